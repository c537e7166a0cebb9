"""What the users do: submit studies to the cluster, and run them on a shared drive."""

import itertools
import json
import shlex
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from cluster import BATCH_HOSTS, SERVERS, SIMULATOR, Cluster
from evidence import TABLES, Tables
from waiting import sleep

# The studies' timeout, in seconds. The studies of `random` have none, and some slow runs instead.
TIMEOUT = 5
# How long the studies may take to end after the last fault, in seconds.
FINISH_TIMEOUT = 150


def study_file(number: int, algorithm: str, budget: int, simulator: str) -> str:
    """A command that writes the study file. A fixed variable shows a point's study."""
    text = f"""name = "s{number}"
budget = {budget}
seed = {number}
algorithm = "{algorithm}"
variables.x = {{ min = -5, max = 5, count = 2 }}
variables.study = {{ min = {number}, max = {number} }}
objectives.y = "minimize"
simulator.name = "sim"
{simulator}
"""
    return f"printf %s {shlex.quote(text)} >/tmp/{number}.toml"


def keep_submitting(
    cluster: Cluster, first: int, algorithm: str, stop_submitting: threading.Event
) -> None:
    """Submits one study after another. The user watches each, and acts only if it pauses."""
    user, deadline = cluster.nodes["user"], float("inf")
    extra = f'simulator.timeout = "{TIMEOUT}s"'
    if algorithm == "random":
        extra = "variables.slow = { min = 1, max = 1 }"

    def run_client(command: str) -> str:
        """Repeats the command, and returns the study's state, or "" after the deadline."""
        nonlocal deadline
        script = (
            f"saea-client {command} --json --server {','.join(SERVERS)} 2>>/logs/user"
        )
        while time.monotonic() < deadline:
            status, output = user.try_shell(script, 30)
            if status == 0 or (output.endswith("}") and is_not_running(output)):
                return str(json.loads(output)["state"])
            if stop_submitting.is_set():
                deadline = min(deadline, time.monotonic() + FINISH_TIMEOUT)
            sleep(0.5)
        return ""

    for number in itertools.count(first):
        user.shell(study_file(number, algorithm, 60, extra))
        run_client(f"submit /tmp/{number}.toml")
        # An outage before a study's first success pauses it. Its user waits for the licence.
        while run_client(f"watch s{number}") == "paused":
            while any((cluster.folder / "control").glob("licence-*")):
                sleep(0.2)
            run_client(f"retry s{number}")
        if stop_submitting.is_set():
            return


def is_not_running(summary: str) -> bool:
    return bool(json.loads(summary).get("state", "running") != "running")


def run_on_two_hosts(cluster: Cluster, number: int, delay: float, same: bool) -> None:
    """Two batch jobs use one SQLite file. A job that is refused is started again afterwards."""

    def job(place: int, delay: float = 0) -> int:
        sleep(delay)
        host, study = BATCH_HOSTS[place], 2 * number + (0 if same else place)
        script = (
            f"{study_file(study, 'random', 4, '')} && mkdir -p /drive/{number}"
            f" && cd /drive/{number} && saea-client run /tmp/{study}.toml --workers 2"
            f" -- {SIMULATOR} >>/logs/{host} 2>&1"
        )
        return cluster.nodes[host].try_shell(script, 90)[0]

    with ThreadPoolExecutor() as pool:
        statuses = list(pool.map(job, (0, 1), (0, delay)))
    for place, status in enumerate(statuses):
        if status and job(place):
            cluster.violations.append(
                f"fault {number}: {BATCH_HOSTS[place]} cannot run its study, even alone"
            )


def add_batch_tables(cluster: Cluster, tables: Tables) -> None:
    """Adds the rows of the SQLite files. Each study's id is made unique by its folder."""
    for path in cluster.folder.glob("batch/*/saea.db"):
        with closing(sqlite3.connect(path)) as database:
            database.row_factory = sqlite3.Row
            for name in TABLES:
                column = "id" if name == "studies" else "study_id"
                try:
                    rows = database.execute(f"SELECT * FROM saea_{name}").fetchall()
                except sqlite3.DatabaseError as error:
                    cluster.violations.append(f"{path} cannot be read: {error}")
                    break
                tables[name] += [
                    {**row, column: f"{path.parent.name}/{row[column]}"} for row in rows
                ]
