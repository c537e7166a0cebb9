"""Reaching a coordinator, and submitting studies to it."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import tomli_w

from . import _programs
from ._earlier import earlier_results
from ._errors import BadInput
from ._link import File, Link, read_secret
from ._local import Local
from ._protocol import Message, message
from ._records import Status, read_status
from ._study import Study
from ._values import plain

DEFAULT_SERVER = "http://127.0.0.1:50051"


class Client:
    """The studies of a coordinator at `server`, or with no server, those of the database `db`.

    `server` may be several addresses with commas between. It, the token and the files of
    TLS default to the environment's, as for `saea-client`. `db` is a SQLite file or a
    `postgres://` URL. A call waits `patience` seconds for a coordinator that has gone.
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
        self._to: Link | Local
        if db is not None:
            if server is not None:
                raise BadInput("give `server` or `db`, not both")
            self._to = Local(db, patience)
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
        self._to = Link(server, token and token.strip(), tls, patience)

    def submit(
        self,
        study: File | Mapping[str, object],
        *,
        results: Iterable[Mapping[str, object]] = (),
        success: Mapping[str, object] | None = None,
        ignore_status: str | Iterable[str] = (),
        keep_rows: Iterable[int] = (),
    ) -> Study:
        """Creates a study, or continues the one of its name.

        `study` is a study file, or a dict with the same keys. `results` are imported as
        by `Study.add`, with the same options, before any point is issued.
        """
        spec = _from_dict(study) if isinstance(study, Mapping) else _from_file(study)
        earlier = earlier_results(spec, results, success, ignore_status, keep_rows)
        link = self._link(spec.name, creates=True)
        link.call("CreateStudy", spec=spec, results=earlier)
        return Study(self, spec)

    def study(self, name: str) -> Study:
        """A study that exists."""
        return Study(self, self._link(name).call("GetStudy", name=name).study.spec)

    def studies(self) -> list[Status]:
        """How each study stands, by name."""
        found: list[Status] = []
        token = ""
        while True:
            page = self._link().call("ListStudies", page_token=token)
            found += map(read_status, page.studies)
            if not (token := page.next_page_token):
                return found

    def close(self) -> None:
        """Ends the connection, or the local coordinator. Nothing is lost without it."""
        self._to.close()

    def __enter__(self) -> Client:  # noqa: PYI034 (Python 3.10 has no Self)
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _link(
        self, study: str | None = None, *, runs: bool = False, creates: bool = False
    ) -> Link:
        if isinstance(self._to, Link):
            return self._to
        return self._to.link(study, runs=runs, creates=creates)


def _from_file(file: File) -> Message:
    ran = _programs.client("sdk", "spec", "--", os.fspath(file))
    if ran.returncode:
        raise _programs.failure(ran.returncode, ran.stderr)
    return message("StudySpec").FromString(ran.stdout)


def _from_dict(study: Mapping[str, object]) -> Message:
    """By way of a file, so that there is one reader of studies."""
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
    mistakes = [f"{m['cause']}; {m['mend']}" for m in json.loads(report)["mistakes"]]
    raise BadInput("\n  ".join(["the study is wrong:", *mistakes]))


def _without_none(table: dict[str, object]) -> dict[str, object]:
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }
