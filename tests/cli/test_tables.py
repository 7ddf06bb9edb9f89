"""``gpusft fit``, ``suggest`` and ``predict``."""

import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpusft
from gpusft._cli import main

from ..manual import ROOT

STUDY = """
[inputs]
load = { distribution = "norm", loc = 10, scale = 2 }
"=gap" = [1, 3]
g = 9.81
mill = { labels = { "a,b" = 0.5, "@home" = 0.5 } }

[[correlations]]
between = ["load", "=gap"]
spearman = 0.5
"""


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def table_of(text):
    return gpusft.read_table(io.StringIO(text))


@pytest.fixture
def runs(command):
    """y = 2a + b, with every kind of column that is no input."""
    rng, count = np.random.default_rng(0), 40
    a, b = np.linspace(0, 1, count).round(4), rng.permutation(np.linspace(0, 1, count)).round(4)
    table = pd.DataFrame({
        "": range(count), "job id": rng.permutation(9000)[:count], "a": a, "b": b, "version": 3.1,
        "when": ["2024-03-01", "2024-03-02"] * 20, "why": [f"try {i}" for i in range(count)],
        "Notes": ["", "", "odd", ""] * 10, "y": 2 * a + b,
    })  # fmt: skip
    table.loc[5, "y"], table.loc[7, "a"], table.loc[20, "y"] = np.nan, np.nan, 999
    Path("runs.csv").write_text("My study\n" + table.to_csv(index=False))
    return table


def test_the_json_has_the_answer_and_says_what_was_left_out(command, runs):
    done = command("fit - --output Y --json", Path("runs.csv").read_bytes())
    found = strict_json(done.out)
    assert (found["rows"], found["rows_used"], found["inputs"]) == (40, 37, ["a", "b"])
    own = found["outputs"]["Y"]
    assert own["mean"] == pytest.approx(1.5) and own["spread_error"] < 1e-6
    assert own["total"] == pytest.approx({"a": 0.8, "b": 0.2})
    assert own["quantiles"]["0.5"]["value"] == pytest.approx(1.5, abs=0.01)
    assert [*found["columns_left_out"]] == ["job id", "version", "when", "why", "Notes"]
    assert found["failed_lines"] == [8] and found["doubtful"][0]["line"] == 23
    assert "line 10: no value for 'a'" in done.err and "Line 23: Y is 999" in done.err


def test_the_report_the_plot_and_predictions(command, runs):
    out = command("fit runs.csv --output y --ignore why --save s.npz --plot p.svg").out
    assert re.search(
        r"(?s)Read.*Skipped.*'why' is no input: ignored.*Assumed.*Line 23.*very accurate",
        " ".join(out.split()),
    )
    assert re.search(r"\n  a +0\.800 .*\n  b +0\.200", out) and "<svg" in Path("p.svg").read_text()
    assert sorted(os.listdir()) == ["p.svg", "runs.csv", "s.npz"]
    done = command("predict s.npz -", b"name;B;A\n=first;0,5;0,25\nsecond;;1\nfar;0,5;3\n")
    found = table_of(done.out)
    assert [*found] == ["name", "B", "A", "y", "y_low", "y_high"] and "'=first" in done.out
    assert np.allclose(found.y, [1, np.nan, 6.5], equal_nan=True)
    assert found.y_low[0] < found.y[0] < found.y_high[0]
    assert "line 3: no value for 'b'" in done.err and "outside" in done.err


