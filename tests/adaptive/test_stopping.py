"""The stopping rules on states that are written out, and the choice of points by its formula."""

import math
from dataclasses import replace

import numpy as np
import pytest

from gpusft import Cube
from gpusft._adaptive.design import greedy
from gpusft._adaptive.goal import Goal
from gpusft._adaptive.stopping import (
    Account,
    Progress,
    census_due,
    promising,
    reason_to_stop,
    stalled,
    wants_points,
)
from gpusft._inputs import Domain
from gpusft._regression import Basis, Fit, Mode
from gpusft._regression.residual import Terms
from gpusft._verdicts import Stop

WAVES, CHEBYSHEV, INPUTS = Domain(2), Domain(2, None, False), Domain.of_inputs([(0, 1)] * 2)


def state(
    samples=1000, error=0.1, *, goal=None, domain=WAVES, space=None, mode=Mode.LEAST_SQUARES,
    memory=10**9, **fields,
):  # fmt: skip
    """Two terms with the variances 0.96 and 0.04, and an `error` relative to their norm."""
    terms = Terms.unshrunk(np.array([[1, 0], [0, 1]]), np.sqrt([[0.96], [0.04]]) + 0j)
    fit = Fit(Basis(space, domain, False), terms, np.array([error**2]), np.ones(1), mode)
    goal = goal or Goal()
    account = Account(samples, (goal.max_samples or math.inf) - samples, memory)
    return Progress(goal, account, fit, samples, **{"improved_at": samples} | fields)


def test_the_error_adds_what_the_limit_on_terms_cuts_off():
    assert np.isclose(state(error=0.1).estimate, 0.1 / np.sqrt(1.01))
    assert np.isclose(state(goal=Goal(terms=1)).error(3), np.sqrt((0.09 + 0.04) / 1.01))
    assert state(error=1e-15).estimate == 0 and state(samples=0).estimate == math.inf


@pytest.mark.parametrize(
    ("reason", "stops", "goes_on"),
    [
        (Stop.BUDGET, state(goal=Goal(max_samples=1009)), state(goal=Goal(max_samples=1010))),
        (
            Stop.BUDGET,
            state(goal=Goal(max_samples=1000), domain=INPUTS),
            state(goal=Goal(max_samples=1001), domain=INPUTS),
        ),
        (Stop.MEMORY, state(memory=9), state(memory=10)),
        (Stop.EXHAUSTED, state(exhausted=True), state()),
        (Stop.TERMS, state(error=0.019, goal=Goal(1)), state(error=0.021, goal=Goal(1))),
        (
            Stop.TERMS,
            state(error=1e-7, goal=Goal(1, None, 9999)),
            state(error=1e-6, goal=Goal(1, None, 9999)),
        ),
        (
            Stop.PRECISION,
            state(error=5e-15, improved_at=250),
            state(error=5e-15, improved_at=251),
        ),
        (
            Stop.PRECISION,
            state(error=1e-7, improved_at=250, noise_share=0.5),
            state(error=1e-7, improved_at=250, noise_share=0.4),
        ),
        (
            Stop.PRECISION,
            state(error=5e-15, improved_at=250, refuted=1e-13),
            state(error=5e-15, improved_at=250, refuted=1e-3),
        ),
        (
            Stop.NOISE,
            state(2401, improved_at=300, noise_share=0.8),
            state(2400, improved_at=300, noise_share=0.8),
        ),
        (
            Stop.NOISE,
            state(2**15 + 1, improved_at=8000, noise_share=0.8),
            state(2**15, improved_at=8000, noise_share=0.8),
        ),
        (
            Stop.UNREAD,
            state(4097, improved_at=0, unread=True),
            state(4097, improved_at=0),
        ),
        (
            Stop.STALL,
            state(4097, improved_at=1024, domain=INPUTS),
            state(4097, improved_at=1025, domain=INPUTS),
        ),
        (
            Stop.STALL,
            state(2**14 + 1, improved_at=0, explained=0.6),
            state(2**14 + 1, improved_at=0, explained=0.4),
        ),
        (
            Stop.STALL,
            state(2**20 + 1, improved_at=0),
            state(2**20 + 1, improved_at=0, goal=Goal(max_samples=10**7)),
        ),
        (
            Stop.STALL,
            state(16 * 9 + 301, improved_at=0, space=Cube(2, 3)),
            state(16 * 9 + 300, improved_at=0, space=Cube(2, 3)),
        ),
    ],
)
def test_each_reason_to_stop_on_both_sides_of_its_rule(reason, stops, goes_on):
    assert reason_to_stop(stops) is reason and reason_to_stop(goes_on) is None


def test_an_estimate_earns_a_check_at_the_aim_or_once_progress_slows():
    assert promising(state(error=9e-11)) and not promising(state(error=9e-9))
    assert promising(state(error=9e-9, improved_at=499)) and promising(state(error=9e-9, held=32))
    shrunk = state(error=4e-4, goal=Goal(rtol=1e-3), mode=Mode.TRUSTED, optimism=2.0)
    assert promising(shrunk) and not promising(replace(shrunk, optimism=3.0))


def test_a_stall_takes_three_times_the_samples_and_a_few_hundred():
    assert stalled(state(901, improved_at=300)) and not stalled(state(900, improved_at=300))
    assert not stalled(state(300, improved_at=0))


def test_loose_points_serve_inputs_and_a_small_prior_and_lattices_the_rest():
    assert wants_points(state(10**6, domain=INPUTS)) and not wants_points(state(0))
    trusted = state(449, domain=CHEBYSHEV, mode=Mode.TRUSTED, point_limit=450)
    assert wants_points(trusted) and not wants_points(replace(trusted, samples=450))
    assert not wants_points(replace(trusted, on_lattices=True))
    assert wants_points(state(48, 0.5, domain=CHEBYSHEV))
    assert not wants_points(state(48, 2.0, domain=CHEBYSHEV))


def test_all_combinations_are_run_if_they_are_few_or_at_most_double_the_cost():
    assert census_due(state(0, unrun=128)) and not census_due(state(0, unrun=129))
    assert census_due(state(1000, unrun=1000)) and not census_due(state(1000, unrun=1001))
    assert census_due(state(0, unrun=500, goal=Goal(None, None, 600, 500)))
    assert not census_due(state(0, unrun=100, goal=Goal(max_samples=99)))


@pytest.mark.parametrize("known", [0, 3])
def test_each_chosen_point_lowers_the_posteriors_trace_most(known):
    rng = np.random.default_rng(0)
    B, S = rng.normal(size=(40, 15, 2)) @ [1, 1j], np.diag(0.6 ** np.arange(15))
    chosen = greedy(B @ S @ B.conj().T, B @ S @ S @ B.conj().T, np.full(40, 0.01), known, 8)

    def trace(rows):
        return np.linalg.inv(np.linalg.inv(S) + B[rows].conj().T @ B[rows] / 0.01).trace().real

    rows = list(range(known))
    for _ in range(8):
        rows.append(min(set(range(40)) - set(rows), key=lambda row: trace([*rows, row])))
    assert chosen == rows[known:]
