"""Runs public optimisers on the engineering suites, and prints a CSV row for each run."""

import argparse
import contextlib
import os
import subprocess
import sys
import time
import warnings

# One thread each. The libraries read these as they load.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import numpy as np
from bbob_task import BudgetSpent
from engineering_optimisers import PEERS
from engineering_task import EngineeringTask


def seeds(text: str) -> range:
    first, _, last = text.partition("-")
    if found := range(int(first), int(last or first) + 1):
        return found
    raise ValueError(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suites", nargs="+", choices=PEERS)
    add("--seeds", type=seeds, default="1-10", help="such as 3 or 1-10")
    add("--problems", help="such as f1,f8; all of the suite's if absent")
    add("--program", default="target/release/saea-bench")
    args = parser.parse_args()
    if not os.path.isfile(args.program):
        parser.error(f"there is no {args.program}: build it, or give --program")
    warnings.simplefilter("ignore")
    cases = []
    for suite in args.suites:
        known = subprocess.check_output(
            [args.program, "engineering", "list", suite], text=True
        ).split()
        problems = args.problems.split(",") if args.problems else known
        if unknown := set(problems) - set(known):
            parser.error(f"{suite} has no problem {', '.join(sorted(unknown))}")
        cases += [
            (suite, problem, seed, name)
            for seed in args.seeds
            for problem in problems
            for name in PEERS[suite]
        ]
    for number, (suite, problem, seed, name) in enumerate(cases):
        task = EngineeringTask(args.program, suite, problem, seed)
        rng = np.random.default_rng([seed, *problem.encode()])
        started = time.process_time()
        with contextlib.redirect_stdout(sys.stderr), contextlib.suppress(BudgetSpent):
            PEERS[suite][name](task, rng)
        header, row = task.finish(name, time.process_time() - started)
        print(row if number else header + row, end="", flush=True)


if __name__ == "__main__":
    main()
