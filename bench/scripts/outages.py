#!/usr/bin/env python3
"""Measure how well outages are distinguished from failing regions, on the suite `failing`.

cargo build --profile dist --workspace && python3 bench/scripts/outages.py
"""

import argparse
import csv
import json
import math
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
# The failures of one outage. They outlast its detection, so that the study really waits.
REFUSALS = 10
# Errors below this all count as this value.
FLOOR = 1e-8


@dataclass(frozen=True)
class Study:
    binaries: Path
    problem: str
    seed: int
    workers: int
    # How many simulations start before the outage, if there is one.
    onset: int | None = None


@dataclass(frozen=True)
class Result:
    has_waited: bool
    extra_runs: int
    units_lost: int
    error: float


class Problem:
    """One problem of the suite, evaluated by `saea-bench engineering serve`."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        assert process.stdin and process.stdout
        self.requests, self.replies = process.stdin, process.stdout
        self.description = json.loads(self.replies.readline())

    def ask(self, request: object) -> str:
        print(json.dumps(request), file=self.requests, flush=True)
        return self.replies.readline()

    def error_at(self, x: list[float]) -> float:
        self.ask(x)
        header = self.ask({"optimiser": "auto", "seconds": 0})
        return float(next(csv.DictReader([header, self.replies.readline()]))["error"])


@contextmanager
def served(binaries: Path, problem: str, seed: int) -> Iterator[Problem]:
    command = [str(binaries / "saea-bench"), "engineering", "serve", "failing"]
    command += [problem, str(seed)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        try:
            yield Problem(process)
        finally:
            process.kill()


def simulate(binaries: Path, name: str, seed: int, onset: int) -> None:
    """A persistent simulator. The outage and the failing region have different messages."""
    starts = 0
    while True:
        # `serve` stops at the budget, and a study may run a few designs again.
        with served(binaries, name, seed) as problem:
            for _ in range(problem.description["budget"]):
                if not (line := sys.stdin.readline()):
                    return
                starts += 1
                reply: dict[str, Any] = {"error": "no licence"}
                if not 0 <= onset < starts <= onset + REFUSALS:
                    found = json.loads(problem.ask(list(json.loads(line).values())))
                    reply = {"f": found[0][0]} if found else {"error": "it diverged"}
                print(json.dumps(reply), flush=True)


def run(study: Study) -> Result:
    with (
        tempfile.TemporaryDirectory() as folder,
        served(study.binaries, study.problem, study.seed) as problem,
    ):

        def client(*words: object) -> "subprocess.CompletedProcess[str]":
            command = [str(study.binaries / "saea-client"), "--json", *map(str, words)]
            return subprocess.run(
                command, cwd=folder, capture_output=True, text=True, check=False
            )

        budget, count = problem.description["budget"], problem.description["variables"]
        Path(folder, "study.toml").write_text(
            f'name = "s"\nbudget = {budget}\nseed = {study.seed}\n'
            f"variables.x = {{ min = -5, max = 5, count = {len(count)} }}\n"
            'objectives.f = "minimize"\nsimulator.name = "failing"\n'
        )
        onset = -1 if study.onset is None else study.onset
        simulator = [sys.executable, "-S", Path(__file__).resolve(), "simulate"]
        simulator += [str(study.binaries), study.problem, str(study.seed), str(onset)]
        flags = ["--workers", study.workers, "--persistent"]
        ran = client("run", "study.toml", *flags, "--", *simulator)
        status = json.loads(ran.stdout)
        rows = json.loads(client("export", "s", "--db", "saea.db").stdout)
        return Result(
            has_waited=status["state"] != "finished" or "out of order" in ran.stderr,
            extra_runs=sum(row["attempts"] - 1 for row in rows),
            units_lost=sum("licence" in (row["message"] or "") for row in rows),
            error=problem.error_at(list(status["best"]["variables"].values())),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, default=ROOT / "target" / "dist")
    parser.add_argument("--seeds", type=int, default=10, help="how many, from 101")
    parser.add_argument("--jobs", type=int, default=4, help="studies at once")
    args = parser.parse_args()
    binaries = args.binaries.resolve()
    names = subprocess.check_output(
        [binaries / "saea-bench", "engineering", "list", "failing"]
    )
    seeds = range(101, 101 + args.seeds)
    alone = [Study(binaries, n, s, 1) for n in names.decode().split() for s in seeds]

    with ThreadPoolExecutor(args.jobs) as pool:
        print("| Workers | Studies | Waited or paused | Extra runs: mean; most |")
        undisturbed = list(pool.map(run, alone))
        together = pool.map(run, [replace(study, workers=8) for study in alone])
        for workers, results in [(1, undisturbed), (8, list(together))]:
            waited = sum(result.has_waited for result in results)
            extra = [result.extra_runs for result in results]
            mean = statistics.mean(extra)
            print(
                f"| {workers} | {len(results)} | {waited} | {mean:.2f}; {max(extra)} |"
            )

        onsets = [replace(study, onset=20 + 12 * (study.seed % 10)) for study in alone]
        disturbed = list(pool.map(run, onsets))
    ratios = [
        math.log(max(after.error, FLOOR) / max(before.error, FLOOR))
        for before, after in zip(undisturbed, disturbed, strict=True)
    ]
    middle = statistics.mean(ratios)
    margin = 1.96 * statistics.stdev(ratios) / math.sqrt(len(ratios))
    lost = [result.units_lost for result in disturbed]
    print(
        f"\nWith an outage, units lost: mean {statistics.mean(lost):.2f}, most {max(lost)}"
    )
    print(
        f"Error over the undisturbed one: median {math.exp(statistics.median(ratios)):.2f}, "
        f"geometric mean {math.exp(middle):.2f} "
        f"(95%: {math.exp(middle - margin):.2f} to {math.exp(middle + margin):.2f})"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["simulate"]:
        simulate(Path(sys.argv[2]), sys.argv[3], int(sys.argv[4]), int(sys.argv[5]))
    else:
        main()
