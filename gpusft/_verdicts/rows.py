"""What is said of a table's rows."""

from collections.abc import Sequence

import numpy as np

from .words import counted

GUESSED_INPUTS = (
    " Without inputs, all statistics take the columns to be independent, and each uniform over its "
    "range. To have them distributed as the rows are, pass inputs=Inputs.from_table(x)."
)


def _listed(numbers: Sequence[complex]) -> str:
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return ", ".join(f"{number:.8g}" for number in numbers[:5]) + more


def of_doubts(
    marked: int,
    markers: Sequence[float],
    wild: np.ndarray,
    values: np.ndarray,
    plateaus: Sequence[float],
) -> list[str]:
    """A sentence on the rows that were `marked`, one on those that were `wild`, and so on."""
    sentences = []
    if marked:
        sentences.append(
            f"y is exactly {' or '.join(f'{value:.8g}' for value in markers)} in "
            f"{counted(marked, 'row')}, which looks like a marker for failed runs. Such rows were "
            "left out; a result lists them in outliers."
        )
    if len(wild):
        shown = f" (y = {_listed(values[:, 0].tolist())})" * (values.shape[1] == 1)
        sentences.append(
            f"The other rows predict quite other values than those of row{'s' * (len(wild) > 1)} "
            f"{_listed(wild.tolist())}{shown}, counted from 0. Such rows were left out; a result "
            "lists them in outliers. If they are right, f has a spike or a jump there. The bounds "
            "on moments and indices allow for that, so remove wrong rows to get tight ones."
        )
    if plateaus:
        sentences.append(
            f"y jumps to exactly {_listed(plateaus)} in a whole region, which was taken as real. "
            "If that value marks failed runs, put NaN in its place and skip them as failures."
        )
    return sentences


def of_gaps(error: float, guessed: bool) -> str:
    """For rows that leave much of the inputs uncovered."""
    allow = "The bounds on moments and indices" if guessed else "spread_error and all bounds"
    return (
        "The rows leave wide gaps in the inputs, as few levels or few designs do. There the error "
        f"may be about {error:.1g} of the standard deviation. {allow} allow for that."
    )
