"""Builds a DataFrame of evaluations, with the columns of `saea-client export`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._protocol import Message
from ._records import Attempt, Evaluation, required_outputs

if TYPE_CHECKING:
    import pandas


def dataframe(spec: Message, rows: list[Evaluation]) -> pandas.DataFrame:
    try:
        import pandas
    except ImportError as error:
        hint = "install it, or use `evaluations()`"
        raise ImportError(f"a DataFrame needs pandas; {hint}") from error

    variables, required = [v.name for v in spec.variables], required_outputs(spec)
    outputs = dict.fromkeys([*required, *(name for e in rows for name in e.outputs)])
    taken = {*variables, *outputs}

    def unique_name(prefix: str, name: str) -> str:
        while name in taken:
            name = prefix + name
        taken.add(name)
        return name

    def output(row: Evaluation, name: str) -> object:
        is_missing = name in required and row.state != "succeeded"
        return float("nan") if is_missing else row.outputs.get(name)

    user_columns: dict[str, object] = {
        v: [e.variables[v] for e in rows] for v in variables
    }
    for name in outputs:
        column = unique_name("output_", name) if name in variables else name
        user_columns[column] = [output(e, name) for e in rows]
    decisive = [_decisive(e) for e in rows]
    leading = {"evaluation": [e.number for e in rows], "state": [e.state for e in rows]}
    trailing = {
        # With this type, `table[table.feasible]` works though some are unknown.
        "feasible": pandas.array([e.feasible for e in rows], dtype="boolean"),
        "pareto": [e.pareto for e in rows],
        "origin": [e.origin for e in rows],
        "attempts": [len(e.attempts) for e in rows],
        **{
            name: [attempt and getattr(attempt, name) for attempt in decisive]
            for name in ["worker", "started", "ended", "seconds"]
        },
        "message": [e.message for e in rows],
        "fingerprint": [e.fingerprint for e in rows],
    }
    if len(spec.objectives) == 1:
        del trailing["pareto"]
    return pandas.DataFrame(
        {
            **{unique_name("saea_", name): cells for name, cells in leading.items()},
            **user_columns,
            **{unique_name("saea_", name): cells for name, cells in trailing.items()},
        }
    )


def _decisive(evaluation: Evaluation) -> Attempt | None:
    """Returns the attempt that gave the result, or else the last one."""
    successes = [a for a in evaluation.attempts if a.state == "succeeded"]
    last = evaluation.attempts[-1] if evaluation.attempts else None
    return min(
        successes, key=lambda a: a.ended.timestamp() if a.ended else 0, default=last
    )
