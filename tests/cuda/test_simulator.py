"""The simulated device itself: CuPy gives NumPy's answers on it, and it refuses what a card would.

The tests that take no `card` also run on hardware, where they check the same expectations.
"""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

from . import simulator

pytestmark = pytest.mark.gpu
DTYPES = [np.float64, np.complex128]


def noise(*shape, dtype=np.float64):
    real, imaginary = np.random.default_rng(shape).normal(size=(2, *shape))
    return real + 1j * imaginary if dtype == np.complex128 else real


def assert_close(found, expected, tolerance=1e-12):
    assert (found.shape, found.dtype) == (np.shape(expected), expected.dtype)
    np.testing.assert_allclose(found.get(), expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "sin", "cos", "arccos", "rint", "floor"])
def test_functions_of_floats(name, cupy):
    x = np.concatenate([noise(300), 1e9 * noise(30), [0, 0.5, 2.5, 1e-310, np.inf, np.nan]])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    np.testing.assert_allclose(getattr(cupy, name)(cupy.asarray(x)).get(), expected, rtol=1e-15)


@pytest.mark.parametrize("name", ["multiply", "floor_divide", "remainder", "minimum", "less"])
def test_functions_of_integers(name, cupy):
    rng = np.random.default_rng(0)
    a, b = rng.integers(-(2**63), 2**63, (2, 500)) >> rng.integers(60, size=(2, 500)) | 1
    found = getattr(cupy, name)(cupy.asarray(a), cupy.asarray(b))
    assert np.array_equal(found.get(), getattr(np, name)(a, b))


@pytest.mark.parametrize("name", ["sum", "max", "argmin", "cumsum", "sort", "argsort"])
@pytest.mark.parametrize("axis", [None, 0, 1])
def test_reductions_scans_and_sorts(name, axis, cupy):
    a = noise(37, 301)
    assert_close(getattr(cupy, name)(cupy.asarray(a), axis=axis), getattr(np, name)(a, axis=axis))


def signed(word):
    return (word + 2**31) % 2**32 - 2**31


def in_ptx(instruction):
    return f'asm("{instruction};" : "=r"(r) : "r"(a), "r"(b))'


WORDS = [0, 1, 2**31, 2**32 - 1, *np.random.default_rng(0).integers(2**32, size=28).tolist()]
INTRINSICS = {  # one warp; lane i has a = WORDS[i] and b = WORDS[31 - i]
    "r = __popc(a)": lambda a, b, i: a.bit_count(),
    "r = __clz(a)": lambda a, b, i: 32 - a.bit_length(),
    "r = __brev(a)": lambda a, b, i: int(f"{a:032b}"[::-1], 2),
    "r = __umulhi(a, b)": lambda a, b, i: a * b >> 32,
    "r = __mulhi(a, b)": lambda a, b, i: signed(a) * signed(b) >> 32,
    "r = __funnelshift_l(a, b, i)": lambda a, b, i: (b << 32 | a) << i >> 32,
    "r = __byte_perm(a, b, 0x5410)": lambda a, b, i: b << 16 | a & 0xFFFF,
    in_ptx("bfe.s32 %0, %1, 20, 12"): lambda a, b, i: signed(a) >> 20,
    in_ptx("bfi.b32 %0, %1, %2, 8, 4"): lambda a, b, i: b & ~0xF00 | (a & 15) << 8,
    in_ptx("bfind.u32 %0, %1"): lambda a, b, i: a.bit_length() - 1,
    in_ptx("{.reg .pred p; testp.finite.f32 p, %1; selp.u32 %0, 1, 0, p;} mov.b32 %0, %0"): (
        lambda a, b, i: a >> 23 & 255 != 255
    ),
    "r = __double2int_rz(a * 2.0)": lambda a, b, i: min(2 * a, 2**31 - 1),
    "r = __uint2float_rz(a | 1 << 31)": lambda a, b, i: (a | 1 << 31) & ~255,
    "r = __dadd_ru(a, 1e-30) > a": lambda a, b, i: 1,
    "r = exp2f(i)": lambda a, b, i: 2**i,
    "r = __log2f(1u << i) + 0.5f; __threadfence()": lambda a, b, i: i,
    "r = __shfl_up_sync(~0, a, 3)": lambda a, b, i: WORDS[i - 3 if i >= 3 else i],
    "r = __shfl_down_sync(~0, a, 1, 8)": lambda a, b, i: WORDS[i + 1 if i % 8 < 7 else i],
    "r = __shfl_xor_sync(~0, a, 5)": lambda a, b, i: WORDS[i ^ 5],
    "r = i < 8 ? __shfl_sync(255, a, 7) : 0": lambda a, b, i: WORDS[7] * (i < 8),
    "r = __ballot_sync(~0, i % 2)": lambda a, b, i: 0xAAAAAAAA,
    "r = 2 * __any_sync(~0, a) + __all_sync(~0, a)": lambda a, b, i: 2,
    "atomicMax(out - i, i); __syncwarp(); r = out[-i]; __syncwarp()": lambda a, b, i: 31,
}


