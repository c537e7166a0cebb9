"""The hosts of one trial, with their networks and drives."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import postgres
from drives import Mount, disk
from node import Node, docker
from waiting import wait_until

HERE = Path(__file__).resolve().parent
COORDINATORS = ("c1", "c2")
SERVERS = [f"{name}:50051" for name in COORDINATORS]
DATABASE = "postgres://saea@db1:5432,db2:5432/postgres?target_session_attrs=read-write"
# Each group keeps its spool in one folder of a shared drive. The first has its work folders in the
# default place, and the second on a disk of each host's own.
DRIVES = (("w1", "w2"), ("w3", "w4"))
WORKERS = (*DRIVES[0], *DRIVES[1])
# One more worker on the first drive, which is started only as a fault.
EXTRA_WORKER = "w5"
# These two share a drive for `saea-client run`, and have no network.
BATCH_HOSTS = ("n1", "n2")
SLOTS = 2
TEMPORARY_EXIT = 75
SIMULATOR = "bash /simulator.sh"


@dataclass
class Cluster:
    folder: Path
    nodes: dict[str, Node]
    postgres: postgres.Postgres
    # The violations that were seen while faults were injected.
    violations: list[str] = field(default_factory=list)
    # The seconds that each failover took, by its kind.
    recoveries: dict[str, list[float]] = field(default_factory=dict)

    @property
    def logs(self) -> Path:
        return self.folder / "logs"

    @contextmanager
    def control_file(self, what: str, host: str, text: str = "") -> Iterator[None]:
        """Creates a file that changes how simulator.sh behaves on `host`."""
        path = self.folder / "control" / f"{what}-{host}"
        draft = path.with_suffix(".new")
        draft.write_text(f"{text}\n")
        draft.chmod(0o644)
        draft.rename(path)
        yield
        path.unlink()


def worker_program(name: str) -> str:
    servers = SERVERS if int(name[1:]) % 2 else SERVERS[::-1]
    return (
        f"RUST_LOG=saea_worker=debug saea-worker --simulator sim --slots {SLOTS}"
        f" --server {','.join(servers)} --spool /drive/spool --log-format json"
        f" {'--work-in /disk/work' if name in DRIVES[1] else ''}"
        f" --temporary-exit {TEMPORARY_EXIT} -- {SIMULATOR}"
    )


def plan(project: str, folder: Path, everything: bool, stack: ExitStack) -> list[Node]:
    """Mounts the disks and drives, and returns the hosts that have them."""

    def new_disk(name: str, megabytes: int) -> Path:
        return stack.enter_context(disk(folder / f"disk-{name}", megabytes))

    def new_mount(drive: Path, name: str) -> Mount:
        return stack.enter_context(closing(Mount(drive, folder / f"mount-{name}")))

    server = (
        f"saea-server --db '{DATABASE}' --listen 0.0.0.0:50051 --allow-anonymous"
        " --lease 6s --ownership 2s --log-format json"
    )
    nodes = [Node(project, "user", ("work",))]
    nodes += [Node(project, name, ("store", "work"), server) for name in COORDINATORS]
    for name, peer in ("db1", "db2"), ("db2", "db1"):
        program = postgres.program(peer)
        nodes.append(Node(project, name, ("store",), program, new_disk(name, 160)))
    extra_workers = (EXTRA_WORKER,) if everything else ()
    for group in (*DRIVES[0], *extra_workers), DRIVES[1]:
        drive = new_disk(f"shared-{group[0]}", 4)
        for name in group:
            own, mount = new_disk(name, 1), new_mount(drive, name)
            nodes.append(
                Node(project, name, ("work",), worker_program(name), own, mount)
            )
    if everything:
        for name in BATCH_HOSTS:
            mount = new_mount(folder / "batch", name)
            nodes.append(Node(project, name, (), mount=mount))
    return nodes


@contextmanager
def running(
    image: str, binaries: Path, folder: Path, everything: bool
) -> Iterator[Cluster]:
    """Starts a cluster, and removes all but its logs in `folder` at the end."""
    project = f"saea-faults-{os.getpid()}-{folder.name}"
    for name in "logs", "control", "batch":
        (folder / name).mkdir(parents=True)
        (folder / name).chmod(0o777)
    volumes = [f"{folder}/logs:/logs", f"{folder}/control:/control:ro"]
    volumes.append(f"{HERE}/simulator.sh:/simulator.sh:ro")
    for program in "saea-server", "saea-worker", "saea-client":
        volumes.append(f"{binaries.resolve() / program}:/usr/local/bin/{program}:ro")
    with ExitStack() as stack:
        nodes = {node.name: node for node in plan(project, folder, everything, stack)}
        for network in "store", "work":
            docker("network", "create", "--internal", f"{project}-{network}")
            stack.callback(docker, "network", "rm", f"{project}-{network}", check=False)
        containers = [node.container for node in nodes.values()]
        stack.callback(docker, "rm", "--force", "--volumes", *containers, check=False)

        def create(node: Node) -> None:
            node.create(image, volumes)
            if node.program:
                node.supervise()

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(create, nodes.values()))
        database = postgres.Postgres(nodes["db1"], nodes["db2"])
        database.create()
        for name in *COORDINATORS, *WORKERS:
            nodes[name].start()
        ask = " && ".join(f"saea-client list --server {server}" for server in SERVERS)
        wait_until(
            "the coordinators start", lambda: not nodes["user"].try_shell(ask)[0]
        )
        yield Cluster(folder, nodes, database)
