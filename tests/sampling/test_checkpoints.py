"""No finished sample is paid for twice."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import gpusft
from gpusft import problems
from gpusft._sampling import Run

from ..support import Recorder, assert_same_terms
from ..version1 import Counter, Interruption, OwnTransform, tone

SPACE = gpusft.HyperbolicCross(3, 33)
ROOT = Path(__file__).parents[2]
LONG = partial(
    gpusft.phase_encoding,
    space=SPACE,
    sparsity=50,
    sft=gpusft.DenseFFT(),
    rng=0,
    lattice=gpusft.Rank1Lattice([1, 33, 33**2], 33**3),
)


def smooth(x):
    return np.exp(np.cos(2 * np.pi * x) @ [1, 0.5, 0.2])


def failing(after, error=RuntimeError):
    """Its count is that of the samples that it finished."""
    f = Recorder(smooth)

    def guarded(x):
        if f.count >= after:
            raise error
        return f(x)

    return f, guarded


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture
def solve(path):
    return partial(gpusft.approximate, space=SPACE, max_samples=600, checkpoint=path)


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize(
    "transform",
    [
        partial(gpusft.approximate, max_samples=600),
        partial(gpusft.approximate, max_samples=600, vectorized=False),
        partial(gpusft.approximate, max_samples=600, periodic=False),
        partial(gpusft.phase_encoding, sparsity=5, sft=gpusft.NonequispacedSFT()),
        partial(gpusft.two_dim_dft, sparsity=5),
    ],
)
@pytest.mark.slow
def test_an_interrupted_run_resumes_with_its_seed(transform, error, path):
    expected = transform(smooth, SPACE, rng=7)
    first, guarded = failing(expected.samples // 3, error)
    with pytest.raises(error):
        transform(guarded, SPACE, rng=7, checkpoint=path)
    second = Recorder(smooth)
    result = transform(second, SPACE, checkpoint=path)
    assert first.count > 0 and first.count + second.count == result.samples == expected.samples
    assert_same_terms(result, expected, 0)
    assert_same_terms(transform(failing(0)[1], SPACE, checkpoint=path), expected, 0)


def test_on_every_backend_and_with_on_lattices(solve, run):
    truth = problems.random_polynomial(SPACE, 5, rng=0)
    solve(truth, **run)

    class Spent:
        __call__ = on_lattices = None

    assert_same_terms(solve(Spent(), **run), truth)


@pytest.mark.slow
def test_tasks_that_finish_beside_a_failure_are_kept(solve):
    first, guarded = failing(100)
    with ThreadPoolExecutor(4) as pool, pytest.raises(RuntimeError):
        solve(guarded, vectorized=False, executor=pool, rng=0)
    second = Recorder(smooth)
    assert first.count == solve(second, vectorized=False).samples - second.count


@pytest.mark.filterwarnings("ignore::gpusft.NotConvergedWarning")
@pytest.mark.slow
def test_higher_goals_build_on_all_earlier_samples(solve):
    paid, errors = 0, []
    for goal in ({"rtol": 1e-2}, {"rtol": 1e-9}, {"max_samples": 900}, {"max_samples": 2000}):
        f = Recorder(smooth)
        result = solve(f, **goal)
        paid += f.count
        assert result.samples == paid
        errors.append(result.error)
    assert errors[-1] < errors[1] < errors[0]
    assert solve(smooth, max_samples=150).samples <= 150


def test_a_run_that_gave_up_does_not_start_to_pay_anew(path):
    f = problems.noisy(lambda x: np.cos(2 * np.pi * x[:, 0]), 40, norm=1, rng=0)
    options = {"space": gpusft.Cube(3, 9), "rng": 0, "checkpoint": path}
    counts = [gpusft.approximate(f, terms=terms, **options).samples for terms in (None, 4, 6)]
    assert counts[-1] < 1.3 * counts[0]


@pytest.mark.slow
def test_a_smaller_budget_measures_its_error_without_fresh_points(solve):
    with pytest.raises(RuntimeError):
        solve(failing(30)[1], periodic=False, vectorized=False)
    result = solve(failing(0)[1], periodic=False, max_samples=25)
    assert result.samples == 25 and 0 < result.error < 2


@pytest.mark.slow
def test_a_new_goal_after_an_interruption(solve):
    first, guarded = failing(200)
    with pytest.raises(RuntimeError):
        solve(guarded, vectorized=False)
    second = Recorder(smooth)
    assert solve(second, vectorized=False, max_samples=900).samples == first.count + second.count


def child(script):
    return [sys.executable, "-c", "from tests.sampling.test_checkpoints import *\n" + script]


@pytest.mark.slow
def test_kill_9_at_random_moments(path):
    """The function reports each sample that it returns. Only the one under way can be lost."""
    script = f"""
