"""What a single row looks like: a comment, units, a setting or a sentence."""

import re

from .cells import is_error
from .rows import Row

IDENTIFIER = re.compile(
    r"(?:.*[\W_])?(?:id|no|nr|index|idx|seed|uuid|job)\W*|#|unnamed.*"
    r"|(?:run|row|case|job|sample|trial|eval|test|experiment|serial)[\W_]*(?:id|num|number)?",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"(?:#+|%+|//|!)\s*")
_SPELLED = (
    r"(?:nano|micro|milli|centi|kilo|mega|giga)?(?:met(?:er|re)|lit(?:er|re)|gram|second|newton"
    r"|pascal|joule|watt|volt|amp(?:ere)?|ohm|hertz|kelvin)s?|(?:degree|radian|minute|hour|pound)s?"
    r"|celsius|fahrenheit|inch(?:es)?|feet|percent|counts|deg ?[CF]?|rpm|[gl]pm|cfm|sccm|slm|btu|hp"
    r"|hrs?|mph|atm|torr"
)
_UNIT = (
    r"(?:[pnuµμmcdhkMGT]?(?:m|g|s|N|Nm|Pa|J|W|Wh|V|A|K|Hz|[lL]|mol|bar|rad|F|H|Ohm|Ω|t)|°[CF]?"
    rf"|%|h|min|sec|days?|years?|psi|ksi|in|ft|lb[fs]?|dB|ppm|1|(?i:{_SPELLED}))(?:\^?-?\d|[²³])?"
)
_NO_NAME = re.compile(
    rf"[-–=:_ ]*|[\[(].*[\])]|{_UNIT}(?:[- /*·.]{_UNIT})*|(?i:units?|none|float\d*|int\d*|str|text)"
)
_PROSE = re.compile(r"by|the|from|with|of|for|and|on|is|are|.*,")
_SETTING = re.compile(r"\w+=.*|=")
_ANNOUNCED = re.compile(r"variables|columns|fields|names", re.IGNORECASE)


def is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cells[0])) and not is_error(row.cells[0].split()[0])


def is_numbered(row: Row) -> bool:
    """It starts as a comment does, but with a label such as #80."""
    return bool(re.fullmatch(r"#\d+", row.cells[0]))


def as_names(row: Row, width: int) -> Row:
    """Cutting at spaces parts ``load [N]``, and leaves the commas in ``x, y, z``."""
    cells: list[str] = []
    for cell in row.cells:
        attached = cells and len(row.cells) > width and re.fullmatch(r"[\[(].*[\])]", cell)
        cells.append(f"{cells.pop()} {cell}" if attached else cell)
    if all(cell.endswith(",") for cell in cells[:-1]):
        cells = [cell.removesuffix(",") for cell in cells]
    return Row(row.line, cells)


def uncommented(row: Row, spaced: bool) -> Row:
    first = _COMMENT.sub("", row.cells[0], count=1)
    return Row(row.line, [first] * (bool(first) or not spaced) + row.cells[1:])


def unannounced(row: Row) -> Row:
    """The names in ``# Columns: x y``, or in Tecplot's ``VARIABLES = "x", "y"``."""
    words = re.split(r"[\s:=]+", row.cells[0], maxsplit=1) if row.cells else [""]
    if not (_ANNOUNCED.fullmatch(words[0]) and re.match(r"\w+ ?[:=]", " ".join(row.cells))):
        return row
    names = (cell.strip(':=", ') for cell in [*words[1:], *row.cells[1:]])
    return Row(row.line, [*filter(None, names)])


def is_sentence(row: Row) -> bool:
    """Cut at its spaces, it may have as many words as the table has columns."""
    return any(map(_PROSE.fullmatch, row.cells))


def is_setting(row: Row) -> bool:
    return any(map(_SETTING.fullmatch, row.cells))


def has_units(row: Row) -> bool:
    return 2 * sum(bool(_NO_NAME.fullmatch(cell)) for cell in row.cells) > len(row.cells)
