"""What a coordinator tells of studies and evaluations."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from datetime import datetime, timezone
from typing import Literal

from ._protocol import Message, decode, word
from ._values import Value


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """One hand-out of a point."""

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
    #: The end of all that it printed, or its traceback. Only from `Study.evaluation`.
    log: str = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """One point, and what became of it."""

    #: Its place in the order of issue, from 1.
    number: int
    state: Literal[
        "queued", "running", "succeeded", "failed", "timed out", "lost", "cancelled"
    ]
    variables: dict[str, Value]
    outputs: dict[str, Value]
    #: Whether it is within all limits. None unless it has succeeded.
    feasible: bool | None
    #: Whether it is on the Pareto front. Only from `Study.evaluations`.
    pareto: bool = field(repr=False)
    origin: Literal["algorithm", "queued", "imported"] = field(repr=False)
    #: Why it has no value.
    message: str
    #: Oldest first. Empty within a `Status`.
    attempts: tuple[Attempt, ...] = field(repr=False)
    #: That of the model which gave its result. Empty if it is not known.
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
    """How a study stands."""

    study: str
    state: Literal["running", "paused", "finished", "cancelled", "failed"]
    budget: int
    seed: int
    #: How many have ended, with a value or without. Imported ones are not among them.
    evaluations: int
    #: Of those, how many failed, timed out or were lost.
    failed: int
    running: int
    imported: int
    #: None while nothing is feasible.
    best: Evaluation | None
    #: While there is no best: the result that violates the limits least.
    nearest: Evaluation | None
    #: In a noisy study: what the design of `best` gives on average.
    expected: dict[str, Estimate]
    #: Among several objectives: that of the Pareto front.
    hypervolume: float | None
    #: Why it is not running.
    reason: str
    #: Why it is running, but not moving.
    waiting: str
    notes: tuple[str, ...]
    #: Those of `notes` that make the results doubtful.
    warnings: tuple[str, ...] = ()
    #: The versions that have given values, the most recently used last.
    models: tuple[Model, ...] = ()

    @property
    def active(self) -> bool:
        """Whether more results are to come without the user's doing."""
        return self.state == "running" or self.running > 0


@dataclass(frozen=True, kw_only=True)
class ImportReport:
    """What became of earlier results. The lists hold their places, from 0."""

    taken: int
    #: The study had them already.
    known: list[int]
    #: They are not designs of this study, or are summaries of other rows.
    outside: list[int]
    #: They lack a finite objective or limited output, or their status is no success.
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
        state=word(study, "state"),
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
    state, outputs = word(evaluation, "state"), decode(evaluation.outputs)
    is_within = (_allows(c, float(outputs[c.output])) for c in spec.constraints)
    return Evaluation(
        number=evaluation.number,
        state=state,
        variables=decode(evaluation.variables),
        outputs=outputs,
        feasible=all(is_within) if state == "succeeded" else None,
        pareto=evaluation.on_front,
        origin=word(evaluation, "origin"),
        message=evaluation.message,
        attempts=tuple(map(_read_attempt, evaluation.attempts)),
        fingerprint=evaluation.fingerprint,
    )


def _allows(limit: Message, value: float) -> bool:
    """As `Constraint::band` of saea-core has it, to the last bit."""

    def decimal(number: float) -> float:
        return float(f"{number:.14e}")

    low = limit.min if limit.HasField("min") else -math.inf
    high = limit.max if limit.HasField("max") else math.inf
    tolerance = limit.tolerance
    if low == high and not limit.HasField("tolerance"):
        tolerance = decimal(1e-3 * abs(low)) if low else 1e-4
    if tolerance:
        low, high = low - tolerance, high + tolerance
        low, high = min(low, decimal(low)), max(high, decimal(high))
    return low <= value <= high


def read_report(report: Message) -> ImportReport:
    places = {word(group, "reason"): list(group.places) for group in report.omissions}
    groups = {name: places.get(name, []) for name in ["known", "outside", "failed"]}
    return ImportReport(taken=report.taken, **groups)


def required_outputs(spec: Message) -> list[str]:
    """Objectives, then limited outputs."""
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
        state=word(attempt, "state"),
        by_hand=attempt.by_hand,
        started=started,
        ended=ended,
        seconds=attempt.duration.ToNanoseconds() / 1e9 if is_timed else None,
        message=attempt.message,
        log=attempt.log,
    )