def f(x):
    value = smooth(x)
    os.write(1, b".")
    return value
with contextlib.suppress(EOFError):
    while input():
        if (pid := os.fork()) == 0:
            os.write(1, os.getpid().to_bytes(4))
            LONG(f, vectorized=False, checkpoint={str(path)!r})
            signal.pause()
        os.waitpid(pid, 0)
        os.write(1, b"!")
"""
    rng, stored = np.random.default_rng(0), 0
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(child(script), cwd=ROOT, **pipes) as parent:
        for wanted in rng.integers(1, 200, 8):
            parent.stdin.write(b"run\n")
            pid = int.from_bytes(parent.stdout.read(4))
            for _ in range(wanted):
                assert parent.stdout.read(1) == b"."
            os.kill(pid, signal.SIGKILL)
            paid = wanted + len(list(iter(partial(parent.stdout.read, 1), b"!")))
            before, stored = stored, len(gpusft.read_samples(path)[0])
            assert paid - 1 <= stored - before <= paid
    f = Recorder(smooth)
    result = LONG(f, checkpoint=path)
    assert f.count == result.samples - stored
    assert_same_terms(result, LONG(smooth), 1e-12)


@pytest.mark.slow
def test_a_full_disk_costs_only_the_sample_that_was_being_written(solve, path):
    script = f"""
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
f = Recorder(smooth)
try:
    gpusft.approximate(f, SPACE, max_samples=600, vectorized=False, checkpoint={str(path)!r})
except OSError as error:
    print(f.count, *error.__notes__)
