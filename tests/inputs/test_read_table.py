"""Tables as people and programs save them."""

import io
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gpusft
from gpusft._inputs import read_sheet

NAMES = ["load", "Größe (µm)", "E", "t_max", "a, b", "=cost", "wall thickness", "x1", "price $"]
LABELS = ["steel", "none", "316L", "a;b", "béton", "-x", 'say "no"', "cast iron"]


def read(text, **options):
    return gpusft.read_table(
        io.BytesIO(text.encode() if isinstance(text, str) else text), **options
    )


def random_table(rng):
    rows, names = rng.integers(4, 40), rng.permutation(NAMES)[: rng.integers(2, 7)].tolist()
    makers = [
        lambda: rng.normal(size=rows).round(2) + 0.25,
        lambda: rng.integers(-5000, 2_000_000, rows).astype(float),
        lambda: rng.lognormal(0, 15, rows),
        lambda: rng.choice(LABELS, rows).astype(object),
    ]
    kinds = [0, *rng.integers(4, size=len(names) - 1)]
    table = pd.DataFrame({name: makers[kind]() for name, kind in zip(names, kinds, strict=True)})
    table.iloc[rng.integers(1, rows), 0] = np.nan
    table.iloc[0, 0] = 0.25  # which tells the decimal mark
    return table[rng.permutation(names)]


def in_random_dialect(table, rng):
    """The bytes, and the line of each row."""

    def maybe(share=0.3):
        return rng.random() < share

    separator, comma, grouped, quoted = rng.choice([*",;\t| "]), maybe(), maybe(), maybe()
    missing = rng.choice(["NaN", "#DIV/0!", "n/a", *[""] * (separator != " ")])

    def text(value):
        if isinstance(value, float):
            plain = (
                f"{value:{',' * grouped}.0f}"
                if value.is_integer() and abs(value) < 1e7
                else repr(value)
            )
            value = (
                missing if np.isnan(value) else plain.translate({44: 46, 46: 44} if comma else {})
            )
        needed = separator in value or '"' in value
        return '"' + value.replace('"', '""') + '"' if needed or quoted else value

    rows = [[*map(text, row)] for row in [table.columns, *table.to_numpy(object).tolist()]]
    if maybe():
        rows.insert(
            1, [text(unit) for unit in rng.choice(["mm", "-", "[kg]", "N/m2"], len(rows[0]))]
        )
    above = len(rows) - len(table)
    if maybe():
        rows = [[str(i - above) if i >= above else '""', *row] for i, row in enumerate(rows)]
    ending = separator * maybe()
    glue = separator + " " * maybe() * (separator != "\t")
    lines = [
        glue.join(cell.rjust(22 * (separator == " ")) for cell in row) + ending for row in rows
    ]
    lines = [(line, i >= above) for i, line in enumerate(lines)]
    for extra in "", "# checked, by eye; 2 of them", "  ":
        if maybe():
            lines.insert(rng.integers(above, len(lines) + 1), (extra, False))
    tops = ["Beam study, second series", "", "# Exported: 2024-03-01"]
    tops = [f"sep={separator}"] * (maybe() and separator != " ") + [top for top in tops if maybe()]
    lines = [(top, False) for top in tops] + lines
    newline = rng.choice(["\n", "\r\n", "\r"])
    whole = newline.join(line for line, _ in lines) + newline * maybe(0.7)
    data = whole.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return data, [number for number, (_, is_run) in enumerate(lines, 1) if is_run]


@pytest.mark.parametrize("seed", [*range(6), 64])
def test_random_tables_in_random_dialects_come_back(seed):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        data, lines = in_random_dialect(table := random_table(rng), rng)
        found = read_sheet(io.BytesIO(data))
        assert found.lines.tolist() == lines, data
        pd.testing.assert_frame_equal(
            found.frame, table, check_dtype=False, check_exact=True, obj=repr(data)
        )


CLEAN = pd.DataFrame({"x1": [0.5, 1.5, 2.5], "x2": [10, 20, 40], "f": [1e-3, np.nan, 7.0]})


