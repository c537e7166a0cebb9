"""The problems of `saea-bench bbob`, with bbob taken from COCO itself.

As a program, `bbob_task.py FUNCTION DIM INSTANCE` is a persistent simulator of one of them.
"""

import json
import sys

import cocoex
import numpy as np

HALF_WIDTHS = {
    "ellipsoid": 5.12,
    "rosenbrock": 2.048,
    "ackley": 32.768,
    "griewank": 600.0,
    "rastrigin": 5.12,
}
SUITES = {"bbob": [f"f{n + 1}" for n in range(24)], "shifted": list(HALF_WIDTHS)}


class BudgetSpent(Exception):
    """An optimiser has asked for more than its budget."""


def classic(function: str, z: np.ndarray) -> float:
    """A classic function, moved so that its minimum is 0 at the origin."""
    place, squares, waves = np.arange(z.size) + 1, z * z, np.cos(2 * np.pi * z)
    match function:
        case "ellipsoid":
            value = place @ squares
        case "rosenbrock":
            bends = z[1:] - z[:-1] * (z[:-1] + 2)
            value = 100 * bends @ bends + squares[:-1].sum()
        case "ackley":
            funnel = np.exp(-0.2 * np.sqrt(squares.mean()))
            value = 20 * (1 - funnel) + np.e - np.exp(waves.mean())
        case "griewank":
            value = squares.sum() / 4000 + 1 - np.cos(z / np.sqrt(place)).prod()
        case _:
            value = (squares + 10 * (1 - waves)).sum()
    return float(value)


class Task:
    """One instance of one function, and the errors of the points evaluated so far."""

    def __init__(
        self, function: str, dim: int, instance: int, budget_share: float = 1.0
    ) -> None:
        self.function, self.dim, self.instance = function, dim, instance
        self.half_width = HALF_WIDTHS.get(function, 5.0)
        self.errors: list[float] = []
        if function in HALF_WIDTHS:
            self.budget = round(1000 * budget_share)
            shares = np.random.RandomState(instance).uniform(-0.6, 0.6, dim)
            self.shift = self.half_width * shares
        else:
            self.budget = round(20 * dim * budget_share)
            self.coco = cocoex.BareProblem("bbob", int(function[1:]), dim, instance)

    def error(self, x: np.ndarray) -> float:
        if self.function in HALF_WIDTHS:
            return classic(self.function, x - self.shift)
        return float(self.coco(x) - self.coco.best_value())

    def in_unit_cube(self, u: np.ndarray) -> float:
        """The function's own value, with its offset, so that no optimiser learns the optimum."""
        if len(self.errors) == self.budget:
            raise BudgetSpent
        error = self.error(self.half_width * (2 * np.clip(u, 0.0, 1.0) - 1))
        self.errors.append(error)
        if self.function in HALF_WIDTHS:
            return error
        return error + float(self.coco.best_value())


if __name__ == "__main__":
    task = Task(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    for request in sys.stdin:
        print(task.error(np.array(list(json.loads(request).values()))), flush=True)
