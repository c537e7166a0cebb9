"""`saea.minimize` takes SciPy's arguments as SciPy does, or refuses them."""

import copy
import dataclasses
import pickle

import numpy
import pandas
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import saea

BOX = [(-5, 5), (-5, 5)]


def bowl(x, centre=1):
    return numpy.array([((x - centre) ** 2).sum()])


def run(budget=9, function=bowl, **arguments):
    return saea.minimize(function, BOX, budget, db="saea.db", **arguments)


@pytest.mark.parametrize(
    "form",
    [
        lambda see: lambda xk: see(xk + 0),
        lambda see: lambda intermediate_result: see(intermediate_result.x),
        lambda see: lambda *, intermediate_result: see(intermediate_result["x"]),
        lambda see: lambda xk, convergence: 0 < convergence < 1 and see(xk),
        lambda see: lambda xk, convergence=None: convergence > 0 and see(xk),
        lambda see: lambda xk, state: state.nit and see(state.x),
        lambda see: lambda best, mine=7: mine == 7 and best.nfev and see(best.x),
    ],
)
def test_each_form_of_callback_gets_the_best_design_and_stops_with_true(form):
    seen = []
    result = run(callback=form(lambda x: seen.append(x) or numpy.int8(len(seen)) == 3))
    assert (result.nfev, result.success, result.status) == (3, False, 99)
    assert "callback" in result.message and list(seen[-1]) == list(result.x)


def test_a_callbacks_one_argument_is_an_array_and_a_result():
    seen = []
    result = run(2, callback=seen.append)
    last = seen[-1]
    assert isinstance(last, numpy.ndarray) and isinstance(last, saea.OptimizeResult)
    for same in [last, copy.deepcopy(last), pickle.loads(pickle.dumps(last))]:
        assert (same.fun, same["nfev"], list(same)) == (result.fun, 2, list(result.x))
    assert dataclasses.asdict(last)["fun"] == bowl(last)[0]
    assert {type(a) for a in [last * 2, last.copy(), last[:1]]} == {numpy.ndarray}
    assert type(last.sum()) is type(last @ last) is numpy.float64
    assert f"{last} {last!r}" == f"{result.x} {result.x!r}"
    assert pandas.DataFrame(seen).shape == (2, 2)


def test_another_true_value_stops_with_a_warning():
    with pytest.warns(RuntimeWarning, match="returned 20") as warned:
        assert run(callback=lambda xk: 20).nfev == 1
    assert warned[0].filename == __file__


def test_the_result_has_scipys_fields():
    result = run(2, constraints={"type": "ineq", "fun": lambda x: x[0] - 9})
    assert (result.status, result.nit, result.maxcv) == (2, 2, 9 - result.x[0])
    assert dict(result)["fun"] == result.get("fun") and "x" in result
    assert type(result.fun) is float and result.get("jac") is None


def test_each_value_of_an_equality_is_met_within_its_tolerance():
    result = saea.minimize(
        lambda x: x.sum(),
        [(-2, 2)] * 3,
        40,
        seed=1,
        constraints={"type": "EQ", "fun": lambda x: [x @ x - 3, x[0] - x[1]]},
        tolerance=1e-3,
    )
    assert result.success and result.maxcv <= 1e-3
    assert numpy.allclose(result.x, -1, atol=0.05)


def test_equalities_inequalities_and_bounds_mix():
    result = run(
        25,
        seed=1,
        constraints=(
            NonlinearConstraint(lambda x: [x[0] * x[1], x[0]], [4, 0], [4, numpy.inf]),
            Bounds([-5, 2.5], [5, 5], keep_feasible=True),
        ),
    )
    for evaluation in result.evaluations:
        a, b = evaluation.variables.values()
        assert b >= 2.5 - 1e-9
        assert evaluation.feasible == (abs(a * b - 4) <= 0.004 and a >= 0)
    assert result.success and numpy.allclose(result.x, [1.6, 2.5], atol=0.02)


@pytest.mark.parametrize(
    ("function", "args"),
    [
        (lambda x, a: a, 5),
        (lambda x, a: sum(a), [2, 3]),
        (lambda x, a, b: a + b, [2, 3]),
        (lambda x: 5, None),
    ],
)
def test_args_need_not_be_a_tuple(function, args):
    assert run(1, function, args=args, jac=False, polish=False, method=None).fun == 5


def test_an_integer_starts_at_the_nearest_to_x0():
    assert list(run(1, x0=[1.7, 1.7], integrality=[1, 0]).x) == [2, 1.7]


@pytest.mark.parametrize(
    "make", [numpy.int64, numpy.random.default_rng, numpy.random.RandomState]
)
def test_a_generator_or_a_number_fixes_the_search(make):
    first, second = run(1, rng=make(3)), run(1, seed=make(3), name="second")
    other = run(1, rng=make(4), name="other")
    assert list(first.x) == list(second.x) != list(other.x)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"callback": lambda: 1}, "callback must take"),
        ({"callback": lambda x, f, context: 1}, "callback must take"),
        ({"callback": []}, "not a function"),
        ({"jac": True}, "no derivatives"),
        ({"tol": 0}, "`budget`"),
        ({"maxiter": 5}, "`budget`"),
        ({"vectorized": True}, "one design at a time"),
        ({"polsh": False}, "no argument"),
        ({"options": {"maxiter": 5}}, "maxiter"),
        ({"method": "SLSQP"}, "SLSQP"),
        ({"workers": map}, "-1 for all cores"),
        ({"workers": 0}, "1 or more"),
        ({"seed": 1, "rng": 1}, "not both"),
        ({"rng": "one"}, "whole number"),
        ({"x0": [9, 0]}, "cannot start"),
        ({"bounds": None}, "pairs"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "none lies within"),
        ({"tolerance": 0.1}, "there is none"),
        ({"temporary": "licence"}, "classes of exceptions"),
        ({"fingerprint": "v" * 65}, "at most 64"),
        ({"constraints": NonlinearConstraint(sum, 0, 1, keep_feasible=True)}, "keep_f"),
        ({"constraints": NonlinearConstraint(sum, 1, 0)}, "never be met"),
        ({"constraints": LinearConstraint([1, 1], numpy.inf)}, "no sum lies"),
        ({"constraints": {"type": "ineq", "fun": sum, "arg": 1}}, "unknown key 'arg'"),
        ({"constraints": {"type": "ineq", "fun": lambda x, a: 1}}, "must take"),
        ({"constraints": {"type": "<=", "fun": sum}}, "'eq' or 'ineq'"),
        ({"constraints": {"type": "eq", "fun": lambda x: x[2]}}, "IndexError"),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_any_evaluation(arguments, words):
    calls = []
    with pytest.raises(saea.BadInput, match=words):
        saea.minimize(calls.append, **{"bounds": BOX, "budget": 5, **arguments})
    assert not calls


def test_scipys_order_is_taken_or_the_right_one_is_named():
    box = [(-1, 1)] * 2
    result = saea.minimize(sum, [0.5, 0.25], bounds=box, budget=1)
    assert list(result.x) == [0.5, 0.25]
    for args, keywords in [
        ([[0, 0]], {"bounds": box}),
        ([[0, 0], (), "SLSQP"], {"bounds": box, "budget": 1}),
        ([box], {}),
    ]:
        with pytest.raises(saea.BadInput, match=r"Write `saea.minimize\(fun, bounds="):
            saea.minimize(sum, *args, **keywords)
