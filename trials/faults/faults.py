"""The kinds of fault. Each lasts for some seconds, and is then undone."""

import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass

from cluster import (
    BATCH_HOSTS,
    COORDINATORS,
    DRIVES,
    EXTRA_WORKER,
    TEMPORARY_EXIT,
    WORKERS,
    Cluster,
)
from drives import keep_full
from evidence import Fault
from node import Node
from users import TIMEOUT, run_on_two_hosts
from waiting import sleep, wait_for

# The longest that saea may take to recover once the standby is promoted, in seconds.
RECOVERY = 30

Action = Callable[[Cluster, Fault], None]


def host(cluster: Cluster, fault: Fault) -> Node:
    name = fault.targets[0]
    return cluster.postgres.primary if name == "Postgres" else cluster.nodes[name]


def finished_runs(cluster: Cluster, hosts: Iterable[str]) -> int:
    logs = [cluster.logs / f"solver-{name}" for name in hosts]
    return sum(log.read_bytes().count(b" finished ") for log in logs if log.exists())


def restart_after(signal: str) -> Action:
    def action(cluster: Cluster, fault: Fault) -> None:
        node = host(cluster, fault)
        node.stop(signal)
        sleep(fault.seconds)
        node.start()

    return action


def kill_mid_run(cluster: Cluster, fault: Fault) -> None:
    """Sends `kill -9` at a moment when no solver has just finished."""
    node = host(cluster, fault)
    with cluster.control_file("hold", node.name):
        sleep(2)
        node.stop("KILL")
    sleep(fault.seconds)
    node.start()


def stop_while_child_lingers(cluster: Cluster, fault: Fault) -> None:
    node = host(cluster, fault)
    with cluster.control_file("linger", node.name):
        before = finished_runs(cluster, [node.name])
        wait_for(lambda: finished_runs(cluster, [node.name]) > before, 2, every=0.1)
        node.stop("TERM")
    node.start()


def freeze(cluster: Cluster, fault: Fault) -> None:
    node = host(cluster, fault)
    node.freeze()
    try:
        sleep(fault.seconds)
    finally:
        node.thaw()


def suspend(cluster: Cluster, fault: Fault) -> None:
    """Stops the worker's process alone. Its solvers finish, and then their timeout passes."""
    node = host(cluster, fault)
    node.signal("STOP")
    sleep(TIMEOUT + 0.2 + fault.seconds / 4)
    node.signal("CONT")


def partition(network: str) -> Action:
    def action(cluster: Cluster, fault: Fault) -> None:
        node = host(cluster, fault)
        node.disconnect(network)
        sleep(fault.seconds)
        node.connect(network)

    return action


def fill_disk(cluster: Cluster, fault: Fault) -> None:
    disk = host(cluster, fault).disk
    assert disk
    keep_full(disk, fault.seconds + 1)


def fill_drive(cluster: Cluster, fault: Fault) -> None:
    mount = host(cluster, fault).mount
    assert mount
    keep_full(mount.drive, fault.seconds + 1)


def hang_drive(cluster: Cluster, fault: Fault) -> None:
    mount = host(cluster, fault).mount
    assert mount
    mount.hang(fault.seconds + 1)


def add_host(cluster: Cluster, fault: Fault) -> None:
    node = host(cluster, fault)
    node.start()
    sleep(fault.seconds + 2)
    node.stop("TERM")


def share_database(cluster: Cluster, fault: Fault) -> None:
    # The second job starts at any time from the first one's start to its middle.
    run_on_two_hosts(cluster, fault.number, fault.seconds % 1, fault.number % 3 == 0)


def licences(hosts: Iterable[str]) -> tuple[str, ...]:
    """A host's licence is a target of its own, so that other faults can occur during an outage."""
    return tuple(f"{name}'s licence" for name in hosts)


def outage(status: int) -> Action:
    def action(cluster: Cluster, fault: Fault) -> None:
        with ExitStack() as stack:
            for name in fault.hosts:
                text = f"{fault.number} {status}"
                stack.enter_context(cluster.control_file("licence", name, text))
            sleep(fault.seconds + 1.5)
        if len(fault.hosts) > 1:
            # The next outage then finds the studies at work, and not still in their backoff.
            before = finished_runs(cluster, WORKERS)
            wait_for(lambda: finished_runs(cluster, WORKERS) > before, 20)

    return action


def fail_over(cluster: Cluster, fault: Fault, lost_at: float) -> None:
    """Promotes the standby. Recovery is when results are stored and both coordinators write."""
    postgres = cluster.postgres
    postgres.promote()
    promoted_at = time.monotonic()
    before = postgres.activity()

    def has_recovered() -> bool:
        now = postgres.activity()
        signs = ("results", *COORDINATORS)
        return all(sign in now and now[sign] != before.get(sign) for sign in signs)

    recovered = wait_for(has_recovered, 2 * RECOVERY, every=0.5)
    cluster.recoveries.setdefault(fault.kind, []).append(time.monotonic() - lost_at)
    # On a loaded machine the promotion itself can take most of the time allowed.
    seconds = time.monotonic() - promoted_at
    if seconds > RECOVERY:
        outcome = "recovery took" if recovered else "no recovery in"
        cluster.violations.append(f"{fault}: {outcome} {seconds:.0f} s")


