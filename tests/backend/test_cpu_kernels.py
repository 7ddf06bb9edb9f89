"""The compiled kernels, on inputs far smaller than those for which they would be loaded."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.polynomial import chebyshev, hermite_e, legendre
from scipy import special, stats

import gpusft
from gpusft import problems
from gpusft._backend import HOST, Backend, CpuBackend, Expansion, Folds, LineBatch, Symmetry
from gpusft._backend.cpu import compiled, rader, threads
from gpusft._backend.cpu.compiled import fold, hashing, nodes, peeling, series
from gpusft._backend.cpu.storage import Storage
from gpusft._cli import cases
from gpusft._inputs import Domain
from gpusft._series import evaluation, few

from ..cuda.edges import EDGES
from ..support import Recorder, assert_same_terms
from .test_compiled import python

PORTABLE = Backend(np, "cpu")
COMPILED = {"nodes", "identify", "scatter", "gather", "tally", "peel", "evaluate", "expand"}


@pytest.fixture(autouse=True)
def small_jobs_are_large(monkeypatch):
    """On three threads, in pieces that end anywhere."""
    monkeypatch.setattr(compiled, "LARGE_JOB", 0.0)
    monkeypatch.setattr(compiled, "for_repeats", lambda name, *_: compiled.load(name))
    monkeypatch.setattr(few, "is_small", lambda *_: False)
    monkeypatch.setattr(threads, "count", lambda: 3)
    for module in (fold, hashing, nodes, series):
        monkeypatch.setattr(module, "_PIECE", 1237)
    monkeypatch.setattr(peeling, "_PIECE", 23)
    yield
    threads.release()


@pytest.fixture(params=["kernels", "numpy"])
def either(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(compiled, "load", lambda _: None)


@pytest.mark.parametrize("case", [case for case in EDGES if case.operation in COMPILED], ids=str)
def test_matches_the_portable_twin(case):
    expected = case.outputs(case.bind(PORTABLE)())
    for place in (None, lambda a: np.repeat(a, 2, axis=-1)[..., ::2]):
        found = case.outputs(case.bind(CpuBackend(), place)())
        assert cases.difference(expected, found) <= (0 if case.operation == "nodes" else 1e-12)


@pytest.mark.parametrize(("dim", "lattices"), [(1, 2), (3, 1), (8, 2), (11, 2)])
@pytest.mark.parametrize("size", [1, 5, 97, 2**25, 2**31 + 11, 2**52, 2**52 + 21, 2**62 - 57])
def test_nodes_are_those_of_python_integers(size, dim, lattices, either):
    rng = np.random.default_rng(dim)
    z = (size - 1 - rng.integers(size, size=(2, dim)))[[0, 0, lattices - 1]]
    shifts = rng.random((3, dim))
    shifts[1] = 10 * shifts[1] - 5
    last = slice(max(size - 301, 0), size)
    for index in (last, rng.integers(size, size=170)):
        j = np.arange(last.start, last.stop) if index is last else index
        residues = j.astype(object)[:, None] * z[:, None, :] % size
        x = residues.astype(float) / float(size) + shifts[:, None, :]
        assert np.array_equal(
            HOST.nodes(z, shifts, size, index), (x - np.floor(x)).reshape(-1, dim)
        )


@pytest.mark.parametrize("kind", ["real", "complex", "real at first"])
@pytest.mark.parametrize("size", [53, 211, 577, 1019, 3600, 4201])  # 1019 needs padding
def test_buckets_match_numpy_however_the_values_are_cut(size, kind, either):
    rows = 2**16 // size
    a = (
        np.random.default_rng(size).normal(size=(rows, size))
        * 10.0 ** (np.arange(rows) % 30)[:, None]
    )
    first, rest = np.split(a, [rows // 2])
    if kind != "real":
        first, rest = first * (1 + 2j) if kind == "complex" else first, rest + 1j * rest[:, ::-1]
    truth = np.fft.fft(np.vstack([first, rest]), norm="forward")
    for blocks in (
        [first.ravel(), rest.ravel()],
        [*np.array_split(first.ravel(), 7), rest.ravel()],
    ):
        found = HOST.buckets((block.copy() for block in blocks), rows, size)
        assert (abs(found - truth).max(axis=1) < 1e-14 * abs(truth).max(axis=1)).all()


@pytest.mark.parametrize("size", [257, 1019, 2311])
def test_the_fft_works_in_place_in_both_directions(size, either):
    a = np.random.default_rng(size).normal(size=(67, size, 2)) @ [1, 1j]
    for inverse, truth in ((False, np.fft.fft), (True, np.fft.ifft)):
        assert cases.difference([truth(a, norm="forward")], [HOST.fft(a.copy(), inverse)]) < 1e-14


@pytest.mark.parametrize("size", [577, 1019])
def test_real_values_take_half_the_ffts(size, either, monkeypatch):
    def spy(plan, rows, *rest):
        seen.append(rows.dtype)
        call(plan, rows, *rest)

    kind = compiled.load("rader").Plan if compiled.load("rader") else rader._Plan
    call, seen = kind.__call__, []
    monkeypatch.setattr(kind, "__call__", spy)
    values = np.random.default_rng(0).normal(size=40 * size)
    assert np.array_equal(*(HOST.buckets([v], 40, size) for v in (values, values + 0j)))
    assert seen == [np.float64] * 2


def test_the_memory_of_buckets_is_reused_only_after_their_last_view():
    storage = Storage()
    view = storage.reused(2**19).reshape(2, -1)[0]
    address, other = view.ctypes.data, storage.reused(2**19)
    assert not np.shares_memory(view, other)
    memory = weakref.ref(view.base.base.obj)
    del view
    assert memory().ctypes.data == storage.reused(2**18).ctypes.data == address
    del storage
    assert memory() is None


@pytest.mark.parametrize("scale", [0.0, 1e-250, 1.0, 1e250])
def test_identify_names_a_tone_of_any_size(scale, either):
    folds, tone = Folds(53, (2, 5, 7, 9)), 12345
    a, t = folds.fractions()
    values = scale * np.exp(2j * np.pi * tone * ((a / t)[:, None] + np.arange(53) / 53))
    buckets = np.fft.fft(values, norm="forward")[None]
    _, named, strength = CpuBackend(2**16).identify(buckets, folds, np.zeros(1, int), 33000, 1)
    assert strength.item() == pytest.approx(scale, rel=1e-10, abs=0)
    assert scale == 0 or named.item() == tone


def test_hashing_takes_lines_in_groups_and_terms_in_parts_of_any_size(either, monkeypatch):
    monkeypatch.setattr(hashing, "_CACHED", 70)
    rng = np.random.default_rng(0)
    k, c = rng.integers(-20, 20, (700, 3)), rng.normal(size=(700, 2)) + 1j
    z = rng.integers(31, size=(2, 3))[[0, 0, 1, 1, 1]]
    lines, plain = LineBatch.uniform(z, rng.random((5, 3)), 31), Symmetry.none(3)
    found, expected = (b.hashing(k, lines, plain) for b in (CpuBackend(2**18), PORTABLE))
    out = found.scatter(c, np.ones((lines.total, 2), complex))
    assert np.allclose(out, 1 + expected.forward(c))
    assert np.allclose(found.gather(out), expected.gather(out))


def test_waves_are_accurate_to_rounding_at_any_number_of_turns(either):
    turns = np.append(np.random.default_rng(2).uniform(-9, 9, 9999), [2**49 + 0.25, -1e300, 0.5])
    found = HOST.evaluate(np.ones((1, 1)), np.ones((1, 1), complex), turns[:, None])[:, 0]
    assert np.abs(found - np.exp(2j * np.pi * (turns - np.rint(turns)))).max() < 1e-15


def basis(kind, k, x):
    """A closed form, and its derivative, on the domains of the next test."""
    if kind == "wave":
        wave = np.exp(2j * np.pi * k * (x - 1) / 2)
        return wave, 1j * np.pi * k * wave
    unit, t, rate = np.eye(k + 1)[k], x - 2, 1.0
    polynomial = chebyshev.Chebyshev(unit)
    if kind == "legendre":
        polynomial = legendre.Legendre(unit) * np.sqrt(2 * k + 1)
    if kind == "lognormal":
        polynomial = hermite_e.HermiteE(unit) / np.sqrt(special.factorial(k))
        t, rate = np.log(x) / 0.5, 2 / x
    return polynomial(t), polynomial.deriv()(t) * rate


@pytest.mark.parametrize(
    ("kinds", "top"),
    [
        ("wave wave wave", 20), ("wave wave wave", 3000), ("chebyshev chebyshev wave", 40),
        ("chebyshev chebyshev chebyshev", 300), ("legendre lognormal legendre", 9),
        ("wave lognormal legendre", 9),
    ],
)  # fmt: skip
def test_values_and_gradients_match_closed_forms(kinds, top, either):
    rng, kinds = np.random.default_rng(top), kinds.split()
    periodic = [kind == "wave" for kind in kinds]
    domain = Domain(3, [(1, 3)] * 3, periodic)
    if "legendre" in kinds:
        inputs = [stats.lognorm(0.5) if kind == "lognormal" else (1, 3) for kind in kinds]
        domain = Domain.of_inputs(inputs, periodic)
    k = rng.integers(-top * np.array(periodic), top + 1, (60, 3)) * (rng.random((60, 3)) < 0.7)
    c, x = rng.normal(size=(60, 2, 2)) @ [1, 1j], rng.uniform(1, 3, (301, 3))
    table = np.array([[basis(kinds[i], row[i], x[:, i]) for i in range(3)] for row in k.tolist()])
    slopes = [table[:, range(3), np.eye(3, dtype=int)[i]].prod(axis=1).T @ c for i in range(3)]
    truth = [table[:, :, 0].prod(axis=1).T @ c, np.stack(slopes, axis=1)]
    found = [call(HOST, domain, k, c, x) for call in (evaluation.values, evaluation.gradient)]
    assert cases.difference(truth, found) < 1e-10


def test_narrow_frequencies_take_the_tree_and_wide_ones_the_direct_way():
    def takes_tree(k, room=2**23):
        affine = np.tile([[0.0], [1.0], [1.0], [0.0]], k.shape[1])
        return series.tree_serves(
            Expansion(k, np.ones((len(k), 1), complex), {}, affine), False, room
        )

    narrow = gpusft.Cube(4, 9).draw(2000, 0)
    assert takes_tree(narrow) and not takes_tree(narrow, room=2**12)
    assert not takes_tree(np.random.default_rng(0).integers(-999, 999, (200, 10)))


@pytest.mark.parametrize("periodic", [True, False])
def test_a_point_that_is_not_a_number_spoils_only_itself(periodic, either):
    f = gpusft.FourierSeries([[0, 1], [1, 1], [2, 0]], [1, 2, 3], periodic=periodic)
    x = np.random.default_rng(0).random((40, 2))
    x[7, 1] = np.nan
    assert np.flatnonzero(np.isnan(f(x))).tolist() == [7]


def test_a_series_takes_its_tables_with_it():
    f = problems.random_polynomial(gpusft.Cube(2, 9), 9, rng=0)
    f([0.1, 0.2])
    tables = weakref.ref(evaluation.prepared(f._domain, *f._summands)[0])
    del f
    gc.collect()
    assert tables() is None


@pytest.mark.parametrize("algorithm", [gpusft.phase_encoding, gpusft.two_dim_dft])
def test_runs_in_several_threads_take_the_points_of_a_run_without_numba(algorithm, monkeypatch):
    space = gpusft.HyperbolicCross(3, 9)
    truth = problems.random_polynomial(space, 6, rng=0)

    def solve(_):
        f = Recorder(truth)
        assert_same_terms(algorithm(f, space, 6, sft=gpusft.NonequispacedSFT(0.3), rng=1), truth)
        return f.points

    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(solve, range(3)))
    monkeypatch.setattr(compiled, "load", lambda _: None)
    expected = solve(0)
    assert all(np.array_equal(points, expected) for points in found)


@pytest.mark.parametrize(
    "absence", ["sys.modules['numba'] = None", "os.environ['NUMBA_DISABLE_JIT'] = '1'"]
)
def test_large_jobs_run_without_numba(absence):
    script = f"""
import os, sys
{absence}
import gpusft
space = gpusft.HyperbolicCross(6, 33)
truth = gpusft.problems.random_polynomial(space, 3, rng=0)
result = gpusft.phase_encoding(lambda x: truth(x), space, 9, sft=gpusft.NonequispacedSFT(), rng=0)
tried, used = "numba" in sys.modules, any(name.endswith("compiled.jit") for name in sys.modules)
print(tried and result.samples > 5e5, result.converged, used)
"""
    assert python(script) == "True True False"
