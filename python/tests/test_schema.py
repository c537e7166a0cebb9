"""The JSON Schema of the study file, against the examples and the real reader."""

import copy
import re
from pathlib import Path

import jsonschema
import pytest
import tomli_w
from harness import ROOT, command

tomllib = pytest.importorskip("tomllib")

EVERY_KEY = {
    "name": "test",
    "budget": 5,
    "seed": 1,
    "algorithm": {"name": "auto"},
    "noisy": False,
    "variables": {
        "x": {
            "min": 1,
            "max": 9,
            "start": 3,
            "step": 2,
            "scale": "log",
            "type": "integer",
            "count": 2,
        },
        "steel": {"choices": ["a", 1.5, True], "start": "a", "count": 1},
    },
    "objectives": {"y": {"direction": "minimize", "reference": 1}, "z": "maximize"},
    "constraints": {"stress": {"min": 0, "max": 1}},
    "stop": {"after": "1h"},
    "simulator": {"name": "s", "timeout": "2h 30m", "max_parallel": 2, "version": "1"},
}
# Mistakes between values, of which a schema knows nothing.
BEYOND = (
    "cannot start|above max|log scale|only with several|since the type is integer"
    "|longer than its range"
)


@pytest.fixture
def validator():
    schema = command("schema")
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def mistakes(study):
    Path("study.toml").write_text(tomli_w.dumps(study))
    return [
        f"{m['cause']}; {m['mend']}" for m in command("check", "study.toml")["mistakes"]
    ]


def paths(table):
    for key, value in table.items():
        yield (key,)
        if isinstance(value, dict):
            yield from ((key, *rest) for rest in paths(value))


def changed(path, value):
    study = table = copy.deepcopy(EVERY_KEY)
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    if value is None:
        del table[path[-1]]
    return study


def test_the_examples_the_template_and_the_manual_are_valid(validator):
    command("init")
    template = Path("study.toml").read_text()
    manual = re.search(
        "```toml\n(.*?)```", (ROOT / "docs/study-file.md").read_text(), re.DOTALL
    )
    texts = [path.read_text() for path in (ROOT / "examples").rglob("*.toml")]
    studies = [text for text in texts if "[objectives]" in text]
    assert len(studies) >= 9
    uncommented = re.sub(r'(?m)^# (?=\[|[\w"].* = )', "", template)
    for text in [*studies, template, uncommented, manual[1]]:
        validator.validate(tomllib.loads(text))


def test_the_schema_and_the_reader_agree_on_each_change_to_each_key(validator):
    assert validator.is_valid(EVERY_KEY) and not mistakes(EVERY_KEY)
    for path in paths(EVERY_KEY):
        for value in [None, "text", 0, 2.5, {}]:
            study = changed(path, value)
            found = mistakes(study)
            if validator.is_valid(study):
                assert all(re.search(BEYOND, words) for words in found), (
                    path,
                    value,
                    found,
                )
            else:
                assert found, (path, value)


def test_the_schema_has_the_readers_keys_and_algorithms(validator):
    def known(*path, value=1):
        [words] = mistakes(changed(path, value))
        return set(words.split("use one of: ")[1].split(", "))

    top, shared = validator.schema["properties"], validator.schema["definitions"]
    assert known("qq") == set(top)
    assert known("algorithm", value="qq") == set(shared["algorithm"]["enum"])
    assert known("variables", "x", "qq") == {*shared["range"]["properties"], "choices"}
    for path, table in [
        (["stop"], top["stop"]),
        (["simulator"], top["simulator"]),
        (["variables", "steel"], shared["choices"]),
        (["constraints", "stress"], top["constraints"]["additionalProperties"]),
        (["objectives", "y"], top["objectives"]["additionalProperties"]["anyOf"][1]),
    ]:
        assert known(*path, "qq") == set(table["properties"])
        assert not validator.is_valid(changed([*path, "qq"], 1))
