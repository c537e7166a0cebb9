"""A function's fingerprint changes with what it computes, and with nothing else."""

import subprocess
import sys
from pathlib import Path

import pytest

from saea import _fingerprint

SCRIPT = """
import dataclasses, functools, os, pathlib, threading
import numpy as np
import materials

BUDGET = 50
LOAD = 500.0
WEIGHTS = np.array([1.0, 2.0])
LIMITS = [3, 4]
CONFIG = {"span": 7, "budget": 60}
DECK = pathlib.Path(os.getcwd(), "beam.inp")
calls, seen, count, box = [], {}, 0, [0]
tally = {"runs": 0, "gain": 8}

@dataclasses.dataclass
class Settings:
    height: float = 11.0
    rounds: int = 70

class Solver:
    def __init__(self, stiffness):
        self.stiffness, self.runs, self.log = stiffness, 0, []

    def __call__(self, x):
        self.runs += 1
        self.log.append(x)
        return self.stiffness * self.shape(x)

    def shape(self, x):
        return x[0] ** 12

    def plot(self):
        return "red"

@functools.cache
def helper(n):
    return n + 13 if n in {1, 2, "a", "b"} else helper(n - 1)

def scaled(factor):
    uses, history = 0, []

    def scale(value):
        nonlocal uses
        uses += 1
        history.append(value)
        return factor * value

    return scale

def shift(value, log, by):
    log.append(value)
    return value + by

solver, scale, settings = Solver(14), scaled(15), Settings()
shifted = functools.partial(shift, log=[], by=16)

def model(x, offset=17, memo={}):
    "The mass."
    global count
    import late
    count += 1
    box[0] += 1
    tally["runs"] += 1
    calls.append(x)
    seen[tuple(x)] = memo[len(calls)] = str(DECK)
    out = [0, 0]
    out[0] = LIMITS[0]
    out[1] += sum(w * 18 for w in WEIGHTS)
    total = LOAD + CONFIG["span"] + helper(2) + settings.height + sum(tally.values())
    total += np.sin(solver(x)) + materials.density() + late.FACTOR
    return shifted(scale(total + sum(out))) + offset

from saea import _fingerprint
before = _fingerprint.of(model)
model([1.0]), model([2.0])
assert _fingerprint.of(model) == before
print(before)
"""
FILES = {
    "script.py": SCRIPT,
    "materials.py": "STEEL = 7850\nUNUSED = 21\ndef density(): return STEEL\n",
    "late.py": "FACTOR = 19\n",
}


# Runs the script in each folder. Forking spares a start of Python and NumPy for each one.
RUN_EACH = """
import os, runpy, sys
import numpy, saea
for folder in sys.argv[1:]:
    if not os.fork():
        os.chdir(folder)
        sys.path[0] = os.getcwd()
        runpy.run_path("script.py", run_name="__main__")
        sys.stdout.flush()
        os._exit(0)
    assert os.wait()[1] == 0, folder
"""


def write_project(folder: str, old: str = "", new: str = "") -> str:
    Path(folder).mkdir()
    assert not old or sum(text.count(old) for text in FILES.values()) == 1
    for name, text in FILES.items():
        Path(folder, name).write_text(text.replace(old, new))
    return folder


def fingerprints(edits: list[tuple[str, str]]) -> list[str]:
    """Returns the fingerprint after each one of the edits."""
    folders = [write_project(f"edit{n}", *edit) for n, edit in enumerate(edits)]
    command = [sys.executable, "-c", RUN_EACH, *folders]
    return subprocess.check_output(command, text=True).split()


def test_each_edit_of_the_model_changes_it():
    edits = [
        ("np.sin", "np.cos"),
        ("+ offset", "- offset"),
        ("500.0", "500.1"),
        ("[1.0, 2.0]", "[1.0, 2.5]"),
        ("[3, 4]", "[5, 4]"),
        ('"span": 7', '"span": 9'),
        ('"gain": 8', '"gain": 9'),
        ("beam.inp", "plate.inp"),
        ("7850", "2700"),
        *((str(number), "99") for number in range(11, 20)),
    ]
    edits.insert(0, ("", ""))
    found = {}
    for edit, fingerprint in zip(edits, fingerprints(edits), strict=True):
        assert found.setdefault(fingerprint, edit) == edit


def test_the_process_the_folder_the_layout_and_unrelated_edits_do_not():
    command, folder = [sys.executable, "script.py"], write_project("first")
    first = subprocess.check_output(command, cwd=folder, text=True).strip()
    edits = [
        ("BUDGET = 50", "\n\n# More.\nBUDGET = 80"),
        ('"budget": 60', '"budget": 80'),
        ("int = 70", "int = 80"),
        ('"The mass."', "# A comment.\n"),
        ("(scale(total + sum(out)))", "(\nscale(\ntotal\n+ sum(out))\n)"),
        ('"red"', '"blue"'),
        ("UNUSED = 21", "UNUSED = 22"),
    ]
    assert fingerprints(edits) == [first] * len(edits)


@pytest.mark.parametrize("file", ["<ipython-input-7>", "/tmp/ipykernel_9/123.py"])
def test_a_notebooks_cells_give_that_of_the_script(file):
    def run(*cells):
        scope = {"__name__": "__main__"}
        for cell in cells:
            exec(compile(cell, file, "exec"), scope)  # noqa: S102
        return _fingerprint.of(scope["f"])

    cells = ["import math\nk = 2\n", "f = lambda x: k * math.sin(x[0])\n"]
    assert run(*cells) == run("".join(cells)) != run(*cells, "k = 3")
