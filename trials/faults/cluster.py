"""Postgres, coordinators and workers, in containers on two private networks of their own.

A container only sleeps, and its program is started within it. So a program can be killed while
its disk, a small tmpfs that can be filled, lives on.
"""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
COORDINATORS = ("c1", "c2")
WORKERS = ("w1", "w2", "w3")
SERVERS = [f"{name}:50051" for name in COORDINATORS]


def docker(
    *words: str, stdin: str = "", check: bool = True
) -> subprocess.CompletedProcess[str]:
    ran = subprocess.run(
        ["docker", *words], input=stdin, capture_output=True, text=True, check=False
    )
    if check and ran.returncode:
        raise RuntimeError(f"docker {' '.join(words)}: {ran.stderr}")
    return ran


@dataclass(frozen=True)
class Node:
    project: str
    name: str
    networks: tuple[str, ...]
    program: str

    @property
    def container(self) -> str:
        return f"{self.project}-{self.name}"

    def shell(
        self, script: str, stdin: str = "", check: bool = True
    ) -> subprocess.CompletedProcess[str]:
        return docker(
            "exec", "-i", self.container, "sh", "-c", script, stdin=stdin, check=check
        )

    def start(self) -> None:
        """Starts its program, and again whenever that ends, unless the file `down` is there."""
        once = f"{self.program} >>/logs/{self.name} 2>&1 & echo $! >/tmp/pid; wait $!"
        loop = f"while :; do [ -e /tmp/down ] || {{ {once}; }}; sleep 0.2; done"
        docker("exec", "--detach", self.container, "sh", "-c", loop)

    def connect(self, network: str) -> None:
        docker(
            "network",
            "connect",
            "--alias",
            self.name,
            f"{self.project}-{network}",
            self.container,
        )

    def disconnect(self, network: str) -> None:
        docker("network", "disconnect", f"{self.project}-{network}", self.container)


def nodes(project: str) -> list[Node]:
    # Small log segments, so that a full disk soon stops the log too.
    settings = "-c 'listen_addresses=*' -c shared_buffers=32MB -c min_wal_size=2MB -c max_wal_size=16MB"
    server = (
        "saea-server --db postgres://saea@db/postgres --listen 0.0.0.0:50051 --allow-anonymous"
        " --lease 6s --ownership 2s --log-format json"
    )
    cluster = [Node(project, "db", ("store",), f"postgres -D /disk/data {settings}")]
    cluster += [Node(project, name, ("store", "work"), server) for name in COORDINATORS]
    for place, name in enumerate(WORKERS):
        servers = ",".join(SERVERS[place % 2 :] + SERVERS[: place % 2])
        worker = (
            f"RUST_LOG=saea_worker=debug saea-worker --simulator sim --name {name} --slots 3"
            f" --server {servers} --spool /disk/spool --log-format json -- sh /simulator.sh {name}"
        )
        cluster.append(Node(project, name, ("work",), worker))
    return [*cluster, Node(project, "user", ("work",), "")]


@contextmanager
def running(image: str, binaries: Path, logs: Path) -> Iterator[dict[str, Node]]:
    """The nodes by name. All that this makes, it removes."""
    project = f"saea-faults-{os.getpid()}"
    cluster = {node.name: node for node in nodes(project)}
    mounts = [f"{logs}:/logs", f"{HERE}/simulator.sh:/simulator.sh:ro"]
    for program in ("saea-server", "saea-worker", "saea-client"):
        mounts.append(f"{binaries.resolve() / program}:/usr/local/bin/{program}:ro")
    with ExitStack() as stack:
        for network in ("store", "work"):
            docker("network", "create", "--internal", f"{project}-{network}")
            stack.callback(docker, "network", "rm", f"{project}-{network}", check=False)
        for node in cluster.values():
            first, *others = node.networks
            size = "200m" if node.name == "db" else "4m"
            docker(
                *(
                    "run",
                    "--detach",
                    "--init",
                    "--name",
                    node.container,
                    "--user",
                    "postgres",
                ),
                *("--network", f"{project}-{first}", "--network-alias", node.name),
                *("--tmpfs", f"/disk:size={size},mode=1777"),
                *(f"--volume={mount}" for mount in mounts),
                *(image, "sleep", "infinity"),
            )
            stack.callback(
                docker, "rm", "--force", "--volumes", node.container, check=False
            )
            for network in others:
                node.connect(network)
        cluster["db"].shell(
            "initdb -D /disk/data -U saea -A trust --wal-segsize=1"
            " && echo 'host all all all trust' >>/disk/data/pg_hba.conf"
        )
        for node in cluster.values():
            if node.program:
                node.start()
        deadline = time.monotonic() + 60
        for server in SERVERS:
            while (
                cluster["user"]
                .shell(f"saea-client list --server {server}", check=False)
                .returncode
            ):
                if time.monotonic() > deadline:
                    raise RuntimeError(f"{server} does not start; see {logs}")
                time.sleep(0.3)
        yield cluster
