"""Functions for waiting, which end at once when the run is interrupted."""

import threading
import time
from collections.abc import Callable

interrupted = threading.Event()


class Interrupted(Exception):
    """The user has ended the run, or another part of it has broken."""


def sleep(seconds: float) -> None:
    if interrupted.wait(seconds):
        raise Interrupted


def wait_for(event: Callable[[], object], seconds: float, every: float = 0.2) -> bool:
    """Waits for the event, and says whether it came within that time."""
    deadline = time.monotonic() + seconds
    while not event():
        if time.monotonic() > deadline:
            return False
        sleep(every)
    return True


def wait_until(what: str, event: Callable[[], object]) -> None:
    """Waits for an event that the run needs. The limit allows for a loaded machine."""
    if not wait_for(event, 180):
        raise RuntimeError(f"gave up waiting until {what}")
