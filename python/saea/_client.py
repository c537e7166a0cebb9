"""Connects to a coordinator, and submits studies to it."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import tomli_w

from . import _programs
from ._connection import Connection, File, read_secret
from ._errors import BadInput
from ._import_results import earlier_results
from ._local import LocalCoordinators
from ._protocol import Message, message
from ._records import Status, read_status
from ._study import Study
from ._values import plain

DEFAULT_SERVER = "http://127.0.0.1:50051"


class Client:
    """A client for the coordinator at `server`, or for the local database `db`.

    `server` may be several addresses separated by commas. The server, the token and the TLS
    files default to the same environment variables as in `saea-client`. `db` is a SQLite file
    or a `postgres://` URL. If the coordinator becomes unreachable, a call waits for it for up
    to `patience` seconds.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        db: File | None = None,
        token: str | None = None,
        tls_ca: File | None = None,
        tls_cert: File | None = None,
        tls_key: File | None = None,
        patience: float = 30.0,
    ) -> None:
        self._coordinator: Connection | LocalCoordinators
        if db is not None:
            if server is not None:
                raise BadInput("give `server` or `db`, not both")
            self._coordinator = LocalCoordinators(db, patience)
            return
        setting = os.environ.get
        if token is None:
            file = setting("SAEA_TOKEN_FILE")
            token = (
                read_secret(file) if file else setting("SAEA_TOKEN", "").strip() or None
            )
        tls = [
            tls_ca or setting("SAEA_TLS_CA"),
            tls_cert or setting("SAEA_TLS_CERT"),
            tls_key or setting("SAEA_TLS_KEY"),
        ]
        server = server or setting("SAEA_SERVER") or DEFAULT_SERVER
        self._coordinator = Connection(server, token and token.strip(), tls, patience)

    def submit(
        self,
        study: File | Mapping[str, object],
        *,
        results: Iterable[Mapping[str, object]] = (),
        success: Mapping[str, object] | None = None,
        ignore_status: str | Iterable[str] = (),
        keep_rows: Iterable[int] = (),
    ) -> Study:
        """Creates a study, or continues the existing study of the same name.

        `study` is the path of a study file, or a dict with the same keys. `results` are
        imported before any point is issued, in the same way and with the same options as in
        `Study.add`.
        """
        spec = _from_dict(study) if isinstance(study, Mapping) else _from_file(study)
        earlier = earlier_results(spec, results, success, ignore_status, keep_rows)
        connection = self._connection(spec.name, creates=True)
        connection.call("CreateStudy", spec=spec, results=earlier)
        return Study(self, spec)

    def study(self, name: str) -> Study:
        """Returns the existing study of that name."""
        return Study(
            self,
            self._connection(name).call("GetStudy", name=name).study.spec,
        )

    def studies(self) -> list[Status]:
        """Returns the status of every study, sorted by name."""
        found: list[Status] = []
        token = ""
        while True:
            page = self._connection().call("ListStudies", page_token=token)
            found += map(read_status, page.studies)
            if not (token := page.next_page_token):
                return found

    def close(self) -> None:
        """Closes the connection, or stops the local coordinator. No data is lost if you do not
        call it.
        """
        self._coordinator.close()

    def __enter__(self) -> Client:  # noqa: PYI034 (Python 3.10 has no Self)
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connection(
        self, study: str | None = None, *, runs: bool = False, creates: bool = False
    ) -> Connection:
        if isinstance(self._coordinator, Connection):
            return self._coordinator
        return self._coordinator.connection(study, runs=runs, creates=creates)


def _from_file(file: File) -> Message:
    ran = _programs.client("sdk", "spec", "--", os.fspath(file))
    if ran.returncode:
        raise _programs.failure(ran.returncode, ran.stderr)
    return message("StudySpec").FromString(ran.stdout)


def _from_dict(study: Mapping[str, object]) -> Message:
    """Writes the dict to a file, so that `saea-client` is the only parser of studies."""
    try:
        text = tomli_w.dumps(_without_none(plain(study)))
    except TypeError:
        raise BadInput("a list in the study holds None; write text instead") from None
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "study.toml")
        file.write_text(text, encoding="utf-8")
        try:
            return _from_file(file)
        except BadInput:
            if not (report := _programs.client("check", "--json", str(file)).stdout):
                raise
    errors = [f"{m['cause']}; {m['mend']}" for m in json.loads(report)["mistakes"]]
    raise BadInput("\n  ".join(["the study is not valid:", *errors]))


def _without_none(table: dict[str, object]) -> dict[str, object]:
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }
