"""Compares the solvers' and workers' own logs with the tables. It uses none of saea's code."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator

from cluster import SLOTS, WORKERS
from evidence import Evidence, Fault, Point, Row, Run, clock, point_of
from users import TIMEOUT

# The evaluations that an outage may cost a study: ten, plus one for each slot of any worker.
MAX_OUTAGE_COST = 10 + SLOTS * (len(WORKERS) + 1)


class Check:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.runs = evidence, evidence.runs
        self.studies = evidence.tables["studies"]
        self.evaluations = evidence.tables["evaluations"]
        self.attempts = evidence.tables["attempts"]
        self.issued = {
            (row["study_id"], row["number"]): point_of(row["point"])
            for row in self.evaluations
        }
        self.results = [
            (row, outputs)
            for row in self.evaluations + self.attempts
            if (outputs := json.loads(row["outputs"] or "{}"))
        ]
        self.stored = Counter(outputs["run"] for _, outputs in self.results)
        self.finished = [run for run in self.runs.values() if run.event == "finished"]
        self.missing = [run for run in self.finished if run.id not in self.stored]
        self.repeated = len(self.runs) - len({run.point for run in self.runs.values()})
        self.lost_attempts = sum(row["state"] == "lost" for row in self.attempts)
        self.runs_of: dict[Point, list[Run]] = defaultdict(list)
        for run in sorted(self.runs.values(), key=lambda run: run.began):
            self.runs_of[run.point].append(run)

    def violations(self) -> list[str]:
        return [
            *self.budget_violations(),
            *self.result_violations(),
            *self.failure_violations(),
            *self.outage_violations(),
            *self.evidence.panics,
        ]

    def budget_violations(self) -> Iterator[str]:
        rows = Counter(row["study_id"] for row in self.evaluations)
        for study in self.studies:
            name, count = study["name"], rows[study["id"]]
            if study["state"] != "finished":
                yield f"{name} did not finish, and is {study['state']}: {study['reason']}"
            elif count != study["budget"]:
                yield f"{name} has {count} rows for a budget of {study['budget']}"
        points = set(self.issued.values())
        if len(points) != len(self.issued):
            yield "a point was issued twice"
        if uncounted := set(self.runs_of) - points:
            yield f"{len(uncounted)} points ran that the budget does not count"
        if not self.evidence.everything and (self.repeated or self.lost_attempts):
            yield (
                f"faults of the service alone repeated {self.repeated} runs"
                f" and lost {self.lost_attempts} attempts"
            )

    def result_violations(self) -> Iterator[str]:
        for row, outputs in self.results:
            run = self.runs.get(outputs["run"])
            point = self.issued.get((row["study_id"], row["number"]))
            if not run or (run.point, run.value) != (point, outputs["y"]):
                yield f"what is stored of run {outputs['run']} is not what the solver gave"
        for name, times in self.stored.items():
            if times > 1:
                yield f"run {name} is stored {times} times"
        for run in self.missing:
            yield f"{self.describe(run)} and is not stored: {self.trace(run)}"
        for attempt in self.evidence.acknowledged - {
            row["id"] for row in self.attempts if row["state"] != "running"
        }:
            yield f"attempt {attempt} was acknowledged, and is lost"
        if not self.evidence.acknowledged:
            yield "the workers' logs show no acknowledgement"

    def failure_violations(self) -> Iterator[str]:
        """No design makes the solver fail, so every failure must come from a fault."""
        for run in self.runs.values():
            if run.event in ("removed", "unwritten") and not self.outage_of(run):
                yield f"{self.describe(run)}: its work folder was taken ({run.detail})"
        for row in self.evaluations:
            runs = self.runs_of.get(point_of(row["point"]), [])
            explained = {
                "succeeded": True,
                # `budget_violations` reports a study that did not finish.
                "queued": True,
                "running": True,
                "failed": self.outage_behind(row) is not None,
                "timed_out": any(map(self.was_stalled, runs)),
                "lost": self.evidence.everything,
            }
            if not explained.get(row["state"]):
                yield f"{self.label(row)} is {row['state']} for no fault: {row['message']}"

    def outage_violations(self) -> Iterator[str]:
        faults = {fault.number: fault for fault in self.evidence.faults}
        for (number, study), units in self.units_lost().items():
            if units > (0 if "declared" in faults[number].kind else MAX_OUTAGE_COST):
                yield f"{faults[number]} cost s{study:.0f} {units} units"
        for (number, study), points in self.points_refused().items():
            if (
                faults[number].kind == "outage: all licences"
                and points > MAX_OUTAGE_COST
            ):
                yield f"{faults[number]} did not keep s{study:.0f} from trying {points} points"

    def units_lost(self) -> Counter[tuple[int, float]]:
        """The evaluations that stayed failed, by outage and study."""
        return Counter(
            (fault.number, dict(point_of(row["point"]))["study"])
            for row in self.evaluations
            if row["state"] == "failed" and (fault := self.outage_behind(row))
        )

    def points_refused(self) -> Counter[tuple[int, float]]:
        """The points that were first run during an outage, by outage and study."""
        return Counter(
            (fault.number, dict(point)["study"])
            for point, runs in self.runs_of.items()
            if (fault := self.outage_of(runs[0]))
        )

    def outage_of(self, run: Run) -> Fault | None:
        if run.event == "unlicensed":
            return self.evidence.faults[int(run.detail) - 1]
        if run.event == "unwritten":
            return next((f for f in self.faults_during(run) if "full" in f.kind), None)
        return None

    def outage_behind(self, evaluation: Row) -> Fault | None:
        """The outage that the solver's stored message comes from."""
        for run in reversed(self.runs_of.get(point_of(evaluation["point"]), [])):
            if f"{run.event}: {run.detail}" in evaluation["message"]:
                return self.outage_of(run)
        return None

    def was_stalled(self, run: Run) -> bool:
        """Whether the solver itself was stalled, so that it really exceeded its timeout."""
        kinds = ("suspension: the worker's container", "drive: hung")
        # A run needs under a third of its timeout. On a loaded machine, it may also be slow to start.
        was_slow = run.ended - run.began > TIMEOUT / 2
        return was_slow or any(f.kind in kinds for f in self.faults_during(run))

    def faults_during(self, run: Run, after: float = 0) -> list[Fault]:
        return [
            fault
            for fault in self.evidence.faults
            if run.host in fault.targets
            and fault.began <= run.ended + after
            and run.began <= fault.ended
        ]

    def trace(self, run: Run) -> str:
        """The faults of the run's host, from its start until a worker should have saved it."""
        causes = [
            f"{fault} began {fault.began - run.ended:+.3f} s from its end"
            for fault in self.faults_during(run, after=10)
        ]
        causes += [
            f"its result is only in the log of a {row['state']} attempt: {row['message']}"
            for row in self.attempts
            if run.id in row["log"]
        ]
        return "; ".join(causes) or "no fault affected its host"

    def label(self, evaluation: Row) -> str:
        study = dict(point_of(evaluation["point"]))["study"]
        return f"evaluation {evaluation['number']} of s{study:.0f}"

    def describe(self, run: Run) -> str:
        rows = [row for row in self.evaluations if point_of(row["point"]) == run.point]
        of = self.label(rows[0]) if rows else "no stored evaluation"
        return f"run {run.id[:8]} ({of}) ended on {run.host} at {clock(run.ended)}"

    def totals(self) -> dict[str, int]:
        states = Counter(row["state"] for row in self.evaluations)
        suspensions = [f for f in self.evidence.faults if "process" in f.kind]
        return {
            "Studies": len(self.studies),
            "Evaluations": len(self.evaluations),
            "Solver runs that finished": len(self.finished),
            "Of those, while their worker was suspended": sum(
                run.host in fault.targets and fault.began < run.ended < fault.ended
                for run in self.finished
                for fault in suspensions
            ),
            "Of those, stored as a second attempt": sum(
                "ordinal" in row for row, _ in self.results
            ),
            "Of those, not stored": len(self.missing),
            "Solver runs that an outage failed": sum(
                self.outage_of(run) is not None for run in self.runs.values()
            ),
            "Units lost to outages": self.units_lost().total(),
            "Most units that one outage cost a study": max(
                self.units_lost().values(), default=0
            ),
            "Units lost to a timeout while the solver stood still": states["timed_out"],
            "Units lost with three workers in a row": states["lost"],
            "Solver runs repeated": self.repeated,
            "Attempts lost": self.lost_attempts,
        }
