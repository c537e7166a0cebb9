"""Submitting, fetching, and ask and tell."""

import subprocess
from datetime import timedelta
from pathlib import Path

import numpy
import pandas
import pytest
from harness import Server, command, free_port, has_ended, spec, wait_for

import saea


def test_a_point_outlasts_its_process_and_its_coordinator(server, processes):
    study = saea.Client().submit(spec(2))
    assert (
        processes.python("import saea; saea.Client().study('test').ask()").wait() == 0
    )
    server.kill()
    server.start()
    [first] = study.pending()
    second = study.ask()
    assert study.ask() is None and study.pending() == [first, second]
    assert study.tell(first.number, numpy.float32(0.5)).outputs == {"y": 0.5}
    assert study.fail(second, "it cracked").message == "it cracked"
    assert study.status().state == "finished" and study.pending() == []

    with pytest.raises(saea.Refused, match="retry"):
        study.tell(second, 0.25)
    study.retry()
    assert study.ask().variables == second.variables
    study.tell(second, {"y": 0.25, "note": "a second\0cast \udc80"})
    assert study.status().best.outputs == {"y": 0.25, "note": "a second\0cast ?"}


def test_a_slip_in_a_result_is_refused_and_the_point_stays():
    study = saea.Client(db="saea.db").submit(
        spec(1, constraints={"stress": {"max": 1}})
    )
    point = study.ask()
    for result, words in [
        (1.0, "a dict with y, stress"),
        ("1,5", "not a number"),
        ({}, "give the outputs"),
        ({"y": 1, "stres": 2}, "did you mean `stres`"),
        ({"y": 10**400, "stress": 2}, "not a finite number"),
    ]:
        with pytest.raises(saea.BadInput, match=words):
            study.tell(point, result)
    assert study.pending() == [point]
    assert study.tell(point, pandas.Series({"y": 1, "stress": 2})).feasible is False
    assert (study.status().best, study.status().nearest.number) == (None, 1)


def test_the_dataframe_is_the_export():
    variables = {"x": {"min": 0, "max": 1}, "state": {"choices": ["=a", "b"]}}
    description = spec(
        4,
        variables=variables,
        objectives={"y": "minimize", "x": "maximize"},
        constraints={"y": {"min": 1.5}},
    )
    study = saea.Client(db="saea.db").submit(description)
    assert study.dataframe().empty
    study.tell(study.ask(), {"y": 1, "x": 0.1})
    study.tell(study.ask(), {"y": 2, "x": 0.1 + 0.2, "message": "fine"})
    study.fail(study.ask(), "no")
    study.ask()
    table, rows = study.dataframe(), command("export", "test", "--db", "saea.db")
    assert list(table.columns) == list(rows[0]) and len(table) == len(rows)
    for name in table.columns:
        theirs = [row[name] for row in rows]
        if name in ("started", "ended"):
            theirs = [time and pandas.Timestamp(time) for time in theirs]
        assert [None if pandas.isna(x) or x == "" else x for x in table[name]] == theirs
    assert list(table[table.feasible].evaluation) == [2]
    assert list(study.dataframe(front=True).evaluation) == [2]


def test_earlier_results_come_back_across_pages_and_the_study_can_be_steered(server):
    client, xs = saea.Client(), numpy.linspace(-5, 5, 600)
    study = client.submit(spec(1), results=pandas.DataFrame({"x": xs, "y": xs**2}))
    assert [e.variables["x"] for e in study.evaluations()] == list(xs)
    report = study.add(
        [{"x": 5, "y": 25.0}, {"x": 9, "y": 1}, {"x": 1}, {"x": 2, "y": -1}]
    )
    assert report == saea.ImportReport(taken=1, known=[0], outside=[1], failed=[2])
    assert study.queue({"x": 3}).origin == "queued"
    assert study.pause().state == "paused" and study.ask() is None
    assert study.resume(budget=5).budget == 5 and study.ask().variables == {"x": 3}
    with pytest.raises(saea.Refused):
        study.delete()
    assert study.cancel().state == "cancelled"
    assert [(s.study, s.imported) for s in client.studies()] == [("test", 601)]
    study.delete()
    with pytest.raises(saea.NotFound):
        study.status()


