"""The examples of the manual, run as they are printed."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import BINARIES, ROOT

import saea


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_python_page(server, processes):
    Path("examples").symlink_to(ROOT / "examples")
    minimize, work, local, watch, ask, tell = blocks("python.md", "python")

    def run(source):
        script = processes.python(source, stdout=subprocess.PIPE, text=True)
        printed = script.communicate()[0]
        assert script.returncode == 0
        return printed

    assert len([line for line in work.splitlines() if line]) == 3
    processes.python(work)
    assert run(watch).splitlines()[-1].startswith("40 {'cost': 7.")
    assert run(minimize).endswith(" 40\n")
    assert "feasible=True" in run(local)
    assert "'radius': 5.0" in run(ask)
    assert "outputs={'cost': 8.4}" in run(tell)


@pytest.mark.parametrize("knows", ["reflection", "files"])
def test_a_generic_client_completes_a_study_by_the_protocol_page(server, knows):
    if not (shutil.which("grpcurl") and shutil.which("jq")):
        pytest.skip("grpcurl or jq is not installed")
    script = "".join(blocks("protocol.md", "bash"))
    if knows == "files":
        Path("proto").symlink_to(ROOT / "proto")
        flags = re.search(
            "`(-import-path .*?)`", (ROOT / "docs/protocol.md").read_text()
        )[1]
        script = script.replace("grpcurl", f"grpcurl {flags}")
    subprocess.run(["bash", "-c", script], check=True, timeout=300)
    study = saea.Client().study("parabola")
    *worked, told = study.evaluations()
    assert study.status().state == "finished" and len(worked) == 8
    for evaluation in worked:
        assert evaluation.outputs["y"] == pytest.approx(
            (evaluation.variables["x"] - 2) ** 2
        )
    assert told.outputs == {"y": 4.5}


def test_the_rust_page(server, processes):
    files = ["core/examples/in_process.rs", "worker/examples/closure.rs"]
    for block, file in zip(blocks("rust.md", "rust"), files, strict=True):
        assert (ROOT / file).read_text().split("\n\n", 1)[1] == block
    examples = BINARIES / "examples"
    if not (examples / "closure").exists():
        pytest.skip("the examples are not built; `cargo test --workspace` builds them")
    assert "3.7 cm takes 264" in subprocess.check_output(
        examples / "in_process", text=True
    )
    worker = processes.start(examples / "closure")
    client = saea.Client()
    assert client.submit(ROOT / "examples/can.toml").wait().best.outputs["cost"] < 8
    Path("typo.toml").write_text(
        "name = 'typo'\nbudget = 1\nvariables.r = { min = 1, max = 2 }\n"
        "objectives.cost = 'minimize'\nsimulator.name = 'can'"
    )
    assert "a variable is missing" in client.submit("typo.toml").wait().notes[0]
    worker.terminate()
    assert worker.wait() == 0


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("saea-client s", {"schema", "status", "submit"}),
        ("saea-client run --worke", {"--workers"}),
        ("saea-server --lea", {"--lease"}),
        ("saea-worker --slo", {"--slots"}),
    ],
)
def test_bash_completes_by_the_install_page(typed, offered):
    [setup] = blocks("install.md", "bash")
    press_tab = """
        COMP_WORDS=($TYPED); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        function=$(complete -p "$COMP_WORDS" | sed 's/.*-F //; s/ .*//')
        $function "$COMP_WORDS" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
        echo "${COMPREPLY[@]}"
    """
    environment = {**os.environ, "TYPED": typed}
    printed = subprocess.check_output(
        ["bash", "-c", setup + press_tab], env=environment
    )
    assert set(printed.decode().split()) == offered
