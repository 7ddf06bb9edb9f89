"""The size of the calls of `f`, running out of memory in them, and what they may return."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest

import gpusft

from ..support import Recorder, assert_same_terms

WAVE, SPACE = gpusft.FourierSeries([[3, -2], [1, 4]], [1, 2j]), gpusft.Cube(2, 9)


def dense(f, size, **options):
    lattice = gpusft.Rank1Lattice([1, 9], size)
    return gpusft.phase_encoding(
        f, SPACE, 2, lattice=lattice, sft=gpusft.DenseFFT(), rng=0, **options
    )


def wave(x):
    """`WAVE`, in the library of `x`."""
    return np.e ** (2j * np.pi * (3 * x[:, 0] - 2 * x[:, 1])) + 2j * np.e ** (
        2j * np.pi * (x[:, 0] + 4 * x[:, 1])
    )


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cupy", marks=pytest.mark.gpu)])
def test_a_call_has_at_most_2_to_the_17_points(backend):
    f = Recorder(wave)
    assert_same_terms(dense(f, 140_009, backend=backend, max_memory=2**32), WAVE)
    assert max(map(len, f.batches)) == 2**17


class OutOfMemoryError(RuntimeError):
    """As PyTorch names it."""


@pytest.mark.parametrize("error", [MemoryError, OutOfMemoryError])
@pytest.mark.parametrize("threads", [0, 2])
def test_a_function_that_runs_out_of_memory_gets_fewer_points(threads, error, tmp_path):
    f, path = Recorder(wave), tmp_path / "run.checkpoint"

    def greedy(x):
        if len(x) > 20:
            x[:] = 0
            raise error
        return f(x)

    with ThreadPoolExecutor(threads) if threads else nullcontext() as pool:
        result = dense(greedy, 1009, executor=pool, checkpoint=path)
    assert_same_terms(result, WAVE)
    x, y = gpusft.read_samples(path)
    assert result.samples == f.count == len(x) == dense(wave, 1009).samples
    np.testing.assert_allclose(y, wave(x), atol=1e-12)


@pytest.mark.parametrize("most", [1, 0])
def test_on_lattices_gets_fewer_lines_and_at_last_none(most):
    class Greedy(Recorder):
        lines = 0

        def on_lattices(self, z, shifts, size):
            if len(z) > most:
                raise MemoryError
            self.lines += len(z)
            return WAVE.on_lattices(z, shifts, size)

    result = dense(f := Greedy(wave), 101)
    assert_same_terms(result, WAVE)
    assert f.lines == 3 * most and result.samples == f.count + 101 * f.lines


def test_memory_that_one_point_exceeds_is_the_functions_own_error():
    def f(x):
        raise MemoryError(f"{len(x)} points")

    with pytest.raises(MemoryError, match=r"^1 points"):
        dense(f, 101)


def test_a_full_card_costs_no_sample(cupy, limit_memory):
    sizes = []

    def f(x):
        x += 1  # its own to overwrite
        scratch = cupy.empty((len(x), 1000))
        sizes.append(len(scratch))
        return wave(x)

    limit_memory(2**23)
    result = dense(f, 2003, backend="cupy")
    assert_same_terms(result, WAVE)
    assert 100 < max(sizes) < 2**23 / 8000 and sum(sizes) == result.samples


@pytest.mark.slow
def test_numbers_and_device_scalars_in_one_list(run):
    solve = partial(gpusft.approximate, space=SPACE, max_samples=40, vectorized=False, rng=0)
    expected = solve(lambda x: np.array([1.0, float(x[1])]), **run)
    assert_same_terms(solve(lambda x: [1.0, x[1]], **run), expected)


def test_a_forking_pool_is_refused_for_cuda(cupy):
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
        pytest.raises(ValueError, match="spawn"),
    ):
        dense(wave, 101, backend="cupy", executor=pool)


def test_threads_call_f_on_the_card(cupy):
    def f(x):
        assert isinstance(x, cupy.ndarray)
        return wave(x)

    with ThreadPoolExecutor(1) as pool:
        assert_same_terms(dense(f, 101, backend="auto", device=0, executor=pool), WAVE)
