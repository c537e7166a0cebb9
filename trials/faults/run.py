#!/usr/bin/env python3
"""Runs studies on real processes under faults, and checks the outcome. See docs/trials.md."""

import argparse
import json
import os
import random
import shutil
import signal
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from check import Check
from cluster import Cluster, running
from evidence import Fault, gather
from faults import kinds
from inject import draw, inject
from planted import undetected_errors
from users import add_batch_tables, keep_submitting
from waiting import Interrupted, interrupted, wait_for

# The seconds from one fault to the next, by trial. The first trial has fewer targets.
FAULT_INTERVAL = {"service": 3.0, "everything": 1.3}
# How long the last results may take to arrive after the studies have ended, in seconds.
LAST_RESULTS_TIMEOUT = 40


@dataclass
class Outcome:
    faults: Counter[str]
    totals: dict[str, int]
    recoveries: dict[str, list[float]]
    violations: list[str]


def examine(cluster: Cluster, everything: bool, faults: list[Fault]) -> Check:
    tables = cluster.postgres.tables()
    add_batch_tables(cluster, tables)
    return Check(gather(cluster.logs, everything, faults, tables))


def trial(args: argparse.Namespace, folder: Path, count: int) -> Outcome:
    """Runs one trial with `count` faults, on a cluster of its own."""
    everything = folder.name == "everything"
    catalogue = kinds(everything, args.kills_mid_run)
    faults = draw(catalogue, count, random.Random(f"{args.seed} {folder.name}"))
    stop_submitting = threading.Event()
    # The cluster ends first, which ends any command that a user is waiting for.
    with (
        ThreadPoolExecutor() as pool,
        running(args.image, args.binaries, folder, everything) as cluster,
    ):
        try:
            print(f"The cluster for {count} faults of {folder.name} is up.", flush=True)
            users = [
                pool.submit(
                    keep_submitting,
                    cluster,
                    100_000 * place,
                    algorithm,
                    stop_submitting,
                )
                for place, algorithm in enumerate(["auto", "pso", "random"], 1)
            ]
            inject(cluster, catalogue, faults, FAULT_INTERVAL[folder.name])
            stop_submitting.set()
            for user in users:
                user.result()
            wait_for(
                lambda: not examine(cluster, everything, faults).missing,
                LAST_RESULTS_TIMEOUT,
                every=5,
            )
            check = examine(cluster, everything, faults)
        except BaseException:
            interrupted.set()
            raise
        for node in cluster.nodes.values():
            if node.mount and node.networks:
                spool = folder / node.mount.drive.name.replace("disk", "spool")
                if check.missing and not spool.exists():
                    shutil.copytree(node.mount.drive, spool)
    (folder / "tables.json").write_text(json.dumps(check.evidence.tables))
    violations = list(dict.fromkeys(cluster.violations)) + check.violations()
    violations = violations or undetected_errors(check.evidence)
    totals = check.totals() | {"**Violations**": len(violations)}
    made = Counter(fault.kind for fault in faults)
    return Outcome(made, totals, cluster.recoveries, violations)


def report(outcomes: dict[str, Outcome]) -> None:
    """Prints tables in Markdown, and then what went wrong."""

    def row(name: str, counts: list[int], total: int) -> None:
        print(f"| {name} |", *(f"{count:,} |" for count in [*counts, total]))

    trials = outcomes.values()
    print("\n| |", *(f"Faults of {name} |" for name in outcomes), "All |")
    print("|---" * (len(outcomes) + 2) + "|")
    for kind in kinds(everything=True, kills_mid_run=False):
        counts = [outcome.faults[kind.name] for outcome in trials]
        row(kind.name, counts, sum(counts))
    counts = [outcome.faults.total() for outcome in trials]
    row("**Faults**", counts, sum(counts))
    for name in next(iter(trials)).totals:
        counts = [outcome.totals[name] for outcome in trials]
        row(name, counts, max(counts) if name.startswith("Most") else sum(counts))

    print(
        "\n| From the loss of the primary to recovery | Median | Longest |\n|---|---|---|"
    )
    for name in sorted({name for outcome in trials for name in outcome.recoveries}):
        times = [each for one in trials for each in one.recoveries.get(name, [])]
        print(f"| {name} | {statistics.median(times):.1f} s | {max(times):.1f} s |")
    for name, outcome in outcomes.items():
        if outcome.violations:
            print(
                f"\nViolations under faults of {name}:",
                *outcome.violations[:40],
                sep="\n  ",
            )


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "--service-faults",
        type=int,
        default=320,
        help="how many faults of the coordinators and Postgres to inject",
    )
    add(
        "--faults",
        type=int,
        default=680,
        help="how many faults of all kinds to inject, on a second cluster",
    )
    add(
        "--kills-mid-run",
        action="store_true",
        help="never kill -9 a worker between a solver's exit and the write to the spool",
    )
    add("--seed", type=int, default=1)
    add("--binaries", type=Path, default=Path("target/dist"))
    add("--keep", action="store_true", help="keep the logs even if the run passes")
    add(
        "--image", default=os.environ.get("SAEA_POSTGRES_IMAGE", "postgres:17-bookworm")
    )
    args = parser.parse_args()
    if os.geteuid() or not shutil.which("docker") or not shutil.which("bindfs"):
        parser.error("this needs root, Docker and bindfs")
    if not (args.binaries / "saea-server").is_file():
        parser.error(f"the three programs are not in {args.binaries}; build them first")
    if (
        min(args.service_faults, args.faults) < 0
        or not args.service_faults + args.faults
    ):
        parser.error("give a positive number of faults")
    return args


def main() -> None:
    args, start = arguments(), time.monotonic()
    for ending in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(ending, lambda *_: interrupted.set())
    folder = Path(tempfile.mkdtemp(prefix="saea-faults-"))
    print(f"The logs go to {folder}.", flush=True)
    counts = {"service": args.service_faults, "everything": args.faults}
    with ThreadPoolExecutor() as pool:
        trials = {
            name: pool.submit(trial, args, folder / name, count)
            for name, count in counts.items()
            if count
        }
    errors = [error for one in trials.values() if (error := one.exception())]
    if errors:
        print(f"The run was not completed. The logs are in {folder}.", flush=True)
        for error in errors:
            if not isinstance(error, Interrupted):
                raise error
        sys.exit(130)
    outcomes = {name: one.result() for name, one in trials.items()}
    report(outcomes)
    failed = any(outcome.violations for outcome in outcomes.values())
    print(
        f"\n{'Failed' if failed else 'Passed'} after {time.monotonic() - start:.0f} s."
    )
    if failed or args.keep:
        print(f"The logs and the tables are in {folder}.")
    else:
        shutil.rmtree(folder)
    sys.exit(failed)


if __name__ == "__main__":
    main()
