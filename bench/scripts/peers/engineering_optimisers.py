"""The public optimisers of `engineering.py`. Each evaluates until the budget is spent."""

import contextlib
import functools
from collections.abc import Callable

import numpy as np
from bbob_optimisers import FIRST_STEP, seed
from engineering_task import EngineeringTask, Outputs

Optimiser = Callable[[EngineeringTask, np.random.Generator], None]
POPULATION = 20


def cobyqa(task: EngineeringTask, rng: np.random.Generator) -> None:
    from scipy import optimize

    # The objective and the constraints at one point are one simulation.
    @functools.cache
    def simulate(*u: float) -> Outputs:
        return task.evaluate(task.from_unit_cube(np.array(u)))

    while True:
        optimize.minimize(
            lambda u: simulate(*u)[0][0],
            rng.uniform(0.1, 0.9, task.dim),
            method="COBYQA",
            bounds=optimize.Bounds(np.zeros(task.dim), np.ones(task.dim)),
            constraints=optimize.NonlinearConstraint(
                lambda u: simulate(*u)[1], -np.inf, 0
            ),
            options={
                "maxfev": 2 * task.budget,
                "initial_tr_radius": FIRST_STEP,
                "final_tr_radius": 1e-8,
            },
        )


def tpe(task: EngineeringTask, rng: np.random.Generator) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        directions=["minimize"] * task.objectives,
        sampler=optuna.samplers.TPESampler(seed=seed(rng)),
    )
    for _ in range(task.budget):
        trial, x = study.ask(), []
        for place, variable in enumerate(task.variables):
            name, low, high = f"x{place}", variable.low, variable.high
            if variable.kind == "choice":
                choices = list(range(int(low), int(high) + 1))
                x.append(float(trial.suggest_categorical(name, choices)))
            elif variable.kind == "integer":
                x.append(trial.suggest_int(name, int(low), int(high)))
            else:
                log = variable.kind == "log"
                x.append(trial.suggest_float(name, low, high, log=log))
        if outputs := task.attempt(np.array(x)):
            for place, violation in enumerate(outputs[1]):
                trial.set_constraint(f"g{place}", violation)
            study.tell(trial, outputs[0])
        else:
            # TPE ignores a failed trial, and avoids a bad one.
            study.tell(trial, [np.inf] * task.objectives)


def dycors(task: EngineeringTask, rng: np.random.Generator) -> None:
    # pySOT needs two aliases that NumPy has dropped.
    vars(np).update(int=int, float=float)
    from poap import controller
    from pySOT import experimental_design, optimization_problems, strategy, surrogate

    is_integer = np.array([variable.kind == "integer" for variable in task.variables])
    box = optimization_problems.OptimizationProblem()
    vars(box).update(dim=task.dim, lb=task.low, ub=task.high)
    vars(box).update(
        int_var=np.flatnonzero(is_integer), cont_var=np.flatnonzero(~is_integer)
    )
    np.random.seed(seed(rng))
    while True:
        serial = controller.SerialController(lambda x: task.evaluate(x)[0][0])
        serial.strategy = strategy.DYCORSStrategy(
            max(task.budget - task.spent, 2 * task.dim + 3),
            box,
            experimental_design.SymmetricLatinHypercube(task.dim, 2 * task.dim + 2),
            surrogate.RBFInterpolant(task.dim, task.low, task.high),
        )
        # Its model can become singular on a grid. It then starts again.
        with contextlib.suppress(np.linalg.LinAlgError):
            serial.run()


def nsga2(task: EngineeringTask, rng: np.random.Generator) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem

    problem = Problem(
        n_var=task.dim,
        n_obj=task.objectives,
        n_ieq_constr=task.constraints,
        xl=task.low,
        xu=task.high,
    )
    algorithm = NSGA2(pop_size=POPULATION)
    algorithm.setup(problem, termination=("n_gen", task.budget), seed=seed(rng))
    while True:
        generation = algorithm.ask()
        values, violations = zip(*map(task.evaluate, generation.get("X")), strict=True)
        generation.set(F=np.array(values), G=np.array(violations))
        algorithm.tell(generation)


def bads(task: EngineeringTask, rng: np.random.Generator) -> None:
    import pybads

    result = pybads.BADS(
        lambda u: task.evaluate(task.from_unit_cube(u))[0][0],
        rng.uniform(0.1, 0.9, task.dim),
        *[np.full(task.dim, u) for u in (0.0, 1.0, 0.1, 0.9)],
        options={
            "max_fun_evals": task.budget,
            "random_seed": seed(rng),
            "uncertainty_handling": True,
            # These would only estimate the value of a design that is already chosen.
            "noise_final_samples": 0,
            "display": "off",
        },
    ).optimize()
    task.recommended = task.clipped(task.from_unit_cube(result["x"]))


PEERS: dict[str, dict[str, Optimiser]] = {
    "antenna": {"cobyqa": cobyqa, "optuna": tpe},
    "constrained": {"cobyqa": cobyqa, "optuna": tpe},
    "mixint": {"dycors": dycors, "optuna": tpe},
    "pareto": {"nsga-ii": nsga2, "optuna": tpe},
    "failing": {"optuna": tpe},
    "noisy": {"bads": bads},
    "choices": {"optuna": tpe},
}
