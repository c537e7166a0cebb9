"""Draws the faults at random, and injects each when its targets are free."""

import random
import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor

from cluster import Cluster
from evidence import Fault
from faults import Action, Kind
from waiting import interrupted, sleep

# How long a target works undisturbed between two faults, in seconds.
PAUSE_BETWEEN_FAULTS = 0.5
# How often progress is shown, in seconds.
PROGRESS_INTERVAL = 30


def draw(kinds: list[Kind], count: int, rng: random.Random) -> list[Fault]:
    """Draws each kind once if `count` allows, and then by its share. The order is random."""
    drawn: Counter[Kind] = Counter()
    kinds = rng.sample(kinds, len(kinds))
    for _ in range(count):
        drawn[min(kinds, key=lambda kind: drawn[kind] / kind.share)] += 1
    faults = []
    for number, kind in enumerate(rng.sample(list(drawn.elements()), count), 1):
        # One fault in ten lasts longer than the lease.
        seconds = rng.uniform(3, 8) if rng.random() < 1 / 4 else rng.uniform(0.1, 1)
        faults.append(Fault(number, kind.name, rng.choice(kind.targets), seconds))
    return faults


def inject_one(cluster: Cluster, fault: Fault, action: Action) -> None:
    fault.began = time.time()
    action(cluster, fault)
    fault.ended = time.time()
    with (cluster.logs / "faults").open("a") as log:
        print(fault, file=log)
    sleep(PAUSE_BETWEEN_FAULTS)


def inject(
    cluster: Cluster, kinds: list[Kind], faults: list[Fault], pace: float
) -> None:
    """Starts a fault every `pace` seconds, or later. Returns when all have ended."""
    actions = {kind.name: kind.action for kind in kinds}
    waiting = list(faults)
    active: dict[Future[None], Fault] = {}
    start, shown = time.monotonic(), 0.0
    with ThreadPoolExecutor(32) as pool:
        try:
            while waiting or active:
                for future in [future for future in active if future.done()]:
                    future.result()
                    del active[future]
                elapsed = time.monotonic() - start
                taken = {name for fault in active.values() for name in fault.targets}
                for fault in [f for f in waiting if f.number * pace <= elapsed]:
                    if taken.isdisjoint(fault.targets):
                        waiting.remove(fault)
                        action = actions[fault.kind]
                        active[pool.submit(inject_one, cluster, fault, action)] = fault
                    # A fault that waits keeps its place, or one with many targets would never start.
                    taken.update(fault.targets)
                if elapsed >= shown + PROGRESS_INTERVAL:
                    shown, ended = elapsed, len(faults) - len(waiting) - len(active)
                    print(
                        f"{elapsed:5.0f} s  {cluster.folder.name}: {ended} of {len(faults)} faults",
                        *cluster.violations[-1:],
                        sep="; ",
                        flush=True,
                    )
                sleep(0.1)
        except BaseException:
            interrupted.set()
            raise
