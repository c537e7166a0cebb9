"""Finds the best design that a few hundred expensive simulations can buy.

`minimize` takes a function and bounds. `work` makes a function a worker of a coordinator.
`Client` submits studies, and gives a `Study` to watch, to fetch, or to run by hand.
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