"""
    output = subprocess.run(child(script), cwd=ROOT, capture_output=True, check=True).stdout
    assert b"the same call resumes" in output and path.stat().st_size == 10_000
    f = Recorder(smooth)
    assert solve(f).samples == int(output.split()[0]) - 1 + f.count


def test_the_finite_values_of_a_call_with_a_nan_are_kept(solve, path):
    f = Recorder(lambda x: np.where(np.arange(len(x)) == 3, np.nan, smooth(x)))
    with pytest.raises(gpusft.SampleError, match="nan"):
        solve(f)
    np.testing.assert_array_equal(gpusft.read_samples(path)[0], np.delete(f.points, 3, axis=0))


@pytest.mark.slow
def test_torn_and_damaged_writes_cost_only_their_own_samples(solve, path):
    expected, whole = solve(smooth, rng=0), path.read_bytes()
    middle = len(whole) // 2
    path.write_bytes(whole[: whole.rindex(b"\xa5REC")])
    last = expected.samples - len(gpusft.read_samples(path)[0])
    for content, most, is_damaged in [
        *((whole[:cut], expected.samples, False) for cut in (0, 5, 22, 30, 100, middle)),
        (whole[:-1], last, False),
        (whole[:22] + bytes(40) + whole[62:], 0, True),
        (whole + b"\xa5REC" + b"\xff" * 30, 0, False),
        (whole[:middle] + b"?" + whole[middle + 1 :], expected.samples // 2, True),
    ]:
        path.write_bytes(content)
        f = Recorder(smooth)
        with pytest.warns(UserWarning, match="damaged") if is_damaged else contextlib.nullcontext():
            assert_same_terms(solve(f, rng=0), expected, 0)
        assert f.count <= most
        solve(failing(0)[1])  # it is whole again


@pytest.mark.parametrize(
    ("word", "change"),
    [
        ("space", {"space": gpusft.HyperbolicCross(3, 17)}),
        ("domain", {"domain": [(0, 2)] * 3}),
        ("periodic", {"periodic": False}),
        ("rng", {"rng": 1}),
    ],
)
@pytest.mark.slow
def test_another_problem_is_refused_and_left_untouched(solve, path, word, change):
    solve(smooth, rng=0)
    path.write_bytes(before := path.read_bytes() + b"torn")
    with pytest.raises(ValueError, match=word):
        solve(smooth, **change)
    with pytest.raises(ValueError, match="method"):
        gpusft.phase_encoding(smooth, SPACE, 3, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "word"),
    [(b"my thesis\n", "not a gpusft checkpoint"), (b"gpusft checkpoint\n\x04\0\0\0", "version 4")],
)
def test_other_files_are_refused_and_left_untouched(solve, path, content, word):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=word):
        solve(smooth)
    assert path.read_bytes() == content


@pytest.mark.slow
def test_a_checkpoint_in_use_is_refused(solve, path):
    def f(x):
        before = path.read_bytes()
        with pytest.raises(ValueError, match="in use"):
            solve(smooth)
        assert path.read_bytes() == before
        return smooth(x)

    assert solve(f).samples > 0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.slow
def test_a_forked_worker_does_not_hold_the_lock(solve):
    children, (ready, announce) = [], os.pipe()

    def f(x):
        if not children:
            children.append(os.fork())
            if children == [0]:
                os.write(announce, b"!")
                signal.pause()
            os.read(ready, 1)
        return smooth(x)

    with contextlib.ExitStack() as stack:
        expected = solve(f)
        stack.callback(os.waitpid, children[0], 0)
        stack.callback(os.kill, children[0], signal.SIGKILL)
        assert solve(smooth).samples == expected.samples


WAVE, GRID = gpusft.FourierSeries([[3, -2], [1, 4]], [1, 2j]), gpusft.Cube(2, 9)
PLANS = {
    "primes": partial(gpusft.two_dim_dft, sft=gpusft.NonequispacedSFT()),
    "dense": partial(
        gpusft.phase_encoding, sft=gpusft.DenseFFT(), lattice=gpusft.Rank1Lattice([1, 9], 2003)
    ),
    "windows": partial(
        gpusft.phase_encoding,
        sft=gpusft.DiscreteSFT(random_scale=0.05),
        lattice=gpusft.Rank1Lattice([1, 9], 100_003),
    ),
}


@pytest.mark.parametrize("memories", [(None, 300_000), (300_000, None)])
@pytest.mark.parametrize("name", PLANS)
@pytest.mark.slow
def test_the_papers_samples_are_found_under_another_memory_and_executor(name, memories, path):
    solve = partial(PLANS[name], space=GRID, sparsity=2, rng=0)
    samples = solve(WAVE, max_memory=memories[0]).samples
    with pytest.raises(Interruption):
        solve(Counter(WAVE, samples // 3), max_memory=memories[0], checkpoint=path)
    old, f = gpusft.read_samples(path)[0], Recorder(WAVE)
    with ThreadPoolExecutor(1) as pool:
        assert_same_terms(solve(f, max_memory=memories[1], executor=pool, checkpoint=path), WAVE)
    assert samples // 3 <= len(old) <= samples - f.count
    if name != "primes":  # whose different lattices have points in common
        assert not np.isin(f.points @ [1, 1j], old @ [1, 1j]).any()


def test_the_papers_samples_are_found_on_every_backend(path, run):
    solve = partial(PLANS["primes"], space=GRID, sparsity=2, checkpoint=path)
    solve(WAVE)
    assert_same_terms(solve(Counter(WAVE, 0), **run), WAVE)


def test_a_noisy_function_keeps_its_own_value_for_each_repeat_of_a_point(path):
    noisy = problems.noisy(WAVE, 10, norm=1, rng=0)
    solve = partial(gpusft.phase_encoding, space=GRID, sparsity=2, checkpoint=path)
    options = {"sft": gpusft.NonequispacedSFT(), "bandwidth": 10**4}
    assert_same_terms(solve(noisy, **options), solve(Counter(WAVE, 0), **options), 0)


def change_numpy(monkeypatch):
    """Another default bit generator, and other streams from every method of a Generator."""

    class Later(np.random.Generator):
        def __init__(self, bits):
            super().__init__(bits.jumped())

    monkeypatch.setattr(np.random, "Generator", Later)
    monkeypatch.setattr(np.random, "default_rng", lambda seed: Later(np.random.PCG64DXSM(seed)))


def test_an_integer_gives_the_seed_that_the_releases_stored(monkeypatch):
    change_numpy(monkeypatch)
    assert [Run(rng=rng).seed for rng in (0, np.int8(1), 2**70)] == [
        5874934615388537135,
        4720721261117928063,
        5006823943031435306,
    ]


@pytest.mark.parametrize("options", [{"inputs": [(0, 1)] * 3}, {"space": SPACE}])
@pytest.mark.slow
def test_a_numpy_with_other_draws_resumes_a_search(options, path, monkeypatch):
    solve = partial(gpusft.approximate, max_samples=40, rng=5, checkpoint=path, **options)
    expected = solve(smooth)
    change_numpy(monkeypatch)
    assert solve(Counter(smooth, 0)).samples == expected.samples


def test_a_numpy_with_other_draws_pays_for_nothing(path, monkeypatch):
    solve = partial(
        gpusft.sparse_fft,
        sparsity=40,
        bandwidth=10**6,
        sft=gpusft.NonequispacedSFT(),
        checkpoint=path,
    )
    expected = solve(tone)
    change_numpy(monkeypatch)
    result = solve(Counter(tone, 0))
    assert_same_terms(result, expected, 0)
    assert (result.samples, result.error) == (expected.samples, expected.error)


def test_other_random_points_measure_no_error_while_stored_ones_are_unused(path, monkeypatch):
    solve = partial(PLANS["dense"], space=GRID, sparsity=2, checkpoint=path)
    expected = solve(WAVE)
    change_numpy(monkeypatch)
    assert solve(Counter(WAVE, 0)).error == expected.error


def test_a_transform_that_asks_for_other_lattices_says_so_before_it_pays(path):
    class Own(OwnTransform):
        size = 5

        def transform(self, lines, sparsity, rng):
            lines.buckets(self.size)
            raise Interruption

    solve = partial(gpusft.phase_encoding, space=GRID, sparsity=2, sft=Own(), checkpoint=path)
    with pytest.raises(Interruption):
        solve(WAVE)
    Own.size, f = 7, Counter(WAVE)
    with pytest.raises(UserWarning, match="holds 15 samples"):  # warnings are errors
        solve(f)
    assert f.count == 0


def test_a_default_that_depends_on_the_memory_comes_from_the_file(path):
    solve = partial(gpusft.sparse_fft, sparsity=320, bandwidth=5000)
    expected = solve(tone, max_memory=2**17, checkpoint=path, rng=0)
    assert solve(tone, rng=0).samples < expected.samples / 2
    assert solve(Counter(tone, 0), checkpoint=path).samples == expected.samples


@pytest.mark.slow
def test_a_finished_search_of_one_variable_is_free_under_another_memory(tmp_path):
    for seed in range(16):
        options = {"sparsity": 40, "bandwidth": 5000, "checkpoint": tmp_path / str(seed)}
        expected = gpusft.sparse_fft(tone, max_memory=2**17, rng=seed, **options)
        assert gpusft.sparse_fft(Counter(tone, 0), **options).samples == expected.samples


def test_the_lattice_and_the_transform_come_from_the_file_unless_they_are_given(path):
    solve = partial(gpusft.phase_encoding, space=GRID, sparsity=2, checkpoint=path)
    solve(WAVE, lattice=gpusft.Rank1Lattice([1, 11], 101), sft=gpusft.NonequispacedSFT())
    assert_same_terms(solve(Counter(WAVE, 0)), WAVE)
    with pytest.raises(ValueError, match="different lattice"):
        solve(WAVE, lattice=gpusft.Rank1Lattice([1, 9], 83))
    with pytest.raises(ValueError, match="different space"):
        solve(WAVE, space=SPACE)


@pytest.mark.parametrize(
    "transform",
    [
        partial(gpusft.approximate, max_samples=300, domain=[(-1, 2)] * 3, periodic=False),
        partial(gpusft.phase_encoding, sparsity=2, sft=gpusft.NonequispacedSFT()),
        partial(gpusft.phase_encoding, sparsity=2, sft=gpusft.DiscreteSFT(random_scale=0.05)),
    ],
)
def test_read_samples_gives_the_very_points_that_f_got(transform, path):
    f = Recorder(lambda x: x @ [1, 2, 3])
    transform(f, SPACE, checkpoint=path)
    x, y = gpusft.read_samples(path)
    np.testing.assert_array_equal(x, f.points)
    np.testing.assert_allclose(y, x @ [1, 2, 3], atol=1e-14)


@pytest.mark.slow
def test_read_samples_of_many_outputs_while_the_run_goes_on(solve, path):
    seen = []

    def f(x):
        seen.append(len(gpusft.read_samples(path)[0]))
        return x[:, :2] * (1j if len(seen) > 1 else 1)

    recorder = Recorder(f)
    solve(recorder, max_samples=100)
    assert seen == np.cumsum([0, *map(len, recorder.batches)])[:-1].tolist()
    x, y = gpusft.read_samples(path)
    np.testing.assert_array_equal(y[seen[1] :], 1j * x[seen[1] :, :2])


def test_a_lattice_takes_no_room_beyond_its_values(path):
    result = gpusft.sparse_fft(tone, 1, bandwidth=2**18, sft=gpusft.DenseFFT(), checkpoint=path)
    assert path.stat().st_size < 1.01 * 16 * result.samples


@pytest.mark.slow
def test_read_samples_refuses(solve, path, monkeypatch):
    with pytest.raises(FileNotFoundError):
        gpusft.read_samples(path)
    with pytest.raises(TypeError, match="path"):
        gpusft.read_samples(3)
    with pytest.raises(ValueError, match="not a gpusft checkpoint"):
        gpusft.read_samples(__file__)
    samples = solve(smooth).samples
    monkeypatch.setattr(
        "gpusft._sampling.checkpoint.reading.available_memory", lambda: 32 * samples - 1
    )
    with pytest.raises(MemoryError, match=f"{samples} samples in 3 variables.* {32 * samples:,} b"):
        gpusft.read_samples(path)


def test_format_version_2_still_reads_and_resumes(path):
    """The file is from this call, interrupted after 150 samples."""
    shutil.copy(ROOT / "tests" / "data" / "checkpoint-v2", path)
    x, y = gpusft.read_samples(path)
    assert len(x) == 150 and np.allclose(y, tone(x[:, 0]))
    f = Counter(tone)
    result = gpusft.sparse_fft(f, 1, bandwidth=140, sft=gpusft.DenseFFT(), checkpoint=path)
    assert f.count == result.samples - 150


def with_names(path, names, f=None):
    """The call that wrote data/checkpoint-v2-inputs and data/checkpoint-v3, with names "bc"."""
    inputs = dict.fromkeys(names, (0, 1)) if names else [(0, 1)] * 2
    f = f or Counter(None, 0)
    return gpusft.approximate(f, inputs=inputs, max_samples=20, rng=0, checkpoint=path)


def linear(x):
    return x[:, 0] + 3 * x[:, 1]


@pytest.mark.parametrize("names", ["cb", "ab", "cd"])
def test_a_name_in_another_position_is_refused(path, names):
    with_names(path, "bc", linear)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"position.*order \['b', 'c'\]"):
        with_names(path, names)
    assert path.read_bytes() == before


def test_a_new_name_is_told_once_and_the_old_ones_keep_their_places(path):
    with_names(path, "bc", linear)
    with pytest.warns(UserWarning, match="reads 'b' as 'x', 'c' as 'y'"):
        with_names(path, "xy")
    assert np.allclose(with_names(path, "xy").sobol().total, [0.1, 0.9])
    for names in "yx", "cb":
        with pytest.raises(ValueError, match="position"):
            with_names(path, names)


@pytest.mark.parametrize("source", [None, "checkpoint-v2-inputs", "checkpoint-v3"])
def test_names_may_be_added_or_left_out_and_then_hold(path, source):
    """The file of version 3 also notes a damaged record, whose samples were taken again."""
    if source:
        shutil.copy(ROOT / "tests" / "data" / source, path)
    else:
        with_names(path, None, linear)
    x, y = gpusft.read_samples(path)
    assert len(x) == 20 and np.array_equal(y, linear(x))
    for names in "bc", None, "bc":
        assert np.allclose(with_names(path, names).sobol().total, [0.1, 0.9])
    assert path.read_bytes().startswith(b"gpusft checkpoint\n\x03")
    with pytest.raises(ValueError, match="position"):
        with_names(path, "cb")