@pytest.mark.parametrize(
    "text",
    [
        "# made by savetxt\n# x1 x2 f\n5.0e-01 10 1e-03\n1.5e+00 20 nan\n2.5 40 7\n",
        "#x1,x2,f\n#m,s,kg\n0.5,10,.001\n1.5,20,\n2.5,40,7\n",
        "x1    x2  f\n0.5   10  1.0D-03\n1.5   20\n2.5   40  7\n",
        "x1     f    x2\n0.5  0.001  10\n1.5         20\n2.5  7.000  40\n",
        CLEAN.to_string(),
        CLEAN.to_csv(),
        "| x1 | x2 | f |\n|---|---:|---|\n| 0.5 | 10 | 0.001 |\n| 1.5 | 20 | |\n| 2.5 | 40 | 7 |\n",
        "Inputs,Inputs,Result\nx1,x2,f\nm,s,kg\n0.5,10,0.1%\n1.5,20,failed\n2.5,40,700%\n",
        "Runs,3\nDate,2024\n\nx1,x2,f\n0.5,10,0.001\nx1,x2,f\n1.5,20\n#2,30,5\n2.5,40,7\nMean,23,3\n",
        "#\n# x1 x2 f\n# written by sweep.py\n0.5 10 .001\n1.5 20 nan\n2.5 40 7\n",
        "% Columns: x1 x2 f\n0.5 10 .001\n1.5 20 nan\n2.5 40 7\n",
        'VARIABLES = "x1", "x2", "f"\nZONE I=3, F=POINT\n0.5 10 .001\n1.5 20 nan\n2.5 40 7',
        "x1 x2 f\n1 0.5 10 .001\n2 1.5 20 NA\n3 2.5 40 7\n",
        "x1,x2,f\n0.5,10,.001\n\ufeffx1,x2,f\n1.5,20,\n2.5,40,7\n",
        "x1,x2,f\nRPM,ft-lb,Newtons\n0.5,10,.001\n1.5,20,\n2.5,40,7\n",
        '"report"\n("x1" "x2" "f")\n0.5 10 .001\n1.5 20 nan\n2.5 40 7\n',
        "x1 x2 f\n3 0.5 10 .001\n8 1.5 20 NA\n21 2.5 40 7\n",
        "# x1, x2, f\n# coarse mesh, today\n0.5 10 .001\n1.5 20 nan\n2.5 40 7\n",
        "# x1 x2 f\n# m s kg\n0.5 10 .001\n# x1 x2 f\n# m s kg\n1.5 20 nan\n# f is odd\n2.5 40 7",
        "PAGE OF 2 RUNS\nx1 x2 f\n0.5 10 .001\n1.5 20 nan\nPAGE OF 2 RUNS\nx1 x2 f\n2.5 40 7\n",
        "x1,x2,f\nm,s,kg\n0.5,10,.001\n1.5,20,\nx1,x2,f\nm,s,kg\n2.5,40,7\n",
        "x1,x2,f\nx1,x2,MPa\n0.5,10,.001\n1.5,20,\n2.5,40,7\n",
        "x1;x2;f\n0,5;１０;1,0E-03\n1,5;20;#N/A\n2,5;40;7\n;;\n\x1a",
    ],
)
def test_other_habits(text):
    pd.testing.assert_frame_equal(read(text)[CLEAN.columns], CLEAN)
    assert read(text).shape == CLEAN.shape


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("n,y\n1,0.5,\n2,0.7,\n3,0.2,\n", {"n": [1, 2, 3], "y": [0.5, 0.7, 0.2]}),
        (",y\n100,1\n200,2\n300,4\n", {"column 1": [100, 200, 300], "y": [1, 2, 4]}),
        (",y\n0,1\n1,2\n0,4\n1,8\n", {"y": [1, 2, 4, 8]}),
        ("m,k,y\nu,dry,failed\nu,wet,3\n", {"m": ["u"] * 2, "k": ["dry", "wet"], "y": [None, 3]}),
        ("run,y\n#1,2\n#2,3\n", {"run": ["#1", "#2"], "y": [2, 3]}),
        (
            "grit,y\n#80,2\nnone,3\n#r2,5\n#120,4\n",
            {"grit": ["#80", "none", "#120"], "y": [2, 3, 4]},
        ),
        ("a b\n1.0E+002.0E+01\n3.0E+004.0E+01\n", {"a": [1, 3], "b": [20, 40]}),
        ("F [N] l (m)\n1 2\n3 4\n", {"F [N]": [1, 3], "l (m)": [2, 4]}),
        ("at y\n2024-01-01 10:00 2\n", {"at": ["2024-01-01 10:00"], "y": [2]}),
        ("on at y\n2024-01-01 10:00 2\n", {"on": ["2024-01-01"], "at": ["10:00"], "y": [2]}),
        ("run y\n1 3 .5\n2 1 .7\n3 2 .2\n", {"run": [3, 1, 2], "y": [0.5, 0.7, 0.2]}),
        ("a;y\n1.923;1\n732,5;2\n", {"a": [1923, 732.5], "y": [1, 2]}),
        ("a\ty\n1.532\t0.5\n732\t2\n", {"a": [1.532, 732], "y": [0.5, 2]}),
        ("a\ty\n1.532\t1\n2\t2\n", {"a": [1.532, 2], "y": [1, 2]}),
        ("p,y\n41%,1\n0.5,2\n0,3\n", {"p": [0.41, 0.5, 0], "y": [1, 2, 3]}),
        ("a b\n1.000-100 –2\n2.0E+00-3.0E+00\n", {"a": [1e-100, 2], "b": [-2, -3]}),
    ],
)
def test_tables_that_look_like_others(text, expected):
    pd.testing.assert_frame_equal(read(text), pd.DataFrame(expected), check_dtype=False)