@pytest.mark.slow
def test_the_loop_of_a_batch_queue(command):
    def ran(text):
        table = table_of(text)
        return table.assign(**{"-y": table.load + table["=gap"] + (table.mill == "@home")})

    Path("study.toml").write_text(STUDY)
    first = command("suggest study.toml --count 20").out
    assert first.startswith("load,'=gap,g,mill\n") and ",'@home\n" in first
    ran(first).to_csv("runs.csv")
    Path("queued.csv").write_text(
        second := command("suggest study.toml --count 8 --runs runs.csv").out
    )
    third = command("suggest study.toml --count 8 --runs runs.csv --pending queued.csv").out
    runs = pd.concat(map(ran, (first, second, third)))
    assert len(runs.drop_duplicates()) == 36
    runs.drop(columns="g").to_csv("runs.csv", index=False)
    found = strict_json(command("fit runs.csv --inputs study.toml --json --save s.npz").out)
    own, covariance = found["outputs"]["-y"], 0.5 * 2 / 3**0.5
    assert own["mean"] == pytest.approx(12.5, abs=0.01)
    assert own["deviation"] ** 2 == pytest.approx(4 + 1 / 3 + 0.25 + 2 * covariance, 0.01)
    predicted = table_of(command("predict s.npz queued.csv").out)
    assert np.allclose(predicted["-y"], ran(second)["-y"])


def test_the_manuals_files_of_inputs_are_valid(command):
    text = re.search(r"(?s)```toml\n(.*?)```", (ROOT / "docs" / "commands.md").read_text("utf-8"))[
        1
    ]
    assert table_of(command("suggest - --count 4", text.encode()).out).shape == (4, 7)
    for name in "beam-inputs.toml", "beam-runs.csv":
        Path(name).write_bytes((ROOT / "examples" / name).read_bytes())
    assert "Using 80 runs" in command("suggest beam-inputs.toml --count 2 --runs beam-runs.csv").err


def test_points_without_results_are_pending(command):
    Path("study.toml").write_text('[inputs]\nn = { distribution = "randint", low = 0, high = 6 }')
    Path("runs.csv").write_text(first := command("suggest study.toml --count 4").out)
    done = command("suggest study.toml --count 2 --runs runs.csv")
    assert sorted(first.split()[1:] + done.out.split()[1:]) == [*"012345"] and "pending" in done.err


def test_every_file_of_pending_points_counts(command):
    Path("study.toml").write_text('[inputs]\nn = { distribution = "randint", low = 0, high = 4 }')
    Path("a.csv").write_text("n\n0\n3\n")
    Path("b.csv").write_text("n\n1\n")
    done = command("suggest study.toml --count 1 --pending a.csv --pending b.csv --threshold 1")
    assert done.out == "n\n2\n" and "'n' from 0 to 3" in done.err and "needs runs" in done.err


def test_a_sweep_is_an_input_and_a_status_is_not(command):
    text = "".join(f"{t},{'failed' if t == 15 else 'ok'},{2 * t}\n" for t in range(12, 32))
    done = command("fit - --output y --json", b"t,status,y\n" + text.encode())
    assert strict_json(done.out)["inputs"] == ["t"] and "a failure in line 5" in done.err


@pytest.mark.parametrize(
    ("name", "cell", "reason"),
    [
        ("converged", lambda i: int(i != 3), "a status"),
        ("SLURM_JOB", lambda i: 4410087 + i**2, "identifiers"),
        ("date", lambda i: 20240101 + i // 2, "dates"),
        ("alloy", lambda i: "" if i % 4 else f"steel {i}", "many empty cells"),
        ("load", lambda i: f"{1670.5 + i} N", "with units"),
    ],
)
def test_a_column_that_is_no_input_gets_its_cause(command, name, cell, reason):
    text = f"t,{name},y\n" + "".join(f"{i / 4},{cell(i)},{i}\n" for i in range(12))
    done = command("fit - --output y --json", text.encode())
    assert reason in strict_json(done.out)["columns_left_out"][name]
    assert ("rarer value in line 5" in done.err) == (name == "converged")


def test_a_label_that_looks_missing_and_a_threshold_without_its_output(command):
    Path("study.toml").write_text('[inputs]\nregion = ["EU", "NA"]')
    done = command("suggest study.toml --count 1 --pending -", b"region,n\nNA,1\n")
    assert done.out == "region\nEU\n" and not done.err
    line = "suggest study.toml --count 1 --threshold 1 --runs -"
    assert "--output" in command(line, b"region,y,cpu\nEU,1,2.5\nNA,2,3.5\n", status=2).err


def test_streams_that_the_shell_closed(command, monkeypatch):
    Path("study.toml").write_text('[inputs]\na = { distribution = "norm", loc = 0, scale = 1 }')
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        assert "gpusft" not in command("suggest study.toml --count 2").out
    monkeypatch.setattr(sys, "stdout", None)
    assert "closed" in command("suggest study.toml --count 2", status=2).err


def test_a_mistake_in_the_order_gets_the_example(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "--output", "y", "runs.csv"])
    assert re.search("(?s)Give it first.*gpusft fit runs.csv --output", capsys.readouterr().err)


