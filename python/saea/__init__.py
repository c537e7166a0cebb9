"""Finds the best design within a budget of a few hundred expensive simulations.

`minimize` optimises a function within bounds. `work` runs a function as a worker for a
coordinator. `Client` submits studies, and returns a `Study` that you can watch, read, or run
with ask and tell.
"""

from ._client import Client
from ._errors import (
    BadInput,
    Error,
    ModelWarning,
    NotFound,
    Refused,
    Temporary,
    Unavailable,
)
from ._minimize import minimize
from ._records import Attempt, Estimate, Evaluation, ImportReport, Model, Status
from ._result import OptimizeResult
from ._study import Study
from ._values import Value
from ._worker import Worker, work

__all__ = [
    "Attempt",
    "BadInput",
    "Client",
    "Error",
    "Estimate",
    "Evaluation",
    "ImportReport",
    "Model",
    "ModelWarning",
    "NotFound",
    "OptimizeResult",
    "Refused",
    "Status",
    "Study",
    "Temporary",
    "Unavailable",
    "Value",
    "Worker",
    "minimize",
    "work",
]
