"""Which columns of a table are outputs and inputs, and which of its rows can be used."""

import difflib
import re
import reprlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._inputs import FAILED, IDENTIFIER, MOST_LABELS, Inputs, Sheet, is_number, listed

if TYPE_CHECKING:
    from pandas import DataFrame

_REMARK = re.compile(r"(?:note|comment|remark|description)s?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{2,4}.*|\d\d?:\d\d(?::\d\d)?")
_DATED = re.compile(r"(?:.*[\W_])?(?:date|timestamp)", re.IGNORECASE)
_FLAG = re.compile(
    r"(?:is[\W_]?)?(?:converged|success(?:ful)?|ok|valid|failed)\W*|(?:.*[\W_])?status"
    r"|(?:exit|return|error)[\W_]?(?:code|flag)",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*(?:e[-+]?\d+)? ?[^\d\s.,]\S*")
_STATUS = "a status"


class Runs(NamedTuple):
    """The rows whose inputs are all there. A run that failed has NaN in `y`."""

    x: "DataFrame"
    y: "DataFrame"
    lines: np.ndarray
    notes: list[str]
    left_out: dict[str, str]  # from a column to the reason


def _folded(name: str) -> str:
    return re.sub(r"[\s_]+", " ", name).strip().casefold()


def find(sheet: Sheet, name: str, what: str) -> str:
    """The column of that name, whatever its case and spaces."""
    columns: list[str] = [*sheet.frame.columns]
    found = [name] if name in columns else [c for c in columns if _folded(c) == _folded(name)]
    if len(found) == 1:
        return found[0]
    close = found or [c for c in columns if _folded(c).startswith(_folded(name))]
    close = close or difflib.get_close_matches(name, columns, 1)
    known, hint = (
        listed("column", [*map(repr, columns)], 20),
        close and f" Did you mean {close[0]!r}?",
    )
    hint = hint or "".join(f" {note}" for note in sheet.notes if "the header" in note)
    raise ValueError(f"the table has no column {name!r} for {what}. It has the {known}.{hint}")


def is_numeric(column: Any) -> bool:
    return bool(column.dtype.kind in "iufb")


def numbers(sheet: Sheet, name: str, what: str) -> np.ndarray:
    """Of a column that must have them, with NaN for any that is missing or infinite."""
    if not is_numeric(column := sheet.frame[name]):
        texts = (at for at, v in enumerate(column) if isinstance(v, str) and not is_number(v))
        value = column.iloc[at := next(texts, 0)]
        raise ValueError(
            f"column {name!r} must hold numbers to be {what}, but has text such as "
            f"{reprlib.repr(value)} in {sheet.unit} {sheet.lines[at]}"
        )
    values = column.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def counts_rows(name: str, column: Any) -> str | None:
    """Why a column only tells the rows apart, if it does."""
    values = column.dropna()
    if not is_numeric(values) or len(values) < 3 or not (values.astype(float) % 1 == 0).all():
        return None
    distinct, named = values.nunique(), bool(IDENTIFIER.fullmatch(name))
    ordered = values.is_monotonic_increasing or values.is_monotonic_decreasing
    dense = float(values.max()) - float(values.min()) < 1.25 * distinct
    counted = ordered and distinct >= 8 and values.min() in (0, 1)
    if distinct == len(values) and dense and (named or counted):
        return "row numbers"
    return "identifiers" if named and distinct > max(0.3 * len(values), 2) else None


def _why_no_labels(name: str, values: Any, runs: int) -> str | None:
    first = [*map(str, values.head(50))]
    if all(map(_DATE.fullmatch, first)):
        return "dates or times"
    if any(FAILED.fullmatch(str(label)) for label in values.unique()[:MOST_LABELS]):
        return _STATUS
    gappy, remark = len(values) < 0.8 * runs, _REMARK.fullmatch(name)
    if gappy and not remark:
        return "text with many empty cells, which a label must fill"
    if remark or values.astype(str).nunique() > min(MOST_LABELS, max(len(values) / 3, 2)):
        with_units = all(map(_WITH_UNIT.fullmatch, first))
        return (
            "numbers with units, which belong in the header"
            if with_units
            else "free text or identifiers"
        )
    return None


def why_no_input(name: str, column: Any, run: np.ndarray) -> str | None:
    """It is judged on the rows that were `run`."""
    values = column[run].dropna()
    if len(values) == 0:
        return "empty"
    if reason := counts_rows(name, column):
        return reason
    if _DATED.fullmatch(name) or column.dtype.kind in "mM":
        return "dates or times"
    if _FLAG.fullmatch(name) and values.nunique() > 1:
        return _STATUS
    if not is_numeric(values) and (reason := _why_no_labels(name, values, run.sum())):
        return reason
    if values.nunique() == 1:
        return "constant"
    return "mostly empty" if len(values) < run.sum() / 2 else None


def _failures(sheet: Sheet, name: str, counted: np.ndarray) -> list[str]:
    """A note on the `counted` rows whose status has a word for failure, or is not the usual one."""
    column, told = sheet.frame[name], "tells of a failure"
    marked = column.astype(str).str.fullmatch(FAILED).fillna(False).to_numpy(bool)
    if not marked.any():
        usual = column[counted].mode().iloc[:1].tolist()
        marked, told = (column.notna() & ~column.isin(usual)).to_numpy(bool), "has a rarer value"
    lines = sheet.lines[marked & counted].tolist()
    return [
        f"Column {name!r} {told} in {listed(sheet.unit, lines)}. Such rows count as runs until "
        "you empty their outputs."
    ] * bool(lines)


def _label(value: object) -> str | None:
    """A column whose labels look like numbers was read as numbers."""
    if isinstance(value, float):
        return None if np.isnan(value) else repr(value).removesuffix(".0")
    return str(value)


def with_labels(sheet: Sheet, inputs: Inputs | None) -> Sheet:
    """A label such as NA, alone or among numbers, was read as missing. This brings it back."""
    known = {_folded(str(name)): own for name, own in (inputs.labels if inputs else {}).items()}
    for name, texts in sheet.texts.items():
        lost = texts[sheet.frame[name].isna().to_numpy()].tolist()
        if set(lost) & set(known.get(_folded(name), ())):
            sheet = sheet._replace(
                frame=sheet.frame.assign(**{name: [text or None for text in texts.tolist()]}),
                notes=[note for note in sheet.notes if not note.startswith(f"Column {name!r}")],
            )
    return sheet


def _as_labels(sheet: Sheet, name: str, labels: Sequence[str] | None) -> list[str | None]:
    column = sheet.frame[name]
    found = [_label(value) for value in column.astype(object).where(column.notna(), np.nan)]
    known: dict[str | None, str | None] = {None: None}
    for label in labels or ():
        with_point = re.fullmatch(r"[-+]?\d+(\.\d*)?", label) and is_numeric(column)
        known[_label(float(label)) if with_point else label.strip()] = label
    for at, given in enumerate(found if labels else ()):
        if given not in known:
            raise ValueError(
                f"column {name!r} has the unknown label {given!r} in {sheet.unit} "
                f"{sheet.lines[at]}; its labels are {reprlib.repr(labels)}"
            )
    return [known[label] for label in found] if labels else found


def points(sheet: Sheet, columns: dict[str, str], inputs: Inputs | None) -> "DataFrame":
    """From each input's name to its column. What is missing is NaN."""
    import pandas

    found: dict[str, Any] = {}
    for name, column in columns.items():
        labels = inputs.labels.get(name) if inputs else None
        if labels or not (inputs or is_numeric(sheet.frame[column])):
            found[name] = pandas.Categorical(_as_labels(sheet, column, labels))
        else:
            found[name] = numbers(sheet, column, "this input")
    return pandas.DataFrame(found)


def of_inputs(sheet: Sheet, inputs: Inputs, fixed: dict[str, float]) -> "DataFrame":
    """The points of these inputs. One that is `fixed` needs no column."""
    present = {_folded(column) for column in sheet.frame.columns}
    absent = {name: value for name, value in fixed.items() if _folded(name) not in present}
    wanted = [name for name in inputs.names or () if name not in absent]
    x = points(sheet, {name: find(sheet, name, "an input") for name in wanted}, inputs)
    return x.assign(**absent)[list(inputs.names or ())]


def complete(sheet: Sheet, x: "DataFrame") -> tuple[np.ndarray, list[str]]:
    """The rows that have all inputs, and notes on the others."""
    missing = x.isna()
    notes = [
        f"Left out {listed(sheet.unit, lines)}: no value for {name!r}."
        for name in x.columns
        if (lines := sheet.lines[missing[name]].tolist())
    ]
    return ~missing.any(axis=1).to_numpy(), notes


def select(
    sheet: Sheet, outputs: Sequence[str], ignored: Sequence[str], inputs: Inputs | None,
    fixed: dict[str, float],
) -> Runs:  # fmt: skip
    """Without `outputs`, those are the numbers beside the `inputs`. Without those, the reverse."""
    import pandas

    frame, left_out = sheet.frame, {find(sheet, name, "--ignore"): "ignored" for name in ignored}
    chosen = {name.strip(): find(sheet, name, "the output") for name in outputs}
    x = of_inputs(sheet, inputs, fixed) if inputs else None
    taken = {_folded(name) for name in (inputs.names or () if inputs else ())}
    for column in (c for c in chosen.values() if c in left_out or _folded(c) in taken):
        raise ValueError(
            f"column {column!r} is an output, and so can be neither an input nor ignored"
        )
    rest = [
        c
        for c in frame.columns
        if c not in (*left_out, *chosen.values()) and _folded(c) not in taken
    ]
    if inputs and not chosen:
        for column in rest:
            reason = why_no_input(column, frame[column], np.ones(len(frame), bool))
            if is_numeric(frame[column]) and reason in (None, "mostly empty"):
                chosen[column] = column
    y = pandas.DataFrame(
        {name: numbers(sheet, c, "an output") for name, c in chosen.items()}, frame.index
    )
    run = y.notna().all(axis=1).to_numpy()
    for column in (c for c in rest if c not in chosen.values()):
        reason = why_no_input(column, frame[column], run if run.any() else ~run)
        left_out |= {column: reason or "not among the inputs"} if reason or inputs else {}
    if x is None:
        x = points(sheet, {column: column for column in rest if column not in left_out}, None)
        x.index = frame.index if x.shape[1] else x.index
    kept, notes = complete(sheet, x) if x.shape[1] else (np.ones(len(y), bool), [])
    for column in (column for column, reason in left_out.items() if reason == _STATUS):
        notes += _failures(sheet, column, run & kept)
    return Runs(x[kept] if x.shape[1] else x, y[kept], sheet.lines[kept], notes, left_out)


@contextmanager
def by_line(unit: str, lines: np.ndarray) -> Iterator[None]:
    """Turns the row that an error of the library counts from 0 into its line."""
    try:
        yield
    except ValueError as error:
        text, count = re.subn(
            r"x is (\S+) in row (\d+)",
            lambda m: f"{m[1]} stands in {unit} {lines[int(m[2])]}",
            str(error),
        )
        remedy = f". Mend the {unit}, or widen that input in the file of inputs."
        raise ValueError(text.removesuffix(".") + remedy if count else text) from None