def test_a_plain_series_predicts_by_position(command):
    gpusft.FourierSeries([[1, 0]], [2], periodic=False).save("s.npz")
    assert command("predict s.npz -", b"u,v\n1,0\n").out == "u,v,y\n1,0,2\n"
    assert command("predict s.npz -", b"u,v\n001,0\n").out == "u,v,y\n001,0,2\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit runs.csv", "--output. The table has the columns 'job id', 'a'"),
        ("fit runs.csv --output yy", "no column 'yy'.*Did you mean 'y'"),
        ("fit runs.csv --output why", "must hold numbers.*'try 0' in line 3"),
        (
            "fit runs.csv --output y --ignore a b",
            "no column is left as an input.*'version': constant",
        ),
        ("fit runs.csv --output y --ignore y", "'y' is an output"),
        ("fit none.csv --output y", "none.csv: No such file"),
        ("fit . --output y", "Is a directory"),
        ("fit - --output y", "is empty"),
        ("fit runs.csv --output y --save no/s.npz", "folder .* is missing"),
        ("fit runs.csv --output y --save runs.csv", "would replace"),
        ("fit runs.csv --output y --plot p.docx", r"\.png"),
        ("fit runs.csv --output y --inputs narrow.toml", "0.5128 stands in line 23, column 'a'"),
        ("fit runs.csv --output y --inputs labels.toml", "unknown label 'odd' in line 5"),
        ("suggest narrow.toml --count 0", "--count"),
        ("suggest narrow.toml --count 1 --runs a.csv --runs b.csv", "Join several"),
        ("fit runs.csv --output y --inputs a", "listed in a TOML file"),
        ("predict runs.csv runs.csv", "runs.csv"),
        ("predict s.npz runs.csv --level 95", "--level"),
    ],
)
def test_a_mistake_gets_a_remedy_and_status_2(command, runs, line, words):
    Path("narrow.toml").write_text("[inputs]\na = [0, 0.5]\nb = [0, 1]")
    Path("labels.toml").write_text('[inputs]\nNotes = ["even", "plain"]')
    assert re.search(words, command(line, status=2).err)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = [0, 1]", r"needs a line \[inputs\]"),
        ("[inputs]\na = [0, 1", "not valid TOML"),
        ("[inputs]\na = \"__import__('os').mkdir('x')\"", "inputs.a is .* Give bounds"),
        ('[inputs]\na = { distribution = "norm(0, 1)" }', r"inputs\.a\.distribution"),
        ('[inputs]\na = { distribution = "describe" }', "not the name of one"),
        ('[inputs]\na = { distribution = "normal" }', "Did you mean 'norm'"),
        (
            '[inputs]\na = { distribution = "norm", mean = 1 }',
            r"inputs\.a\.mean .* Did you mean 'loc'",
        ),
        ('[inputs]\na = { distribution = "norm", loc = "1" }', r"inputs\.a\.loc must be a number"),
        ('[inputs]\na = { distribution = "gamma" }', r"inputs\.a\.a is missing"),
        ('[inputs]\na = { distribution = "norm", scale = -1 }', "'a'"),
        ('[inputs]\na = { distribution = "norm", loc = 5 }', r"inputs\.a\.scale is missing"),
        ("[inputs]\na = [2, 1]", "'a'"),
        ("[inputs]\na = [1, 2, 3]", "inputs.a is"),
        ("[inputs]\na = { bound = [1, 2] }", "Did you mean 'bounds'"),
        ("[inputs]\na = { labels = { x = 0.5, y = 0.6 } }", "'a'.*sum to 1"),
        ('[inputs]\na = [0, 1]\noutputs = ["y"]', "outputs stands below"),
        ("correlation = 1\n[inputs]\na = [0, 1]", "Did you mean 'correlations'"),
        (STUDY.replace('"=gap"]', '"gap"]'), "names 'gap'"),
        (STUDY.replace("spearman", "rho"), "entry 1 of correlations.*'spearman'"),
    ],
)
def test_a_mistake_in_the_inputs_gets_its_key(command, text, words):
    Path("study.toml").write_text(text)
    assert re.search(f"study.toml.*{words}", command("suggest study.toml --count 2", status=2).err)
    assert os.listdir() == ["study.toml"]


