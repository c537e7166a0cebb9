"""One host: a container that only sleeps, with a program that is started within it.

This way the program can be killed while its host and its disks remain.
"""

import shlex
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from drives import Mount
from waiting import sleep, wait_until

END = "--- exit status"


def docker(*words: str, check: bool = True) -> None:
    ran = subprocess.run(
        ["docker", *words],
        capture_output=True,
        text=True,
        check=False,
        start_new_session=True,
    )
    if check and ran.returncode:
        raise RuntimeError(f"docker {' '.join(words)}: {ran.stderr}")


@dataclass
class Node:
    project: str
    name: str
    networks: tuple[str, ...]
    program: str = ""
    # These are mounted at /disk and /drive.
    disk: Path | None = None
    mount: Mount | None = None
    # Each `docker exec` takes a tenth of a second of CPU time, so shells are kept for the next call.
    idle_shells: list[subprocess.Popen[str]] = field(default_factory=list)

    @property
    def container(self) -> str:
        return f"{self.project}-{self.name}"

    def create(self, image: str, volumes: list[str]) -> None:
        if self.disk:
            volumes = [*volumes, f"{self.disk}:/disk"]
        if self.mount:
            self.mount.wait()
            volumes = [*volumes, f"{self.mount.path}:/drive"]
        network = ["--network=none"]
        if self.networks:
            first = f"{self.project}-{self.networks[0]}"
            network = [f"--network={first}", f"--network-alias={self.name}"]
        docker(
            *("run", "--detach", "--init", "--user=postgres", *network),
            *(f"--name={self.container}", f"--hostname={self.name}"),
            *(f"--volume={volume}" for volume in volumes),
            *(image, "sleep", "infinity"),
        )
        for other in self.networks[1:]:
            self.connect(other)

    def try_shell(self, script: str, seconds: int = 180) -> tuple[int, str]:
        """Runs a script, and returns its exit status and all that it printed."""
        try:
            shell = self.idle_shells.pop()
        except IndexError:
            shell = subprocess.Popen(
                ["docker", "exec", "-i", self.container, "sh"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                start_new_session=True,
            )
        assert shell.stdin and shell.stdout
        command = f"timeout -k 5 {seconds} sh -c {shlex.quote(script)} </dev/null 2>&1"
        print(f"{command}; printf '\\n{END} %d\\n' $?", file=shell.stdin, flush=True)
        output = ""
        for line in shell.stdout:
            if line.startswith(END):
                self.idle_shells.append(shell)
                return int(line.removeprefix(END)), output.strip()
            output += line
        raise RuntimeError(f"the shell on {self.name} has ended: {output}")

    def shell(self, script: str) -> str:
        status, output = self.try_shell(script)
        if status:
            raise RuntimeError(f"{script} on {self.name}: status {status}: {output}")
        return output

    def supervise(self) -> None:
        """Runs the program, and again whenever it ends, while the file /tmp/up is there."""
        log = f"/logs/{self.name}"
        once = (
            f"{self.program} >>{log} 2>&1 & echo $! >/tmp/pid; wait $!;"
            f' echo "{END} $? at $(date +%T.%3N)" >>{log}'
        )
        # The lock tells `stop` that no process is running or about to.
        locked = shlex.quote(f"if [ -e /tmp/up ]; then {once}; rm /tmp/pid; fi")
        loop = f"while :; do [ -e /tmp/up ] && flock -o /tmp/lock sh -c {locked}; sleep 0.3; done"
        docker("exec", "--detach", self.container, "sh", "-c", loop)

    def start(self) -> None:
        self.shell(": >/tmp/up")

    def signal(self, name: str, then: str = ":") -> None:
        """Retries until there is a process to signal, so that every counted fault really wait_for."""
        hit = f"read pid </tmp/pid && kill -{name} $pid && {then}"
        wait_until(f"{self.name} runs", lambda: not self.try_shell(hit)[0])

    def stop(self, signal: str) -> None:
        """Returns when the program has exited. It stays down until `start`."""
        self.signal(signal, then="rm /tmp/up")
        # A shell's background job ignores these two until it has set its own handlers.
        if signal in ("INT", "QUIT") and self.try_shell("flock -w 3 /tmp/lock true")[0]:
            self.try_shell(f"read pid </tmp/pid && kill -{signal} $pid")
        self.shell("flock /tmp/lock true")

    def freeze(self) -> None:
        try:
            docker("pause", self.container)
        except RuntimeError:
            # The kernel's freezer gives up on a process that is in the middle of a file operation.
            sleep(1)
            docker("pause", self.container)

    def thaw(self) -> None:
        docker("unpause", self.container)

    def connect(self, network: str) -> None:
        name = f"{self.project}-{network}"
        docker("network", "connect", f"--alias={self.name}", name, self.container)

    def disconnect(self, network: str) -> None:
        docker("network", "disconnect", f"{self.project}-{network}", self.container)
