"""Tests the check itself, by planting errors in the evidence of each trial that passes."""

import copy
import json
from collections import Counter
from collections.abc import Callable

from check import Check
from evidence import Evidence, Fault, Row


def undetected_errors(evidence: Evidence) -> list[str]:
    """Plants errors in copies of a trial's evidence, and returns those that the check misses."""

    def successes(planted: Evidence) -> list[Row]:
        rows = planted.tables["evaluations"]
        return [row for row in rows if row["state"] == "succeeded"]

    def drop_result(planted: Evidence) -> None:
        successes(planted)[0]["outputs"] = "{}"

    def change_value(planted: Evidence) -> None:
        row = successes(planted)[0]
        row["outputs"] = json.dumps({**json.loads(row["outputs"]), "y": -1})

    def store_twice(planted: Evidence) -> None:
        planted.tables["attempts"].append({**successes(planted)[0], "id": "copy"})

    def waste_budget(planted: Evidence) -> None:
        number, rows = len(planted.faults) + 1, successes(planted)
        planted.faults.append(Fault(number, "outage: all licences", (), 0))
        study = Counter(row["study_id"] for row in rows).most_common(1)[0][0]
        for row in [row for row in rows if row["study_id"] == study]:
            run = planted.runs[json.loads(row["outputs"])["run"]]
            run.event, run.detail = "unlicensed", str(number)
            row.update(state="failed", outputs="{}", message=f"unlicensed: {number}")

    errors: dict[str, Callable[[Evidence], None]] = {
        "is not stored": drop_result,
        "is not what the solver gave": change_value,
        "is stored 2 times": store_twice,
        " units": waste_budget,
        "was acknowledged, and is lost": lambda e: e.acknowledged.add("unknown"),
        "did not finish": lambda e: e.tables["studies"][0].update(state="paused"),
        "for a budget of": lambda e: e.tables["studies"][0].update(budget=1),
        "for no fault": lambda e: successes(e)[0].update(state="failed"),
    }
    missed = []
    for finding, plant in errors.items():
        planted = copy.deepcopy(evidence)
        plant(planted)
        if not any(finding in line for line in Check(planted).violations()):
            missed.append(f"the check misses a planted error: `{finding}`")
    return missed