def test_a_failed_plot_leaves_the_old_file(command, runs, monkeypatch):
    def torn(_, file, **options):
        file.write(b"half")
        raise OSError(28, "No space left on device", "p.png")

    Path("p.png").write_text("old")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", torn)
    assert "No space" in command("fit runs.csv --output y --plot p.png", status=2).err
    assert Path("p.png").read_text() == "old" and sorted(os.listdir()) == ["p.png", "runs.csv"]


@pytest.mark.parametrize("name", ["", "fit", "suggest", "predict", "tones", "benchmark"])
def test_help_has_an_example(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*name.split(), "--help"])
    assert f"example:\n  gpusft {name}" in capsys.readouterr().out


@pytest.mark.slow
def test_a_closed_pipe_ends_it_quietly():
    line = [sys.executable, "-m", "gpusft", "suggest", "-", "--count", "50000"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(line, cwd=ROOT, **pipes) as process:
        process.stdin.write(b"[inputs]\na = [0, 1]")
        process.stdin.close()
        assert process.stdout.readline() == b"a\n"
        process.stdout.close()
        assert process.stderr.read() == b"" and process.wait() == 141


def test_predict_keeps_the_spelling_of_cells(command):
    series = gpusft.fit(x := pd.DataFrame({"a": np.linspace(-2, 2, 12)}), 2 * x.a.to_numpy(), rng=0)
    series.save("s.npz")
    rows = ["007,1.10,failed,-1.5", "20250101123045678,1.1,3,1.0", "12E3,1.2,4,0.5"]
    out = command("predict s.npz -", "\n".join(["id,rev,seen,a", *rows]).encode()).out
    assert [line.rsplit(",", 3)[0] for line in out.splitlines()[1:]] == rows
    assert "\n1.5,3" in command("predict s.npz -", b"a;b\n1,5;3\n0,5;4\n").out
    pd.DataFrame({"a": [1.5, 0.25, 1], "b": 3}).to_excel("a.xlsx", index=False)
    assert "\n1.5,3" in command("predict s.npz a.xlsx").out


@pytest.mark.parametrize("stray", [False, True])
def test_an_input_that_stretches_its_range_is_named(command, stray):
    a = np.random.default_rng(0).uniform(1, 2, 16).round(3)
    lines = [f"{1000 * v if stray and i == 5 else v},{3 * v}" for i, v in enumerate(a)]
    out = command("fit - --output y --json", "\n".join(["a,y", *lines]).encode()).out
    told = [text for text in strict_json(out)["warnings"] if "stretches the range" in text]
    assert len(told) == stray and all("in line 7" in text for text in told)


def test_quoted_bounds_are_named_as_labels(command):
    Path("a.toml").write_text('[inputs]\na = ["1.5", "2.5"]\nb = [0, 1]\nc = ["x", "y"]')
    err = command("suggest a.toml --count 4").err
    assert "'a' has two labels" in err and err.count("two labels") == 1
