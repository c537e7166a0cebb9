"""What can go wrong. A failed simulation is a result, and not one of these."""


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
