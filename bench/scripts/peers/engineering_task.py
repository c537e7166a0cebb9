"""An engineering problem, which `saea-bench engineering serve` evaluates and measures."""

import json
import subprocess
from dataclasses import dataclass

import numpy as np
from bbob_task import BudgetSpent

# The objectives to minimise, and the violation of each constraint.
Outputs = tuple[list[float], list[float]]


@dataclass(frozen=True)
class Variable:
    kind: str
    low: float
    high: float


class EngineeringTask:
    """One instance of one problem, for one run."""

    def __init__(self, program: str, suite: str, problem: str, seed: int) -> None:
        self.process = subprocess.Popen(
            [program, "engineering", "serve", suite, problem, str(seed)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        description = json.loads(self.receive())
        self.variables = [
            Variable(v["kind"], *v["bounds"]) for v in description["variables"]
        ]
        self.low = np.array([v.low for v in self.variables], dtype=float)
        self.high = np.array([v.high for v in self.variables], dtype=float)
        self.dim = len(self.variables)
        self.budget: int = description["budget"]
        self.objectives: int = description["objectives"]
        self.constraints: int = description["limits"]
        self.spent = 0
        self.recommended: list[float] | None = None

    def receive(self) -> str:
        assert self.process.stdout
        if line := self.process.stdout.readline():
            return str(line)
        raise SystemExit("saea-bench stopped")

    def send(self, request: object) -> None:
        print(json.dumps(request), file=self.process.stdin, flush=True)

    def from_unit_cube(self, u: np.ndarray) -> np.ndarray:
        x: np.ndarray = self.low + np.ravel(u) * (self.high - self.low)
        return x

    def clipped(self, x: np.ndarray) -> list[float]:
        return [float(value) for value in np.clip(x, self.low, self.high)]

    def attempt(self, x: np.ndarray) -> Outputs | None:
        """None if the simulation fails."""
        if self.spent == self.budget:
            raise BudgetSpent
        self.spent += 1
        self.send(self.clipped(x))
        reply = json.loads(self.receive())
        return (reply[0], reply[1]) if reply else None

    def evaluate(self, x: np.ndarray) -> Outputs:
        """NaN if the simulation fails."""
        return self.attempt(x) or (
            [np.nan] * self.objectives,
            [np.nan] * self.constraints,
        )

    def finish(self, optimiser: str, seconds: float) -> tuple[str, str]:
        """The CSV header, and the run's row."""
        self.send(
            {
                "optimiser": optimiser,
                "seconds": seconds,
                "recommended": self.recommended,
            }
        )
        lines = self.receive(), self.receive()
        self.process.communicate()
        return lines