def test_intrinsics_match_python_integers(cupy):
    rows = "".join(f"{statement}; *out = r; out += 32;" for statement in INTRINSICS)
    code = f"""extern "C" __global__ void each(const unsigned* words, unsigned* out) {{
        int i = threadIdx.x; unsigned a = words[i], b = words[31 - i], r; out += i; {rows} }}"""
    out = cupy.zeros((len(INTRINSICS), 32), np.uint32)
    cupy.RawKernel(code, "each")((1,), (32,), (cupy.asarray(WORDS, np.uint32), out))
    for (statement, truth), found in zip(INTRINSICS.items(), out.tolist(), strict=True):
        expected = [truth(a, WORDS[31 - i], i) % 2**32 for i, a in enumerate(WORDS)]
        assert found == expected, statement


def test_indexing(cupy):
    a, index = noise(2000, dtype=np.complex128), np.arange(5000) ** 2 % 2000
    on_card = cupy.asarray(a)
    assert_close(cupy.take(on_card, cupy.asarray(index)), a[index])
    assert_close(on_card[on_card.real > 0], a[a.real > 0])
    assert_close(cupy.unique(cupy.asarray(index)), np.unique(index))
    assert_close(cupy.bincount(cupy.asarray(index)), np.bincount(index))
    assert_close(cupy.lexsort(cupy.asarray([index, index % 7])), np.lexsort([index, index % 7]))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    ("left", "right"),
    [
        ((5,), (5,)), ((5,), (5, 3)), ((4, 5), (5,)), ((4, 5), (5, 3)), ((1, 5), (5, 1)),
        ((4, 0), (0, 3)), ((2, 4, 5), (2, 5, 3)), ((4, 5), (2, 5, 3)), ((2, 4, 5), (5,)),
        ((2, 1, 4, 5), (3, 5, 2)),
    ],
)  # fmt: skip
def test_products(left, right, dtype, cupy):
    a, b = noise(*left, dtype=dtype), noise(*right)
    for order in "CF":
        assert_close(cupy.asarray(a, order=order) @ cupy.asarray(b), a @ b)
        assert_close(cupy.asarray(a) @ cupy.asarray(b.astype(dtype), order=order), a @ b)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("batch", [(), (3,)])
def test_cholesky_and_solves(batch, dtype, cupy):
    from cupyx.scipy.linalg import solve_triangular

    a, b = noise(*batch, 20, 6, dtype=dtype), noise(*batch, 6, 2, dtype=dtype)
    gram = a.mT.conj() @ a
    factor = cupy.linalg.cholesky(cupy.asarray(gram))
    assert_close(factor, np.linalg.cholesky(gram))
    square = a[..., :6, :]
    assert_close(cupy.linalg.solve(*map(cupy.asarray, (square, b))), np.linalg.solve(square, b))
    lower = factor.get()
    for trans, matrix in {"N": lower, "T": lower.mT, "C": lower.mT.conj()}.items():
        found = solve_triangular(factor, cupy.asarray(b), trans=trans, lower=True)
        assert_close(found, np.linalg.solve(matrix, b))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(9, 4), (4, 9)])
def test_qr(shape, dtype, cupy):
    a = noise(*shape, dtype=dtype)
    q, r = cupy.linalg.qr(cupy.asarray(a))
    assert_close(q @ r, a)
    assert_close(q.T.conj() @ q, np.eye(4, dtype=dtype))
    assert_close(abs(r), abs(scipy.linalg.qr(a, mode="economic")[1]))


