"""What awkward functions and arguments get, from every multivariate transform."""

import ast
import functools
import re
import threading

import numpy as np
import pytest

import gpusft
from gpusft import Cube, FourierSeries, NonequispacedSFT, Rank1Lattice, SampleError, problems
from gpusft._backend.cpu import threads

from ..support import CROSS, Recorder, assert_same_terms, plain

SPACE = Cube(3, 7)
TRUTH = FourierSeries([[1, -2, 3], [-1, 2, -3], [0, 0, 0]], [2 + 1j, 2 - 1j, 4])
ALL_PRIMES = NonequispacedSFT(deterministic=True)
PAPER = [gpusft.phase_encoding, gpusft.two_dim_dft]


@pytest.fixture(params=[gpusft.approximate, *PAPER], ids=lambda f: f.__name__)
def solve(request):
    def solve(f, space=SPACE, **options):
        extra = {"sparsity": 3, "sft": NonequispacedSFT(0.3)} if request.param in PAPER else {}
        return request.param(f, space, **({"rng": 0} | extra | options))

    return solve


def never(x):
    raise AssertionError("f must not be called")


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
def test_a_value_that_is_not_finite_names_its_point(solve, bad, run):
    def f(x):
        xp = gpusft._backend.backend_of(x).xp
        values = xp.where(x[:, 1] > 0.8, bad, xp.astype(x[:, 0], xp.complex128))
        x[...] = -1.0
        return values

    with pytest.raises(SampleError) as caught:
        solve(f, **run)
    assert ast.literal_eval(re.search(r"\[.*\]", str(caught.value))[0])[1] > 0.8


@pytest.mark.parametrize("dim", [2, 3, 7, 37, 48])
@pytest.mark.parametrize(
    "f", [lambda x: x[0] * x[-1], lambda x: x[x.shape[-1] - 1], np.sum, lambda x: x.T]
)
def test_a_function_of_one_point_is_recognised(solve, f, dim):
    space = gpusft.FrequencyList(np.eye(2, dim, dtype=int))
    with pytest.raises(
        SampleError, match=r"shape \(.*\) for points of shape \(\d+, \d+\).*vectorized=False"
    ):
        solve(f, space)


def test_no_batch_has_d_points():
    f = Recorder(lambda x: x[:, 0] * 0 + 1)
    assert gpusft.approximate(f, Cube(32, 3), rng=0).converged  # the check takes 32 points
    assert 32 not in map(len, f.batches)


@pytest.mark.parametrize("f", [lambda x: None, lambda x: ["a"] * len(x), lambda x: [[1], [2, 3]]])
def test_values_that_are_not_numbers(solve, f):
    with pytest.raises(SampleError, match="numbers"):
        solve(f)


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt(), StopIteration()])
def test_exceptions_propagate_unchanged_and_leave_no_helpers(solve, error, monkeypatch):
    """The thread that listens to the compiler is no helper: it outlives the call that starts it."""

    def helpers():
        return [thread for thread in threading.enumerate() if thread.name.startswith("gpusft_")]

    def f(x):
        if len(calls) == 1:
            threads.Job(list).result()  # so small a transform starts no helper of its own
            assert helpers()
            raise error
        calls.append(threading.current_thread())
        return TRUTH(x)

    calls = []
    monkeypatch.setattr(threads, "count", lambda: 2)
    with pytest.raises(type(error)) as caught:
        solve(f)
    assert caught.value is error and calls == [threading.current_thread()]
    assert not helpers()


def reuses_its_buffer(x, buffer=np.empty(10**6)):  # noqa: B008
    buffer[: len(x)] = TRUTH(x)
    return buffer[: len(x)]


def writes_into_x(x):
    x[:, 0] = TRUTH(x)
    x[:, 1:] = np.nan
    return x[:, 0]


