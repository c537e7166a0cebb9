"""Earlier results. The reader of `saea-client import` says which rows are none."""

from __future__ import annotations

import csv
import json
import math
import re
import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from . import _programs
from ._errors import ModelWarning, caller
from ._protocol import Message, encode
from ._records import required_outputs
from ._values import Value, storable

#: The reader's number for the first row under the names.
FIRST_ROW = 2
#: How many causes a warning names.
NAMED = 12
#: No status or label is longer, and the reader limits the length of a row.
CELL_LENGTH = 200


def earlier_results(
    spec: Message,
    results: Iterable[Mapping[str, object]],
    success: Mapping[str, object] | None,
    ignore_status: str | Iterable[str],
    keep_rows: Iterable[int],
) -> list[dict[str, object]]:
    """One message for each row, so that the coordinator's report has the user's places."""
    given = results.to_dict("records") if hasattr(results, "to_dict") else results
    rows = [storable(row) for row in given]
    flags = [
        f"--success={name}={_cell(word)}"
        for name, words in (success or {}).items()
        for word in _each(words)
    ]
    flags += [f"--ignore-status={name}" for name in _each(ignore_status)]
    flags += [f"--keep-rows={place + FIRST_ROW}" for place in keep_rows]
    names = {variable.name for variable in spec.variables}
    # Without that, no row has a result, which the coordinator reports.
    if rows and names.isdisjoint(required_outputs(spec)):
        found = _screen(spec, rows, _labels(results), flags)
        _warn(found)
        for _, numbers in found["failed"]:
            for place in (number - FIRST_ROW for number in numbers):
                rows[place] = {k: v for k, v in rows[place].items() if k in names}
        for number, _ in found["summaries"]:
            # A summary is no design of the study, and neither is this.
            rows[number - FIRST_ROW] = dict.fromkeys(names, math.nan)
    return [
        {
            "variables": encode({k: v for k, v in row.items() if k in names}),
            "outputs": encode({k: v for k, v in row.items() if k not in names}),
        }
        for row in rows
    ]


def _each(given: object) -> list[object]:
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if is_many else [given]  # type: ignore[call-overload]


def _labels(results: object) -> list[object]:
    """A DataFrame's index, if it has words, such as those of `describe()`."""
    index = getattr(results, "index", None)
    labels = list(index) if isinstance(index, Iterable) else []
    return labels if any(isinstance(label, str) for label in labels) else []


def _cell(value: object) -> str:
    """As pandas writes it to a file. A float keeps all its digits."""
    is_nan = isinstance(value, float) and math.isnan(value)
    text = "" if value is None or is_nan else str(value)
    return "" if text in ("<NA>", "NaT") else _printable(text[:CELL_LENGTH])


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", text)


def _screen(
    spec: Message,
    rows: Sequence[Mapping[str, Value]],
    labels: Sequence[object],
    flags: Sequence[str],
) -> Any:
    needed = [*(variable.name for variable in spec.variables), *required_outputs(spec)]
    columns = list(dict.fromkeys([*(name for row in rows for name in row), *needed]))
    with tempfile.TemporaryDirectory() as folder:
        study, table = Path(folder, "study"), Path(folder, "results")
        study.write_bytes(spec.SerializeToString())
        with table.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["", *map(_printable, columns)])
            for place, row in enumerate(rows):
                label = labels[place] if labels else None
                writer.writerow(map(_cell, [label, *map(row.get, columns)]))
        ran = _programs.client(
            "sdk", "screen", "--decimal=point", *flags, str(study), str(table)
        )
    if ran.returncode:
        raise _programs.failure(ran.returncode, ran.stderr)
    return json.loads(ran.stdout)


def _warn(found: Any) -> None:
    """`submit` gives no report, and a row that is left out may have been a run."""
    lines = [
        f"row {number - FIRST_ROW} is left out as a summary, since {cause}"
        for number, cause in found["summaries"][:NAMED]
    ]
    if lines:
        lines.append("if one is a run, add keep_rows=[ROW]; rows count from 0")
    if found["notes"]:
        lines += [
            f"{len(numbers)} left out where {cause}"
            for cause, numbers in found["failed"][:NAMED]
        ]
    if lines := lines + found["notes"]:
        message = "\n  ".join(["in the earlier results:", *lines])
        warnings.warn(message, ModelWarning, stacklevel=caller())
