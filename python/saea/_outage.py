"""Tells an outage from a region where the function fails, by the same rules as the coordinator."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ._records import Evaluation

#: After this many failures in a row, a design that has succeeded is run again as a control.
STREAK = 8
#: The fewest failures of a new kind that are worth a retest.
MIN_RETEST_FAILURES = 3
#: The most kinds of failure that are retested without success.
MAX_KINDS = 4


def kind(message: str) -> str:
    """Returns a message without its numbers, which differ from point to point."""
    return "".join(filter(str.isalpha, message))[-200:]


def last_run(evaluation: Evaluation) -> tuple[float, int]:
    """Orders evaluations by when the function last ran for them."""
    starts = [a.started for a in evaluation.attempts if a.seconds is not None]
    last = starts[-1] if starts else None
    return last.timestamp() if last else 0.0, evaluation.number


@dataclass
class Detector:
    #: The latest success.
    control: Evaluation | None = None
    #: The failures since the function was last seen to work.
    suspects: list[Evaluation] = field(default_factory=list)
    #: The failures that await a retest.
    doubtful: list[Evaluation] = field(default_factory=list)
    #: The kinds of failure that a retest has shown to be caused by the design.
    genuine: set[str] = field(default_factory=set)

    def replay(self, evaluations: Iterable[Evaluation]) -> None:
        """Replays a study's history. Probes are not stored, but a stored failure has passed
        them.
        """
        for evaluation in sorted(evaluations, key=last_run):
            # The coordinator handles a worker's failure, which may be a crash or a hang.
            is_ours = evaluation.state == "failed" and evaluation.attempts[-1].by_hand
            if is_ours or (evaluation.state == "succeeded" and evaluation.attempts):
                if self.needs_control(is_ending=False):
                    self.on_working()
                self._accept_doubtful()
                self.record(evaluation)
        # A failure that was told again, with no run, has already been classified.
        unsure = self.suspects + self.doubtful
        if self.control and all(e.attempts[-1].seconds is None for e in unsure):
            self.on_working()
            self._accept_doubtful()

    def record(self, evaluation: Evaluation) -> None:
        if evaluation.state == "succeeded":
            self.control = evaluation
            self.on_working()
        else:
            self.suspects.append(evaluation)

    def needs_control(self, is_ending: bool) -> bool:
        is_due = len(self.suspects) >= STREAK or (is_ending and self._worth_a_retest())
        return bool(self.control and is_due)

    def on_working(self) -> None:
        self.doubtful += self._worth_a_retest()
        self.suspects = []

    def on_outage(self, message: str) -> set[int]:
        """Records that the control has failed. Returns the numbers of the failures to run
        again.
        """
        self.genuine.discard(kind(message))
        failures, self.suspects, self.doubtful = self.suspects + self.doubtful, [], []
        return {e.number for e in failures if kind(e.message) not in self.genuine}

    def _accept_doubtful(self) -> None:
        if self.doubtful:
            self.genuine.add(kind(self.doubtful[len(self.doubtful) // 2].message))
        self.doubtful = []

    def _worth_a_retest(self) -> list[Evaluation]:
        new = [e for e in self.suspects if kind(e.message) not in self.genuine]
        return (
            new
            if len(new) >= MIN_RETEST_FAILURES and len(self.genuine) < MAX_KINDS
            else []
        )
