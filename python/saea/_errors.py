"""The exceptions and warnings of the package. A failed simulation is a result, not an error."""

import contextlib
import inspect
import os


class Error(Exception):
    """The base class of saea's errors."""


class BadInput(Error, ValueError):
    """A study, a result or an argument is not valid. Nothing was changed."""


class NotFound(Error, LookupError):
    """There is no such study, evaluation or database."""


class Refused(Error):
    """The call is not allowed in the study's current state."""


class Unavailable(Error, ConnectionError):
    """The coordinator or its database cannot be reached. You can repeat the call."""


class Temporary(Exception):
    """Raise this if a failure is not caused by the design, for example if no licence is free.

    The point is tried again after a delay, without using more budget.
    """


class ModelWarning(RuntimeWarning):
    """A study's results may be unreliable, for example because the function has changed."""


def caller() -> int:
    """Returns the `stacklevel` at which a warning points to the user's code."""
    level, frame = 0, inspect.currentframe()
    while frame and (
        os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__)
        or frame.f_code.co_filename == contextlib.__file__
    ):
        level, frame = level + 1, frame.f_back
    return level