RUNS = "a,b,y\n1,2.5,4.1\n2,1.5,3.2\n3,4.5,9.9\n6,3.5,0.5\n"
NAMED = "id,a,y\nr1,2.5,4.1\nr2,1.5,3.2\nr3,4.5,9.9\nr4,3.5,0.5\n"


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (RUNS + "Mittelwert,3,4.43\nStreuung,1.29,3.96\n", 4),
        (RUNS + "Mean,3,4.4\nStd dev,1.3,4\n", 4),
        (RUNS + "\n3,3,4.425\n", 4),
        (RUNS + ",12,17.7\n", 4),
        (NAMED + "Somme,12,17.7\nUnbekannt,1,2\n", 4),
        (NAMED + "min,1.5,0.5\nmax,4.5,9.9\n", 4),
        (NAMED + "Mean,,4\n", 4),
        (RUNS + "12,12,17.7\n", 4),
        (RUNS.replace("\n", ",\n") + "3,3,4.425,<- mean\n", 4),
        (RUNS.replace("\n", ",\n") + "3,3,4.5,mean\n", 5),
        (NAMED + "max,4.5,7.1\n", 5),
        (RUNS + "3,3,4.425\n", 5),
        (RUNS + "\n3,3,4.5\n", 5),
        (NAMED + "centre,3,4.1\n", 5),
    ],
)
def test_a_summary_is_told_by_its_arithmetic_and_its_place(text, rows):
    table = read(text)
    assert len(table) == rows and ("a summary" in str(table.attrs["notes"])) == (rows == 4)


def test_unreadable_numbers_and_short_rows_are_named():
    with pytest.warns(UserWarning, match="'1k' .* in line 2|'2n' .* in line 2"):
        table = read("R,C\n1k,2n\n10,3\n20,4\n30\n40,5\n")
    assert len(table) == 5 and "Too few cells in line 5" in table.attrs["notes"][0]


def test_readings_that_could_be_wrong_are_noted():
    assert "line 2 count up" in read("a,b,y\n1,2,3\n0.5,7,1.5\n").attrs["notes"][0]
    assert "thousands, in line 2" in read("a;y\n1.923;1\n732,5;2\n").attrs["notes"][0]
    assert read("a;y\n1.923;1\n2,5;2\n", decimal=",").a.tolist() == [1923, 2.5]


def test_a_lost_percent_sign_is_named():
    with pytest.warns(UserWarning, match="'48' .* percent sign, in line 3"):
        assert read("p,y\n41%,1\n48,2\n50%,3\n").p.fillna(-1).tolist() == [0.41, -1, 0.5]


def test_dakotas_table():
    table = read(
        "%eval_id interface  x1   response_fn_1\n1  NO_ID  0.5  2 \n2  NO_ID  -1.5e-2  3 \n"
    )
    assert table.to_dict("list") == {
        "eval_id": [1, 2], "interface": ["NO_ID"] * 2, "x1": [0.5, -0.015], "response_fn_1": [2, 3],
    }  # fmt: skip


def test_aligned_names_with_spaces_and_notes_over_several_lines():
    assert [*read("wall size   top speed\n1.5         2\n2.5         3\n")] == [
        "wall size",
        "top speed",
    ]
    found = read_sheet(io.BytesIO(b'a,note,b\n1,"first,\nsecond",2\n3,,4\n'))
    assert found.lines.tolist() == [2, 4] and found.frame.note[0] == "first,\nsecond"


def test_what_was_skipped_is_said_and_dropped_text_warns():
    with pytest.warns(UserWarning, match=r"'a' has 'about 2' .* in line 5"):
        table = read("Title\na,b,c\nmm,s,-\n1,2,3\nabout 2,#DIV/0!,1\n3,4,5\n5,6,7\n")
    assert table.isna().sum().tolist() == [1, 1, 0]
    notes = " ".join(table.attrs["notes"])
    assert all(words in notes for words in ("line 1: above", "line 3: units", "'#DIV/0!'"))


