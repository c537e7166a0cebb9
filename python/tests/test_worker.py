"""A function as a worker."""

import ctypes
import functools
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from harness import Server, has_ended, lines, spec, wait_for

import saea

# It notes its process, and waits for the file `go`.
WAITING_WORKER = """
    import os, time, saea

    def simulate(point):
        with open("starts", "a") as file:
            print(os.getpid(), file=file)
        while not os.path.exists("go"):
            time.sleep(0.01)
        return point["x"]

    saea.work(simulate, "sim", name="script")
"""


def history(study, number):
    return [attempt.state for attempt in study.evaluation(number).attempts]


def test_each_way_to_end_is_that_points_own_outcome():
    def simulate(point):
        import numpy

        print(123)
        subprocess.run(["sh", "-c", "cat; echo '{\"y\": 456}'"], check=True)
        ctypes.CDLL(None).puts(b"from C")
        return {
            "number": lambda: numpy.array([0.1 + 0.2]),
            "dict": lambda: {"y": numpy.int8(3), "all": numpy.eye(1), "no": None},
            "raise": lambda: 1 / 0,
            "exit": lambda: exec("raise SystemExit(3)"),  # noqa: S102
            "crash": lambda: os.kill(os.getpid(), signal.SIGKILL),
            "nan": lambda: float("nan"),
            "none": lambda: None,
            "typo": lambda: {"Y": 1},
        }[point["how"]]()

    messages = {
        "raise": "ZeroDivisionError: division by zero (test_worker.py, line",
        "exit": "SystemExit: 3",
        "crash": "SIGKILL",
        "nan": "nan, not a finite number",
        "none": "the result is None, not a number",
        "typo": "did you mean `Y`?",
    }
    choices = {"how": {"choices": ["number", "dict", *messages]}}
    study = saea.Client(db="saea.db").submit(spec(20, variables=choices))
    status = study.run(simulate)
    assert (status.state, status.evaluations, status.failed) == ("finished", 8, 6)
    found = {
        e.variables["how"]: study.evaluation(e.number) for e in study.evaluations()
    }
    assert found["number"].outputs == {"y": 0.1 + 0.2}
    assert found["dict"].outputs == {"y": 3, "all": "[[1.0]]"}
    assert "from C" in found["dict"].attempts[0].log
    for how, words in messages.items():
        assert found[how].state == "failed" and words in found[how].message
    assert "Traceback" in found["raise"].attempts[0].log
    assert "lambda: 1 / 0" in found["raise"].attempts[0].log


def test_a_lease_holds_while_the_function_holds_the_gil(processes):
    def simulate(point):
        # A call through PyDLL keeps the GIL.
        ctypes.PyDLL(None).system(b"until [ -e go ]; do sleep 0.05; done")
        return 1

    server = Server(processes, "--lease", "3s")
    client = saea.Client(server.address)
    study = client.submit(spec(1))
    other = client.submit(spec(1, name="other", simulator={"name": "other"}))
    with saea.Worker(simulate, "sim", server=server.address):
        wait_for(lambda: study.status().running)
        # When a lease that began later has run out, this one would have too.
        doomed = processes.start(
            "saea-worker",
            "--server",
            server.address,
            "--simulator",
            "other",
            "--",
            "sleep",
            "600",
        )
        wait_for(lambda: other.status().running)
        doomed.kill()
        wait_for(lambda: history(other, 1) == ["lost"])
        Path("go").touch()
        assert study.wait().state == "finished"
    assert history(study, 1) == ["succeeded"]


def test_a_timeout_ends_a_function_that_holds_the_gil():
    study = saea.Client(db="saea.db").submit(
        spec(1, simulator={"name": "s", "timeout": "1s"})
    )
    assert study.run(lambda point: ctypes.PyDLL(None).sleep(600)).failed == 1
    assert history(study, 1) == ["timed out"]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_end_of_python_ends_the_function_and_hands_its_point_back(
    server, processes, how
):
    study = saea.Client().submit(spec(1))
    # Whatever started the tests may have had them ignore Ctrl-C.
    heed = (
        "\n    import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    )
    script = processes.python(heed + WAITING_WORKER)
    [slot] = wait_for(lambda: lines("starts"))
    script.send_signal(how)
    assert script.wait() == (0 if how == signal.SIGTERM else -how)
    wait_for(lambda: has_ended(slot) and history(study, 1) == ["handed back"])


def test_a_result_outlasts_an_outage_and_a_drain_ends_the_script(server, processes):
    study = saea.Client().submit(spec(2))
    watched, script = study.watch(), processes.python(WAITING_WORKER)
    assert next(watched).evaluations == 0
    wait_for(lambda: lines("starts"))
    server.kill()
    Path("go").touch()
    wait_for(lambda: list(Path().rglob("*.result")))
    server.start()
    assert list(watched)[-1].state == "finished"
    assert len(lines("starts")) == 2
    script.send_signal(signal.SIGUSR1)
    assert script.wait() == 0


def test_slots_run_at_once_and_each_loads_its_model_once():
    @functools.cache
    def model():
        with open("loads", "a") as file:
            print(os.getpid(), file=file)
        while len(Path("loads").read_text().split()) < 2:
            time.sleep(0.01)
        return threading.Lock()

    client = saea.Client(db="saea.db")
    study, bystander = client.submit(spec(8)), client.submit(spec(8, name="bystander"))
    assert study.run(lambda point: model() and point["x"], workers=2).failed == 0
    assert len(lines("loads")) == 2 and all(map(has_ended, lines("loads")))
    assert [e.outputs["y"] - e.variables["x"] for e in study.evaluations()] == [0] * 8
    assert bystander.evaluations() == []


def test_what_cannot_work_is_refused_before_any_point(server, monkeypatch):
    study, lock = saea.Client().submit(spec(1)), threading.Lock()
    Path("unguarded.py").write_text(
        "import os, saea\n"
        "def simulate(point): return 1\n"
        f"if os.getpid() != {os.getpid()}: saea.work(simulate, 'sim')\n"
    )
    monkeypatch.syspath_prepend(os.getcwd())
    for function, words in [
        (lambda x, y: 1, "must take one argument"),
        ("sim", "not a function"),
        (lambda point: lock.locked(), "cannot copy"),
        (__import__("unguarded").simulate, "__name__"),
    ]:
        with pytest.raises(saea.BadInput, match=words):
            saea.work(function, "sim")
    with pytest.raises(saea.BadInput, match="status 2"):
        saea.work(lambda point: 1, "sim", slot=2)
    assert study.evaluations() == []


def test_minimize_with_workers_calls_copies_of_the_function():
    me = os.getpid()
    result = saea.minimize(
        lambda x, shift: x[0] + shift * (os.getpid() != me),
        [(0, 1)],
        4,
        args=(10,),
        workers=2,
    )
    assert result.nfev == 4 and result.fun == result.x[0] + 10


def test_a_scripts_function_can_have_a_pool_of_its_own(processes):
    script = processes.python("""
        import multiprocessing, saea

        def square(value):
            return value * value

        def simulate(x):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return sum(pool.map(square, x))

        for workers in [1, 2]:
            result = saea.minimize(simulate, [(2, 3)], 2, workers=workers)
            assert (result.fun, result.nfail) == (square(result.x[0]), 0)
    """)
    assert script.wait() == 0


def test_a_slot_starts_without_the_slow_imports() -> None:
    source = "import sys, saea._slot; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", source], text=True).split()
    assert {"grpc", "google.protobuf", "numpy"}.isdisjoint(modules)
