"""``gpusft benchmark``. Where time matters, the clock is one that only the calls move."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from gpusft._backend import HOST
from gpusft._cli import benchmark, main
from gpusft._cli.benchmark import timing
from gpusft._cli.benchmark.workloads import WORKLOADS, Contender, Problem, Size


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(timing, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setattr(benchmark, "load_kernels", lambda: None)
    return clock


def size(clock, seconds, outcome=lambda: 0.0, first=None, **options):
    """Its call takes so many seconds, and returns its own error."""

    def bind(_backend):
        times = [first or seconds]

        def call():
            clock.now += times.pop() if times else seconds
            return outcome()

        return call

    options = {"growth": 10} | options
    return Size(f"{seconds} s", lambda: Problem(Contender(bind, float)), **options)


def report(capsys, *arguments):
    def refuse(constant):
        raise AssertionError(f"{constant} is no JSON")

    status = main(["benchmark", "--json", *arguments])
    return status, json.loads(capsys.readouterr().out, parse_constant=refuse)


def test_it_climbs_while_the_time_lasts_and_discounts_the_warm_up(clock):
    sizes = [size(clock, 0.01, first=5), *(size(clock, 10.0**n) for n in range(-1, 3))]
    rows = list(timing.climb({"a": sizes, "b": sizes}, [HOST], 40))
    late = "too little time"  # b has the time that a left
    assert [row.skipped for row in rows] == [None, None, None, late, late, *[None] * 4, late]
    assert [row.timings["cpu"].seconds for row in rows[:3]] == pytest.approx([0.01, 0.1, 1])
    assert clock.now <= 40


def test_it_leaves_out_what_the_memory_cannot_hold(clock):
    def exhausted():
        raise MemoryError

    first = size(clock, 1)
    workloads = {
        "a": [first, size(clock, 2, memory=2**60)],
        "b": [size(clock, 1, exhausted), first],
    }
    rows = list(timing.climb(workloads, [HOST], 1000))
    assert [bool(row.timings) for row in rows] == [True, False, False, False]
    assert all("memory" in row.skipped and not row.failures for row in rows[1:])


@pytest.mark.parametrize("outcome", [lambda: 1e-3, lambda: np.nan, lambda: 1 / 0])
def test_a_failure_gives_status_1_and_the_report_goes_on(outcome, clock, capsys, monkeypatch):
    workloads = {"bad": [size(clock, 1, outcome)], "good": [size(clock, 2)]}
    monkeypatch.setattr(benchmark, "WORKLOADS", workloads)
    status, data = report(capsys, "--backend", "numpy")
    bad, good = data["results"]
    assert status == 1 and not data["passed"] and list(bad["failures"]) == ["cpu"]
    assert good["timings"]["cpu"]["seconds"] == 2 and not good["failures"]
    assert main(["benchmark", "--backend", "numpy"]) == 1
    printed = capsys.readouterr()
    assert "FAILED: bad, 1 s, cpu" in printed.out and "2,000.00" in printed.out
    assert "good: 2 s" in printed.err


def test_without_a_gpu_the_default_is_the_cpu_and_cupy_is_refused(clock, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(benchmark, "WORKLOADS", {"a": [size(clock, 1)]})
    status, data = report(capsys)
    assert (status, data["gpu"], data["simulated"]) == (0, None, False)
    assert data["versions"]["numpy"] == np.__version__ and data["cpu"]["threads"] >= 1
    for arguments, words in (["--backend", "cupy"], "cuda12"), (["--seconds", "nan"], "--seconds"):
        assert main(["benchmark", *arguments]) == 2
        printed = capsys.readouterr()
        assert printed.out == "" and words in printed.err


@pytest.mark.parametrize("call", WORKLOADS)
@pytest.mark.slow
def test_each_check_takes_the_right_answer_and_refuses_that_to_another_problem(call):
    problem, other = (size.make() for size in WORKLOADS[call][:2])
    for mine, theirs in zip(problem, other, strict=True):
        if mine is not None:
            answer = mine.bind(HOST)()
            assert mine.error(answer) <= mine.tolerance
            try:
                assert not theirs.error(answer) <= theirs.tolerance
            except (ValueError, IndexError):  # not even the shapes agree
                continue


def test_on_the_simulated_device_it_checks_every_call_and_disowns_the_times(
    card, capsys, monkeypatch
):
    monkeypatch.setattr(benchmark, "load_kernels", lambda: None)
    status, data = report(capsys, "--device", "1")
    assert status == 0 and data["simulated"] and "mean nothing" in data["warning"]
    assert data["gpu"]["architecture"] == "sm_75" and {device for device, _ in card.places} == {1}
    timed = {row["call"]: set(row["timings"]) for row in data["results"] if not row["skipped"]}
    both, dense = {"cpu", "gpu"}, {"cpu_fft", "gpu_fft"}
    assert timed == {call: both | dense if "sparse_fft" in call else both for call in WORKLOADS}
    assert sum(not row["skipped"] for row in data["results"]) == len(WORKLOADS)

    monkeypatch.setattr(benchmark, "WORKLOADS", {"series(x)": WORKLOADS["series(x)"]})
    assert main(["benchmark"]) == 0 and "mean nothing" in capsys.readouterr().out


def test_the_clock_stops_only_when_the_card_has_finished(cupy, card, clock, monkeypatch):
    busy = []
    watch = SimpleNamespace(perf_counter=lambda: busy.append(bool(card.busy)) or 0.0)
    monkeypatch.setattr(timing, "time", watch)
    problem = Problem(Contender(lambda _: lambda: cupy.ones(5), lambda _: 0.0))
    backends = [benchmark.select_backend("cupy")]
    (row,) = timing.climb({"a": [Size("", lambda: problem, 1)]}, backends, 0)
    assert list(row.timings) == ["gpu"] and not any(busy)
