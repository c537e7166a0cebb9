"""Compares the simulators' and workers' own logs with the tables, by none of saea's code."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

Rows = list[dict[str, Any]]


def key(point: str) -> tuple[float, ...]:
    return tuple(json.loads(point).values())


def acknowledged(logs: Path) -> set[str]:
    """The attempts that a worker was told are safe."""
    lines = [line for log in logs.glob("w?") for line in log.read_text().splitlines()]
    return {
        json.loads(line)["attempt"]
        for line in lines
        if '"message":"acknowledged"' in line
    }


def check(
    logs: Path, tables: dict[str, Rows], workers_failed: bool
) -> tuple[list[str], Counter[str]]:
    """The violations, and some counts."""
    points: dict[str, tuple[float, ...]] = {}
    values: dict[str, float] = {}
    for log in logs.glob("simulator-*"):
        for line in log.read_text().splitlines():
            event, run, text = line.split(" ", 2)
            if event == "start":
                points[run] = key(text)
            else:
                values[run] = float(text)
    studies, evaluations, attempts = (
        tables[name] for name in ("studies", "evaluations", "attempts")
    )
    violations = []

    rows = Counter(row["study_id"] for row in evaluations)
    for study in studies:
        if study["state"] != "finished":
            violations.append(f"{study['name']} is stuck: {study['state']}")
        if rows[study["id"]] != study["budget"]:
            violations.append(
                f"{study['name']} has {rows[study['id']]} rows for a budget of {study['budget']}"
            )
    issued = {
        (row["study_id"], row["number"]): key(row["point"]) for row in evaluations
    }
    if len(set(issued.values())) != len(issued):
        violations.append("a point was issued twice")
    if unpaid := set(points.values()) - set(issued.values()):
        violations.append(f"{len(unpaid)} points ran with no unit of the budget")

    stored: Counter[str] = Counter()
    for row in evaluations + attempts:
        if outputs := json.loads(row["outputs"] or "{}"):
            run = outputs["run"]
            stored[run] += 1
            if (points.get(run), values.get(run)) != (
                issued[row["study_id"], row["number"]],
                outputs["y"],
            ):
                violations.append(
                    f"what is stored of run {run} is not what the simulator gave"
                )
    violations += [
        f"run {run} is stored {times} times"
        for run, times in stored.items()
        if times > 1
    ]
    violations += [
        f"an evaluation is {row['state']}: {row['message']}"
        for row in evaluations
        if row["state"] != "succeeded"
        and not (workers_failed and row["state"] == "lost")
    ]
    promised, kept = (
        acknowledged(logs),
        {row["id"] for row in attempts if row["state"] == "succeeded"},
    )
    violations += [
        f"attempt {attempt} was acknowledged, and is lost"
        for attempt in promised - kept
    ]
    if not promised:
        violations.append("the workers' logs show no acknowledgement")

    counts = Counter(
        {
            "studies": len(studies),
            "evaluations": len(evaluations),
            "acknowledged results": len(promised),
            "simulations repeated": len(points) - len(set(points.values())),
            "simulations that ended and are not stored": len(set(values) - set(stored)),
            "attempts lost": sum(
                json.loads(study["tally"])["counts"]["lost_attempts"]
                for study in studies
            ),
        }
    )
    if not workers_failed:
        costs = (
            "simulations repeated",
            "simulations that ended and are not stored",
            "attempts lost",
        )
        violations += [
            f"{cost}: {counts[cost]}, by faults of the service"
            for cost in costs
            if counts[cost]
        ]
    return violations, counts
