#!/usr/bin/env python3
"""Runs studies on real parts under faults, and checks the outcome. See docs/trials.md."""

import argparse
import itertools
import json
import os
import random
import shutil
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from check import Rows, check
from cluster import SERVERS, Node, running
from inflict import inflict

STUDY = """name = "s{number}"
budget = 60
seed = {number}
algorithm = "{algorithm}"
variables.x = {{ min = -5, max = 5, count = 2 }}
variables.study = {{ min = {number}, max = {number} }}
objectives.y = "minimize"
simulator.name = "sim"
"""
# How long the studies may take to end, once all has healed.
PATIENCE = 180


def keep_submitting(
    user: Node, first: int, algorithm: str, enough: threading.Event
) -> None:
    """One study after another. A command that fails is given again, as a user would."""
    deadline = float("inf")
    for number in itertools.count(first):
        user.shell(
            f"cat >/tmp/{number}.toml", STUDY.format(number=number, algorithm=algorithm)
        )
        submit = f"timeout 30 saea-client submit /tmp/{number}.toml --watch --server {','.join(SERVERS)}"
        while (
            user.shell(submit, check=False).returncode and time.monotonic() < deadline
        ):
            if enough.is_set():
                deadline = min(deadline, time.monotonic() + PATIENCE)
            time.sleep(0.5)
        if enough.is_set():
            return


def table(database: Node, name: str) -> Rows:
    query = f"SELECT COALESCE(json_agg(t), '[]') FROM saea_{name} t"
    rows: Rows = json.loads(database.shell("psql -At -U saea postgres", query).stdout)
    return rows


def trial(args: argparse.Namespace, faults: int, workers_too: bool) -> bool:
    """On a cluster of its own. Returns whether all was well."""
    print(
        f"\n{faults} faults of",
        "all parts" if workers_too else "coordinators and Postgres",
        flush=True,
    )
    logs = Path(tempfile.mkdtemp(prefix="saea-faults-"))
    logs.chmod(0o777)
    with (
        running(args.image, args.binaries, logs) as cluster,
        ThreadPoolExecutor() as pool,
    ):
        enough = threading.Event()
        users = [
            pool.submit(
                keep_submitting, cluster["user"], 10_000 * place, algorithm, enough
            )
            for place, algorithm in enumerate(["auto", "pso", "random"], 1)
        ]
        try:
            made = inflict(cluster, faults, workers_too, random.Random(args.seed))
        finally:
            enough.set()
        for user in users:
            user.result()
        # Results that came second may still be on their way.
        time.sleep(4)
        tables = {
            name: table(cluster["db"], name)
            for name in ("studies", "evaluations", "attempts")
        }
    violations, counts = check(logs, tables, workers_too)
    for name, count in [
        *sorted(made.items()),
        *counts.items(),
        ("violations", len(violations)),
    ]:
        print(f"{count:8}  {name}", flush=True)
    if violations:
        (logs / "tables.json").write_text(json.dumps(tables))
        print(*violations[:20], f"The logs and the tables are in {logs}.", sep="\n")
    else:
        shutil.rmtree(logs)
    return not violations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--service-faults", type=int, default=400, help="of coordinators and Postgres")
    add("--faults", type=int, default=600, help="of all parts, in a second run")
    add("--seed", type=int, default=1)
    add("--binaries", type=Path, default=Path("target/release"))
    add(
        "--image", default=os.environ.get("SAEA_POSTGRES_IMAGE", "postgres:17-bookworm")
    )
    args = parser.parse_args()
    if not shutil.which("docker") or not (args.binaries / "saea-server").is_file():
        parser.error(f"this needs Docker, and the three programs in {args.binaries}")
    plans = [(args.service_faults, False), (args.faults, True)]
    passed = [
        trial(args, faults, workers_too) for faults, workers_too in plans if faults
    ]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
