"""What all compiled kernels share: loading, the disk cache and the threads."""

import os
import shutil
import struct
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gpusft._backend.cpu import compiled, threads

ROOT = Path(__file__).parents[2]
FOLDER = Path("gpusft/_backend/cpu/compiled")

PROBE = """
import os, sys, time
from numba import float64
from .jit import kernel, writes
from .factor import factor

if "probe" in sys.argv:  # in the child
    print("noise\\nthree more words"), print("noise", file=sys.stderr)
    with open("children", "a") as log:
        print(os.getpid(), file=log)
    if os.path.exists("crash"):
        os._exit(1)
    while os.path.exists("hold"):
        time.sleep(0.01)

@kernel(writes(float64))
def scale(a):
    for i in range(len(a)):
        a[i] *= factor()
"""
OTHER = "from numba import float64\nfrom .jit import kernel\n@kernel(float64)\ndef f(x): return x\n"
FACTOR = "from .jit import helper\n@helper\ndef factor():\n    return {}\n"
START = """
import os, pathlib, signal, sys, threading, time, warnings, numpy as np
from gpusft._backend.cpu import compiled, threads
warnings.simplefilter("error")
threads.count = lambda: int(os.environ.get("CORES", 1))
def use(module):
    module.scale(a := np.ones(1))
    return a[0], "compiled" if module.scale._compiled.stats.cache_misses else "read"
def ask():
    return compiled.for_repeats("probe", compiled.LOADING)
def until(condition):
    while not (found := condition()):
        time.sleep(0.01)
    return found
def children():
    return pathlib.Path("children").read_text().split() if os.path.exists("children") else []
def is_alone():
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return threading.active_count() == 1
"""
USE = START + 'print(*use(compiled.for_job("probe", 1)))'
BESIDE = START + "print(ask(), *use(until(ask)), until(is_alone))"

posix = pytest.mark.skipif(not hasattr(os, "waitid"), reason="needs fork and waitid")


def python(script, cwd=ROOT, **variables):
    env = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "OMP_"))}
    done = subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=cwd, env=env | variables, capture_output=True, text=True, timeout=120, check=False,
    )  # fmt: skip
    assert done.returncode == 0 and not done.stderr, done.stdout + done.stderr
    return done.stdout.strip()


@pytest.fixture
def site(tmp_path):
    """A copy of the machinery that is quick to import, with two small kernels for ours."""
    shutil.copytree(ROOT / "gpusft", tmp_path / "gpusft", ignore=shutil.ignore_patterns("__pyc*"))
    for package in (tmp_path / FOLDER).parents[:3]:
        (package / "__init__.py").write_text("")
    for name, text in ("probe", PROBE), ("other", OTHER), ("factor", FACTOR.format(2)):
        (tmp_path / FOLDER / f"{name}.py").write_text(text)
    with open(tmp_path / FOLDER / "jit.py", "a") as jit:
        jit.write('MODULES = "probe", "other"\n')
    return tmp_path


def cached(site):
    return sorted(site.rglob("*.kernel*"))


def block_the_cache(site):
    (blocked := site / FOLDER / "__pycache__").touch()  # a file stops even root
    return dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(blocked))


@pytest.mark.slow
def test_the_disk_cache_notices_a_changed_helper_and_outlives_damage(site):
    assert python(USE, site) == "2.0 compiled"
    (site / FOLDER / "factor.py").write_text(FACTOR.format(3))
    assert python(USE, site) == "3.0 compiled"
    (file,) = cached(site)
    three, five = struct.pack("d", 3), struct.pack("d", 5)
    assert three in file.read_bytes()
    for damaged in file.read_bytes().replace(three, five), file.read_bytes()[:40]:
        file.write_bytes(damaged)
        assert python(USE, site) == "3.0 compiled"
    assert python(USE, site) == "3.0 read"


