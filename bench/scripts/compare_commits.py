#!/usr/bin/env python3
"""Compares two commits: the CPU time of cold builds, and the optimiser's speed and bits.

    bench/scripts/compare_commits.py 6ff1c8d HEAD

Run it on an idle Linux machine. It takes about 40 minutes on two cores.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing_study import ALGORITHMS, HALF_WIDTH, STUDY, heading, row

# The README's two commands. The tests are built first, so that the table shows both parts.
FIRST_RUN = "cargo run --release -p saea-client -- run examples/shaft.toml"
BUILD_TESTS = "cargo test --workspace --no-run"
RUN_TESTS = "cargo test --workspace --no-fail-fast"

ONE_THREAD = os.environ | {"RAYON_NUM_THREADS": "1"}


def compare(name: str, seconds: list[float], *more: str) -> None:
    old, new = seconds
    digits = 0 if old > 100 else 2
    row(name, f"{old:.{digits}f} s", f"{new:.{digits}f} s", f"{new / old:.2f}", *more)


def export(commit: str, folder: Path) -> Path:
    """Writes the files of a commit to a new folder, and downloads its dependencies."""
    folder.mkdir(parents=True)
    archive = subprocess.check_output(["git", "archive", commit])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    subprocess.run(["cargo", "fetch", "--quiet", "--locked"], cwd=folder, check=True)
    return folder


def machine_cpu_seconds() -> float:
    """The CPU time of all processes, since tests start daemons that are not our children."""
    user, nice, system = map(int, Path("/proc/stat").read_text().split()[1:4])
    return (user + nice + system) / os.sysconf("SC_CLK_TCK")


def time_command(command: str, source: Path) -> float:
    environment = {k: v for k, v in os.environ.items() if k != "CARGO_TARGET_DIR"}
    log = source.with_suffix(".log")
    before = machine_cpu_seconds()
    with log.open("a") as out:
        ran = subprocess.run(
            command.split(),
            cwd=source,
            env=environment,
            stdout=out,
            stderr=out,
            check=False,
        )
    if ran.returncode:
        print(f"`{command}` failed in {source}; see {log}", file=sys.stderr)
    return machine_cpu_seconds() - before


def cold_builds(source: Path) -> dict[str, float]:
    first, build, run = (
        time_command(command, source) for command in (FIRST_RUN, BUILD_TESTS, RUN_TESTS)
    )
    return {
        "The first run": first,
        "Building the tests": build,
        "Running the tests": run,
        "The test command": build + run,
    }


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_study(source: Path, algorithm: str) -> tuple[float, bytes]:
    """The CPU time of a whole study on one thread, and all its points and values."""
    client = source / "target/release/saea-client"
    with tempfile.TemporaryDirectory() as folder:

        def call(*words: str) -> bytes:
            return subprocess.check_output(
                [client, *words, "--db", "saea.db"],
                cwd=folder,
                env=ONE_THREAD,
                stderr=subprocess.DEVNULL,
            )

        Path(folder, "study.toml").write_text(
            STUDY.format(
                algorithm=algorithm, dim=50, budget=1000, half_width=HALF_WIDTH
            )
        )
        before = children_cpu_seconds()
        call("run", "study.toml")
        seconds = children_cpu_seconds() - before
        rows = json.loads(call("--json", "export", "timing"))
    columns = [f"x{k}" for k in range(1, 51)] + ["value"]
    return seconds, repr([[each[name] for name in columns] for each in rows]).encode()


def time_steps(source: Path, algorithm: str) -> float:
    """The optimiser's own time for 1,000 steps, with a history of 1,000 points."""
    program = source / "target/release/saea-kernels"
    printed = subprocess.check_output(
        [program, "step", algorithm, "50", str(ALGORITHMS[algorithm]), "1000"],
        env=ONE_THREAD,
    )
    return 1000 * float(json.loads(printed)["seconds"])


def optimiser_speed(sources: list[Path], repeats: int) -> None:
    for source in sources:
        build = ["cargo", "build", "--quiet", "--release", "--bin", "saea-kernels"]
        subprocess.run([*build, "-p", "saea-bench"], cwd=source, check=True)
    heading("1,000 steps", "Old", "New", "Ratio")
    for algorithm in ALGORITHMS:
        # The two commits take turns, so that a slow minute affects both.
        runs = [[time_steps(s, algorithm) for s in sources] for _ in range(5 * repeats)]
        medians = [statistics.median(pair[k] for pair in runs) for k in (0, 1)]
        compare(f"`{algorithm}`", medians)


def whole_studies(sources: list[Path], repeats: int) -> None:
    heading("A whole study", "Old", "New", "Ratio", "Same bits")
    for algorithm in ALGORITHMS:
        runs = [[run_study(s, algorithm) for s in sources] for _ in range(repeats)]
        medians = [statistics.median(pair[k][0] for pair in runs) for k in (0, 1)]
        histories = {history for pair in runs for _, history in pair}
        compare(f"`{algorithm}`", medians, "yes" if len(histories) == 1 else "NO")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("old", help="the commit to compare with")
    parser.add_argument("new", help="the commit to measure")
    parser.add_argument(
        "--folder",
        type=Path,
        default=Path(tempfile.gettempdir(), "saea-compare"),
        help="a new folder for the builds and their logs",
    )
    parser.add_argument("--repeats", type=int, default=3, help="runs of each study")
    args = parser.parse_args()
    if args.folder.exists():
        sys.exit(f"{args.folder} exists; delete it, so that the builds start cold")
    folder = args.folder.resolve()
    sources = [export(args.old, folder / "old"), export(args.new, folder / "new")]
    old, new = map(cold_builds, sources)
    heading("From cold", "Old", "New", "Ratio")
    for name in old:
        compare(name, [old[name], new[name]])
    whole_studies(sources, args.repeats)
    optimiser_speed(sources, args.repeats)


if __name__ == "__main__":
    main()