@pytest.mark.parametrize(
    "f",
    [
        lambda x: TRUTH(x).tolist(),
        lambda x: TRUTH(x)[:, None],
        lambda x: np.repeat(TRUTH(x), 3)[::3],
        lambda x: TRUTH(x).astype(complex),
        lambda x: TRUTH(x).astype(">f8"),
        reuses_its_buffer,
        writes_into_x,
    ],
)
def test_awkward_values_give_the_clean_result(solve, f):
    result, clean = solve(f), solve(plain(TRUTH))
    assert_same_terms(result, clean, 1e-14)
    assert_same_terms(result, TRUTH)
    assert result.samples == clean.samples and result([0, 0, 0]).dtype == np.float64


@pytest.mark.parametrize(
    "f", [lambda x: TRUTH(x).astype(np.float32), lambda x: np.rint(TRUTH(x) * 1e7).astype(int)]
)
def test_low_precision_gives_that_precision(solve, f):
    result, x = solve(f), np.random.default_rng(0).random((200, 3))
    assert np.linalg.norm(result(x) - f(x)) < 1e-6 * np.linalg.norm(f(x)) and result.error < 1e-6


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_thresholds_are_relative(solve, scale):
    result = solve(lambda x: scale * TRUTH(x))
    assert_same_terms(result, FourierSeries(TRUTH.frequencies, scale * TRUTH.coefficients))
    assert result.converged


@pytest.mark.parametrize("constant", [0, True, -2.5j])
def test_constants(solve, constant):
    result = solve(lambda x: np.full(len(x), constant))
    assert result.converged and np.isclose(result.mean, constant) and result.variance == 0
    assert result.frequencies.shape == (int(constant != 0), 3)


@pytest.mark.parametrize(
    "space", [Cube(1, 2), Cube(4, 1), gpusft.Box((2, 0), np.array([2, 1]))], ids=repr
)
def test_tiny_sets(solve, space):
    truth = problems.random_polynomial(space, space.size, rng=0)
    assert_same_terms(solve(truth, space), truth)


def test_one_point_at_a_time(solve):
    f = Recorder(
        lambda x: 4 + 2 * (np.exp(2j * np.pi * (x[0] - 2 * x[1] + 3 * x[2])) * (2 + 1j)).real
    )
    result = solve(f, vectorized=False)
    assert_same_terms(result, TRUTH)
    assert len(f.batches) == result.samples


def test_on_lattices_replaces_points_and_is_counted(solve):
    class Fast(Recorder):
        lattice_points = 0

        def on_lattices(self, z, shifts, size):
            self.lattice_points += len(shifts) * size
            return TRUTH.on_lattices(z, shifts, size)

    f = Fast(TRUTH)
    result = solve(f)
    assert_same_terms(result, TRUTH)
    assert len(f.batches) == 1 and result.samples == f.count + f.lattice_points
    f.on_lattices = lambda z, shifts, size: np.zeros(size)
    with pytest.raises(SampleError, match="on_lattices"):
        solve(f)


def test_a_function_that_is_not_periodic_gets_an_honest_error(solve):
    result, x = solve(lambda x: x[:, 0]), np.random.default_rng(0).random((5000, 3))
    true = np.linalg.norm(result(x) - x[:, 0]) / np.linalg.norm(x[:, 0])
    assert 0.5 < result.error / true < 2 and not result.converged and "periodic" in result.message


def test_seeds_repeat_and_global_state_is_untouched(solve):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    runs = [Recorder(TRUTH) for _ in range(3)]
    for f, rng in zip(runs, (5, np.random.default_rng(5), 6), strict=True):
        solve(f, rng=rng)
    assert np.array_equal(runs[0].points, runs[1].points)
    assert not np.array_equal(runs[0].points, runs[2].points)
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_the_progress_bar(solve, capsys):
    solve(TRUTH)
    assert capsys.readouterr().err == ""
    solve(TRUTH, progress=True)
    assert "samples" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "options"),
    [
        (TypeError, {"space": (3, 7)}),
        (ValueError, {"backend": "gpu"}),
        (TypeError, {"backend": 3}),
        (ValueError, {"device": 1}),
        (TypeError, {"rng": "seed"}),
        (TypeError, {"vectorized": "no"}),
        (ValueError, {"max_memory": 100}),
        (TypeError, {"executor": 4}),
        (TypeError, {"checkpoint": 4}),
    ],
    ids=str,
)
def test_bad_run_options_are_named(solve, error, options):
    with pytest.raises(error, match=next(iter(options))):
        solve(never, **options)


