"""The fingerprint of a function that uses libraries and their objects."""

import array
import collections
import datetime
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, sparse, spatial, stats

from saea import Client, _fingerprint

X = np.arange(5.0)
POINTS = np.array([[0, 0], [3, 0], [0, 3], [3, 4], [1, 2.0]])
OBJECTS = {
    "interp1d": (lambda k: interpolate.interp1d(X, k * X), lambda it: it(1)),
    "cubic": (lambda k: interpolate.CubicSpline(X, k * X), lambda it: it(1)),
    "spline": (lambda k: interpolate.UnivariateSpline(X, k * X), lambda it: it(1)),
    "bspline": (lambda k: interpolate.make_interp_spline(X, k * X), lambda it: it(1)),
    "grid": (
        lambda k: interpolate.RegularGridInterpolator([X], k * X),
        lambda it: it([1]),
    ),
    "scattered": (
        lambda k: interpolate.LinearNDInterpolator(POINTS, k * X),
        lambda it: it(1, 1),
    ),
    "rbf": (
        lambda k: interpolate.RBFInterpolator(POINTS, k * X),
        lambda it: it([[1, 1]]),
    ),
    "tree": (lambda k: spatial.KDTree(k * POINTS), lambda it: it.query([1, 1])),
    "rotation": (
        lambda k: spatial.transform.Rotation.from_rotvec([k, 0, 0]),
        lambda it: it.as_matrix(),
    ),
    "csr": (
        lambda k: sparse.csr_matrix(([k, 5, 6], [1, 0, 1], [0, 3])),
        lambda it: it.sum_duplicates(),
    ),
    "dok": (lambda k: sparse.dok_matrix(k * POINTS), lambda it: it.sum()),
    "normal": (lambda k: stats.norm(k), lambda it: it.rvs()),
    "polynomial": (lambda k: np.polynomial.Polynomial([k, 1]), lambda it: it(1)),
    "index": (lambda k: pd.Series(X, index=k * X), lambda it: it.loc[0]),
    "array": (lambda k: array.array("d", [k]), sum),
    "deque": (lambda k: collections.deque([k]), sum),
    "date": (lambda k: datetime.date(2020, 1, k), str),
}


def of(held):
    return _fingerprint.of(lambda x: held)


@pytest.mark.parametrize("name", OBJECTS)
def test_an_objects_data_counts_and_its_caches_do_not(name):
    make, use = OBJECTS[name]
    used = make(1)
    use(used)
    assert of(make(1)) == of(used) != of(make(2))


def test_another_process_gives_the_same():
    source = (
        "from test_libraries import *; print([of(m(1)) for m, _ in OBJECTS.values()])"
    )
    path = f"{Path(__file__).parent}{os.pathsep}{os.environ['PYTHONPATH']}"
    theirs = subprocess.check_output(
        [sys.executable, "-c", source], env=os.environ | {"PYTHONPATH": path}, text=True
    )
    assert theirs.strip() == str([of(make(1)) for make, _ in OBJECTS.values()])


def test_a_package_is_a_library_wherever_it_was_installed(monkeypatch):
    Path("bought-1.dist-info").mkdir()
    Path("bought-1.dist-info/RECORD").write_text("bought.py,,\n")
    monkeypatch.syspath_prepend(Path.cwd())
    for name, counts in [("bought", False), ("written", True)]:
        Path(f"{name}.py").write_text("K = 1\ndef f(): return K\n")
        importlib.invalidate_caches()
        module = importlib.import_module(name)
        del sys.modules[name]
        before, module.K = of(module.f), 2
        assert (of(module.f) != before) == counts


def test_the_work_is_bounded(monkeypatch, caplog):
    monkeypatch.setattr(_fingerprint, "MAX_WORK", 100)
    rows = [[row] for row in range(200)]
    assert of(rows) == of(rows[:-1] + [["unseen"]]) != of([["seen"]] + rows[1:])
    assert "a change may go unnoticed" in caplog.text


def test_a_client_keeps_the_hash_that_studies_have_stored() -> None:
    digest = _fingerprint._Walk("").digest(Client(db="saea.db"))
    assert digest.startswith("712839dba30d")
