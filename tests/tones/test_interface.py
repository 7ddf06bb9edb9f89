"""The arguments of `find_tones`, and what `Tones` offers."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from gpusft import SampleError, find_tones
from gpusft._backend import to_host

from ..support import peak_memory
from .signals import noise, rows_of, spread, wave

STORED = Path(__file__).parents[1] / "data" / "tones-v1.pickle"


def batch():
    bins, c = spread(6, 2, 200)
    return bins.reshape(2, 3, 2), rows_of(bins, c * [1, 0.5], 200).reshape(2, 3, 200) + 4


@pytest.mark.parametrize("axis", [0, 1, 2, -2])
@pytest.mark.parametrize("order", "CF")
def test_any_axis_and_order_in_pieces_of_any_size(axis, order):
    bins, a = batch()
    moved = np.array(np.moveaxis(a, 2, axis), order=order)
    for memory in (None, 2**18):
        tones = find_tones(moved, rate=400, axis=axis, max_memory=memory)
        assert np.allclose(tones.frequencies, 2 * bins) and tones.offset.shape == (2, 3)
        assert np.allclose(tones(np.arange(200) / 400), a) and tones.samples == a.size


def test_the_input_is_left_as_it_is():
    a = batch()[1]
    a[0, 0, 5] = np.nan
    copy = a.copy()
    find_tones(a, nan_policy="omit")
    assert np.array_equal(a, copy, equal_nan=True)


def test_values_lie_where_the_times_do(run, backend):
    a = np.exp(2j * np.pi * -0.123 * np.arange(50))
    tones = find_tones(a, **run)
    assert backend.owns(tones.frequencies) and backend.owns(values := tones([[0, 1], [2, 3]]))
    assert np.allclose(to_host(values), a[:4].reshape(2, 2))
    assert isinstance(tones(np.arange(3)), np.ndarray) and tones.to_numpy()(7) == pytest.approx(
        a[7]
    )


def test_containers():
    a = wave(7.7, length=100)
    masked = np.ma.masked_array(np.where(np.arange(100) == 9, 1e9, a), np.arange(100) == 9)
    for some in (a.tolist(), pd.Series(a, index=np.arange(100)[::-1]), masked):
        assert find_tones(some, rate=100, nan_policy="omit").frequencies == pytest.approx([7.7])
    frame = pd.DataFrame({"x": a, "y": wave(9.9, length=100)})
    assert find_tones(frame, rate=100, axis=0).frequencies[:, 0] == pytest.approx([7.7, 9.9])


def test_rows_that_say_nothing():
    assert find_tones(np.ones((0, 30)), 2).frequencies.shape == (0, 2)
    for length in range(1, 6):
        tones = find_tones(noise(length))
        assert len(tones.frequencies) == 0 and "too few entries" in tones.message
    tones = find_tones([[np.nan] * 20, wave(3.3, length=20)], nan_policy="omit")
    assert np.isnan([tones.offset[0], tones.error[0], tones.frequencies[0, 0]]).all()
    assert "In row 0, no entry" in tones.message and tones.error[1] < 1e-12


def test_bad_input():
    a = np.ones((3, 20))
    gap, infinite = a.copy(), a.copy()
    gap[2, 7], infinite[1, 4] = np.nan, -np.inf
    for error, match, some, options in [
        (SampleError, r'nan at index \(2, 7\).*"omit"', gap, {}),
        (SampleError, r"nan at index \(7, 2\)", gap.T, {"axis": 0}),
        (SampleError, r"masked at index \(2, 7\)", np.ma.masked_invalid(gap), {}),
        (SampleError, r"-inf at index \(1, 4\)", infinite, {"nan_policy": "omit"}),
        (ValueError, "nan_policy", a, {"nan_policy": "propagate"}),
        (ValueError, "axis", a, {"axis": 2}),
        (ValueError, "axis", a, {"axis": -3}),
        (ValueError, "rate", a, {"rate": 0}),
        (ValueError, "count", a, {"count": 0}),
        (TypeError, "count", a, {"count": 1.5}),
        (ValueError, "at least one axis", 3.0, {}),
        (ValueError, "entries along axis", np.ones((3, 0)), {}),
        (TypeError, "array of numbers", ["a", "b"], {}),
        (ValueError, "needs max_memory=", np.ones(5000), {"max_memory": 2**16}),
        (ValueError, "lower the count", np.ones(5000), {"count": 1000}),
    ]:
        with pytest.raises(error, match=match):
            find_tones(some, **options)


def test_the_table_has_a_row_for_each_tone():
    tones = find_tones(np.stack([wave(7.7) + wave(99.1) / 2, 0 * wave(1), wave(30.3)]), rate=4096)
    frame = tones.to_frame()
    assert frame.index.names == ["row", "tone"] and list(frame.index) == [(0, 0), (0, 1), (2, 0)]
    assert np.allclose(frame[["frequency", "amplitude", "phase"]].loc[0, 1], [99.1, 0.5, 0.3])
    assert find_tones(wave(7.7)).to_frame().index.name == "tone"
    assert find_tones(batch()[1]).to_frame().index.names == ["row_0", "row_1", "tone"]


@pytest.mark.slow
def test_plots():
    bins, a = batch()
    tones = find_tones(a, rate=200)
    assert len(tones.plot().axes[0].collections[0].get_offsets()) == 12
    assert np.allclose(tones.plot((1, 2)).axes[0].lines[0].get_xdata().astype(float), bins[1, 2])
    for other in (np.zeros(30), noise(300, False), np.zeros((2, 30)), np.full(9, np.nan)):
        find_tones(other, nan_policy="omit").plot().canvas.draw()
    with pytest.raises(ValueError, match="index into the shape"):
        tones.plot(1)
    pyplot.close("all")


def test_a_stored_pickle_opens_and_a_later_version_is_refused():
    tones = pickle.loads(STORED.read_bytes())
    assert tones.frequencies.tolist() == pytest.approx([7.7]) and tones.samples == 100
    assert np.allclose(tones(np.arange(100) / 100), 2 + wave(7.7, length=100))
    assert len(tones.to_frame()) == 1 and tones.plot().axes
    pyplot.close("all")
    with pytest.raises(ValueError, match="version 2"):
        tones.__setstate__({"version": 2})


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("untidy", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_batch_keeps_within_the_memory(real, untidy):
    a = rows_of(*spread(80, 3, 2048, real), 2048, real) + noise((80, 2048), real)
    if untidy:
        a *= 1e30 * np.linspace(1, 0, 2048)
        a[:, 100:200] = np.nan
    find_tones(a[:30], nan_policy="omit")  # loads the kernels
    with peak_memory() as peak:
        find_tones(a, nan_policy="omit", max_memory=2**22)
    assert peak.bytes < 2**22


@pytest.mark.slow
def test_rows_with_many_tones_keep_within_the_memory():
    bins, c = spread(90, 40, 512)
    a = rows_of(bins, c, 512)
    find_tones(a)  # loads the kernels
    with peak_memory() as peak:
        tones = find_tones(a, rate=512, max_memory=2**23 + 2**21)
    assert peak.bytes < 2**23 + 2**21 and np.allclose(np.sort(tones.frequencies), bins)


def test_launches_do_not_grow_with_the_rows_and_the_rows_stay_on_the_device(card, cupy):
    some, spent = rows_of(*spread(4, 3, 2048), 2048) + 0.1 * noise((4, 2048)), []
    for copies in (1, 16):
        a = cupy.asarray(np.tile(some, (copies, 1)))
        card.clear()
        tones = find_tones(a, backend="cupy")
        spent.append((card.operations, card.waits))
        assert card.downloaded < a.nbytes / 2 and card.kernels["descend_tones"]
        assert isinstance(tones.frequencies, cupy.ndarray) and tones.frequencies.shape[1] == 3
    assert spent[0] == spent[1]


def test_a_batch_keeps_within_the_memory_of_a_card(card, cupy):
    a = rows_of(*spread(40, 3, 1000, False), 1000, False)
    a[:, 100:200] = np.nan
    card.clear()
    before = cupy.get_default_memory_pool().used_bytes()
    tones = find_tones(a, backend="cupy", nan_policy="omit", max_memory=2**21)
    assert card.peak - before < 2**21 + 2**18 and tones.frequencies.shape == (40, 3)
