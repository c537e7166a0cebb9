"""Telling the user what a study that runs unwatched has to say."""

import logging
import re
import time
import warnings

from ._errors import ModelWarning, caller
from ._records import Status

#: Python prints its warnings on stderr, unless the program has set logging up otherwise.
log = logging.getLogger("saea")

#: Seconds for which a new worker may be missing before that is worth a word.
START = 10.0


class Notices:
    """Says each thing once."""

    def __init__(self) -> None:
        self._warned: set[str] = set()
        self._waiting, self._quiet_until = "", 0.0

    def compare(self, status: Status, fingerprint: str) -> None:
        """Warns if the study's latest results are of another function."""
        last = status.models[-1].fingerprint if status.models else fingerprint
        if fingerprint and last != fingerprint:
            words = (
                f"the function has changed since `{status.study}` last ran (model "
                f"{last}, now {fingerprint}), and the study keeps its old results. "
                "If they no longer hold, give the study another name"
            )
            warnings.warn(words, ModelWarning, stacklevel=caller())

    def expect_worker(self) -> None:
        self._quiet_until = time.monotonic() + START

    def warn(self, status: Status) -> None:
        for warning in status.warnings:
            if (kind := _without_numbers(warning)) not in self._warned:
                self._warned.add(kind)
                words = f"the study `{status.study}`: {warning}"
                warnings.warn(words, ModelWarning, stacklevel=caller())

    def follow(self, status: Status, by_hand: bool = False) -> None:
        """Logs why nothing runs. A study that is run `by_hand` needs no worker."""
        is_expected = by_hand or time.monotonic() < self._quiet_until
        if status.running or (is_expected and status.waiting.startswith("no worker")):
            return
        waiting = _without_numbers(status.waiting)
        if waiting and waiting != self._waiting:
            self._waiting = waiting
            log.warning("the study `%s` is waiting: %s", status.study, status.waiting)


def _without_numbers(text: str) -> str:
    """A count or a time that moves on does not make a message new."""
    return re.sub(r"\b\d+(\.\d+)?\b", "", text)