def test_labels_may_look_like_numbers():
    assert read("g,y\n" + "304,1\n316,2\n316L,3\n" * 4).g.tolist() == ["304", "316", "316L"] * 4
    assert read("g,y\n1_2,1\n3_4,2\n").g.tolist() == ["1_2", "3_4"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        (" \n\n", "is empty"),
        ("1,2,3\n4,5,6\n", "no header .* line 1"),
        ("Title\n1 2 3\n4 5 6\n", "no header .* line 2"),
        ("a,a,b\n1,2,3\n", "line 1 names 2 columns 'a'"),
        ("a,b\n1,2\n1,137,5\n3,4\n5,6\n", "line 3 has 3 cells"),
        ("a b c\n1 2 3\n10.5 22\n4 5 6\n7 8 9\n", "line 3 has 2 values .* NaN"),
        ('a,b,n\n1,2,x\n1,2,"open\n3,4,y\n5,6,z\n', "line 3 opens a quote"),
        ("a;b\n1,137;2\n770;3\n", r"'1,137' in line 2 .*--decimal"),
        ("a;b\n1.137;2\n770;3\n", r"'1.137' in line 2 .*--decimal"),
        ("a;b\n1.137;2\n2.770;3\n", r"'1.137' in line 2 .*--decimal"),
        ("rpm,y\n1670,0.5,2.1\n2415,0.7,3.3\n1046,0.2,1.5\n", "no header that fits the 3"),
        ("rpm y\n1046 0.5 2.1\n1071 0.7 3.3\n1150 0.2 1.5\n", "no header that fits the 3"),
        ("a,b\n1.5,2\na;b\n1,5;2\n2,5;3\n3,5;4\n4,5;5\n", "line 2 looks like a run .* commas"),
        ("a;b\n1,5;2\n2,5;3\n3,5;4\n4,5;5\n1.5,2.5\n", "line 6 looks like a run .* commas"),
        ('"a,b"\n"1.5,2.5"\n"2.5,3.5"\n', "line 3 has all its values in one cell"),
        ("a,b\n1,2\n3,4\0\0\0", "line 3 ends in NUL"),
        ("<table>\n<tr><td>1</td></tr>\n", "no table"),
        ("a;b\n1,5;2\n2.5;3\n", "both '2.5' in line 3 and '1,5' in line 2"),
        ("a,b\n1,2\n3,4\n\nc,d\n5,6\n", "line 5 looks like the header of a second table"),
        ("# a b\n1 2\n3 4\n# b a\n5 6\n", "line 4 looks like the header of a second table"),
        ("% a,b\n1,2\n3,4\n% b,a\n5,6\n", "line 4 looks like the header of a second table"),
        ("# F [N] l [m]\n1 2\n3 4\n# F [kN] l [mm]\n5 6\n", "line 4 looks like the header"),
        ("# a b\n# N m\n1 2\n3 4\n# a b\n# kN m\n5 6\n", "line 6 looks like the header"),
        ("a;b\n2,45;1\n1.923;2\n1,5;3\n", "'1.923' in line 3, which would be 1923"),
        ("a\tb\n2.45\t1\n1,923\t2\n1.5\t3\n", "'1,923' in line 3, which would be 1923"),
        ("a;b\n2,451;0,5\n1.923;2\n1,507;3\n", "'1.923' in line 3, which would be 1923"),
        ("a\tb\n1.532\t1\n732\t2\n2.053\t3\n", r"'1.532' in line 2 .*--decimal"),
        ('k,a,b\nx,1,2\ny,2,3\n",3,4\n",5,6\nz,7,8\n', "line 4 opens a quote.* ditto"),
        ("run,a,b\n1,0.5,2.5,4\n2,0.7,1.5,3\n3,0.2,3.5,1\n", "no header that fits the 4"),
        ("n,y\n1,0,11\n2,0,5\n3,1,25\n", "no header .* decimal commas"),
        ("a b\n 1.0e+03 *\n1.2 0.001\n1.3 0.002\n", "line 2 is a factor"),
        ('{"a": [1, 2]}', "no table"),
        (b"\x89PNG\r\n\x1a\n\0\0", "no table"),
        (b"PK\3\4 torn", "no workbook"),
        (b"PAR1 torn", "no Parquet"),
        (",".join(["x"] * 20_000) + "\n" + ",".join(["1"] * 20_000), "16,384 columns"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_unclear_is_refused_with_its_place(text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


def test_a_long_column_is_judged_by_all_its_cells():
    start = "a;b\n" + "0,5;1\n" * 600
    assert read(start + "1,125;2").a.tolist()[-2:] == [0.5, 1.125]
    assert read(start + "1.000,5;2").a.tolist()[-2:] == [0.5, 1000.5]
    with pytest.raises(ValueError, match=r"both '2\.5' in line 602"):
        read(start + "2.5;2")


def test_the_decimal_mark_can_be_given():
    text = "a;b\n1.137;2,500\n770;3\n"
    assert read(text, decimal=",").to_numpy().tolist() == [[1137, 2.5], [770, 3]]
    assert read(text, decimal=".").to_numpy().tolist() == [[1.137, 2500], [770, 3]]
    with pytest.raises(ValueError, match="the decimal mark is ','"):
        read("a;b\n1.5;2\n", decimal=",")


def test_limits_are_checked_before_the_work(tmp_path, monkeypatch):
    with open(tmp_path / "vast.csv", "wb") as file:
        file.truncate(2**33)
    with pytest.raises(ValueError, match=r"vast\.csv.*536,870,912 bytes"):
        gpusft.read_table(tmp_path / "vast.csv")
    with pytest.raises(ValueError, match="10,000,000 lines"):
        read("a\n" + "1\n" * 10_000_001)
    monkeypatch.setattr("gpusft._inputs.sheets.sources.MOST_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet", " " * 2000)
    with pytest.raises(ValueError, match="unpacked"):
        gpusft.read_table(tmp_path / "a.xlsx")


def test_workbooks(tmp_path):
    table = CLEAN.assign(alloy=["steel", "n/a", "brass"], typed=["1,5", 1.137, "2,25"])
    with pd.ExcelWriter(path := tmp_path / "a.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"About": ["these runs"]}).to_excel(book, sheet_name="cover", index=False)
        table.to_excel(book, sheet_name="runs", startrow=2, startcol=1)
        book.sheets["runs"]["A1"] = "A title"
    found = read_sheet(path)
    pd.testing.assert_frame_equal(
        found.frame, table.assign(typed=[1.5, 1.137, 2.25]), check_exact=True
    )
    assert found.lines.tolist() == [4, 5, 6] and "'cover'" in found.notes[0]
    with pd.ExcelWriter(path, engine="openpyxl", mode="a") as book:
        (2 * CLEAN).to_excel(book, sheet_name="more", index=False)
    with pytest.raises(ValueError, match=r"\['runs', 'more'\].*--sheet"):
        gpusft.read_table(path)
    assert gpusft.read_table(path, sheet="more").x2.tolist() == [20, 40, 80]


def test_merged_cells_and_formulas_without_values(tmp_path):
    book = openpyxl.Workbook()
    for row in [], ["", "alloy", "t", "y"], *(["", "steel", t, "=2*C3"] for t in (1, 2, 3)):
        book.active.append(row)
    book.active.merge_cells("B3:B5")
    book.save(tmp_path / "a.xlsx")
    table = gpusft.read_table(tmp_path / "a.xlsx")
    assert table.alloy.tolist() == ["steel"] * 3 and "'y'. Formulas" in table.attrs["notes"][0]


@pytest.mark.parametrize(("suffix", "second"), [("xls", "steel"), ("ods", "")])
def test_other_workbooks_with_a_merged_cell(suffix, second):
    """xlwt and odfpy wrote them. The first alloy spans two rows."""
    table = gpusft.read_table(Path(__file__).parents[1] / "data" / f"merged.{suffix}")
    assert table.alloy.fillna("").tolist() == ["steel", second, "brass"]
    assert table.t.tolist() == [1.5, 2.5, 4] and table.y.tolist() == [1137, 0.25, -3]


def test_parquet_under_any_name(tmp_path):
    CLEAN.set_index("x2").to_parquet(tmp_path / "runs.dat")
    pd.testing.assert_frame_equal(gpusft.read_table(tmp_path / "runs.dat")[CLEAN.columns], CLEAN)


def test_parquets_decimals_are_numbers_and_its_lists_are_skipped():
    columns = {"x": [Decimal("1.25"), None], "history": [[1, 2], [3]]}
    table = read(pd.DataFrame(columns).to_parquet())
    pd.testing.assert_frame_equal(table, pd.DataFrame({"x": [1.25, np.nan]}))
    assert "'history'" in table.attrs["notes"][0]
