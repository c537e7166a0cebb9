"""What can go wrong. A failed simulation is a result, and not one of these."""

import contextlib
import inspect
import os


class Error(Exception):
    """Any error of saea."""


class BadInput(Error, ValueError):
    """A study, a result or an argument is wrong. Nothing was changed."""


class NotFound(Error, LookupError):
    """There is no such study, evaluation or database."""


class Refused(Error):
    """The study's state forbids it."""


class Unavailable(Error, ConnectionError):
    """The coordinator or its database is out of reach. The call may be repeated."""


class Temporary(Exception):
    """Raise it from a function whose failure is not the design's fault, as with no licence.

    The point is tried again after a delay, at no cost.
    """


class ModelWarning(RuntimeWarning):
    """A study's results are doubtful, as when they come from different versions of a function."""


def caller() -> int:
    """The `stacklevel` at which a warning names the user's line."""
    level, frame = 0, inspect.currentframe()
    while frame and (
        os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__)
        or frame.f_code.co_filename == contextlib.__file__
    ):
        level, frame = level + 1, frame.f_back
    return level
