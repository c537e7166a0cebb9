"""The optimisers of `bbob.py`. Each evaluates its task until `BudgetSpent` stops it.

The public ones work in the unit cube with their default settings. Those that can end early start
again from a new random point.
"""

import csv
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from bbob_task import Task

Optimiser = Callable[[Task, np.random.Generator], None]
FIRST_STEP = 0.2


def random_start(task: Task, rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(0.1, 0.9, task.dim)


def seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31))


def cobyqa(task: Task, rng: np.random.Generator) -> None:
    import scipy.optimize

    while True:
        scipy.optimize.minimize(
            task.in_unit_cube,
            random_start(task, rng),
            method="COBYQA",
            bounds=scipy.optimize.Bounds(0, 1),
            options={
                "maxfev": 2 * task.budget,
                "initial_tr_radius": FIRST_STEP,
                "final_tr_radius": 1e-8,
            },
        )


def bads(task: Task, rng: np.random.Generator) -> None:
    import pybads

    hard_and_plausible_bounds = [np.full(task.dim, u) for u in (0.0, 1.0, 0.1, 0.9)]
    while True:
        pybads.BADS(
            task.in_unit_cube,
            random_start(task, rng),
            *hard_and_plausible_bounds,
            options={
                "max_fun_evals": task.budget,
                "random_seed": seed(rng),
                "uncertainty_handling": False,
                "display": "off",
            },
        ).optimize()


def dycors(task: Task, rng: np.random.Generator) -> None:
    # pySOT needs two aliases that NumPy has dropped.
    vars(np).update(int=int, float=float)
    from poap import controller
    from pySOT import experimental_design, optimization_problems, strategy, surrogate

    cube = optimization_problems.OptimizationProblem()
    low, high = np.zeros(task.dim), np.ones(task.dim)
    vars(cube).update(
        dim=task.dim, lb=low, ub=high, cont_var=np.arange(task.dim), int_var=np.empty(0)
    )
    np.random.seed(seed(rng))
    serial = controller.SerialController(task.in_unit_cube)
    serial.strategy = strategy.DYCORSStrategy(
        task.budget,
        cube,
        experimental_design.SymmetricLatinHypercube(task.dim, 2 * task.dim + 2),
        # By default, cubic with a linear tail.
        surrogate.RBFInterpolant(task.dim, low, high),
    )
    serial.run()


def from_pycma(entry: str) -> Optimiser:
    def optimise(task: Task, rng: np.random.Generator) -> None:
        import cma

        getattr(cma, entry)(
            task.in_unit_cube,
            lambda: random_start(task, rng),
            FIRST_STEP,
            {"seed": seed(rng), "bounds": [0, 1], "verbose": -9},
            restarts=9,
        )

    return optimise


def from_saea(algorithm: str, client: str) -> Optimiser:
    """One of saea's algorithms, as a user runs it, with the instance as its seed."""

    def optimise(task: Task, _: np.random.Generator) -> None:
        width = task.half_width
        study = f"""
            name = "peers"
            budget = {task.budget}
            seed = {task.instance}
            algorithm = "{algorithm}"
            variables.x = {{ min = {-width}, max = {width}, count = {task.dim} }}
            objectives.error = "minimize"
            simulator.name = "peers"
        """
        simulator = [sys.executable, str(Path(__file__).with_name("bbob_task.py"))]
        simulator += [task.function, str(task.dim), str(task.instance)]
        with tempfile.TemporaryDirectory() as folder:
            file, db = Path(folder, "study.toml"), f"--db={folder}/saea.db"
            file.write_text(study)
            call([client, "run", str(file), db, "--persistent", "--", *simulator])
            table = call([client, "export", "peers", db])
        task.errors += [
            float(row["error"]) for row in csv.DictReader(table.splitlines())
        ]

    return optimise


def call(command: list[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{' '.join(command[:2])} failed:\n{done.stderr}")
    return done.stdout


PUBLIC: dict[str, Optimiser] = {
    "bads": bads,
    "cma-es": from_pycma("fmin2"),
    "cobyqa": cobyqa,
    "dycors": dycors,
    "lq-cma": from_pycma("fmin_lq_surr2"),
}
