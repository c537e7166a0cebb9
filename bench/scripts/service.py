#!/usr/bin/env python3
"""Measure what the service itself costs, with real processes on a private Postgres cluster.

    cargo build --profile dist && python3 bench/scripts/service.py

Needs Linux, and Postgres's server programs with pgbench. Run it on an idle machine.
"""

import argparse
import json
import os
import re
import shutil
import socket
import sqlite3
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
SHAFT = ROOT / "examples" / "shaft.toml"
EVALUATIONS = 1000
ROUNDS = 5
NOBODY = 65534

# The algorithm and the simulator take microseconds, so all of the time counts as the service's.
TRIVIAL = """name = "overhead-{round}"
budget = {budget}
algorithm = "random"
variables.x = {{ min = -5, max = 5, count = 10 }}
objectives.value = "minimize"
simulator.name = "ellipsoid"
"""

Word = str | int | Path


def output(*command: Word, **options: Any) -> str:
    words = [str(word) for word in command]
    return str(
        subprocess.run(
            words, check=True, capture_output=True, text=True, **options
        ).stdout
    )


@contextmanager
def running(*command: Word, **options: Any) -> Iterator[int]:
    """Gives the id of a process that lives as long as the block."""
    words = [str(word) for word in command]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield process.pid
        finally:
            process.terminate()


def wait_until_it_works(*command: Word) -> None:
    for _ in range(300):
        try:
            output(*command)
            return
        except subprocess.CalledProcessError:
            time.sleep(0.1)
    raise SystemExit(f"{command[0]} keeps failing")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def postgres_program(name: str) -> Path:
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    found = debian[-1] if debian else shutil.which(name)
    if not found:
        raise SystemExit(f"{name} is missing: install Postgres")
    return Path(found)


@contextmanager
def postgres(folder: Path) -> Iterator[str]:
    """Gives the URL of a new cluster with Postgres's default, fully durable settings."""
    port, data = free_port(), folder / "postgres"
    data.mkdir()
    # Postgres refuses to run as root.
    user = NOBODY if os.geteuid() == 0 else None
    if user:
        folder.chmod(0o755)
        os.chown(data, user, user)
    output(
        postgres_program("initdb"),
        "-D",
        data,
        "-U",
        "saea",
        "-A",
        "trust",
        user=user,
        cwd=data,
    )
    url = f"postgres://saea@127.0.0.1:{port}/postgres"
    server = (
        postgres_program("postgres"),
        "-D",
        data,
        "-h",
        "127.0.0.1",
        "-p",
        port,
        "-k",
        "",
    )
    with running(*server, user=user, cwd=data):
        wait_until_it_works(
            postgres_program("psql"), url, "-c", "CREATE TABLE bare (n bigint)"
        )
        yield url


def postgres_commit_ms(url: str) -> float:
    """One prepared single-row INSERT, committed on its own."""
    pgbench = (
        postgres_program("pgbench"),
        "-n",
        "-M",
        "prepared",
        "-f",
        "-",
        "-t",
        EVALUATIONS,
    )
    report = output(*pgbench, url, input="INSERT INTO bare VALUES (1);")
    return 1000 / float(re.findall(r"tps = ([\d.]+)", report)[0])


def sqlite_commit_ms(path: Path) -> float:
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        database.execute("CREATE TABLE IF NOT EXISTS bare (n bigint)")
        started = time.perf_counter()
        for _ in range(EVALUATIONS):
            database.execute("INSERT INTO bare VALUES (1)")
        return 1000 * (time.perf_counter() - started) / EVALUATIONS


def peak_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def measure(
    binaries: Path, folder: Path, db: Word, commit_ms: Callable[[], float]
) -> str:
    address = f"127.0.0.1:{free_port()}"
    client = (binaries / "saea-client", "--server", address)
    with ExitStack() as stack:

        def worker(simulator: str) -> int:
            spool = tempfile.mkdtemp(dir=folder)
            flags = ("--server", address, "--simulator", simulator, "--spool", spool)
            return stack.enter_context(running(binaries / "saea-worker", *flags))

        server = stack.enter_context(
            running(binaries / "saea-server", "--db", db, "--listen", address)
        )
        wait_until_it_works(*client, "list")
        shaft_worker = worker("shaft")
        output(*client, "submit", SHAFT, "--watch")
        memory = f"{peak_mb(server):.1f} MB | {peak_mb(shaft_worker):.1f} MB"

        worker("ellipsoid")
        commits, costs = [], []
        for number in range(ROUNDS):
            commits.append(commit_ms())
            study = folder / "trivial.toml"
            study.write_text(TRIVIAL.format(round=number, budget=EVALUATIONS))
            output(*client, "submit", study, "--watch")
            rows = json.loads(output(*client, "export", f"overhead-{number}", "--json"))
            span = datetime.fromisoformat(rows[-1]["ended"]) - datetime.fromisoformat(
                rows[0]["started"]
            )
            costs.append(1000 * span.total_seconds() / len(rows))
    commit, cost = statistics.median(commits), statistics.median(costs)
    return f"{cost:.2f} ms | {commit:.2f} ms | {3 * commit + 1:.2f} ms | {memory}"


def first_command(binaries: Path, folder: Path) -> str:
    """The README's first study, over 15 seeds."""
    powers, seconds = [], []
    for seed in range(1, 16):
        study = folder / "shaft.toml"
        study.write_text(SHAFT.read_text().replace("seed = 1\n", f"seed = {seed}\n"))
        started = time.perf_counter()
        result = output(
            binaries / "saea-client",
            "run",
            study,
            "--json",
            "--db",
            folder / f"{seed}.db",
        )
        seconds.append(time.perf_counter() - started)
        powers.append(json.loads(result)["best"]["outputs"]["power"])
    spread = f"{min(powers):.3f} to {max(powers):.3f}"
    return f"median {statistics.median(powers):.3f} W ({spread}), {statistics.median(seconds):.2f} s a run"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, default=ROOT / "target" / "dist")
    binaries = parser.parse_args().binaries.resolve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(
            "| Store | Per evaluation | Bare commit | 3 commits + 1 ms | Coordinator | Worker |"
        )
        print("|---|---|---|---|---|---|")
        with postgres(folder) as url:
            print(
                f"| Postgres | {measure(binaries, folder, url, lambda: postgres_commit_ms(url))} |"
            )
        row = measure(
            binaries,
            folder,
            folder / "saea.db",
            lambda: sqlite_commit_ms(folder / "bare.db"),
        )
        print(f"| SQLite | {row} |")
        print(f"\nThe shaft example: {first_command(binaries, folder)}")


if __name__ == "__main__":
    main()
