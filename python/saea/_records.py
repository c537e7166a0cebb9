"""The records that describe studies and evaluations, and their conversion from protobuf."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from datetime import datetime, timezone
from typing import Literal

from ._protocol import Message, decode, enum_name
from ._values import Value


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """One attempt to evaluate a point, by a worker or through `Study.ask`."""

    worker: str
    state: Literal[
        "running",
        "succeeded",
        "failed",
        "timed out",
        "lost",
        "handed back",
        "cancelled",
    ]
    by_hand: bool
    started: datetime | None
    ended: datetime | None
    #: How long the simulator took.
    seconds: float | None
    message: str
    #: The end of the simulator's output, or its traceback. Only `Study.evaluation` fills it in.
    log: str = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """One point of a study, with its state and its result."""

    #: Its number in the order of issue, from 1.
    number: int
    state: Literal[
        "queued", "running", "succeeded", "failed", "timed out", "lost", "cancelled"
    ]
    variables: dict[str, Value]
    outputs: dict[str, Value]
    #: Whether it satisfies all constraints. It is None unless the evaluation has succeeded.
    feasible: bool | None
    #: Whether it is on the Pareto front. Only `Study.evaluations` fills it in.
    pareto: bool = field(repr=False)
    origin: Literal["algorithm", "queued", "imported"] = field(repr=False)
    #: Why it has failed.
    message: str
    #: The attempts, oldest first. The tuple is empty within a `Status`.
    attempts: tuple[Attempt, ...] = field(repr=False)
    #: The fingerprint of the model that gave its result. It is empty if that is not known.
    fingerprint: str = field(default="", repr=False)


@dataclass(frozen=True, kw_only=True)
class Model:
    """One version of the simulation: its function, scripts or input decks."""

    fingerprint: str
    #: How many evaluations have a value from it, and the numbers of the first and the last.
    evaluations: int
    first: int
    last: int


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The mean of a noisy output."""

    value: float
    standard_error: float


@dataclass(frozen=True, kw_only=True)
class Status:
    """The state and the progress of a study."""

    study: str
    state: Literal["running", "paused", "finished", "cancelled", "failed"]
    budget: int
    seed: int
    #: How many evaluations have ended, with or without a value. Imported ones do not count.
    evaluations: int
    #: Of those, how many failed, timed out or were lost.
    failed: int
    running: int
    imported: int
    #: The best feasible evaluation, or None while there is none.
    best: Evaluation | None
    #: While there is no `best`, the evaluation that violates the constraints least.
    nearest: Evaluation | None
    #: In a noisy study, the estimated mean outputs of the recommendation, which is `best`.
    expected: dict[str, Estimate]
    #: With several objectives, the hypervolume of the Pareto front.
    hypervolume: float | None
    #: Why it is not running.
    reason: str
    #: Why a running study is making no progress.
    waiting: str
    notes: tuple[str, ...]
    #: The `notes` that make the results unreliable.
    warnings: tuple[str, ...] = ()
    #: The versions that have given values, the most recently used last.
    models: tuple[Model, ...] = ()

    @property
    def active(self) -> bool:
        """Whether more results will come without any action by the user."""
        return self.state == "running" or self.running > 0


@dataclass(frozen=True, kw_only=True)
class ImportReport:
    """The outcome of an import. The lists hold row indices, counted from 0."""

    taken: int
    #: The rows that the study had already.
    known: list[int]
    #: The rows that are not designs of this study, or that summarise other rows.
    outside: list[int]
    #: The rows that lack a finite objective or constraint value, or whose status is not a success.
    failed: list[int]


def read_status(study: Message) -> Status:
    spec, counts = study.spec, study.counts
    failed = counts.failed + counts.timed_out + counts.lost
    best, nearest = (
        read_evaluation(getattr(study, name), spec) if study.HasField(name) else None
        for name in ["best", "nearest"]
    )
    return Status(
        study=spec.name,
        state=enum_name(study, "state"),
        budget=spec.budget,
        seed=spec.seed,
        evaluations=counts.succeeded + failed,
        failed=failed,
        running=counts.running,
        imported=counts.imported,
        best=best,
        nearest=nearest,
        expected={
            mean.output: Estimate(value=mean.value, standard_error=mean.standard_error)
            for mean in study.forecast.estimates
        },
        hypervolume=study.front.hypervolume if study.HasField("front") else None,
        reason=study.reason,
        waiting=study.waiting,
        notes=tuple(study.notes),
        warnings=tuple(study.warnings),
        models=tuple(
            Model(
                fingerprint=m.fingerprint,
                evaluations=m.evaluations,
                first=m.first,
                last=m.last,
            )
            for m in study.models
        ),
    )


def read_evaluation(evaluation: Message, spec: Message) -> Evaluation:
    state, outputs = enum_name(evaluation, "state"), decode(evaluation.outputs)
    is_within = (_allows(c, float(outputs[c.output])) for c in spec.constraints)
    return Evaluation(
        number=evaluation.number,
        state=state,
        variables=decode(evaluation.variables),
        outputs=outputs,
        feasible=all(is_within) if state == "succeeded" else None,
        pareto=evaluation.on_front,
        origin=enum_name(evaluation, "origin"),
        message=evaluation.message,
        attempts=tuple(map(_read_attempt, evaluation.attempts)),
        fingerprint=evaluation.fingerprint,
    )


def _allows(constraint: Message, value: float) -> bool:
    """Whether `value` satisfies the constraint, exactly as saea-core decides it."""

    def decimal(number: float) -> float:
        return float(f"{number:.14e}")

    low = constraint.min if constraint.HasField("min") else -math.inf
    high = constraint.max if constraint.HasField("max") else math.inf
    tolerance = constraint.tolerance
    if low == high and not constraint.HasField("tolerance"):
        tolerance = decimal(1e-3 * abs(low)) if low else 1e-4
    if tolerance:
        low, high = low - tolerance, high + tolerance
        low, high = min(low, decimal(low)), max(high, decimal(high))
    return low <= value <= high


def read_report(report: Message) -> ImportReport:
    places = {
        enum_name(group, "reason"): list(group.places) for group in report.omissions
    }
    groups = {name: places.get(name, []) for name in ["known", "outside", "failed"]}
    return ImportReport(taken=report.taken, **groups)


def required_outputs(spec: Message) -> list[str]:
    """Returns the names of the objectives, followed by those of the constrained outputs."""
    return list(dict.fromkeys(x.output for x in [*spec.objectives, *spec.constraints]))


def _read_attempt(attempt: Message) -> Attempt:
    started, ended = (
        getattr(attempt, name).ToDatetime(timezone.utc)
        if attempt.HasField(name)
        else None
        for name in ["start_time", "end_time"]
    )
    is_timed = attempt.HasField("duration")
    return Attempt(
        worker=attempt.worker,
        state=enum_name(attempt, "state"),
        by_hand=attempt.by_hand,
        started=started,
        ended=ended,
        seconds=attempt.duration.ToNanoseconds() / 1e9 if is_timed else None,
        message=attempt.message,
        log=attempt.log,
    )
