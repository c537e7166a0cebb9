"""`Study`, which reads a study's results, controls it, and evaluates its points."""

from __future__ import annotations

import uuid
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Protocol, SupportsFloat

from . import _fingerprint, _values
from ._connection import Connection
from ._dataframe import dataframe
from ._errors import BadInput, Error, Refused
from ._import_results import earlier_results
from ._notices import Notices
from ._protocol import Message, encode
from ._records import (
    Evaluation,
    ImportReport,
    Status,
    read_evaluation,
    read_report,
    read_status,
    required_outputs,
)
from ._worker import Simulator, Worker

if TYPE_CHECKING:
    import pandas


#: The seconds between two polls of a study that this process runs.
POLL_INTERVAL = 0.1


class Connector(Protocol):
    """What a study needs of its `Client`."""

    def _connection(self, study: str, *, runs: bool = False) -> Connection: ...


class Study:
    """A study in a database. `Client.submit` and `Client.study` return one."""

    def __init__(self, client: Connector, spec: Message) -> None:
        self._client, self._spec = client, spec
        self._notices = Notices()
        self.name: str = spec.name

    def __repr__(self) -> str:
        return f"<saea.Study {self.name!r}>"

    def status(self) -> Status:
        """Returns the study's status."""
        status = read_status(self._call("GetStudy", name=self.name).study)
        self._notices.warn(status)
        return status

    def watch(self) -> Iterator[Status]:
        """Yields the status now and after changes, while the study is active. It survives
        outages.
        """
        for study in self._client._connection(self.name).watch(self.name):
            self._notices.warn(status := read_status(study))
            yield status

    def wait(self) -> Status:
        """Waits until the study is no longer active, and returns its status."""
        self._notices.expect_worker()
        for status in self.watch():
            self._notices.follow(status)
        return self.status()

    def evaluations(self, *, front: bool = False) -> list[Evaluation]:
        """Returns all evaluations in order of issue, or with `front` those on the Pareto front."""
        found: list[Evaluation] = []
        token = ""
        while True:
            page = self._call(
                "ListEvaluations", study=self.name, front_only=front, page_token=token
            )
            found += map(self._read, page.evaluations)
            if not (token := page.next_page_token):
                return found

    def evaluation(self, number: int) -> Evaluation:
        """Returns one evaluation, with the logs of its attempts."""
        found = self._call("GetEvaluation", study=self.name, number=number)
        return self._read(found.evaluation)

    def dataframe(self, *, front: bool = False) -> pandas.DataFrame:
        """Returns the evaluations with the columns of `saea-client export`. It needs pandas."""
        return dataframe(self._spec, self.evaluations(front=front))

    def run(
        self,
        function: Simulator,
        *,
        workers: int = 1,
        temporary: _values.Exceptions = (),
        fingerprint: str | None = None,
    ) -> Status:
        """Runs `function` as a worker, as `saea.work` does, for as long as the study is active."""
        self._check_fingerprint(function, fingerprint)
        for status in self._run(function, workers, temporary, fingerprint):
            pass
        if status.state != "finished":
            message = f"the study `{self.name}` is {status.state}: {status.reason}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return status

    def ask(self) -> Evaluation | None:
        """Returns a point for you to evaluate. It uses one unit of the budget, and never
        expires.

        Returns None if the study has ended, or if it first needs the result of a pending point.
        """
        return self._ask(asker="")

    def pending(self) -> list[Evaluation]:
        """Returns the points that any process has asked for, and that still lack a result."""
        running = (e for e in self.evaluations() if e.state == "running")
        return [e for e in running if e.attempts[-1].by_hand]

    def tell(
        self, point: Evaluation | int, result: Mapping[str, object] | SupportsFloat
    ) -> Evaluation:
        """Stores the result of a point from `ask`: a dict of outputs, or a number if there is
        only one.

        A missing or infinite output raises `BadInput`, and the point stays pending.
        """
        return self._tell(point, outputs=self._outputs(result))

    def fail(self, point: Evaluation | int, reason: str) -> Evaluation:
        """Records that the evaluation of a point from `ask` has failed."""
        return self._tell(point, failure=_values.plain(str(reason)))

    def add(
        self,
        results: Iterable[Mapping[str, object]],
        *,
        success: Mapping[str, object] | None = None,
        ignore_status: str | Iterable[str] = (),
        keep_rows: Iterable[int] = (),
    ) -> ImportReport:
        """Imports earlier results without using any budget. Each is a dict of variables and
        outputs.

        Failed runs and summary rows are left out, as in `saea-client import`. `success` maps a
        column to the values that mean success. `ignore_status` names columns that only look
        like a status. `keep_rows` gives the indices, from 0, of runs that look like summaries.
        """
        rows = earlier_results(self._spec, results, success, ignore_status, keep_rows)
        added = self._call("AddEvaluations", study=self.name, results=rows)
        return read_report(added.report)

    def queue(self, design: Mapping[str, object]) -> Evaluation:
        """Queues a design of your own to be evaluated next. It uses one unit of the budget."""
        queued = self._call_once(
            "QueueEvaluation", study=self.name, variables=encode(design)
        )
        return self._read(queued.evaluation)

    def pause(self) -> Status:
        """Stops issuing points. Running simulations finish."""
        return self._update("PAUSE")

    def resume(self, budget: int | None = None) -> Status:
        """Starts issuing points again, optionally with a larger budget."""
        return self._update("RESUME", budget)

    def retry(self) -> Status:
        """Reruns the failed evaluations without using more budget."""
        return self._update("RETRY")

    def cancel(self) -> Status:
        """Ends the study permanently, and stops its simulations. Its results are kept."""
        return self._update("CANCEL")

    def delete(self) -> None:
        """Deletes the study with all its results. It must not be active."""
        self._call_once("DeleteStudy", name=self.name)

    def _call(self, method: str, /, **fields: Any) -> Message:
        return self._client._connection(self.name).call(method, **fields)

    def _call_once(self, method: str, /, **fields: Any) -> Message:
        """Makes a call that is not idempotent. A status call first finds a working coordinator."""
        self.status()
        return self._call(method, repeat=False, **fields)

    def _update(self, action: str, budget: int | None = None) -> Status:
        action = f"STUDY_ACTION_{action}"
        updated = self._call_once(
            "UpdateStudy", name=self.name, action=action, budget=budget
        )
        return read_status(updated.study)

    def _read(self, evaluation: Message) -> Evaluation:
        return read_evaluation(evaluation, self._spec)

    def _ask(self, asker: str) -> Evaluation | None:
        connection, attempt = (
            self._client._connection(self.name, runs=True),
            uuid.uuid4().hex,
        )
        while True:
            try:
                asked = connection.call(
                    "AskEvaluation",
                    study=self.name,
                    attempt_id=attempt,
                    name=asker,
                    wait={"seconds": 1},
                )
            except Refused:
                return None
            if asked.HasField("evaluation"):
                return self._read(asked.evaluation)
            self._notices.follow(self.status(), by_hand=True)

    def _outputs(self, result: object) -> list[dict[str, object]]:
        outputs, required = _values.outputs(result), required_outputs(self._spec)
        if isinstance(outputs, dict):
            return encode(outputs)
        if len(required) > 1:
            raise BadInput(f"the study needs a dict with {', '.join(required)}")
        return encode({required[0]: outputs})

    def _tell(self, point: Evaluation | int, **fields: object) -> Evaluation:
        number = point.number if isinstance(point, Evaluation) else point
        told = self._call("TellEvaluation", study=self.name, number=number, **fields)
        return self._read(told.evaluation)

    def _check_fingerprint(self, function: Simulator, given: str | None) -> str:
        """Returns the function's fingerprint, and warns if the study last ran with another."""
        _fingerprint.check(given)
        fingerprint = _fingerprint.of(function) if given is None else given
        self._notices.compare(self.status(), fingerprint)
        return fingerprint

    def _run(
        self,
        function: Simulator,
        slots: int,
        temporary: _values.Exceptions,
        fingerprint: str | None,
    ) -> Generator[Status, None, None]:
        """Runs a worker, and yields the status.

        If the generator is closed early, the running simulations finish first.
        """
        if (status := self.status()).active:
            simulator = self._spec.simulator
            options: dict[str, Any] = {
                "slots": slots,
                "temporary": temporary,
                "fingerprint": fingerprint,
                "simulator_version": simulator.version or None,
                **self._client._connection(self.name, runs=True).worker_options,
            }
            with Worker(function, simulator.name, quiet=True, **options) as worker:
                self._notices.expect_worker()
                while (status := self.status()).active:
                    try:
                        self._notices.follow(status)
                        yield status
                    except GeneratorExit:
                        worker._finish()
                        raise
                    if worker.wait(POLL_INTERVAL):
                        raise Error(
                            f"the worker has stopped before the end of `{self.name}`"
                        )
        yield status
