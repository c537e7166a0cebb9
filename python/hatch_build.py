"""Puts the three programs into the wheel: those in SAEA_BINARIES, or else new ones."""

import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PROGRAMS = ["saea-client", "saea-server", "saea-worker"]


class Programs(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        workspace = Path(self.root).parent
        given = os.environ.get("SAEA_BINARIES")
        folder = Path(given).resolve() if given else build(workspace)
        for name in PROGRAMS:
            if not (folder / name).is_file():
                raise SystemExit(f"there is no {name} in {folder}")
            build_data["shared_scripts"][str(folder / name)] = name
        for licence in sorted(workspace.glob("LICENSE-*")):
            build_data["extra_metadata"][str(licence)] = licence.name
        # Nothing links to Python, so one wheel serves all of its versions.
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["tag"] = f"py3-none-{platform}"
        build_data["pure_python"] = False


def build(workspace: Path) -> Path:
    """Compiles the programs, and gives their folder."""
    if not shutil.which("cargo"):
        raise SystemExit("building saea needs Rust's cargo; or install its wheel")
    packages = [f"--package={name}" for name in PROGRAMS]
    subprocess.run(
        ["cargo", "build", "--profile=dist", "--locked", *packages],
        cwd=workspace,
        check=True,
    )
    metadata = subprocess.check_output(
        ["cargo", "metadata", "--no-deps", "--format-version=1"], cwd=workspace
    )
    return Path(json.loads(metadata)["target_directory"], "dist")
