"""Runs the manual's code. ``python -m tests.manual [--simulate]`` renews its output and pictures.

A page's Python blocks share their variables. A text block right after one shows what it prints. So
does the rest of a console block, after its one command.
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
import textwrap
from decimal import Decimal
from pathlib import Path

from gpusft._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"```(?:python\n(?P<code>.*?)```\n(?:\n```text\n(?P<shown>.*?)```\n)?"
    r"|console\n\$ gpusft (?P<command>[^\n]*)\n(?P<report>.*?)```\n)",
    re.DOTALL,
)
TOKEN = re.compile(r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?|[^\W\d]+|\S")

# A search decides on sums whose last bits differ between processors and libraries. That moves
# what it spends and the error that it reaches, but hardly what it finds.
COUNTED = {"samples", "runs", "terms", "new"}  # the word after a count that a search decides
COUNT_SHARE, ERROR_SHARE, ROUNDING = Decimal("0.03"), Decimal("0.1"), Decimal("1e-12")


def blocks(page):
    return list(BLOCK.finditer(page.read_text("utf-8")))


def needs_gpu(page):
    return any("import cupy" in block[0] for block in blocks(page))


def run(page):
    """What each block prints. Files go to the current folder."""
    variables, printed = {"__name__": "manual"}, []
    for block in blocks(page):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            if block["command"]:
                words = block["command"].split()
                assert main([str(ROOT / w) if w.startswith("examples/") else w for w in words]) == 0
            else:
                exec(compile(block["code"], page.name, "exec"), variables)
        printed.append(output.getvalue())
    return printed


def _agrees(shown, printed, next_word):
    if not (shown[-1].isdecimal() and printed[-1].isdecimal()):
        return shown == printed
    a, b = (Decimal(text.replace(",", "")) for text in (shown, printed))
    size, last_digit = (
        min(abs(a), abs(b)),
        Decimal(10) ** min(n.as_tuple().exponent for n in (a, b)),
    )
    if "e" in shown:
        return max(abs(a), abs(b)) < ROUNDING or abs(a - b) <= max(last_digit, ERROR_SHARE * size)
    if "." in shown:
        return abs(a - b) <= last_digit
    return abs(a - b) <= (COUNT_SHARE * size if next_word in COUNTED else 0)


def differences(shown, printed):
    """The pairs of words, signs and numbers that disagree. Spaces and line breaks do not count."""
    ours, theirs = TOKEN.findall(shown or ""), TOKEN.findall(printed)
    if len(ours) != len(theirs):
        return [(shown, printed)]
    rows = zip(ours, theirs, [*ours[1:], ""], strict=False)
    return [(a, b) for a, b, next_word in rows if not _agrees(a, b, next_word)]


def _with_output(block, printed):
    if block["command"]:
        return f"```console\n$ gpusft {block['command']}\n{printed}```\n"
    rows = (textwrap.fill(row, 100) + "\n" for row in printed.splitlines())
    return f"```python\n{block['code']}```\n" + f"\n```text\n{''.join(rows)}```\n" * bool(printed)


def renew(page):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        printed = iter(run(page))
        for picture in Path().glob("*.png"):
            shutil.copy(picture, ROOT / "docs" / "figures")
    text = BLOCK.sub(lambda block: _with_output(block, next(printed)), page.read_text("utf-8"))
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    if simulate := "--simulate" in sys.argv:
        from .cuda import simulator

        simulator.start()
    for page in PAGES:
        if simulate or not needs_gpu(page):
            renew(page)
