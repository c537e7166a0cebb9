#!/usr/bin/env python3
"""Plants bugs in a copy of the code, and shows that saea-simulate finds each of them."""

import argparse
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
    "a result is acknowledged although its commit failed": (
        "server/src/service/study_actor.rs",
        "decision.reply(failure)",
        "decision.reply(failure.filter(|_| !BUG))",
    ),
    "a point is handed out although its commit failed": (
        "server/src/service/study_actor.rs",
        "match (failure, work)",
        "match (failure.filter(|_| !BUG), work)",
    ),
    "a commit ignores the study's revision": (
        "server/src/store/study_state.rs",
        "session.run(UPDATE_STUDY, args)",
        'session.run(&UPDATE_STUDY.replace("= $2", if BUG { ">= $2" } else { "= $2" }), args)',
    ),
    "a former owner's step is accepted": (
        "server/src/coordinator/dispatch.rs",
        "if !(is_current && is_within_budget",
        "if !((is_current || BUG) && is_within_budget",
    ),
    "the snapshot is not committed with its points": (
        "server/src/coordinator/dispatch.rs",
        "if step.snapshot.is_some()",
        "if step.snapshot.is_some() && !(BUG && step.size > 1)",
    ),
    "leases are not renewed after downtime of the service": (
        "server/src/coordinator/failure_detector.rs",
        "self.seen.clear();",
        "if !BUG { self.seen.clear(); }",
    ),
    "leases never expire": (
        "server/src/coordinator/leases.rs",
        "if self.is_owner()",
        "if self.is_owner() && !BUG",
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
        "server/src/coordinator/sanitize.rs",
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
        "if suspects.len() < STREAK_LENGTH",
        "if BUG || suspects.len() < STREAK_LENGTH",
    ),
    "a temporary failure counts": (
        "server/src/grpc/workers.rs",
        "if request.temporary",
        "if request.temporary && !BUG",
    ),
    "a busy worker's pull counts as a free slot": (
        "server/src/coordinator/free_slots.rs",
        "worker.slots.saturating_sub(1)",
        "worker.slots.saturating_sub(u32::from(!BUG))",
    ),
    "a worker stays with a coordinator that does not respond": (
        "worker/src/service/session.rs",
        "self.channel.move_on(turn);",
        "if !BUG { self.channel.move_on(turn); }",
    ),
}


def patched_files() -> dict[str, str]:
    """The text of each file that has a bug, with every bug behind its own switch.

    One build can then test them all. Exits if a patch no longer applies.
    """
    texts: dict[str, str] = {}
    problems = []
    for number, (bug, (name, old, new)) in enumerate(BUGS.items()):
        path = ROOT / name
        text = texts.get(name) or (path.read_text() if path.exists() else "")
        if (count := text.count(old)) != 1:
            problems.append(f"{bug}: {name} has `{old}` {count} times, and not once")
        switch = f'std::env::var("PLANTED").is_ok_and(|bug| bug == "{number}")'
        texts[name] = text.replace(old, new.replace("BUG", switch))
    if problems:
        sys.exit("\n".join([*problems, "Update these patches in trials/plant.py."]))
    return texts


def plant(copy: Path, texts: dict[str, str]) -> None:
    """Copies the repository to `copy`, with `texts` in place of those files."""
    listed = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
    for name in filter(None, listed.split("\0")):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / name, copy / name)
    for name, text in texts.items():
        (copy / name).write_text(text)


def first_failure(program: Path, bug: str, runs: int) -> tuple[str, str] | None:
    """The first seed that fails with `bug` switched on, and the violation."""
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--check",
        action="store_true",
        help="only check that every patch still applies, and build nothing",
    )
    args = parser.parse_args()
    texts = patched_files()
    if args.check:
        print(f"All {len(BUGS)} patches apply.")
        return
    copy = ROOT / "target" / "planted"
    plant(copy, texts)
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
        sys.exit(f"the simulation fails even with every bug switched off: {failure}")
    sys.exit(0 if all(seeds) else 1)


if __name__ == "__main__":
    main()
