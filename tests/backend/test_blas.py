"""Small fits hold BLAS to one thread, and give the user's setting back."""

import threading

import numpy as np
import pytest
import threadpoolctl

import gpusft
from gpusft._backend import blas, blas_threads_for
from gpusft._regression.bayes import EmpiricalBayes

USERS = {3}
"""The user's setting, which is neither ours nor a likely default."""


def threads():
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def users_setting():
    blas._libraries.cache_clear()  # other tests may have loaded another BLAS since
    with threadpoolctl.threadpool_limits(*USERS, user_api="blas"):
        if threads() != USERS:
            pytest.skip("this BLAS has no threads to set")
        yield


@pytest.mark.parametrize(("work", "inside"), [(1000, {1}), (blas.THREADED_WORK, USERS)])
def test_only_small_work_is_held_to_one_thread(work, inside):
    with blas_threads_for(work):
        assert threads() == inside
    assert threads() == USERS


def test_an_interruption_gives_the_threads_back():
    with pytest.raises(KeyboardInterrupt), blas_threads_for(1):
        raise KeyboardInterrupt
    assert threads() == USERS
    with blas_threads_for(1):
        assert threads() == {1}


def test_overlapping_fits_give_the_threads_back():
    entered, leave = threading.Event(), threading.Event()

    def second():
        with blas_threads_for(1):
            entered.set()
            leave.wait(60)

    other = threading.Thread(target=second)
    with blas_threads_for(1):
        other.start()
        assert entered.wait(60)
    leave.set()
    other.join()
    assert threads() == USERS


@pytest.mark.filterwarnings("ignore::gpusft.NotConvergedWarning")
@pytest.mark.slow
def test_the_fit_has_one_thread_and_the_model_has_the_users(monkeypatch):
    in_fit, in_model, one_pass = set(), set(), EmpiricalBayes._pass

    def watched(*args):
        in_fit.update(threads())
        return one_pass(*args)

    def model(x):
        in_model.update(threads())
        return np.exp(x[:, 0] * x[:, 1])

    monkeypatch.setattr(EmpiricalBayes, "_pass", watched)
    gpusft.approximate(model, inputs=[(0, 1), (0, 1)], max_samples=30, rng=0)
    assert (in_fit, in_model, threads()) == ({1}, USERS, USERS)