@posix
@pytest.mark.slow
@pytest.mark.parametrize("change", ["source", "processor"])
def test_a_failed_write_never_leads_to_the_code_of_another(change, site):
    """The limit lets a small file through, such as an index, but no machine code."""
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))\n"
    assert python(USE, site) == "2.0 compiled"
    before, variables, factor = cached(site), {"NUMBA_CPU_NAME": "generic"}, 2
    if change == "source":
        (site / FOLDER / "probe.py").write_text(PROBE.replace("*=", "+="))
        variables, factor = {}, 3
    assert python(full + USE, site, **variables) == f"{factor}.0 compiled"
    assert cached(site) == before
    assert python(USE, site, **variables) == f"{factor}.0 compiled"
    assert python(USE, site, **variables) == f"{factor}.0 read"
    assert len(cached(site)) == (1 if change == "source" else 2)


@pytest.mark.slow
def test_kernels_run_where_nothing_can_be_written(site):
    assert python(USE, site, **block_the_cache(site)) == "2.0 compiled"
    assert not cached(site)


@posix
@pytest.mark.slow
def test_a_child_compiles_for_repeats_and_is_not_needed_again(site):
    assert python(BESIDE, site) == "None 2.0 read True"
    assert python(START + "print(*use(ask()), is_alone())", site) == "2.0 read True"


@posix
@pytest.mark.slow
def test_a_child_delivers_where_nothing_can_be_written(site):
    assert python(BESIDE, site, CORES="2", **block_the_cache(site)) == "None 2.0 read True"
    assert not cached(site)


@posix
@pytest.mark.slow
@pytest.mark.parametrize("cores", [1, 2])
def test_a_job_that_must_wait_has_the_other_kernels_compiled_on_a_spare_core(cores, site):
    assert python(USE + "; until(is_alone)", site, CORES=str(cores)) == "2.0 compiled"
    modules = [file.name.partition(".")[0] for file in cached(site)]
    assert modules == ["other", "probe"][-cores:]


@posix
@pytest.mark.slow
@pytest.mark.parametrize(
    ("trouble", "started"),
    [
        ("os.mkdir('crash')", 1),
        ("sys.executable = '/missing/python'", 0),
        ("sys.executable = None", 0),
        ("sys.frozen = True", 0),
    ],
)
def test_without_a_working_child_the_repeats_stay_on_numpy(trouble, started, site):
    script = f"{trouble}\nprint([(ask(), until(is_alone))[0] for _ in range(3)], len(children()))"
    assert python(START + script, site) == f"[None, None, None] {started}"


def has_ended(pid):
    """Once its parent is dead, it is for the system to collect."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
@pytest.mark.parametrize("end", ["sys.exit()", "os._exit(0)"])
def test_the_child_does_not_outlive_an_early_exit(end, site):
    (hold := site / "hold").touch()
    try:
        pid = python(START + f"ask(); print(*until(children), flush=True); {end}", site)
        if end == "sys.exit()":
            assert not Path("/proc", pid).exists()
        assert any(has_ended(pid) or time.sleep(0.01) for _ in range(6000))
    finally:
        hold.unlink()


@posix
@pytest.mark.slow
def test_both_sides_of_a_fork_get_the_kernel_from_one_child_at_a_time(site):
    script = """
os.mkdir("hold"), ask(), until(children)
started, tell = os.pipe()
if (fork := os.fork()) == 0:
    signal.alarm(100)
    ask(), until(lambda: len(children()) == 2), os.write(tell, b".")
    os._exit(int(use(until(ask)) == (2, "read") and until(is_alone)))
os.read(started, 1)
print(ask(), threading.active_count())
os.rmdir("hold")
print(os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1]), *use(ask()), is_alone(), len(children()))
"""
    assert python(START + script, site).split() == ["None", "1", "1", "2.0", "read", "True", "2"]


@posix
def test_a_process_forked_while_another_thread_compiles_can_use_the_kernel(site):
    script = """
