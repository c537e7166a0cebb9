"""Evaluates a study's points in the calling process.

It uses ask and tell, and the coordinator never reruns such points. So this module detects
outages itself, and waits until they end.
"""

import math
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from ._errors import BadInput
from ._notices import log
from ._outage import Detector, kind, last_run
from ._problem import Simulator
from ._protocol import encode
from ._records import Evaluation, Status
from ._study import POLL_INTERVAL, Study
from ._values import explain, is_temporary

#: The first and the longest delay before a retry, in seconds.
BACKOFF = (1.0, 60.0)
#: Seconds after which an outage that was not declared temporary pauses the study.
MAX_OUTAGE = 2 * 24 * 3600.0

#: The fields of `TellEvaluation`, with either `outputs` or `failure`.
Result = dict[str, Any]


@dataclass
class InProcess:
    study: Study
    simulator: Simulator
    temporary: tuple[type[Exception], ...]
    fingerprint: str
    detector: Detector = field(default_factory=Detector)
    #: The points that have been asked for, and lack a result.
    pending_points: list[Evaluation] = field(default_factory=list)
    #: By evaluation number, the known results of points that were queued again and need no call.
    known: dict[int, Result] = field(default_factory=dict)
    has_called: bool = False

    def pending(self) -> Iterator[Status]:
        """Evaluates the points that an interrupted call left pending."""
        for point in self.study.pending():
            self._evaluate(point)
            yield self.study.status()

    def run(self) -> Iterator[Status]:
        self.detector.replay(self.study.evaluations())
        self.pending_points = self.study.pending()
        status = self._probe()
        while status.state == "running" or (status.active and not self.pending_points):
            if point := self._next():
                self._evaluate(point)
            else:
                self.study._notices.follow(self.study.status(), by_hand=True)
                time.sleep(POLL_INTERVAL)
            yield (status := self._probe())

    def _next(self) -> Evaluation | None:
        return (
            self.pending_points.pop(0)
            if self.pending_points
            else self.study._ask("minimize")
        )

    def _simulate(self, point: Evaluation) -> Result:
        """Calls the function, and retries for as long as its failure is declared temporary."""
        self.has_called = True
        result: Result = {}
        delays = _delays()
        while not result:
            started = time.perf_counter_ns()
            try:
                outputs = self.simulator(point.variables)
                for name, value in outputs.items():
                    if not math.isfinite(value):
                        raise BadInput(f"`{name}` is {value}, not a finite number")
                result = {"outputs": encode(outputs)}
            except Exception as error:  # noqa: BLE001
                message, traceback = explain(error)
                if is_temporary(error, self.temporary):
                    _wait(message, next(delays))
                else:
                    result = {"failure": message[:2048], "log": traceback[-16384:]}
        seconds, nanos = divmod(time.perf_counter_ns() - started, 10**9)
        duration = {"seconds": seconds, "nanos": nanos}
        return result | {"duration": duration, "fingerprint": self.fingerprint}

    def _evaluate(self, point: Evaluation) -> None:
        self._tell(point, self.known.pop(point.number, {}) or self._simulate(point))

    def _tell(self, point: Evaluation, result: Result) -> None:
        try:
            told = self.study._tell(point, **result)
        except KeyboardInterrupt:
            # The result was expensive, so it is stored before the interrupt takes effect.
            self.study._tell(point, **result)
            raise
        if "duration" in result:
            self.detector.record(told)

    def _probe(self) -> Status:
        """Runs the control evaluation and the retest if they are due, and returns the new
        status.
        """
        status, detector = self.study.status(), self.detector
        if status.state not in ("running", "finished"):
            return status
        is_ending = status.state == "finished"
        if not detector.control:
            if not is_ending or self.has_called or not detector.suspects:
                return status
            # Every evaluation failed in an earlier call, and the cause may have been fixed since.
            point = min(detector.suspects, key=last_run)
            result = self._simulate(point)
            again = [] if "failure" in result else detector.suspects
            detector.suspects = []
            self._reopen({e.number for e in again}, {point.number: result})
        elif detector.needs_control(is_ending):
            # The best design is the safest control, unless it was imported and so has never run
            # here.
            best = status.best or status.nearest
            control = best if best and not status.imported else detector.control
            if failure := self._simulate(control).get("failure"):
                self._reopen(detector.on_outage(failure), {})
                self._wait_out_outage(control, failure)
            else:
                detector.on_working()
                self._retest(is_ending)
        elif detector.doubtful:
            self._retest(is_ending)
        else:
            return status
        return self.study.status()

    def _retest(self, is_ending: bool) -> None:
        """Retests one doubtful failure. If it succeeds now, the others run again too."""
        if doubtful := self.detector.doubtful:
            # Either end of a streak may be a design's own failure that fell next to the outage.
            point = doubtful[len(doubtful) // 2]
            result, self.detector.doubtful = self._simulate(point), []
            if "failure" not in result:
                log.warning(
                    "an outage has passed, so %d failures are run again: %s",
                    len(doubtful),
                    point.message,
                )
                self._reopen({e.number for e in doubtful}, {point.number: result})
                return
            self.detector.genuine.add(kind(result["failure"]))
        if is_ending:
            # This records that the failures have been classified, so that repeating the call runs
            # nothing.
            self._reopen((), {})

    def _reopen(self, again: Collection[int], results: dict[int, Result]) -> None:
        """Reruns the failures in `again`, and stores the new `results` of others."""
        try:
            self._retry(again, results)
        except KeyboardInterrupt:
            # The results were expensive, so they are stored before the interrupt takes effect.
            self._retry(again, results)
            raise

    def _retry(self, again: Collection[int], results: dict[int, Result]) -> None:
        """`retry` queues all failures, so those that remain failures are told again, with no
        duration.
        """
        for failure in self.study.evaluations():
            if failure.message and failure.number not in again:
                self.known[failure.number] = {
                    "failure": failure.message,
                    "log": self.study.evaluation(failure.number).attempts[-1].log,
                    "fingerprint": failure.fingerprint,
                }
        self.known |= results
        self.study.retry()
        queued = {e.number for e in self.study.evaluations() if e.state == "queued"}
        queued &= self.known.keys()
        # All are asked for first, since ten failures before any success pause the study.
        while queued and (asked := self.study._ask("minimize")):
            queued.discard(asked.number)
        pending = self.study.pending()
        self.pending_points = [
            point for point in pending if point.number not in self.known
        ]
        for point in pending:
            if point.number in self.known:
                self._tell(point, self.known[point.number])
                del self.known[point.number]

    def _wait_out_outage(self, control: Evaluation, failure: str) -> None:
        """Tries one design after each wait, until one succeeds or the study pauses."""
        message = f"the function now fails on a design that it has solved: {failure}"
        waited = 0.0
        for tries, delay in enumerate(_delays(), 1):
            if waited >= MAX_OUTAGE:
                log.warning("%s; the study pauses", message)
                if self.study.status().state == "running":
                    self.study.pause()
                return
            _wait(message, delay)
            waited += delay
            # The success of a queued point is not wasted, but only the control is known to be
            # solvable.
            point = self._next() if tries % 3 else None
            result = self._simulate(point or control)
            if "failure" not in result:
                if point:
                    self._tell(point, result)
                return
            if point:
                self.pending_points.append(point)


def _delays() -> Iterator[float]:
    delay = BACKOFF[0]
    while True:
        yield delay
        delay = min(2 * delay, BACKOFF[1])


def _wait(cause: str, delay: float) -> None:
    log.warning("%s; trying again in %g s, without using more budget", cause, delay)
    time.sleep(delay)
