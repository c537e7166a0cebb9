"""Starts coordinators as child processes, for a client that is given a database."""

import json
import os
import subprocess
import tempfile
import threading

from ._connection import Connection, File
from ._errors import NotFound
from ._programs import ManagedProcess, failure


class LocalCoordinators:
    """The local coordinators of one database.

    One coordinator serves queries about all studies, and runs none. Each study that issues
    points has its own, so that no other study in the database gets its workers.
    """

    def __init__(self, db: File, patience: float) -> None:
        self._db = os.fspath(db)
        self._is_file = "://" not in self._db and not self._db.startswith("sqlite:")
        if self._is_file:
            self._db = os.path.abspath(os.path.expanduser(self._db))
        self._patience, self._lock = patience, threading.Lock()
        self._hosts: dict[str | None, tuple[ManagedProcess, Connection]] = {}

    def connection(self, study: str | None, *, runs: bool, creates: bool) -> Connection:
        """With `runs`, connects to the coordinator that runs the study, and otherwise to any."""
        with self._lock:
            scope = study if runs or study in self._hosts else None
            if (
                scope in self._hosts
                and self._hosts[scope][0].process.poll() is not None
            ):
                self._end(scope)
            if scope not in self._hosts:
                # A mistyped path must not leave an empty database behind.
                if self._is_file and not creates and not os.path.exists(self._db):
                    raise NotFound(
                        f"there is no database {self._db}; `submit` creates one"
                    )
                self._hosts[scope] = self._start(scope)
            return self._hosts[scope][1]

    def close(self) -> None:
        with self._lock:
            for scope in list(self._hosts):
                self._end(scope)

    def _end(self, scope: str | None) -> None:
        host, connection = self._hosts.pop(scope)
        connection.close()
        host.stop()

    def _start(self, study: str | None) -> tuple[ManagedProcess, Connection]:
        arguments = ["sdk", "host"]
        arguments += [] if study is None else [f"--study={study}"]
        env = {**os.environ, "SAEA_DB": self._db}
        with tempfile.TemporaryFile() as log:
            host = ManagedProcess(
                "saea-client", arguments, stdout=subprocess.PIPE, stderr=log, env=env
            )
            line = host.process.stdout.readline() if host.process.stdout else b""
            if not line:
                status = host.process.wait()
                log.seek(0)
                raise failure(status, log.read())
        started = json.loads(line)
        connection = Connection(
            f"http://{started['address']}", started["token"], [None] * 3, self._patience
        )
        connection.worker_options["spool"] = os.path.abspath(started["spool"])
        return host, connection
