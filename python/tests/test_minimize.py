"""`saea.minimize`."""

import math
import tempfile
from pathlib import Path

import numpy
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import saea

BOX = [(-5, 5), (-5, 5)]


@pytest.fixture(autouse=True)
def temporary(folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))


def bowl(x, centre=1):
    return ((x - centre) ** 2).sum()


def test_it_finds_the_minimum_in_exactly_its_budget_and_leaves_nothing_behind():
    calls = []
    result = saea.minimize(
        lambda x, centre: calls.append(x) or bowl(x, centre),
        BOX,
        25,
        x0=[4, -4],
        args=(2,),
        seed=1,
    )
    assert result.success and len(calls) == result.nfev == len(result.evaluations) == 25
    assert list(calls[0]) == [4, -4]
    assert result["fun"] == bowl(result.x, 2) == min(bowl(x, 2) for x in calls) < 0.01
    assert list(Path().iterdir()) == []


def test_scipys_bounds_and_constraints_hold():
    result = saea.minimize(
        lambda x: bowl(x, 5),
        Bounds([-5, -5, -2.5], [5, 5, 2.5]),
        25,
        seed=1,
        integrality=[False, False, True],
        constraints=[
            LinearConstraint([[1, 1e-5, 0], [-1, 0, 2], [-1, 0, 2]], ub=[3, 2, 9]),
            NonlinearConstraint(lambda x: x[:2], -4, [4.5, 1]),
            {"type": "ineq", "fun": lambda x, top: top - x[2], "args": (1,)},
        ],
    )
    for evaluation in result.evaluations:
        a, b, n = evaluation.variables.values()
        assert a + 1e-5 * b <= 3 + 1e-9 and 2 * n - a <= 2 + 1e-9 and n in range(-2, 3)
        assert evaluation.feasible == (min(a, b) >= -4 and b <= 1 and n <= 1)
    assert result.success and numpy.allclose(result.x, [3, 1, 1], atol=0.3)


def test_with_nothing_feasible_the_nearest_design_is_no_success():
    never = {"type": "ineq", "fun": lambda x: x[0] - 9}
    result = saea.minimize(bowl, BOX, 3, constraints=never)
    assert not result.success and "no design is feasible" in result.message
    assert result.x[0] == max(e.variables["x1"] for e in result.evaluations)


def test_failures_are_counted_and_a_typo_does_not_burn_the_budget():
    endings = iter([lambda: 1 / 0, lambda: math.nan, lambda: [1, 2], lambda: 7])
    with pytest.warns(RuntimeWarning, match="3 evaluations failed"):
        result = saea.minimize(lambda x: next(endings)(), BOX, 4)
    assert (result.fun, result.nfev, result.nfail) == (7, 4, 3)
    with pytest.raises(saea.Error, match=r"(?s)all 10 evaluations.*Traceback.*x\[2\]"):
        saea.minimize(lambda x: x[2], BOX, 500)


def test_an_interrupted_call_continues_as_if_it_had_not_been():
    calls = []

    def interrupted(x):
        calls.append(list(x))
        if len(calls) == 8:
            raise KeyboardInterrupt
        return bowl(x)

    with (
        pytest.warns(RuntimeWarning, match="db=") as warned,
        pytest.raises(KeyboardInterrupt),
    ):
        saea.minimize(interrupted, BOX, 10, seed=1)
    assert warned[0].filename == __file__
    saea.minimize(interrupted, BOX, 10, db=str(warned[0].message).split("'")[1])
    whole = saea.minimize(bowl, BOX, 10, seed=1).evaluations
    assert calls[:7] + calls[8:] == [list(e.variables.values()) for e in whole]


def test_a_callback_can_stop_it():
    def callback(result):
        if result.nfev == 3:
            raise StopIteration

    result = saea.minimize(bowl, BOX, 50, method="fsapso", callback=callback)
    assert (result.nfev, result.success) == (3, False)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"bounds": [(0, None)]}, "finite numbers"),
        ({"bounds": (0, 1)}, "pair"),
        ({"bounds": [(1, 0)]}, "swap them"),
        ({"x0": [1]}, "x0 has 1 values"),
        ({"args": (1, 2)}, "must take"),
        ({"budget": 0}, "budget"),
        ({"method": "fsapos"}, "did you mean `fsapso`"),
        ({"constraints": LinearConstraint([1], ub=1)}, "1 columns"),
    ],
)
def test_a_wrong_argument_is_refused(arguments, words):
    with pytest.raises(saea.BadInput, match=words):
        saea.minimize(bowl, **{"bounds": BOX, "budget": 5, **arguments})
