#!/usr/bin/env python3
"""Measure what a Python worker adds to an evaluation, compared with a built-in simulator.

    cargo build --profile dist
    SAEA_BINARIES=target/dist PYTHONPATH=python python3 bench/scripts/python_worker.py

Needs the Python package's dependencies. Run it on an idle machine.
"""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import saea
from service import free_port, running, wait_until_it_works

BINARIES = Path(os.environ["SAEA_BINARIES"]).resolve()
EVALUATIONS = 400
ROUNDS = 5


def ellipsoid(point: dict[str, Any]) -> float:
    return float(sum(place * x * x for place, x in enumerate(point.values(), 1)))


@contextmanager
def built_in(address: str, spool: str) -> Iterator[None]:
    flags = [f"--server={address}", f"--spool={spool}", "--simulator=ellipsoid"]
    quiet = {**os.environ, "RUST_LOG": "warn"}
    with subprocess.Popen([BINARIES / "saea-worker", *flags], env=quiet) as worker:
        try:
            yield
        finally:
            worker.terminate()


def python(address: str, spool: str) -> AbstractContextManager[object]:
    return saea.Worker(ellipsoid, "ellipsoid", server=address, spool=spool, quiet=True)


def milliseconds_each(client: saea.Client, name: str) -> float:
    """From the end of the first evaluation, which includes start-up, to that of the last."""
    study = client.submit(
        {
            "name": name,
            "budget": EVALUATIONS + 1,
            "algorithm": "random",
            "variables": {"x": {"min": -5, "max": 5, "count": 10}},
            "objectives": {"value": "minimize"},
            "simulator": {"name": "ellipsoid"},
        }
    )
    assert study.wait().failed == 0
    ends = [e.attempts[0].ended for e in study.evaluations()]
    assert ends[0] and ends[-1]
    return (ends[-1] - ends[0]).total_seconds() * 1000 / EVALUATIONS


def minimize() -> float:
    """The same, for a function that `saea.minimize` calls in this process."""
    calls: list[float] = []

    def function(x: Any) -> float:
        calls.append(time.perf_counter())
        return float(x @ x)

    saea.minimize(function, [(-5, 5)] * 10, EVALUATIONS + 1, method="random")
    return (calls[-1] - calls[0]) * 1000 / EVALUATIONS


def main() -> None:
    address = f"127.0.0.1:{free_port()}"
    times: dict[str, list[float]] = {"built_in": [], "python": []}
    with (
        tempfile.TemporaryDirectory() as folder,
        running(
            BINARIES / "saea-server", f"--db={folder}/saea.db", "--listen", address
        ),
        saea.Client(address) as client,
    ):
        wait_until_it_works(BINARIES / "saea-client", "list", "--server", address)
        for turn in range(ROUNDS):
            for name, worker in [("built_in", built_in), ("python", python)]:
                with worker(address, f"{folder}/spool"):
                    times[name].append(milliseconds_each(client, f"{name}-{turn}"))
    times["added"] = [p - b for p, b in zip(times["python"], times["built_in"])]
    times["minimize"] = [minimize() for _ in range(ROUNDS)]
    for name, each in times.items():
        middle, least, most = statistics.median(each), min(each), max(each)
        print(f"{name:9} {middle:.2f} ms an evaluation ({least:.2f} to {most:.2f})")


if __name__ == "__main__":
    main()
