"""A call leaves the process as it found it, and needs no stream to write to."""

import contextvars
import io
import os
import pickle
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import gpusft

from ..manual import ROOT

X = np.random.default_rng(0).random((12, 2))
CALLS = {
    "approximate": lambda **options: gpusft.approximate(
        lambda x: x[:, 0], inputs=[(0, 1)], max_samples=10, rng=0, **options
    ),
    "fit": lambda **options: gpusft.fit(X, X[:, 0], rng=0, **options),
    "lattice": lambda **options: gpusft.reconstructing_lattice(gpusft.L1Ball(3, 3), **options),
}

STATE = """
import multiprocessing, os, signal, threading, warnings
import matplotlib, numpy as np, scipy.special, scipy.stats
import gpusft

matplotlib.use("svg")
import matplotlib.pyplot

def state():
    return {
        "start method": multiprocessing.get_start_method(allow_none=True),
        "threads": [t.name for t in threading.enumerate() if not t.name.startswith("gpusft")],
        "filters": list(warnings.filters),
        "errors": (np.geterr(), scipy.special.geterr()),
        "printing": np.get_printoptions(),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "environment": dict(os.environ),
        "matplotlib": dict(matplotlib.rcParams),
    }

before = state()
for progress in (None, False, True):
    options = {"inputs": [scipy.stats.gamma(3), (0, 1)], "max_samples": 20, "rng": 0}
    result = gpusft.approximate(lambda x: x.sum(1), progress=progress, **options)
    gpusft.reconstructing_lattice(gpusft.L1Ball(3, 3), progress=progress)
result.plot()
print([name for name, value in state().items() if value != before[name]])
"""


@pytest.mark.slow
def test_calls_change_no_state_of_the_process():
    done = subprocess.run([sys.executable, "-c", STATE], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.strip() == "[]", done.stdout + done.stderr


def closed():
    (stream := io.StringIO()).close()
    return stream


class Broken(io.StringIO):
    def isatty(self):
        return True

    def write(self, text):
        raise BrokenPipeError


class OnlyWrites:
    def write(self, text):
        text.encode("ascii")

    encoding = "utf-8"


@pytest.mark.parametrize("stream", [lambda: None, closed, Broken, OnlyWrites])
@pytest.mark.parametrize("progress", [None, True])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_bar_needs_no_working_stream(call, progress, stream, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("gpusft._progress._SLOW", 0)
        patch.setattr(sys, "stderr", stream())
        patch.setattr(sys, "stdout", stream())
        call(progress=progress)


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.slow
def test_an_unasked_bar_shows_on_a_terminal_in_its_encoding(terminal, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    stream.isatty = lambda: terminal
    monkeypatch.setattr("gpusft._progress._SLOW", 0)
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(sys, "stderr", stream)
    CALLS["fit"]()
    assert (b"rows" in stream.buffer.getvalue()) == terminal
    CALLS["fit"](progress=True)
    assert b"###" in stream.buffer.getvalue()


def noisy(meanwhile):
    """A distribution that warns, as SciPy's do in far tails."""

    class Noisy(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

        def _ppf(self, u):
            meanwhile()
            warnings.warn("far out", RuntimeWarning, stacklevel=1)
            return np.sqrt(u)

    return Noisy(a=0, b=1)()


def test_threads_that_overlap_leave_the_warning_filters_alone():
    """The first to come is the first to go, which ``catch_warnings`` does not survive."""
    first_inside, second_inside, first_done = (threading.Event() for _ in range(3))

    def first():
        gpusft.suggest(3, [noisy(lambda: (first_inside.set(), second_inside.wait(60)))])
        first_done.set()

    def second():
        first_inside.wait(60)
        gpusft.suggest(3, [noisy(lambda: (second_inside.set(), first_done.wait(60)))])

    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        for job in [pool.submit(first), pool.submit(second)]:
            job.result()
    assert warnings.filters == before


def test_other_threads_keep_their_warnings():
    def elsewhere():
        pickle.dumps(warnings.filters[0])
        with pytest.raises(UserWarning):  # the tests make every warning an error
            warnings.warn("mine", stacklevel=1)

    context = contextvars.copy_context()  # from Python 3.14, it may hold the filters
    with ThreadPoolExecutor(1) as pool:
        gpusft.suggest(3, [noisy(lambda: pool.submit(context.run, elsewhere).result())])
    elsewhere()
