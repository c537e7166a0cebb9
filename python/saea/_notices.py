"""Passes a study's warnings, and its reasons for waiting, on to the user."""

import logging
import re
import time
import warnings

from ._errors import ModelWarning, caller
from ._records import Status

#: Python prints its warnings on stderr, unless the program has set logging up otherwise.
log = logging.getLogger("saea")

#: The seconds that a new worker may take to appear before its absence is logged.
WORKER_START_TIME = 10.0


class Notices:
    """Issues each warning or log message only once."""

    def __init__(self) -> None:
        self._warned: set[str] = set()
        self._waiting, self._quiet_until = "", 0.0

    def compare(self, status: Status, fingerprint: str) -> None:
        """Warns if the study's latest results came from another version of the function."""
        last = status.models[-1].fingerprint if status.models else fingerprint
        if fingerprint and last != fingerprint:
            message = (
                f"the function has changed since `{status.study}` last ran (model "
                f"{last}, now {fingerprint}), and the study keeps its old results. "
                "If they are no longer valid, give the study another name"
            )
            warnings.warn(message, ModelWarning, stacklevel=caller())

    def expect_worker(self) -> None:
        self._quiet_until = time.monotonic() + WORKER_START_TIME

    def warn(self, status: Status) -> None:
        for warning in status.warnings:
            if (kind := _without_numbers(warning)) not in self._warned:
                self._warned.add(kind)
                message = f"the study `{status.study}`: {warning}"
                warnings.warn(message, ModelWarning, stacklevel=caller())

    def follow(self, status: Status, by_hand: bool = False) -> None:
        """Logs why nothing is running. A study that is run `by_hand` needs no worker."""
        is_expected = by_hand or time.monotonic() < self._quiet_until
        if status.running or (is_expected and status.waiting.startswith("no worker")):
            return
        waiting = _without_numbers(status.waiting)
        if waiting and waiting != self._waiting:
            self._waiting = waiting
            log.warning("the study `%s` is waiting: %s", status.study, status.waiting)


def _without_numbers(text: str) -> str:
    """Removes numbers, so that a changing count or time does not make a message new."""
    return re.sub(r"\b\d+(\.\d+)?\b", "", text)
