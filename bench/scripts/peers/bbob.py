"""Runs public optimisers and saea's algorithms on the suites `bbob` and `shifted`.

It prints the rows that `saea-bench bbob score` reads. Seconds are CPU time. For saea they include
its database and the simulator's process.
"""

import argparse
import contextlib
import os
import sys
import warnings
from collections import defaultdict

# One thread each. The libraries read these as they load.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", RAYON_NUM_THREADS="1")

import numpy as np
from bbob_optimisers import PUBLIC, from_saea
from bbob_task import SUITES, BudgetSpent, Task

# For each panel's title and each optimiser, the tasks that it has done.
Panels = dict[str, dict[str, list[Task]]]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("optimisers", help=f"{', '.join(PUBLIC)} or saea's, with commas between")
    add("suite", choices=SUITES)
    add("--dims", required=True, help="such as 10,20")
    add("--instances", required=True, help="such as 3 or 1-5")
    add("--functions", help="such as f1,f8; all of the suite's if absent")
    add("--budget-share", type=float, default=1.0)
    add("--client", default="target/release/saea-client")
    add("--plot", metavar="FILE.svg", help="also draw the convergence")
    args = parser.parse_args()
    known = SUITES[args.suite]
    args.functions = args.functions.split(",") if args.functions else known
    if unknown := set(args.functions) - set(known):
        parser.error(f"the suite has no function {', '.join(sorted(unknown))}")
    try:
        args.dims = [int(dim) for dim in args.dims.split(",")]
        first, _, last = args.instances.partition("-")
        args.instances = range(int(first), int(last or first) + 1)
    except ValueError as error:
        parser.error(f"--dims and --instances take whole numbers: {error}")
    return args


def processor_time() -> float:
    return sum(os.times()[:4])


def plot(panels: Panels, path: str) -> None:
    """The best error so far, as a geometric mean over the instances."""
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams["svg.fonttype"] = "none"
    columns = min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(3.4 * columns, 2.7 * rows), layout="constrained")
    for place, (title, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.set(title=title, xlabel="evaluations", ylabel="error", yscale="log")
        for name, tasks in curves.items():
            count = min(len(task.errors) for task in tasks)
            best = np.minimum.accumulate([t.errors[:count] for t in tasks], axis=1)
            mean = np.exp(np.log(best.clip(1e-8)).mean(axis=0))
            width = 1.0 if name in PUBLIC else 2.2
            axes.plot(np.arange(count) + 1, mean, label=name, linewidth=width)
    figure.axes[0].legend(fontsize="small")
    figure.savefig(path, metadata={"Date": None})


def main() -> None:
    args = arguments()
    warnings.simplefilter("ignore")
    panels: Panels = defaultdict(lambda: defaultdict(list))
    cases = [
        (function, dim, instance, name)
        for instance in args.instances
        for dim in args.dims
        for function in args.functions
        for name in args.optimisers.split(",")
    ]
    print("peer,suite,function,dim,instance,budget,error,seconds")
    for function, dim, instance, name in cases:
        task = Task(function, dim, instance, args.budget_share)
        optimise = PUBLIC.get(name) or from_saea(name, args.client)
        rng = np.random.default_rng([dim, instance, SUITES[args.suite].index(function)])
        started = processor_time()
        with contextlib.redirect_stdout(sys.stderr), contextlib.suppress(BudgetSpent):
            optimise(task, rng)
        result = f"{min(task.errors):.5e},{processor_time() - started:.2f}"
        case = f"{args.suite},{function},{dim},{instance},{task.budget}"
        print(f"{name},{case},{result}", flush=True)
        panels[f"{function}, D = {dim}"][name].append(task)
    if args.plot:
        plot(panels, args.plot)


if __name__ == "__main__":
    main()
