"""Real coordinators and scripts, for the tests."""

import itertools
import json
import os
import socket
import subprocess
import sys
import textwrap
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARIES = Path(os.environ.get("SAEA_BINARIES", ROOT / "target/debug")).resolve()
# Below the ports of outgoing connections, and above those of the Rust tests.
PORTS = (30_000 + n % 2700 for n in itertools.count(os.getpid() * 97))


def wait_for(check):
    deadline = time.monotonic() + 120
    while not (found := check()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def spec(budget, **changes):
    return {
        "name": "test",
        "budget": budget,
        "seed": 1,
        "algorithm": "random",
        "variables": {"x": {"min": -5, "max": 5}},
        "objectives": {"y": "minimize"},
        "simulator": {"name": "sim"},
        **changes,
    }


def command(*words):
    """The JSON that `saea-client` prints."""
    ran = subprocess.run(
        ["saea-client", "--json", *words], stdout=subprocess.PIPE, check=False
    )
    return json.loads(ran.stdout)


def lines(file):
    return Path(file).read_text().splitlines() if Path(file).exists() else []


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()[0] == "Z"
    except OSError:
        return True


def free_port():
    for port in PORTS:
        try:
            with socket.create_server(("127.0.0.1", port)):
                return port
        except OSError:
            continue


class Processes:
    def __init__(self):
        self.all = []

    def start(self, *words, **options):
        self.all.append(subprocess.Popen([str(word) for word in words], **options))
        return self.all[-1]

    def python(self, source, **options):
        script = Path(f"script{len(self.all)}.py")
        script.write_text(textwrap.dedent(source))
        return self.start(sys.executable, script, **options)

    def end(self):
        for process in self.all:
            process.kill()
            process.wait()


class Server:
    def __init__(self, processes, *flags):
        self.processes, self.flags = processes, flags
        self.address = f"127.0.0.1:{free_port()}"
        self.start()

    def start(self):
        log = Path(f"server{len(self.processes.all)}.log")
        with log.open("w") as file:
            self.process = self.processes.start(
                "saea-server", "--listen", self.address, *self.flags, stderr=file
            )
        wait_for(
            lambda: "listening" in log.read_text() or self.process.poll() is not None
        )
        assert self.process.poll() is None, log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()
