"""Reads the evidence of a trial: its faults, the solvers' and workers' logs, and the tables."""

import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

TABLES = ("studies", "evaluations", "attempts")
Row = dict[str, Any]
Tables = dict[str, list[Row]]
Point = tuple[tuple[str, float], ...]


def clock(moment: float) -> str:
    """Formats a time in UTC, as the programs' logs do."""
    return time.strftime("%T", time.gmtime(moment)) + f".{int(moment % 1 * 1000):03}"


def point_of(text: str) -> Point:
    return tuple(sorted(json.loads(text).items()))


@dataclass
class Fault:
    number: int
    kind: str
    targets: tuple[str, ...]
    seconds: float
    began: float = 0
    ended: float = 0

    @property
    def hosts(self) -> list[str]:
        return [target.removesuffix("'s licence") for target in self.targets]

    def __str__(self) -> str:
        end = f" to {clock(self.ended)}" if self.ended else ""
        where = "" if len(self.targets) > 3 else f" on {', '.join(self.hosts)}"
        return f"fault {self.number} ({self.kind}{where}, {clock(self.began)}{end})"


@dataclass
class Run:
    """One run of simulator.sh, according to its own log."""

    id: str
    host: str
    point: Point
    began: float
    # The last log entry. That may be a signal between `finished` and the exit.
    event: str = "start"
    detail: str = ""
    ended: float = 0
    value: float | None = None


@dataclass
class Evidence:
    # Whether faults affected more than the coordinators and Postgres.
    everything: bool
    faults: list[Fault]
    runs: dict[str, Run]
    # The attempts whose results a coordinator has acknowledged.
    acknowledged: set[str]
    panics: list[str]
    tables: Tables


def read_runs(logs: Path) -> dict[str, Run]:
    runs: dict[str, Run] = {}
    for log in logs.glob("solver-*"):
        for line in log.read_text().splitlines():
            moment, name, event, detail = f"{line} ".split(" ", 3)
            if event == "start":
                host = log.name.removeprefix("solver-")
                runs[name] = Run(name, host, point_of(detail), float(moment))
            # A signal may come before the start is logged.
            if run := runs.get(name):
                run.event, run.detail, run.ended = event, detail.strip(), float(moment)
                if event == "finished":
                    run.value = float(detail)
    return runs


def gather(
    logs: Path, everything: bool, faults: list[Fault], tables: Tables
) -> Evidence:
    lines = [
        (log.name, line)
        for log in logs.glob("[cnw][0-9]")
        for line in log.read_text(errors="replace").splitlines()
    ]
    acknowledged = {
        json.loads(line)["attempt"]
        for _, line in lines
        if '"message":"acknowledged"' in line and line.startswith("{")
    }
    panics = [f"{name}: {line}" for name, line in lines if "panicked at" in line]
    return Evidence(everything, faults, read_runs(logs), acknowledged, panics, tables)
