"""The messages of `sparse_fft`, of `sparse_fftn` and of the paper's algorithms."""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from .words import blind_spot, counted, missable


class Cause(Enum):
    """What can keep a transform from converging."""

    TERMS = "more terms than the sparsity allows"
    NOISE = "noise in the values"
    WHOLE_NUMBERS = "the rounding to whole numbers"
    OUTSIDE = "frequencies outside the searched range"
    NOT_PERIODIC = (
        "a function that is not periodic, such as a tone between two frequencies (leakage)"
    )
    BETWEEN_BINS = (
        "a tone between two bins, which spreads over all of them (leakage; see find_tones)"
    )
    BETWEEN_BINS_OF_ARRAY = "a wave between the bins, which spreads over all of them (leakage)"
    PULSE = "a pulse or a jump"
    HIGH = "high frequencies, which float64 points blur and beyond 2**51 erase"
    PRIMES = "an unlucky draw of primes (raise random_scale)"


class Note(Enum):
    """Why an array's result has no more terms."""

    NEEDS_RTOL = (
        "The {what} is not sparse, or is noisy, so only the terms that stand out are kept. "
        "For more, give rtol or a sparsity; {dense} gives them all."
    )
    NEEDS_MEMORY = (
        "The {what} is not sparse, or is noisy, so only the terms that stand out are kept. "
        "For more, raise max_memory; {dense} gives them all."
    )
    ENDED_EARLY = (
        "The search ended early, and the dense FFT does not fit: a larger max_memory lets either "
        "go further."
    )


class Sight(NamedTuple):
    """What an estimated error rests on."""

    points: int  # the random ones that measured it
    blank: bool = False  # whether they showed nothing
    read: int = 0  # of an array, the entries that were read in all
    length: int = 0  # of an array


def _doubt(sight: Sight | None, converged: bool, of_array: bool) -> str:
    if sight is None:
        return ""
    if sight.length:
        read = f"At most {sight.read:,} of the {sight.length:,} entries were read"
        doubt = (
            f"so the error is an estimate that can miss a pulse on {missable(sight.points)} of them"
        )
        if sight.blank:
            doubt = "and all are zero, which says nothing about the others"
        return f"{read}, {doubt}. {'scipy.fft.fftn' if of_array else 'DenseFFT'} reads them all."
    points = counted(sight.points, "new point")
    if sight.blank:
        return (
            f"No term shows on {points}, which can miss a narrow pulse. {blind_spot(sight.points)}"
        )
    return f"The error was measured on {points}. {blind_spot(sight.points)}" if converged else ""


def of_transform(
    error: float,
    tolerance: float,
    *,
    given: bool,
    coarse: bool,
    blurred: bool,
    causes: Sequence[Cause],
    sight: Sight | None,
    note: Note | None,
    unseen: float,
    of_array: bool,
    leaking: float | None,
) -> str:
    """The `tolerance` was `given` as rtol, or else is that of `coarse` values, or the default.

    The error is `blurred` if rounding the points explains it. `sight` is None if it is exact. Terms
    below the share `unseen` of the norm may hide in the noise. A tone between two bins lies at the
    frequency `leaking`.
    """
    aim = (
        f"the precision of the values, {tolerance:.0e}"
        if coarse
        else "the default tolerance of 1e-8"
    )
    aim = f"rtol = {tolerance:g}" if given else aim
    doubt, leak = _doubt(sight, error <= tolerance, of_array), ""
    if leaking is not None:
        leak = (
            f"The terms around {leaking:.1f} are those of one tone between two bins: find_tones "
            "gives each such tone at its own frequency."
        )
    if error <= tolerance:
        return " ".join(filter(None, [f"Recovered to {aim}.", leak, doubt]))
    why = f"Possible causes: {'; '.join(cause.value for cause in causes)}."
    if blurred:
        why = "It is within what rounding to float64 does to frequencies this high."
    sentences = [] if math.isinf(error) else [f"The error is above {aim}.", why]
    if blurred:  # no further term would help
        note = None
    what, dense = ("array", "scipy.fft.fftn") if of_array else ("vector", "scipy.fft.fft")
    sentences += [leak, doubt, note.value.format(what=what, dense=dense) if note else ""]
    if unseen and not note:
        sentences.append(f"No further term above {unseen:.1e} of the norm stands out of the rest.")
    return " ".join(filter(None, sentences))
