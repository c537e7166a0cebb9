"""Temporary failures, a changed function, and Ctrl-C."""

import errno
import os
import pty
import signal
import subprocess
import warnings
from pathlib import Path

import pytest
from harness import command, lines, spec, wait_for

import saea
from saea import _in_process

BOX = [(-5, 5)]


class LicenceError(Exception):
    pass


def note(file, text=""):
    with open(file, "a") as opened:
        print(text, file=opened)
    return len(lines(file))


def test_a_temporary_failure_in_this_process_is_logged_and_free(caplog, monkeypatch):
    monkeypatch.setattr(_in_process, "BACKOFF", (0.01, 0.02))
    errors = [saea.Temporary("no seat"), LicenceError(), OSError(errno.ENOSPC, "full")]

    def simulate(x):
        if 2 <= (count := note("calls", x)) <= 4:
            raise errors[count - 2]
        return x[0]

    result = saea.minimize(simulate, BOX, 3, temporary=LicenceError, db="saea.db")
    assert (result.nfev, result.nfail, result.success) == (3, 0, True)
    assert len(lines("calls")) == 6 and len(set(lines("calls"))) == 3
    assert "no seat" in caplog.text and "trying again" in caplog.text


@pytest.mark.parametrize(("last", "state"), [(20, "finished"), (999, "paused")])
def test_an_undeclared_outage_in_this_process_costs_no_unit(
    caplog, monkeypatch, last, state
):
    monkeypatch.setattr(_in_process, "BACKOFF", (0.01, 0.01))
    monkeypatch.setattr(_in_process, "MAX_OUTAGE", 0.2)

    def simulate(x):
        if 6 <= note("calls") <= last:
            raise LicenceError("no seat")
        return x[0] ** 2

    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        result = saea.minimize(simulate, BOX, 20, db="saea.db")
    assert (result.nfev, result.nfail) == (20 if state == "finished" else 5, 0)
    assert ("is paused" in str([w.message for w in warned])) == (state == "paused")
    assert "that it has solved: LicenceError: no seat" in caplog.text


def test_a_temporary_failure_of_a_worker_is_logged_and_free(caplog):
    class Busy(Exception):
        pass

    def simulate(point):
        with open("calls", "a") as file:
            if file.tell() < 2:
                print(file=file)
                raise (Busy if file.tell() == 1 else saea.Temporary)("no seat")
        return point["x"]

    study = saea.Client(db="saea.db").submit(spec(2))
    status = study.run(simulate, temporary=[Busy])
    assert (status.state, status.evaluations, status.failed) == ("finished", 2, 0)
    assert "is waiting" in caplog.text and "no seat" in caplog.text


@pytest.mark.parametrize("workers", [1, 2])
def test_a_study_that_goes_on_with_a_changed_function_warns(workers):
    def run(budget, centre, **arguments):
        return saea.minimize(
            lambda x, centre: (x[0] - centre) ** 2,
            BOX,
            budget,
            args=(centre,),
            db="saea.db",
            **arguments,
        )

    with warnings.catch_warnings():
        warnings.simplefilter("error", saea.ModelWarning)
        run(2, 1, workers=workers)
        run(3, 1, workers=2)
    # With its budget spent, the result is wholly the old function's.
    for budget in [3, 5]:
        with pytest.warns(saea.ModelWarning) as warned:
            run(budget, 2, workers=workers)
        assert "function has changed" in str(warned[0].message)
        assert warned[0].filename == __file__
    study = saea.Client(db="saea.db").study("minimize")
    with pytest.warns(saea.ModelWarning):
        status = study.status()
    old, new = status.models
    assert (old.evaluations, new.first, new.last) == (3, 4, 5) and status.warnings
    expected = [old.fingerprint] * 3 + [new.fingerprint] * 2
    assert list(study.dataframe().fingerprint) == expected


def test_a_fingerprint_of_the_users_replaces_the_hash():
    study = saea.Client(db="saea.db").submit(spec(1))
    study.run(lambda point: 1, fingerprint="mesh v2")
    assert study.evaluation(1).fingerprint == "mesh v2"


def test_python_and_the_coordinator_agree_on_what_is_within_a_tolerance():
    limits = {
        "y": {"min": 0.7, "max": 0.7, "tolerance": 0.1},
        "a": {"min": 0.6, "max": 0.6},
        "b": {"min": 0, "max": 0},
        "c": {"max": 1, "tolerance": 0.5},
    }
    within = [("y", 0.8), ("a", 0.5994), ("b", -1e-4), ("c", 1.5)]
    beyond = [("y", 0.81), ("a", 0.5993), ("b", 2e-4), ("c", 1.6)]
    rows = [
        {"x": x / 2, "y": 0.7, "a": 0.6, "b": 0, "c": 0, name: value}
        for x, (name, value) in enumerate(within + beyond)
    ]
    study = saea.Client(db="saea.db").submit(spec(1, constraints=limits), results=rows)
    theirs = [row["feasible"] for row in command("export", "test", "--db", "saea.db")]
    expected = [True] * 4 + [False] * 4
    assert [e.feasible for e in study.evaluations()] == theirs == expected


@pytest.mark.parametrize("presses", [1, 2])
def test_at_a_terminal_only_a_second_ctrl_c_ends_the_simulations(processes, presses):
    source = """
        import os, signal, time, saea
        signal.signal(signal.SIGINT, signal.default_int_handler)

        def simulate(x):
            with open("starts", "a") as file:
                print(file=file)
            while not os.path.exists("go"):
                time.sleep(0.01)
            return x[0]

        saea.minimize(simulate, [(0, 1)], 9, workers=2, db="saea.db")
    """
    terminal, its_end = pty.openpty()
    with open("log", "w") as log:
        script = processes.python(source, stdin=its_end, stderr=log)
    wait_for(lambda: len(lines("starts")) == 2)
    script.send_signal(signal.SIGINT)
    wait_for(lambda: "press Ctrl-C to end them now" in Path("log").read_text())
    if presses == 1:
        Path("go").touch()
    else:
        script.send_signal(signal.SIGINT)
    assert script.wait() == -signal.SIGINT
    status = saea.Client(db="saea.db").study("minimize").status()
    assert (status.evaluations, status.running) == (2 if presses == 1 else 0, 0)
    os.close(terminal), os.close(its_end)


def test_a_callback_that_stops_lets_the_running_simulations_finish():
    def simulate(x):
        if x[0] == 1:
            until = "until [ -e other ]; do sleep 0.02; done"
        else:
            until = "echo >> other; until [ -e go ]; do sleep 0.02; done; sleep 0.3"
        subprocess.run(until, shell=True, check=True)
        return x[0]

    def callback(xk):
        Path("go").touch()
        return True

    result = saea.minimize(simulate, BOX, 50, x0=[1], workers=2, callback=callback)
    assert result.status == 99 and result.nfev == 1 + len(lines("other")) < 50
