"""backend="cupy" end to end. The tests that take `card` need the simulated device."""

import gc
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpusft
from gpusft import problems
from gpusft._backend import to_host
from gpusft._backend.cuda import launch
from gpusft._cli import cases, main, selftest

from ..support import Recorder, assert_same_terms, plain

ALGORITHMS = [gpusft.phase_encoding, gpusft.two_dim_dft]
SFT = gpusft.NonequispacedSFT(0.3)


def ours(card):
    """The launches of gpusft's own kernels."""
    return Counter({name: n for name, n in card.kernels.items() if name in launch.kernels()})


@pytest.mark.parametrize("method", [*ALGORITHMS, gpusft.approximate])
def test_a_function_written_in_cupy_is_recovered(method, cupy):
    space = gpusft.HyperbolicCross(4, 17)
    truth = problems.random_polynomial(space, 4, rng=0)
    k, c = cupy.asarray(truth.frequencies.T, float), cupy.asarray(truth.coefficients)
    settings = {"sparsity": 4, "sft": SFT} if method in ALGORITHMS else {}
    result = method(
        lambda x: cupy.exp(2j * np.pi * (x @ k)) @ c, space, backend="cupy", rng=0, **settings
    )
    assert result.converged and isinstance(result.coefficients, cupy.ndarray)
    assert_same_terms(result, truth)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_same_nodes_and_terms_as_numpy(algorithm, cupy):
    space = gpusft.HyperbolicCross(3, 9)
    truth = problems.random_polynomial(space, 6, rng=0)
    on_host, on_card = Recorder(truth), Recorder(truth)
    expected = algorithm(on_host, space, 6, sft=SFT, rng=1)
    result = algorithm(on_card, space, 6, sft=SFT, rng=1, backend="cupy")
    assert isinstance(result.coefficients, cupy.ndarray)
    assert isinstance(result.frequencies, cupy.ndarray)
    assert np.array_equal(on_host.points, on_card.points)
    assert_same_terms(result, expected, 1e-12)
    assert_same_terms(result, truth)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_launches_and_synchronisations_grow_neither_with_the_batch_nor_with_s(
    algorithm, card, monkeypatch
):
    # Each further call of f would add its own launches, and a wait.
    monkeypatch.setattr("gpusft._sampling.calls.MOST_POINTS", 2**30)

    def cost(dim, width, sparsity):
        space = gpusft.Cube(dim, width)
        f = plain(problems.random_polynomial(space, 3, rng=0))
        card.clear()
        sft = gpusft.NonequispacedSFT(0.2)
        result = algorithm(f, space, sparsity, sft=sft, bandwidth=10**5, rng=0, backend="cupy")
        assert result.converged
        assert card.downloaded < result.samples  # in bytes: no points, samples or buckets
        return np.array([ours(card).total(), card.operations, card.waits])

    small = cost(2, 3, 4)
    assert (cost(5, 9, 4) <= small).all()
    assert (cost(2, 9, 30) <= small).all()


def test_a_batch_is_split_to_fit_memory_and_refused_if_one_line_does_not(card):
    space = gpusft.Cube(3, 9)
    truth = problems.random_polynomial(space, 5, rng=0)
    options = {"sft": SFT, "rng": 0, "backend": "cupy"}
    assert_same_terms(gpusft.two_dim_dft(truth, space, 5, max_memory=2**20, **options), truth)
    assert card.kernels["decode_columns"] == 1 < card.kernels["estimate"]
    with pytest.raises(ValueError, match="max_memory"):
        gpusft.two_dim_dft(truth, space, 200, max_memory=2**16, **options)


def exercise(**run):
    """Every public call that touches a device."""
    space = gpusft.HyperbolicCross(2, 9)
    truth = problems.random_polynomial(space, 3, rng=0)
    for algorithm in ALGORITHMS:
        for sft in (SFT, gpusft.DiscreteSFT(), gpusft.DenseFFT()):
            assert_same_terms(algorithm(plain(truth), space, 3, sft=sft, rng=0, **run), truth)
    assert gpusft.sparse_fft(np.ones(5000), 2, rng=0, **run).converged
    assert gpusft.approximate(truth, space, rng=0, **run).converged
    options = {"periodic": [True, False], "domain": [(0, 1), (1, 2)], "rng": 0}
    result = gpusft.approximate(lambda x: x[:, 1:] ** 2 * x[:, :1] ** 0, space, **options, **run)
    assert np.allclose(to_host(result.gradient([[0.5, 1.5]])), [[0, 3]])
    return result