warnings.simplefilter("ignore", DeprecationWarning)  # of this very fork
threading.Thread(target=lambda: use(compiled.load("probe"))).start()
until(lambda: "numba" in sys.modules)
if (fork := os.fork()) == 0:
    signal.alarm(60)
    os._exit(int(use(compiled.load("probe"))[0]))
print(os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1]))
"""
    assert python(START + script, site) == "2"


def test_every_module_with_a_kernel_is_compiled_ahead():
    files = (ROOT / FOLDER).glob("*.py")
    declaring = {file.stem for file in files if "\n@kernel(" in file.read_text("utf-8")}
    assert sorted(compiled.load("jit").MODULES) == sorted(declaring)


def test_small_jobs_do_not_import_numba():
    script = """
import runpy, sys, gpusft
runpy.run_path("examples/quick_start.py")
space = gpusft.HyperbolicCross(10, 33)
series = gpusft.problems.random_polynomial(space, 100, rng=0)
for f in series, lambda x: series(x):
    assert len(gpusft.approximate(f, space, rng=0).frequencies) == 100
print("numba" in sys.modules)
"""
    assert python(script).endswith("False")


def test_repeated_small_jobs_earn_the_kernels_one_step_at_a_time(monkeypatch):
    steps = []
    stage = SimpleNamespace(
        start_numba=lambda: steps.append("start"),
        read_or_order=lambda _: steps.append("read") or True,
    )
    monkeypatch.setattr(compiled, "load", lambda _: steps.append("import") or stage)
    monkeypatch.setattr(compiled, "_spent", compiled._spent.copy())
    monkeypatch.setattr(compiled, "_ready", {})
    seen = []
    for _ in range(5):
        found = compiled.for_repeats("stage", 0.26 * compiled.LOADING)
        seen.append((steps[-1:], found is stage))
        steps.clear()
    assert seen == [
        ([], False), (["import"], False), (["start"], False), (["read"], True), ([], True),
    ]  # fmt: skip
    assert compiled.for_repeats("another", 0.0, job=compiled.LARGE_JOB) is stage
    assert compiled.for_job("stage", compiled.LARGE_JOB / 2) is None


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2, 3}, raising=False)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("openmp", "numba", "expected"),
    [("", "", 4), ("1", "", 1), ("3,2", "", 3), ("3", "2", 2), ("64", "", 4), ("0", "many", 4)],
)
def test_the_thread_limits_hold(openmp, numba, expected, four_cores, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    seen, together = set(), threading.Barrier(expected, timeout=60)

    def work(start, stop):
        seen.add(threading.get_ident())
        together.wait()

    threads.parallel(work, 12, 1)
    assert len(seen) == expected


def test_parallel_work_nests_and_serves_several_callers(four_cores):
    def fill(_):
        out = np.zeros((9, 100), int)

        def rows(first, last):
            for row in out[first:last]:
                threads.parallel(lambda a, b, row=row: np.add.at(row, range(a, b), 1), 100, 7)

        threads.parallel(rows, 9, 2)
        return out

    with ThreadPoolExecutor(4) as callers:
        assert all((out == 1).all() for out in callers.map(fill, range(8)))


def test_an_error_in_any_piece_reaches_the_caller(four_cores):
    with pytest.raises(ZeroDivisionError):
        threads.parallel(lambda start, _: 1 / (start - 5), 100, 1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_work_after_fork_and_at_exit():
    script = """
import atexit, os, threading, warnings
from gpusft._backend.cpu import threads
warnings.simplefilter("ignore", DeprecationWarning)  # of this very fork
os.sched_getaffinity = lambda _: {0, 1}
def meet():
    both = threading.Barrier(2, timeout=60)
    threads.parallel(lambda *_: both.wait(), 2, 1)
meet()
if (child := os.fork()) == 0:
    meet()
    os._exit(7)
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
atexit.register(threads.parallel, print, 2, 1)
"""
    assert python(script).split() == ["7", "0", "1", "1", "2"]
