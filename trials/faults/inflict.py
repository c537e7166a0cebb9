"""The faults. Each lasts for some seconds, and then heals."""

import random
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from cluster import COORDINATORS, WORKERS, Node, docker

Fault = Callable[[Node, float], None]


def ending(signal: str) -> Fault:
    def fault(node: Node, seconds: float) -> None:
        # It tries until there is a process to hit, so that each fault that is counted took place.
        hit = f"until kill -{signal} $(cat /tmp/pid); do sleep 0.1; done"
        node.shell(f"{hit}; touch /tmp/down; sleep {seconds}; rm /tmp/down")

    return fault


def freeze(node: Node, seconds: float) -> None:
    docker("pause", node.container)
    time.sleep(seconds)
    docker("unpause", node.container)


def partition(network: str) -> Fault:
    def fault(node: Node, seconds: float) -> None:
        node.disconnect(network)
        time.sleep(seconds)
        node.connect(network)

    return fault


def fill(node: Node, seconds: float) -> None:
    top_up = "while :; do cat /dev/zero >>/disk/ballast; sleep 0.1; done"
    node.shell(f"timeout {seconds + 0.5} sh -c '{top_up}'; rm /disk/ballast")


# For each fault, the nodes that it may strike.
OF_THE_SERVICE: dict[str, tuple[Fault, tuple[str, ...]]] = {
    "coordinator: kill -9": (ending("KILL"), COORDINATORS),
    "coordinator: SIGTERM": (ending("TERM"), COORDINATORS),
    "coordinator: frozen": (freeze, COORDINATORS),
    "coordinator: cut from Postgres": (partition("store"), COORDINATORS),
    "Postgres: restart": (ending("INT"), ("db",)),
    "Postgres: crash": (ending("QUIT"), ("db",)),
    "Postgres: frozen": (freeze, ("db",)),
    "Postgres: full disk": (fill, ("db",)),
}
OF_WORKERS: dict[str, tuple[Fault, tuple[str, ...]]] = {
    "coordinator: cut from the workers": (partition("work"), COORDINATORS),
    "worker: kill -9": (ending("KILL"), WORKERS),
    "worker: SIGTERM": (ending("TERM"), WORKERS),
    "worker: frozen": (freeze, WORKERS),
    "worker: cut off": (partition("work"), WORKERS),
    "worker: full disk": (fill, WORKERS),
}


def inflict(
    cluster: dict[str, Node], count: int, workers_too: bool, rng: random.Random
) -> Counter[str]:
    """Returns once all have healed. Faults of different nodes overlap."""
    faults = OF_THE_SERVICE | OF_WORKERS if workers_too else OF_THE_SERVICE
    made: Counter[str] = Counter()
    busy: dict[str, Future[None]] = {}
    with ThreadPoolExecutor(len(cluster)) as pool:
        while made.total() < count:
            # With Postgres down no work goes on, so its faults come less often.
            weights = [len(targets) ** 2 for _, targets in faults.values()]
            kind = rng.choices(list(faults), weights)[0]
            fault, targets = faults[kind]
            target = rng.choice(targets)
            if target in busy and not busy[target].done():
                time.sleep(0.2)
                continue
            if target in busy:
                busy[target].result()
            # One in twelve outlasts the lease.
            seconds = rng.uniform(3, 9) if rng.random() < 1 / 6 else rng.uniform(0.1, 1)
            busy[target] = pool.submit(fault, cluster[target], seconds)
            made[kind] += 1
            time.sleep(rng.uniform(0.3, 0.9 if workers_too else 2.5))
    for healed in busy.values():
        healed.result()
    return made