def test_an_indefinite_matrix_raises_only_on_request(cupy):
    import cupyx

    a = cupy.asarray([[1.0, 2.0], [2.0, 1.0]])
    cupy.linalg.cholesky(a)
    with cupyx.errstate(linalg="raise"), pytest.raises(np.linalg.LinAlgError):
        cupy.linalg.cholesky(a)


def test_the_counters(cupy, card):
    from cupyx.scipy.linalg import solve_triangular

    with cupy.cuda.Device(1), cupy.cuda.Stream() as stream:
        a = cupy.asarray(noise(8, 8))
        b = solve_triangular(cupy.linalg.cholesky(a.T @ a), cupy.linalg.qr(a)[0], lower=True)
        cupy.fft.fft(cupy.sort(cupy.linalg.solve(a, b) + 1)).get()
    routines = "gemm potrf geqrf orgqr trsm getrf getrs sort fft"
    assert card.calls == dict.fromkeys(routines.split(), 1)
    assert (card.uploaded, card.downloaded, card.waits) == (512, 1024, 1)
    assert card.places == {(1, stream.ptr)} and card.plans == [(8, 8)]
    assert card.kernels["cupy_add__float64_float_float64"] == 1


def test_memory_is_poisoned_counted_and_limited(cupy, card, limit_memory):
    limit_memory(2**20)
    before = cupy.get_default_memory_pool().used_bytes()
    assert np.isnan(cupy.empty(2**16).get()).all() and card.peak == before + 2**19
    with pytest.raises(cupy.cuda.memory.OutOfMemoryError):
        cupy.empty(2**17 + 1)


def test_arrays_of_another_card_are_refused(cupy, card):
    a = cupy.ones(3)
    with cupy.cuda.Device(1):
        with pytest.raises(ValueError, match="device"):
            a + 1
        a.copy()
    assert card.unordered_copies == 1


@pytest.mark.parametrize(
    ("body", "launch", "complaint"),
    [
        ("*(double*)(out + 4) = 1;", {}, "misaligned"),
        ("row[threadIdx.x] = 1; __syncthreads(); *out = *row;", {"shared_mem": 31}, "beyond"),
        ("", {"shared_mem": 48 * 1024 + 1}, "bytes of shared memory"),
        ("", {"block": (128,)}, "threads"),
        ("", {"grid": (1, 2**16)}, "blocks"),
    ],
)
def test_bad_launches_fail(body, launch, complaint, cupy, card):
    code = "extern __shared__ char row[];"
    code += f'extern "C" __global__ void __launch_bounds__(64) bad(char* out) {{ {body} }}'
    launch = {"grid": (1,), "block": (32,), "args": (cupy.empty(4),)} | launch
    with pytest.raises(cupy.cuda.driver.CUDADriverError, match=complaint):
        cupy.RawKernel(code, "bad")(**launch)


def test_an_unknown_instruction_is_not_passed_over(card):
    with pytest.raises(NotImplementedError, match="nanosleep"):
        simulator.driver.ptx.load(".visible .entry nap() { nanosleep.u32 1; ret; }")


def total():
    import cupy

    return cupy.cuda.runtime.getDeviceCount() + float(cupy.ones(3).sum())


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_spawned_worker_has_a_card_and_a_forked_one_has_none(card):
    assert total() == 5
    spawn, fork = map(multiprocessing.get_context, ("spawn", "fork"))
    with ProcessPoolExecutor(1, spawn, initializer=simulator.start) as pool:
        assert pool.submit(total).result() == 5
    with ProcessPoolExecutor(1, fork) as pool, pytest.raises(RuntimeError, match="nitializ"):
        pool.submit(total).result()


def test_pytest_fails_if_the_device_cannot_start(card):
    command = [sys.executable, "-m", "pytest", "--simulate", "-m", "gpu", __file__]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[2], env={"PATH": "nowhere"}, capture_output=True,
        text=True, check=False,
    )  # fmt: skip
    assert done.returncode == pytest.ExitCode.USAGE_ERROR and "needs gcc" in done.stderr


def test_the_clock_counts_the_devices_work_once_and_copies_are_listed(cupy, card):
    a, ticks = cupy.zeros(100), iter(range(1000))
    card.clock = lambda: next(ticks)
    card.clear()
    card.timed(a.get)()  # which calls the runtime
    assert card.seconds == 1 and card.downloaded == 800
    a.get()
    assert card.seconds > 1 and card.downloaded == 1600