@pytest.mark.parametrize("algorithm", PAPER)
@pytest.mark.parametrize(
    ("error", "word", "options"),
    [
        (ValueError, "sparsity.*-1", {"sparsity": -1}),
        (TypeError, "sparsity.*2.5", {"sparsity": 2.5}),
        (TypeError, "lattice", {"lattice": ([1, 7, 49], 343)}),
        (ValueError, "lattice has 2 entries", {"lattice": Rank1Lattice([1, 7], 343)}),
        (ValueError, "lattice has 342 points", {"lattice": Rank1Lattice([1, 7, 49], 342)}),
        (ValueError, "cannot tell", {"lattice": Rank1Lattice([1, 6, 49], 999)}),
        (
            ValueError,
            "cannot tell",
            {"space": CROSS, "lattice": Rank1Lattice(np.arange(1, 11), 10**10)},
        ),
        (
            ValueError,
            "bandwidth must be at least 343",
            {"bandwidth": 300, "sft": NonequispacedSFT()},
        ),
        (ValueError, r"2\*\*62.*approximate", {"bandwidth": 2**63}),
        (ValueError, r"2\*\*62.*approximate", {"space": Cube(20, 33)}),
        (
            ValueError,
            r"2\*\*62",
            {"space": gpusft.Box([0, 2**61], [9, 2**61 + 9]), "sft": NonequispacedSFT()},
        ),
        (ValueError, "bytes.*max_memory", {"space": CROSS, "sft": gpusft.DenseFFT()}),
        (ValueError, "One line needs", {"space": CROSS, "sparsity": 10**4, "sft": ALL_PRIMES}),
        (TypeError, "sft", {"sft": NonequispacedSFT}),
    ],
)
def test_bad_arguments_are_refused_before_any_sample(algorithm, error, word, options):
    with pytest.raises(error, match=word):
        algorithm(never, **({"space": SPACE, "sparsity": 2} | options))


@pytest.mark.parametrize(
    ("error", "options"),
    [
        (ValueError, {"terms": 0}),
        (ValueError, {"rtol": -1.0}),
        (ValueError, {"rtol": np.nan}),
        (TypeError, {"max_samples": 1.5}),
        (ValueError, {"domain": [(0, 1)]}),
        (ValueError, {"domain": [(1, 0)] * 3}),
        (ValueError, {"domain": [(0, np.inf)] * 3}),
        (ValueError, {"periodic": [True]}),
        (TypeError, {"periodic": "no"}),
    ],
    ids=str,
)
def test_bad_goals_are_named(error, options):
    with pytest.raises(error, match=next(iter(options))):
        gpusft.approximate(never, SPACE, **options)


@pytest.mark.parametrize(
    "options", [{"random_scale": 0}, {"sigma": 1}, {"C": -1}, {"r": 0.5}, {"floor": 2}]
)
def test_bad_transform_settings_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must"):
        gpusft.DiscreteSFT(**options)


@pytest.mark.parametrize("algorithm", PAPER)
def test_numpy_integers_and_a_sparsity_above_the_size(algorithm):
    lattice = Rank1Lattice(np.array([1, 7, 49], np.int8), np.int16(343))
    solve = functools.partial(algorithm, TRUTH, Cube(np.int8(3), np.uint8(7)), lattice=lattice)
    assert_same_terms(solve(np.int8(100), sft=NonequispacedSFT(), rng=0), TRUTH)
    assert_same_terms(solve(10**30), TRUTH)
    with pytest.raises(SampleError, match="approximate"):
        algorithm(np.sin, SPACE, 2)
