#!/usr/bin/env python3
# mypy: disable-error-code="import-untyped"
"""Measures the figures of docs/performance.md, and prints them as Markdown tables.

    cargo build --release -p saea-client -p saea-bench
    pip install numpy scipy pySOT
    bench/scripts/performance.py predict study steps memory

Run it on an idle machine. `study` takes minutes, nearly all of them in pySOT.
"""

import argparse
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

# Before NumPy loads its BLAS: every comparison is of one thread with one thread.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import numpy as np
from numpy.typing import NDArray
from timing_study import ALGORITHMS, HALF_WIDTH, STUDY, heading, row


def rosenbrock(x: NDArray[np.float64]) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def kernels(args: argparse.Namespace, *words: object, stdin: str = "") -> Any:
    """Runs `saea-bench kernels` on one thread, and gives its JSON output."""
    command = [args.kernels, "kernels", *map(str, words)]
    one_thread = os.environ | {"RAYON_NUM_THREADS": "1"}
    return json.loads(
        subprocess.check_output(command, input=stdin, text=True, env=one_thread)
    )


def fastest(job: Callable[[], object]) -> float:
    return min(timeit.repeat(job, number=1, repeat=15))


def predict(args: argparse.Namespace) -> None:
    """Batch prediction against SciPy's, and against the faster of two matrix products."""
    from scipy.interpolate import RBFInterpolator

    rng, size = np.random.default_rng(1), 1000
    square = rng.random((size, size))
    times = {"OpenBLAS": fastest(lambda: square @ square)}
    times["faer"] = kernels(args, "product", size)["seconds"]
    heading("Matrix product", "GFLOP/s")
    for name, seconds in times.items():
        row(name, f"{2e-9 * size**3 / seconds:.1f}")
    best_rate = 2 * size**3 / min(times.values())

    heading(
        "Variables", "Centres", "Queries", "saea", "SciPy", "Ratio", "GFLOP/s", "Share"
    )
    for dim, centres, count in [
        (10, 200, 1000),
        (50, 1000, 100),
        (50, 1000, 1000),
        (200, 2000, 200),
    ]:
        points, queries = rng.random((centres, dim)), rng.random((count, dim))
        values = [rosenbrock(x) for x in points]
        batch = {
            "points": points.tolist(),
            "values": values,
            "queries": queries.tolist(),
        }
        ours = kernels(args, "predict", stdin=json.dumps(batch))
        model = RBFInterpolator(points, values, kernel="cubic", degree=1)
        np.testing.assert_allclose(ours["predictions"], model(queries), rtol=1e-7)
        theirs = fastest(partial(model, queries))
        rate = 2 * dim * centres * count / ours["seconds"]
        both = (f"{1e3 * seconds:.2f} ms" for seconds in (ours["seconds"], theirs))
        ratio = f"{theirs / ours['seconds']:.1f}"
        row(
            dim,
            centres,
            count,
            *both,
            ratio,
            f"{rate / 1e9:.1f}",
            f"{rate / best_rate:.0%}",
        )


def follow(pid: int) -> tuple[int, resource.struct_rusage, float]:
    """A child's exit status, usage and peak megabytes.

    The peak is polled, since the one in the usage starts from this script's own.
    """
    peak = 0
    while True:
        status_page = Path(f"/proc/{pid}/status").read_text()
        peak = max([peak, *map(int, re.findall(r"VmHWM:\s*(\d+)", status_page))])
        ended, status, usage = os.wait4(pid, os.WNOHANG)
        if ended:
            return status, usage, peak * 1024 / 1e6
        time.sleep(0.02)


def run_study(
    args: argparse.Namespace, algorithm: str, dim: int, budget: int
) -> tuple[float, float, float]:
    """CPU seconds, peak megabytes and best value of a whole `saea-client run`."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "study.toml")
        file.write_text(
            STUDY.format(
                algorithm=algorithm, dim=dim, budget=budget, half_width=HALF_WIDTH
            )
        )
        report, log = Path(folder, "report.json"), Path(folder, "log.txt")
        command = [args.client, "run", str(file), "--db", f"{folder}/saea.db", "--json"]
        with report.open("w") as stdout, log.open("w") as stderr:
            process = subprocess.Popen(command, stdout=stdout, stderr=stderr)
            status, usage, megabytes = follow(process.pid)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"{algorithm} failed:\n{log.read_text()}")
        result = json.loads(report.read_text())
    if result["evaluations"] != budget:
        sys.exit(f"{algorithm} made {result['evaluations']} evaluations of {budget}")
    return (
        usage.ru_utime + usage.ru_stime,
        megabytes,
        result["best"]["outputs"]["value"],
    )


def run_dycors(dim: int, budget: int) -> tuple[float, float]:
    """CPU seconds and best value of pySOT's DYCORS with the set-up of its own examples."""
    vars(np).update(
        int=int, float=float
    )  # pySOT uses these names, which NumPy has dropped.
    from poap.controller import SerialController
    from pySOT import experimental_design, optimization_problems, strategy, surrogate

    problem = optimization_problems.Rosenbrock(dim)
    problem.lb, problem.ub = np.full(dim, -HALF_WIDTH), np.full(dim, HALF_WIDTH)
    np.random.seed(1)
    start = time.process_time()
    design = experimental_design.SymmetricLatinHypercube(dim, 2 * dim + 2)
    model = surrogate.RBFInterpolant(dim, problem.lb, problem.ub)
    loop = SerialController(rosenbrock)
    loop.strategy = strategy.DYCORSStrategy(budget, problem, design, model)
    best = loop.run().value
    return time.process_time() - start, best


def study(args: argparse.Namespace) -> None:
    """The CPU time of a whole study, against DYCORS's."""
    theirs, best = run_dycors(50, args.budget)
    heading("Algorithm", "CPU", "DYCORS over it", "Best value")
    row("pySOT's DYCORS", f"{theirs:.1f} s", 1, f"{best:.3g}")
    for algorithm in args.algorithms:
        seconds, _, best = run_study(args, algorithm, 50, args.budget)
        row(
            f"`{algorithm}`",
            f"{seconds:.2f} s",
            f"{theirs / seconds:.0f}",
            f"{best:.3g}",
        )


def steps(args: argparse.Namespace) -> None:
    """The optimiser's time for each evaluation as the history grows."""
    sizes = (100, 1000, 10_000)
    heading("Algorithm", *(f"{size:,} points" for size in sizes))
    for algorithm in args.algorithms:
        own = ALGORITHMS[algorithm]
        times = (
            kernels(args, "step", algorithm, 50, own, size)["seconds"] for size in sizes
        )
        row(f"`{algorithm}`", *(f"{1e3 * seconds:.2g} ms" for seconds in times))


def memory(args: argparse.Namespace) -> None:
    """The peak memory of a large study."""
    heading("Algorithm", "Peak resident", "CPU")
    for algorithm in args.algorithms:
        seconds, megabytes, _ = run_study(args, algorithm, 200, 2 * args.budget)
        row(f"`{algorithm}`", f"{megabytes:.0f} MB", f"{seconds:.0f} s")


def main() -> None:
    parts = {part.__name__: part for part in (predict, study, steps, memory)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument(
        "--algorithms", nargs="+", choices=ALGORITHMS, default=list(ALGORITHMS)
    )
    parser.add_argument(
        "--budget", type=int, default=1000, help="of `study`; `memory` takes twice"
    )
    parser.add_argument("--client", default="target/release/saea-client")
    parser.add_argument("--kernels", default="target/release/saea-bench")
    args = parser.parse_args()
    for name in args.parts:
        parts[name](args)


if __name__ == "__main__":
    main()
