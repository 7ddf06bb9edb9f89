"""Recognising a tone between two bins among the terms of a vector."""

import numpy as np

_LOOKED_AT = 64
"""The largest terms, each of which may be the bin nearest to such a tone."""

_AGREEMENT = 0.2


def between_bins(k: np.ndarray, c: np.ndarray) -> float | None:
    """The frequency of the strongest tone that has leaked into these terms, if one has.

    A tone at f gives about ``const/(k - f)`` in bin k. So over three neighbouring bins 1/c is a
    straight line, which passes through zero at f.
    """
    order = k.argsort()
    k, c = k[order], c[order]
    middle = np.flatnonzero(k[2:] - k[:-2] == 2) + 1
    if not len(middle):
        return None
    middle = middle[np.argsort(-np.abs(c[middle]))[:_LOOKED_AT]]
    with np.errstate(all="ignore"):
        before, after = c[middle] / c[middle - 1], c[middle] / c[middle + 1]
        slope = (after - before) / 2
        offset = -1 / slope
        straight = np.abs(before + after - 2) <= _AGREEMENT * np.abs(slope)
        leaks = straight & (np.abs(offset.imag) <= _AGREEMENT) & (np.abs(offset.real) <= 0.55)
    first = int(leaks.argmax())
    return float(k[middle[first]] + offset[first].real) if leaks[first] else None
