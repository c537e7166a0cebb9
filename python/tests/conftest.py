"""Each test runs in a folder of its own, with the programs of SAEA_BINARIES or target/debug."""

import os

import pytest
from harness import BINARIES, ROOT, Processes, Server

# The idle threads of OpenBLAS spin, which wastes CPU time in every process that imports NumPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [n for n in os.environ if n.startswith(("SAEA_", "RUST_LOG"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SAEA_BINARIES", str(BINARIES))
    monkeypatch.setenv("PATH", str(BINARIES), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "python"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))


@pytest.fixture
def processes():
    started = Processes()
    yield started
    started.end()


@pytest.fixture
def server(processes, monkeypatch):
    """A coordinator, at the address in SAEA_SERVER."""
    started = Server(processes)
    monkeypatch.setenv("SAEA_SERVER", started.address)
    return started
