"""Small disks that can be filled, and mounts of a shared drive that can hang."""

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from waiting import sleep, wait_until


def unmount(path: Path) -> None:
    subprocess.run(["umount", "--lazy", path], capture_output=True, check=False)
    path.rmdir()


@contextlib.contextmanager
def disk(path: Path, megabytes: int) -> Iterator[Path]:
    path.mkdir()
    try:
        options = f"size={megabytes}m,mode=777"
        subprocess.run(
            ["mount", "-t", "tmpfs", "-o", options, "none", path], check=True
        )
        yield path
    finally:
        unmount(path)


def keep_full(path: Path, seconds: float) -> None:
    """Fills the disk, and also takes any space that becomes free during that time."""
    deadline = time.monotonic() + seconds
    with (path / "ballast").open("wb", buffering=0) as ballast:
        (path / "ballast").unlink()
        while time.monotonic() < deadline:
            with contextlib.suppress(OSError):
                while ballast.write(bytes(1 << 16)):
                    pass
            sleep(0.05)


class Mount:
    """A mount of a shared folder. Its locks are local, as on some NFS, Lustre and GPFS mounts."""

    def __init__(self, drive: Path, path: Path) -> None:
        self.drive, self.path = drive, path
        path.mkdir()
        options = "attr_timeout=0,entry_timeout=0"
        self.bindfs = subprocess.Popen(
            ["bindfs", "-f", "-o", options, drive, path], start_new_session=True
        )
        # Every file operation waits for this process, so a loaded machine would slow the drive.
        with contextlib.suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, self.bindfs.pid, -10)

    def wait(self) -> None:
        wait_until(
            f"bindfs has mounted {self.path}", lambda: os.path.ismount(self.path)
        )

    def hang(self, seconds: float) -> None:
        self.bindfs.send_signal(signal.SIGSTOP)
        try:
            sleep(seconds)
        finally:
            self.bindfs.send_signal(signal.SIGCONT)

    def close(self) -> None:
        self.bindfs.kill()
        self.bindfs.wait()
        unmount(self.path)
