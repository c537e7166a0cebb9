"""Outages that nobody declared, with the function in the calling process."""

import os
from pathlib import Path

import pytest

import saea
from saea import _in_process

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(_in_process, "BACKOFF", (0.01, 0.01))


class Solver:
    """It has no licence at the calls in `down`, and cannot mesh the designs of those in `bad`."""

    def __init__(self, down=(), bad=(), interrupt=0):
        self.down, self.bad, self.interrupt = down, bad, interrupt
        self.calls, self.solved, self.unmeshed = 0, [], []

    def __call__(self, x):
        self.calls += 1
        if self.calls == self.interrupt:
            raise KeyboardInterrupt
        if self.calls in self.down:
            raise RuntimeError(f"no licence at call {self.calls}")
        if self.calls in self.bad or tuple(x) in self.unmeshed:
            self.unmeshed.append(tuple(x))
            raise ValueError("no mesh")
        self.solved.append(tuple(x))
        return x @ x

    def run(self, budget, **others):
        box = [(-3, 4)] * 2
        return saea.minimize(
            self, box, budget, seed=1, db="saea.db", fingerprint="v", **others
        )


@pytest.mark.parametrize("method", ["auto", "fsapso"])
@pytest.mark.parametrize("down", [range(4, 7), range(4, 11), range(6, 15)])
def test_an_outage_costs_no_unit_and_repeats_no_other_call(down, method):
    solver = Solver(down, bad=[2])
    result = solver.run(12, method=method)
    assert (result.nfev, result.nfail, result.success) == (12, 1, True)
    assert len(solver.solved) == len(set(solver.solved)) == 11
    assert len(solver.unmeshed) == 1
    failure = saea.Client(db="saea.db").study("minimize").evaluation(2)
    assert "no mesh" in failure.message and "Traceback" in failure.attempts[-1].log


@pytest.mark.parametrize(("budget", "failures"), [(1, 1), (8, 8), (10, 10), (14, 10)])
def test_a_call_after_nothing_but_failures_has_them_run_again(budget, failures):
    solver = Solver(range(1, failures + 2))
    for calls in [failures, failures + 1]:
        with pytest.raises(saea.Error, match=f"no licence at call {calls} "):
            solver.run(budget)
        assert solver.calls == calls
    result = solver.run(budget)
    assert (result.nfev, result.nfail, len(solver.solved)) == (budget, 0, budget)


def test_so_does_one_with_workers():
    def run():
        path = str(Path("licence").absolute())
        return saea.minimize(
            lambda x: os.stat(path).st_size, [(0, 1)], 3, workers=2, db="saea.db"
        )

    with pytest.raises(saea.Error, match="all 3 evaluations failed"):
        run()
    Path("licence").touch()
    result = run()
    assert (result.nfev, result.nfail, result.success) == (3, 0, True)


@pytest.mark.parametrize("interrupt", [6, 9, 10])
def test_a_streak_outlives_an_interruption(interrupt):
    solver = Solver(range(4, 8), interrupt=interrupt)
    with pytest.raises(KeyboardInterrupt):
        solver.run(10)
    assert (solver.run(10).nfail, len(solver.solved)) == (0, 10)


def test_a_study_that_an_outage_paused_goes_on(monkeypatch):
    monkeypatch.setattr(_in_process, "MAX_OUTAGE", 0.03)
    solver = Solver(range(4, 999))
    assert not solver.run(8).success
    solver.down = ()
    assert (solver.run(8).nfail, len(solver.solved)) == (0, 8)


@pytest.mark.parametrize(
    ("bad", "probes"), [([2, 3, 4, 7, 8, 9], 1), ([10, 11, 12], 2), ([11, 12], 0)]
)
def test_the_designs_own_failures_are_doubted_once(bad, probes):
    solver = Solver(bad=bad)
    for _ in range(2):
        result = solver.run(12)
        assert (result.nfail, result.success) == (len(bad), True)
        assert solver.calls == 12 + probes
