"""Evaluating a study's points in the calling process.

To the coordinator they are points that were asked for by hand, which it never runs again. So
waiting for an outage to end is done here.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

from ._errors import BadInput
from ._notices import log
from ._problem import Simulator
from ._protocol import encode
from ._records import Evaluation, Status
from ._study import LOOK, Study
from ._values import explain, is_temporary

#: Seconds before the first retry, and the most between two.
BACKOFF = (1.0, 60.0)
#: Seconds after which an outage that was not declared temporary pauses the study.
PATIENCE = 2 * 24 * 3600.0
#: Failures in a row after which a design that has succeeded is run again, as a control.
STREAK = 8


@dataclass
class InProcess:
    study: Study
    simulator: Simulator
    temporary: tuple[type[Exception], ...]
    fingerprint: str
    failures_in_a_row: int = 0

    def pending(self) -> Iterator[Status]:
        """Evaluates what an interrupted call was evaluating."""
        for point in self.study.pending():
            self._evaluate(point)
            yield self.study.status()

    def run(self) -> Iterator[Status]:
        status = self.study.status()
        while status.active:
            if asked := self.study._ask("minimize"):
                self._evaluate(asked)
            else:
                self.study._notices.follow(self.study.status(), by_hand=True)
                time.sleep(LOOK)
            status = self.study.status()
            control = status.best or status.nearest
            if control and self.failures_in_a_row >= STREAK:
                self._outlast_outage(control)
                status = self.study.status()
            yield status

    def _simulate(self, point: Evaluation) -> dict[str, float]:
        outputs = self.simulator(point.variables)
        for name, value in outputs.items():
            if not math.isfinite(value):
                raise BadInput(f"`{name}` is {value}, not a finite number")
        return outputs

    def _evaluate(self, point: Evaluation) -> None:
        told: dict[str, object] = {}
        outputs, delays = None, _delays()

        def tell() -> None:
            seconds, nanos = divmod(time.perf_counter_ns() - started, 10**9)
            told["duration"] = {"seconds": seconds, "nanos": nanos}
            told["fingerprint"] = self.fingerprint
            self.study._tell(point, outputs=encode(outputs or {}), **told)

        try:
            while not (outputs or told):
                started = time.perf_counter_ns()
                try:
                    outputs = self._simulate(point)
                except Exception as error:  # noqa: BLE001
                    words, traceback = explain(error)
                    if is_temporary(error, self.temporary):
                        _wait(words, next(delays))
                    else:
                        told = {"failure": words[:2048], "log": traceback[-16384:]}
            tell()
        except KeyboardInterrupt:
            # The result is paid for.
            if outputs or told:
                tell()
            raise
        self.failures_in_a_row = 0 if outputs else self.failures_in_a_row + 1

    def _outlast_outage(self, control: Evaluation) -> None:
        """If `control` fails too, the failures get their units back, and it waits."""
        self.failures_in_a_row, waited = 0, 0.0
        for delay in _delays():
            try:
                self._simulate(control)
                return
            except Exception as error:  # noqa: BLE001
                words = f"the function now fails on a design that it has solved: {explain(error)[0]}"
            if not waited:
                self.study.retry()
            if waited >= PATIENCE:
                log.warning("%s; the study pauses", words)
                self.study.pause()
                return
            _wait(words, delay)
            waited += delay


def _delays() -> Iterator[float]:
    delay = BACKOFF[0]
    while True:
        yield delay
        delay = min(2 * delay, BACKOFF[1])


def _wait(cause: str, delay: float) -> None:
    log.warning("%s; trying again in %g s, at no cost to the budget", cause, delay)
    time.sleep(delay)
