"""One study: following it, steering it, and evaluating its points."""

from __future__ import annotations

import uuid
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, SupportsFloat

from . import _fingerprint, _values
from ._earlier import earlier_results
from ._errors import BadInput, Error, Refused
from ._frame import frame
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

    from ._client import Client

#: Seconds between two looks at a study that this process runs.
LOOK = 0.1


class Study:
    """A study in a database. `Client.submit` and `Client.study` give one."""

    def __init__(self, client: Client, spec: Message) -> None:
        self._client, self._spec = client, spec
        self._notices = Notices()
        self.name: str = spec.name

    def __repr__(self) -> str:
        return f"<saea.Study {self.name!r}>"

    def status(self) -> Status:
        """How it stands."""
        status = read_status(self._call("GetStudy", name=self.name).study)
        self._notices.warn(status)
        return status

    def watch(self) -> Iterator[Status]:
        """How it stands now and after changes, while it is active. Outlasts any outage."""
        for study in self._client._link(self.name).watch(self.name):
            self._notices.warn(status := read_status(study))
            yield status

    def wait(self) -> Status:
        """How it stands once it is no longer active."""
        self._notices.expect_worker()
        for status in self.watch():
            self._notices.follow(status)
        return self.status()

    def evaluations(self, *, front: bool = False) -> list[Evaluation]:
        """All in order of issue, or those on the Pareto front."""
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
        """One, with the logs of its attempts."""
        found = self._call("GetEvaluation", study=self.name, number=number)
        return self._read(found.evaluation)

    def dataframe(self, *, front: bool = False) -> pandas.DataFrame:
        """The evaluations, with the columns of `saea-client export`. Needs pandas."""
        return frame(self._spec, self.evaluations(front=front))

    def run(
        self,
        function: Simulator,
        *,
        workers: int = 1,
        temporary: _values.Exceptions = (),
        fingerprint: str | None = None,
    ) -> Status:
        """Has `function` simulate, as `saea.work` does, while the study is active."""
        self._compare(function, fingerprint)
        for status in self._run(function, workers, temporary, fingerprint):
            pass
        if status.state != "finished":
            message = f"the study `{self.name}` is {status.state}: {status.reason}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return status

    def ask(self) -> Evaluation | None:
        """A point to evaluate by hand, on a unit of the budget. It never expires.

        None if the study has ended, or first needs a result of a point that is out.
        """
        return self._ask(asker="")

    def pending(self) -> list[Evaluation]:
        """The points that were asked for, by any process, and still lack a result."""
        running = (e for e in self.evaluations() if e.state == "running")
        return [e for e in running if e.attempts[-1].by_hand]

    def tell(
        self, point: Evaluation | int, result: Mapping[str, object] | SupportsFloat
    ) -> Evaluation:
        """Stores the outputs of a point that was asked for, or its only one as a number.

        A missing or infinite output is refused, and the point stays pending.
        """
        return self._tell(point, outputs=self._outputs(result))

    def fail(self, point: Evaluation | int, reason: str) -> Evaluation:
        """Records that a point that was asked for has no value."""
        return self._tell(point, failure=_values.plain(str(reason)))

    def add(
        self,
        results: Iterable[Mapping[str, object]],
        *,
        success: Mapping[str, object] | None = None,
        ignore_status: str | Iterable[str] = (),
        keep_rows: Iterable[int] = (),
    ) -> ImportReport:
        """Imports earlier results, free of budget. Each is a dict of variables and outputs.

        Failed runs and summaries are left out, as by `saea-client import`. `success` gives a
        column's values that mean success, `ignore_status` the columns that are about
        something else, and `keep_rows` the places, from 0, of runs that seem to be summaries.
        """
        results_ = earlier_results(
            self._spec, results, success, ignore_status, keep_rows
        )
        added = self._call("AddEvaluations", study=self.name, results=results_)
        return read_report(added.report)

    def queue(self, design: Mapping[str, object]) -> Evaluation:
        """Has a design of your own evaluated next, on a unit of the budget."""
        queued = self._once(
            "QueueEvaluation", study=self.name, variables=encode(design)
        )
        return self._read(queued.evaluation)

    def pause(self) -> Status:
        """Hands out no more points. Running simulations finish."""
        return self._update("PAUSE")

    def resume(self, budget: int | None = None) -> Status:
        """Hands out points again, optionally with a larger budget."""
        return self._update("RESUME", budget)

    def retry(self) -> Status:
        """Has the failed evaluations run again, on their own units."""
        return self._update("RETRY")

    def cancel(self) -> Status:
        """Ends it for good, and stops its simulations. Its results are kept."""
        return self._update("CANCEL")

    def delete(self) -> None:
        """Removes it with all its results. It must not be active."""
        self._once("DeleteStudy", name=self.name)

    def _call(self, method: str, /, **fields: Any) -> Message:
        return self._client._link(self.name).call(method, **fields)

    def _once(self, method: str, /, **fields: Any) -> Message:
        """A call that is not safe to repeat. Another finds a working coordinator first."""
        self.status()
        return self._call(method, repeat=False, **fields)

    def _update(self, action: str, budget: int | None = None) -> Status:
        action = f"STUDY_ACTION_{action}"
        updated = self._once(
            "UpdateStudy", name=self.name, action=action, budget=budget
        )
        return read_status(updated.study)

    def _read(self, evaluation: Message) -> Evaluation:
        return read_evaluation(evaluation, self._spec)

    def _ask(self, asker: str) -> Evaluation | None:
        link, attempt = self._client._link(self.name, runs=True), uuid.uuid4().hex
        while True:
            try:
                asked = link.call(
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

    def _compare(self, function: Simulator, given: str | None) -> str:
        """The function's fingerprint, with a warning if the study last ran with another."""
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
        """If the generator is closed early, the running simulations finish first."""
        if (status := self.status()).active:
            simulator = self._spec.simulator
            options: dict[str, Any] = {
                "slots": slots,
                "temporary": temporary,
                "fingerprint": fingerprint,
                "simulator_version": simulator.version or None,
                **self._client._link(self.name, runs=True).for_worker,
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
                    if worker.wait(LOOK):
                        raise Error(
                            f"the worker has stopped before the end of `{self.name}`"
                        )
        yield status
