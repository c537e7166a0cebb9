#!/usr/bin/env python3
"""Plants bugs in a copy of the code, and shows that saea-simulate finds each of them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RUNS = 3000

# For each bug: a file, a text in it, and what replaces that. `BUG` is true while the bug is on.
BUGS = {
    "a result is acknowledged though its commit failed": (
        "server/src/service/desk.rs",
        "decision.reply(failure)",
        "decision.reply(failure.filter(|_| !BUG))",
    ),
    "a point is handed out though its commit failed": (
        "server/src/service/desk.rs",
        "match (failure, work)",
        "match (failure.filter(|_| !BUG), work)",
    ),
    "a commit ignores the study's revision": (
        "server/src/store/books.rs",
        "session.run(UPDATE_STUDY, args)",
        'session.run(UPDATE_STUDY.replace("= $2", if BUG { ">= $2" } else { "= $2" }), args)',
    ),
    "a former owner's step is taken": (
        "server/src/coordinator/dispatch.rs",
        "if !(current && affordable",
        "if !((current || BUG) && affordable",
    ),
    "the snapshot is not committed with its points": (
        "server/src/coordinator/dispatch.rs",
        "if step.snapshot.is_some()",
        "if step.snapshot.is_some() && !(BUG && step.size > 1)",
    ),
    "an outage grants no fresh leases": (
        "server/src/coordinator/silence.rs",
        "self.seen.clear();",
        "if !BUG { self.seen.clear(); }",
    ),
    "leases never run out": (
        "server/src/coordinator/results.rs",
        "if self.is_mine()",
        "if self.is_mine() && !BUG",
    ),
    "a second result replaces the first": (
        "server/src/coordinator/results.rs",
        "let counts = ",
        "let counts = BUG || ",
    ),
    "a repeated report is stored again": (
        "server/src/coordinator/results.rs",
        "attempt.state.is_reported()",
        "attempt.state.is_reported() && !BUG",
    ),
    "NaN counts as a value": (
        "server/src/coordinator/results.rs",
        "is_some_and(f64::is_finite)",
        "is_some_and(|y| y.is_finite() || BUG)",
    ),
    "a worker keeps results only in memory": (
        "worker/src/service/spool/mod.rs",
        "self.locations.iter().enumerate()",
        "self.locations.iter().enumerate().filter(|_| !BUG)",
    ),
    "no streak of failures holds a study": (
        "server/src/coordinator/outage.rs",
        "if suspects.len() < STREAK",
        "if BUG || suspects.len() < STREAK",
    ),
    "a temporary failure counts": (
        "server/src/grpc/workers.rs",
        "if request.temporary",
        "if request.temporary && !BUG",
    ),
    "a busy worker's pull counts as a free slot": (
        "server/src/coordinator/demand.rs",
        "worker.slots.saturating_sub(1)",
        "worker.slots.saturating_sub(u32::from(!BUG))",
    ),
    "a worker stays with a silent coordinator": (
        "worker/src/service/session.rs",
        "self.channel.move_on(turn);",
        "if !BUG { self.channel.move_on(turn); }",
    ),
}


def plant(copy: Path) -> None:
    """All bugs at once, each behind a switch, so that one build does."""
    listed = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
    for name in filter(None, listed.split("\0")):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / name, copy / name)
    for number, (name, old, new) in enumerate(BUGS.values()):
        text = (copy / name).read_text()
        if text.count(old) != 1:
            sys.exit(f"{name} must hold `{old}` once; bring this script up to date")
        switch = f'std::env::var("PLANTED").is_ok_and(|bug| bug == "{number}")'
        (copy / name).write_text(text.replace(old, new.replace("BUG", switch)))


def first_failure(program: Path, bug: str, runs: int) -> tuple[str, str] | None:
    """Its seed, and what the simulation says."""
    command = [str(program), f"--runs={runs}", "--max-failures=1", "--threads=1"]
    environment = os.environ | {"PLANTED": bug}
    ran = subprocess.run(
        command, env=environment, capture_output=True, text=True, check=False
    )
    found = re.search(
        r"FAILED: (.*?); replay it with --seed (\d+)", ran.stdout, re.DOTALL
    )
    return (found[2], " ".join(found[1].split())) if found else None


def main() -> None:
    copy = ROOT / "target" / "planted"
    plant(copy)
    build = ["cargo", "build", "--workspace", "--bin", "saea-simulate"]
    subprocess.run(build, cwd=copy, check=True)
    program = copy / "target" / "debug" / "saea-simulate"
    print("| Planted bug | First seed that fails | Finding |\n|---|---|---|")
    seeds = []
    for number, bug in enumerate(BUGS):
        seed, finding = first_failure(program, str(number), RUNS) or ("0", "MISSED")
        seeds.append(int(seed))
        print(f"| {bug} | {seed} | {finding} |", flush=True)
    if failure := first_failure(program, "none", max(seeds)):
        sys.exit(f"it fails with no bug on: {failure}")
    sys.exit(0 if all(seeds) else 1)


if __name__ == "__main__":
    main()
