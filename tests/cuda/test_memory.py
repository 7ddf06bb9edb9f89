"""What the pool holds from the driver for a call, with its idle and split blocks."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import gpusft
from gpusft import problems
from gpusft._backend import select_backend, to_host

from ..support import assert_same_terms

MIB = 2**20
SPACE = gpusft.Cube(3, 21)
TRUTH = problems.random_polynomial(SPACE, 3, rng=0)
LATTICE = gpusft.Rank1Lattice([1, 21, 441], 9277)


def on_host(f):
    """As an `f` that takes no memory of the card."""
    return lambda x: f(to_host(x))


def paper(algorithm, sft):
    def call(**options):
        result = algorithm(on_host(TRUTH), SPACE, 3, lattice=LATTICE, sft=sft, **options)
        assert_same_terms(result, TRUTH)

    return call


def transform(function, shape, terms, on_card=False, **given):
    """A small search in an array of the host would stay there. The call returns what it uploads."""

    def call(**options):
        truth = problems.random_polynomial(gpusft.Cube(len(shape), shape[0]), terms, rng=0)
        spectrum = np.zeros(shape, complex)
        spectrum[tuple(truth.frequencies.T)] = truth.coefficients
        a = np.fft.ifftn(spectrum, norm="forward")
        a = select_backend("cupy").cupy.asarray(a) if on_card else a
        assert_same_terms(function(a, terms, **given, **options), truth)
        return a.nbytes * on_card

    return call


def approximate(**options):
    truth = problems.random_polynomial(space := gpusft.HyperbolicCross(10, 33), 3000, rng=0)
    assert_same_terms(gpusft.approximate(on_host(truth), space, **options), truth)


def fit(**options):
    x = np.random.default_rng(0).random((3000, 4))
    result = gpusft.fit(x, np.exp(x.sum(axis=1)), inputs=[(0, 1)] * 4, form="series", **options)
    assert float(result.mean) == pytest.approx((np.e - 1) ** 4, rel=1e-4)


def find_tones(**options):
    f = np.linspace(0.05, 0.2, 60)[:, None]
    tones = gpusft.find_tones(np.cos(2 * np.pi * f * np.arange(1000)), **options)
    np.testing.assert_allclose(to_host(tones.frequencies), f, atol=1e-12)


CALLS = {
    "phase_encoding": (paper(gpusft.phase_encoding, gpusft.NonequispacedSFT()), 2),
    "two_dim_dft, sparse": (paper(gpusft.two_dim_dft, gpusft.NonequispacedSFT(0.3)), 8),
    "phase_encoding, discrete": (paper(gpusft.phase_encoding, gpusft.DiscreteSFT()), 2),
    "two_dim_dft, dense": (paper(gpusft.two_dim_dft, gpusft.DenseFFT()), 8),
    "sparse_fft": (transform(gpusft.sparse_fft, (2**21,), 300, on_card=True), 4),
    "sparse_fft, dense": (transform(gpusft.sparse_fft, (65521,), 3, sft=gpusft.DenseFFT()), 10),
    "sparse_fftn": (transform(gpusft.sparse_fftn, (1024, 1024), 100, on_card=True), 4),
    "sparse_fftn, dense": (transform(gpusft.sparse_fftn, (500, 500), 5000), 8),
    "approximate": (approximate, 4),
    "approximate, all on the card": (approximate, 8),
    "fit": (fit, 8),
    "find_tones": (find_tones, 8),
}


@pytest.fixture
def full_pool(cupy, card):
    """Arrays of earlier tests pin blocks, whose idle parts would serve a call unseen."""
    pool, plugs = cupy.get_default_memory_pool(), []
    pool.set_limit(pool.total_bytes())
    for size in (2**power for power in range(30, 8, -1)):
        with suppress(cupy.cuda.memory.OutOfMemoryError):
            while pool.free_bytes() >= size:
                plugs.append(pool.malloc(size))
    pool.set_limit(0)
    return plugs


@pytest.mark.parametrize("name", CALLS)
def test_the_pool_holds_no_more_than_max_memory(name, card, full_pool):
    (call, mib), before = CALLS[name], card.allocated[0]
    before += call(backend="cupy", max_memory=mib * MIB, rng=0) or 0
    assert mib * MIB / 8 < card.held - before <= mib * MIB


def test_a_small_array_does_not_pin_a_large_block(cupy, card):
    before = card.allocated[0]
    with select_backend("cupy", max_memory=10 * MIB).activate():
        kept = []
        for mib in (6, 7, 8, 9):
            cupy.empty(mib * MIB, np.uint8)
            kept.append(cupy.full(100, mib))
    assert 9 * MIB <= card.held - before <= 10 * MIB
    assert [int(a.sum()) for a in kept] == [600, 700, 800, 900]
    assert card.allocated[0] - before < MIB  # nothing large stays


def test_blocks_are_reused_on_their_own_stream_only_and_never_while_they_live(cupy, card):
    with select_backend("cupy", max_memory=8 * MIB).activate():
        first = cupy.empty(MIB, np.uint8)
        address, view = first.data.ptr, first[5:]
        del first
        other = cupy.empty(MIB, np.uint8)
        assert other.data.ptr != address
        (thread := threading.Thread(target=[view].clear)).start()
        del view
        thread.join()
        with cupy.cuda.Stream():
            assert cupy.empty(MIB, np.uint8).data.ptr != address
        assert cupy.empty(MIB, np.uint8).data.ptr == address


def test_idle_blocks_give_way_when_the_card_is_full(cupy, limit_memory):
    limit_memory(5 * MIB)
    with select_backend("cupy", max_memory=64 * MIB).activate():
        for mib in (2, 3, 4):
            cupy.empty(mib * MIB, np.uint8)
        with pytest.raises(MemoryError):
            cupy.empty(6 * MIB, np.uint8)


def test_a_small_call_leaves_the_pools_idle_blocks_alone(cupy, card):
    cupy.empty(4 * MIB, np.uint8)
    before = card.allocated[0]
    find_tones(backend="cupy")
    assert card.allocated[0] >= before


@pytest.mark.parametrize("fails", [False, True])
def test_f_and_other_threads_have_the_users_allocator_and_any_memory(fails, cupy, card):
    pool, seen, kept = cupy.get_default_memory_pool(), set(), []
    pool.set_limit(2**30)
    users = cupy.cuda.get_allocator()

    def f(x):
        cupy.cuda.set_allocator(users)  # which CuPy refuses while a thread has its own
        seen.add(cupy.cuda.get_allocator())
        kept[:] = kept or [cupy.ones(MIB)]
        return 1 / 0 if fails else TRUTH(x)

    with ThreadPoolExecutor(1) as other, select_backend("cupy").activate():
        seen.add(other.submit(cupy.cuda.get_allocator).result())
    options = {"lattice": LATTICE, "backend": "cupy", "max_memory": 2 * MIB, "rng": 0}
    if fails:
        with pytest.raises(ZeroDivisionError):
            gpusft.phase_encoding(f, SPACE, 3, **options)
    else:
        assert_same_terms(gpusft.phase_encoding(f, SPACE, 3, **options), TRUTH)
    assert seen == {users, cupy.cuda.get_allocator()} == {users}
    assert pool.get_limit() == 2**30 and kept[0].sum() == MIB


def test_idle_blocks_make_room_for_f(cupy, limit_memory):
    limit_memory(16 * MIB)
    backend = select_backend("cupy", max_memory=8 * MIB)
    with backend.activate():
        cupy.empty(7 * MIB, np.uint8)
        with backend.users_turn():
            cupy.empty(14 * MIB, np.uint8)


def test_all_memory_comes_from_the_users_own_pool(cupy, card):
    own, before = cupy.cuda.MemoryPool(), card.allocated[0]
    default = cupy.get_default_memory_pool().total_bytes()
    with cupy.cuda.using_allocator(own.malloc):
        CALLS["two_dim_dft, dense"][0](backend="cupy", max_memory=8 * MIB, rng=0)
        assert cupy.cuda.get_allocator() == own.malloc
    assert cupy.get_default_memory_pool().total_bytes() == default
    assert card.held - before <= 8 * MIB
    own.free_all_blocks()
