"""Evaluating a study's points in the calling process.

To the coordinator they are points that were asked for by hand, which it never runs again. So
the probes for an outage, and waiting for its end, are done here.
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
from ._study import LOOK, Study
from ._values import explain, is_temporary

#: Seconds before the first retry, and the most between two.
BACKOFF = (1.0, 60.0)
#: Seconds after which an outage that was not declared temporary pauses the study.
PATIENCE = 2 * 24 * 3600.0

#: The fields of `TellEvaluation`, with either `outputs` or `failure`.
Answer = dict[str, Any]


@dataclass
class InProcess:
    study: Study
    simulator: Simulator
    temporary: tuple[type[Exception], ...]
    fingerprint: str
    detector: Detector = field(default_factory=Detector)
    #: The points that have been asked for, and lack a result.
    held: list[Evaluation] = field(default_factory=list)
    #: By number, the answers to points that are queued again and need no call.
    known: dict[int, Answer] = field(default_factory=dict)
    has_called: bool = False

    def pending(self) -> Iterator[Status]:
        """Evaluates what an interrupted call was evaluating."""
        for point in self.study.pending():
            self._evaluate(point)
            yield self.study.status()

    def run(self) -> Iterator[Status]:
        self.detector.recall(self.study.evaluations())
        self.held = self.study.pending()
        status = self._probe()
        while status.state == "running" or (status.active and not self.held):
            if point := self._next():
                self._evaluate(point)
            else:
                self.study._notices.follow(self.study.status(), by_hand=True)
                time.sleep(LOOK)
            yield (status := self._probe())

    def _next(self) -> Evaluation | None:
        return self.held.pop(0) if self.held else self.study._ask("minimize")

    def _simulate(self, point: Evaluation) -> Answer:
        """Waits for as long as the failure is declared temporary."""
        self.has_called = True
        answer: Answer = {}
        delays = _delays()
        while not answer:
            started = time.perf_counter_ns()
            try:
                outputs = self.simulator(point.variables)
                for name, value in outputs.items():
                    if not math.isfinite(value):
                        raise BadInput(f"`{name}` is {value}, not a finite number")
                answer = {"outputs": encode(outputs)}
            except Exception as error:  # noqa: BLE001
                words, traceback = explain(error)
                if is_temporary(error, self.temporary):
                    _wait(words, next(delays))
                else:
                    answer = {"failure": words[:2048], "log": traceback[-16384:]}
        seconds, nanos = divmod(time.perf_counter_ns() - started, 10**9)
        duration = {"seconds": seconds, "nanos": nanos}
        return answer | {"duration": duration, "fingerprint": self.fingerprint}

    def _evaluate(self, point: Evaluation) -> None:
        self._tell(point, self.known.pop(point.number, {}) or self._simulate(point))

    def _tell(self, point: Evaluation, answer: Answer) -> None:
        try:
            told = self.study._tell(point, **answer)
        except KeyboardInterrupt:
            # The result is paid for.
            self.study._tell(point, **answer)
            raise
        if "duration" in answer:
            self.detector.enter(told)

    def _probe(self) -> Status:
        """Runs the control and the retest that are due, and gives how the study then stands."""
        status, detector = self.study.status(), self.detector
        if status.state not in ("running", "finished"):
            return status
        is_ending = status.state == "finished"
        if not detector.control:
            if not is_ending or self.has_called or not detector.suspects:
                return status
            # All failed in an earlier call, and the cause may have been mended since.
            point = min(detector.suspects, key=last_run)
            answer = self._simulate(point)
            again = [] if "failure" in answer else detector.suspects
            detector.suspects = []
            self._reopen({e.number for e in again}, {point.number: answer})
        elif detector.needs_control(is_ending):
            # A leader has surely been through the solver, but an imported one has never run.
            leader = status.best or status.nearest
            control = leader if leader and not status.imported else detector.control
            if failure := self._simulate(control).get("failure"):
                self._reopen(detector.on_outage(failure), {})
                self._outlast_outage(control, failure)
            else:
                detector.on_working()
                self._retest(is_ending)
        elif detector.doubtful:
            self._retest(is_ending)
        else:
            return status
        return self.study.status()

    def _retest(self, is_ending: bool) -> None:
        """The function works. If a doubtful failure now succeeds, the others run again."""
        if doubtful := self.detector.doubtful:
            # Either end of a streak may be a design's own failure that fell next to the outage.
            point = doubtful[len(doubtful) // 2]
            answer, self.detector.doubtful = self._simulate(point), []
            if "failure" not in answer:
                log.warning(
                    "an outage has passed, so %d failures are run again: %s",
                    len(doubtful),
                    point.message,
                )
                self._reopen({e.number for e in doubtful}, {point.number: answer})
                return
            self.detector.genuine.add(kind(answer["failure"]))
        if is_ending:
            # This stores that the failures are judged, so that the same call runs nothing.
            self._reopen((), {})

    def _reopen(self, again: Collection[int], answers: dict[int, Answer]) -> None:
        """Has the failures in `again` run again, and gives others their new `answers`."""
        try:
            self._retry(again, answers)
        except KeyboardInterrupt:
            # The answers are paid for.
            self._retry(again, answers)
            raise

    def _retry(self, again: Collection[int], answers: dict[int, Answer]) -> None:
        """`retry` queues all failures, so those that stand are told again, with no duration."""
        for failure in self.study.evaluations():
            if failure.message and failure.number not in again:
                self.known[failure.number] = {
                    "failure": failure.message,
                    "log": self.study.evaluation(failure.number).attempts[-1].log,
                    "fingerprint": failure.fingerprint,
                }
        self.known |= answers
        self.study.retry()
        queued = {e.number for e in self.study.evaluations() if e.state == "queued"}
        queued &= self.known.keys()
        # All are asked for first, since ten failures before any success pause the study.
        while queued and (asked := self.study._ask("minimize")):
            queued.discard(asked.number)
        pending = self.study.pending()
        self.held = [point for point in pending if point.number not in self.known]
        for point in pending:
            if point.number in self.known:
                self._tell(point, self.known[point.number])
                del self.known[point.number]

    def _outlast_outage(self, control: Evaluation, failure: str) -> None:
        """Tries one design after each wait, until one succeeds or the study pauses."""
        words = f"the function now fails on a design that it has solved: {failure}"
        waited = 0.0
        for tries, delay in enumerate(_delays(), 1):
            if waited >= PATIENCE:
                log.warning("%s; the study pauses", words)
                if self.study.status().state == "running":
                    self.study.pause()
                return
            _wait(words, delay)
            waited += delay
            # A queued point's success is not wasted, but only the control is known to be sound.
            point = self._next() if tries % 3 else None
            answer = self._simulate(point or control)
            if "failure" not in answer:
                if point:
                    self._tell(point, answer)
                return
            if point:
                self.held.append(point)


def _delays() -> Iterator[float]:
    delay = BACKOFF[0]
    while True:
        yield delay
        delay = min(2 * delay, BACKOFF[1])


def _wait(cause: str, delay: float) -> None:
    log.warning("%s; trying again in %g s, at no cost to the budget", cause, delay)
    time.sleep(delay)