def demote_primary(cluster: Cluster, fault: Fault) -> None:
    """The old primary comes back at once as a standby, where writes fail."""
    postgres, old = cluster.postgres, cluster.postgres.primary
    postgres.wait_for_standby()
    lost_at = time.monotonic()
    old.stop("INT")
    postgres.start_as_standby(old)
    fail_over(cluster, fault, lost_at)
    postgres.synchronise()


def silence_primary(cluster: Cluster, fault: Fault) -> None:
    """Freezes or disconnects the old primary, so that none of its connections is closed."""
    postgres, old = cluster.postgres, cluster.postgres.primary
    postgres.wait_for_standby()
    lost_at = time.monotonic()
    if fault.number % 2:
        old.freeze()
        try:
            fail_over(cluster, fault, lost_at)
            # It is fenced before it wakes, so that there are never two primaries.
            old.disconnect("store")
        finally:
            old.thaw()
    else:
        old.disconnect("store")
        fail_over(cluster, fault, lost_at)
    old.stop("QUIT")
    old.connect("store")
    postgres.rebuild_standby()
    postgres.synchronise()


@dataclass(frozen=True)
class Kind:
    name: str
    action: Action
    # A fault affects one of these groups of targets. No other fault affects them meanwhile.
    targets: tuple[tuple[str, ...], ...]
    # How often it occurs, relative to the others.
    share: int


def one_of(names: Iterable[str]) -> tuple[tuple[str, ...], ...]:
    return tuple((name,) for name in names)


def kinds(everything: bool, kills_mid_run: bool) -> list[Kind]:
    """The faults of the coordinators and Postgres. With `everything`, all others too."""
    coordinator, worker = one_of(COORDINATORS), one_of(WORKERS)
    primary, licence = one_of(["Postgres"]), one_of(licences(WORKERS))
    all_licences = licences([*WORKERS, EXTRA_WORKER])
    # A restart would hide a coordinator that is stuck, and an outage would be taken for one.
    service = (("Postgres", *COORDINATORS, *all_licences),)
    often = 4 if everything else 5
    of_the_service = [
        Kind("coordinator: kill -9", restart_after("KILL"), coordinator, often),
        Kind("coordinator: SIGTERM", restart_after("TERM"), coordinator, often),
        Kind("coordinator: frozen", freeze, coordinator, often),
        Kind("coordinator: cut from Postgres", partition("store"), coordinator, often),
        Kind("Postgres: restart", restart_after("INT"), primary, 1),
        Kind("Postgres: crash", restart_after("QUIT"), primary, 1),
        Kind("Postgres: frozen", freeze, primary, 1),
        Kind("Postgres: full disk", fill_disk, primary, 1),
        Kind("failover: primary demoted", demote_primary, service, 1),
        Kind("failover: primary silent", silence_primary, service, 1),
    ]
    kill = kill_mid_run if kills_mid_run else restart_after("KILL")
    plain, declared = outage(1), outage(TEMPORARY_EXIT)
    of_the_rest = [
        Kind("coordinator: cut from the workers", partition("work"), coordinator, 3),
        Kind("worker: kill -9", kill, worker, 6),
        Kind("worker: SIGTERM", restart_after("TERM"), worker, 5),
        Kind(
            "worker: SIGTERM while a child lingers", stop_while_child_lingers, worker, 3
        ),
        Kind("worker: cut off", partition("work"), worker, 5),
        Kind("suspension: the worker's process", suspend, worker, 4),
        Kind("suspension: the worker's container", freeze, worker, 5),
        Kind("drive: hung", hang_drive, worker, 5),
        Kind("drive: full", fill_drive, ((*DRIVES[0], EXTRA_WORKER), DRIVES[1]), 3),
        Kind(
            "drive: a further host joins the spool", add_host, one_of([EXTRA_WORKER]), 4
        ),
        Kind("drive: two hosts on one SQLite file", share_database, (BATCH_HOSTS,), 4),
        Kind("outage: full work disk", fill_disk, one_of(DRIVES[1]), 3),
        Kind("outage: one worker's licence", plain, licence, 3),
        Kind("outage: one worker's licence, declared", declared, licence, 3),
        Kind("outage: all licences", plain, (all_licences,), 3),
        Kind("outage: all licences, declared", declared, (all_licences,), 3),
    ]
    return of_the_service + of_the_rest if everything else of_the_service
