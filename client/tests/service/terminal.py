"""Runs a command on a pseudo-terminal, and presses Ctrl-C whenever the file `press` appears.

What the terminal shows goes to the file `screen`. The exit status is the command's.
"""

import os
import pty
import select
import sys
from pathlib import Path


def main() -> int:
    child, terminal = pty.fork()
    if child == 0:
        os.execv(sys.argv[1], sys.argv[1:])
    press = Path("press")
    with Path("screen").open("wb", buffering=0) as screen:
        while True:
            if press.exists():
                press.unlink()
                os.write(terminal, b"\x03")
            if select.select([terminal], [], [], 0.02)[0]:
                try:
                    shown = os.read(terminal, 4096)
                except OSError:
                    break
                if not shown:
                    break
                screen.write(shown)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


sys.exit(main())
