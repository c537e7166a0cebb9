#!/usr/bin/env python3
"""Measure what a driver adds to an evaluation, through `saea-client run`.

    cargo build --profile dist && python3 bench/scripts/drivers.py

Each figure is the time of a study, minus that of the same study on a built-in simulator, divided by
the evaluations. It includes starting the solver, which does almost nothing. Use an idle machine.
"""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

EVALUATIONS = 200
ROUNDS = 5

FILES = {
    "study.toml": f"""name = "overhead"
budget = {EVALUATIONS}
algorithm = "random"
variables.x = {{ min = -5, max = 5, count = 10 }}
objectives.value = "minimize"
simulator.name = "ellipsoid"
""",
    "small.inp": "".join(f"x{n} = {{{{ x{n} }}}}\n" for n in range(1, 11)),
    "small.toml": """templates = "small.inp"
run = "cp small.inp out"
outputs.value = { file = "out", regex = 'x10 ={}' }
""",
    "large.inp": "".join(
        f"node {n} {{{{ (x{n % 10 + 1} * {n}) | fortran('E16.8') }}}}\n"
        if n % 10 == 0
        else f"node {n}   0.12345678E+01\n"
        for n in range(1000)
    ),
    "mesh": "0123456789" * 10_000,
    "large.toml": """templates = "large.inp"
copy = "mesh"
run = ["true", "cp large.inp out"]
outputs.value = { file = "out", regex = '^node{_}{}', take = "max" }
outputs.last = { file = "out", column = 3 }
""",
    "dakota.sh": 'echo 1 >"$2"\n',
}

CASES = {
    "built-in": "",
    "a plain command": "-- echo 1",
    "--dakota": "--dakota -- sh dakota.sh",
    "--driver, 10 lines in and out": "--driver small.toml",
    "--driver, 1000 lines, a copy, 2 commands": "--driver large.toml",
}


def seconds(client: Path, driver: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            Path(folder, name).write_text(text)
        command = [str(client), "run", "study.toml", "--json", *driver.split()]
        start = time.perf_counter()
        ran = subprocess.run(command, cwd=folder, check=True, capture_output=True)
        took = time.perf_counter() - start
    status = json.loads(ran.stdout)
    assert (status["evaluations"], status["failed"]) == (EVALUATIONS, 0), status
    return took


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, default=Path("target/dist"))
    client = parser.parse_args().binaries.resolve() / "saea-client"
    added: dict[str, list[float]] = {name: [] for name in list(CASES)[1:]}
    for _ in range(ROUNDS):
        times = {name: seconds(client, driver) for name, driver in CASES.items()}
        for name, figures in added.items():
            figures.append(1000 * (times[name] - times["built-in"]) / EVALUATIONS)
    for name, figures in added.items():
        spread = f"{min(figures):.2f} to {max(figures):.2f}"
        print(f"{name:42} {statistics.median(figures):5.2f} ms  ({spread})")


if __name__ == "__main__":
    main()