def test_failed_runs_and_summaries_are_left_out_as_on_the_command_line():
    runs = pandas.DataFrame({"x": [0.1 + 0.2, 1, -2, 4], "y": [3.5, 0.1, 7.25, 9]})
    client, states = saea.Client(db="saea.db"), ["finished", "crashed", "done", "fine"]
    with pytest.warns(saea.ModelWarning, match="1 left out where `State` is `crashed`"):
        study = client.submit(spec(1), results=runs.assign(State=states))
    assert [e.variables["x"] for e in study.evaluations()] == [0.1 + 0.2, -2]
    report = study.add(runs.assign(State=states), success={"State": ["done", "fine"]})
    assert report == saea.ImportReport(taken=1, known=[2], outside=[], failed=[0, 1])
    with pytest.raises(saea.BadInput, match=r'ignore_status=\["state"\]'):
        study.add(runs.assign(state="solid"))
    assert study.add(runs.assign(state="solid"), ignore_status="state").taken == 1

    described = pandas.concat([runs, runs.describe()])
    for table in [described, described.to_dict("records")]:
        with pytest.warns(saea.ModelWarning, match="row 4 is left out as a summary"):
            report = study.add(table)
        assert (report.taken, report.outside) == (0, list(range(4, 12)))
    assert study.add(described.loc[["mean"]], keep_rows=[0]).taken == 1
    with pytest.raises(saea.BadInput, match="result 2: .* no value for `x`"):
        study.add([{"x": 1, "y": 2, "note": 'a\0"\n'}, {"y": 1}])


def test_a_dict_is_read_as_the_file_would_be():
    Path("-a.toml").write_text(
        "name = '--\"é'\r\nbudget = 3\r\nalgorithm = 'random'\r\n"
        "variables.x = { min = 0, max = 1, count = 2 }\r\nobjectives.y = 'minimize'\r\n"
        "simulator.name = '-s'\r\n",
        encoding="utf-16",
    )
    client = saea.Client(db="saea.db")
    name = client.submit("-a.toml").name
    variables = {"x": {"min": numpy.int64(0), "max": 1.0, "count": 2}}
    same = spec(4, name=name, seed=None, variables=variables, simulator={"name": "-s"})
    study = client.submit({**same, "stop": {"after": timedelta(hours=1)}})
    assert study.status().budget == 4 and list(study.ask().variables) == ["x1", "x2"]
    with pytest.raises(
        saea.BadInput, match="(?s)`nosy`; did you mean `noisy`.*swap them"
    ):
        client.submit(spec(1, nosy=True, variables={"x": {"min": 2, "max": 1}}))
    with pytest.raises(saea.BadInput, match="a different study"):
        client.submit(spec(4, name=name))
    with pytest.raises(saea.BadInput, match="missing.toml"):
        client.submit("missing.toml")


def test_a_wrong_place_is_an_error_that_leaves_nothing_behind():
    with pytest.raises(saea.NotFound, match="no database"):
        saea.Client(db="typo.db").studies()
    assert list(Path().iterdir()) == []
    Path("notes.txt").write_text("This is no database. " * 100)
    with pytest.raises(saea.Error, match="notes.txt"):
        saea.Client(db="notes.txt").studies()
    with pytest.raises(saea.Unavailable, match="saea-server"):
        saea.Client(f"127.0.0.1:{free_port()}").studies()
    for address in ["ftp://a", "a:1,", "http://me:hunter2@a:1"]:
        with pytest.raises(saea.BadInput) as raised:
            saea.Client(address)
        assert "hunter2" not in str(raised.value)


def test_tokens_certificates_and_a_second_address(processes, monkeypatch):
    subprocess.run(["saea-server", "secrets", "keys"], check=True)
    flags = "--tokens=@tokens --tls-cert=@cert.pem --tls-key=@key.pem --tls-client-ca=@ca.pem"
    server = Server(processes, *flags.replace("@", "keys/server/").split())
    tls = {f"tls_{name}": f"keys/user/{name}.pem" for name in ["ca", "cert", "key"]}
    addresses = f"127.0.0.1:{free_port()},https://{server.address}"
    with pytest.raises(saea.Error, match="needs a token"):
        saea.Client(addresses, **tls).studies()
    Path("token").write_text(
        Path("keys/user/token").read_text(), "utf-16", newline="\r\n"
    )
    monkeypatch.setenv("SAEA_TOKEN_FILE", "token")
    study = saea.Client(addresses, **tls).submit(spec(1))
    assert study.run(lambda point: 1).state == "finished"


def test_a_local_coordinator_ends_with_its_python(processes):
    script = processes.python(
        f"""
        import saea
        study = saea.Client(db="saea.db").submit({spec(2)})
        print(study.ask().number, flush=True)
        input()
        """,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    assert script.stdout.readline() == b"1\n"
    hosts = Path(f"/proc/{script.pid}/task/{script.pid}/children").read_text().split()
    study = saea.Client(db="saea.db").study("test")
    assert hosts and study.ask().number == 2
    script.kill()
    wait_for(lambda: all(map(has_ended, hosts)))
    assert [study.tell(point, 1).number for point in study.pending()] == [1, 2]
    assert study.status().state == "finished"


def test_a_watch_keeps_its_local_coordinator():
    watched = saea.Client(db="saea.db").submit(spec(1)).watch()
    assert next(watched).state == "running"
    saea.Client(db="saea.db").study("test").cancel()
    assert [status.state for status in watched][-1] == "cancelled"