def test_all_work_is_on_the_chosen_device_and_the_callers_stream(cupy, card):
    with cupy.cuda.Device(1):
        stream = cupy.cuda.Stream(non_blocking=True).use()
    try:
        result = exercise(backend="cupy", device=1)
    finally:
        with cupy.cuda.Device(1):
            cupy.cuda.Stream.null.use()
    assert card.places == {(1, stream.ptr)}
    assert result.coefficients.device.id == 1 and card.current.device == 0


def test_a_stream_that_does_not_wait_for_the_default_one(cupy):
    with cupy.cuda.Stream(non_blocking=True):
        assert exercise(backend="cupy").converged


def test_workers_hand_f_arrays_on_their_device(cupy, card):
    space, seen = gpusft.Cube(2, 5), set()
    truth = problems.random_polynomial(space, 3, rng=0)

    def f(x):
        seen.add((type(x), x.device.id))
        return truth(x)

    with ThreadPoolExecutor(2) as pool:
        result = gpusft.approximate(f, space, rng=0, backend="cupy", device=1, executor=pool)
    assert seen == {(cupy.ndarray, 1)}
    assert_same_terms(result, truth)


def test_only_auto_falls_back(cupy, card, monkeypatch):
    def solve(backend, **run):
        return gpusft.approximate(
            lambda x: x[:, 0] * 0 + 1, gpusft.Cube(1, 3), backend=backend, **run
        )

    assert isinstance(solve("auto").coefficients, cupy.ndarray)
    assert isinstance(solve(cupy).coefficients, cupy.ndarray)
    with pytest.raises(ValueError, match="device must be below 2"):
        solve("cupy", device=2)
    gc.collect()  # a plan cannot be freed once its card is gone
    card.devices = 0
    for _ in ("no GPU", "no CuPy"):
        assert isinstance(solve("auto").coefficients, np.ndarray)
        with pytest.raises(gpusft.BackendUnavailableError, match=r"cuda12.*cuda13"):
            solve("cupy")
        assert main(["selftest"]) == 2
        monkeypatch.setitem(sys.modules, "cupy", None)


@pytest.fixture
def small_selftest(monkeypatch):
    monkeypatch.setattr(selftest, "LINES", 1)
    monkeypatch.setattr(selftest, "SPARSITY", 3)


def test_selftest_passes_and_runs_every_kernel(card, small_selftest, capsys):
    assert main(["selftest"]) == 0
    assert "Simulated device, sm_75, 8.0 GiB" in capsys.readouterr().out
    assert set(ours(card)) == set(launch.kernels())


def test_selftest_reports_a_wrong_kernel(cupy, small_selftest, capsys, monkeypatch):
    monkeypatch.setattr("gpusft._backend.cuda.backend.INLIER_RADIUS", 2.0)
    monkeypatch.setattr(
        cases,
        "typical",
        lambda _: [cases.estimate(9, 20, True)],
    )
    checks = list(selftest._checks(False))[:1]
    monkeypatch.setattr(selftest, "_checks", lambda _: checks)
    assert main(["selftest"]) == 1
    assert "FAILED" in next(
        row for row in capsys.readouterr().out.splitlines() if "estimate" in row
    )


@pytest.mark.gpu
def test_the_full_selftest():
    assert main(["selftest"]) == 0


def test_the_calls_of_a_block_share_one_wait_and_a_late_nan_is_still_named(card, monkeypatch):
    space, calls = gpusft.Cube(2, 5), []
    truth = problems.random_polynomial(space, 3, rng=0)
    options = {"sft": gpusft.NonequispacedSFT(), "bandwidth": 1000, "backend": "cupy", "rng": 0}

    def waits(most):
        monkeypatch.setattr("gpusft._sampling.calls.MOST_POINTS", most)
        card.clear()
        assert_same_terms(gpusft.phase_encoding(f, space, 3, **options), truth)
        return card.waits

    def f(x, spoilt=None):
        calls.append(x)
        values = truth(x)
        if len(calls) == spoilt:
            values[7] = np.nan
        return values

    few, blocks = waits(2**17), len(calls)
    extra, further = waits(20) - few, len(calls) - 2 * blocks
    assert extra < further / 2  # only the first block is checked call by call
    spoilt = len(calls) - blocks - 4
    calls.clear()
    with pytest.raises(gpusft.SampleError, match="nan") as raised:
        gpusft.phase_encoding(lambda x: f(x, spoilt), space, 3, **options)
    assert f"{float(calls[spoilt - 1][7, 0]):.4f}"[:5] in str(raised.value)
