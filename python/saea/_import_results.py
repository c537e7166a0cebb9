"""Prepares earlier results for import.

The table reader of `saea-client import` decides which rows are failed runs or summaries.
"""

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

#: The number that the table reader gives to the first row below the header.
FIRST_ROW = 2
#: The most causes that one warning lists.
MAX_CAUSES = 12
#: Cells are cut to this length. No status or label is longer, and the reader limits the length of a
#: row.
MAX_CELL_LENGTH = 200


def earlier_results(
    spec: Message,
    results: Iterable[Mapping[str, object]],
    success: Mapping[str, object] | None,
    ignore_status: str | Iterable[str],
    keep_rows: Iterable[int],
) -> list[dict[str, object]]:
    """Returns one message for each row, so that the import report has the user's row numbers."""
    given = results.to_dict("records") if hasattr(results, "to_dict") else results
    rows = [storable(row) for row in given]
    flags = [
        f"--success={name}={_cell(word)}"
        for name, words in (success or {}).items()
        for word in _as_list(words)
    ]
    flags += [f"--ignore-status={name}" for name in _as_list(ignore_status)]
    flags += [f"--keep-rows={index + FIRST_ROW}" for index in keep_rows]
    names = {variable.name for variable in spec.variables}
    # If an output has a variable's name, no row has a result, and the coordinator reports that.
    if rows and names.isdisjoint(required_outputs(spec)):
        found = _screen(spec, rows, _labels(results), flags)
        _warn(found)
        for _, numbers in found["failed"]:
            for index in (number - FIRST_ROW for number in numbers):
                rows[index] = {k: v for k, v in rows[index].items() if k in names}
        for number, _ in found["summaries"]:
            # A row of NaNs is outside the study's bounds, so the report counts the summary there.
            rows[number - FIRST_ROW] = dict.fromkeys(names, math.nan)
    return [
        {
            "variables": encode({k: v for k, v in row.items() if k in names}),
            "outputs": encode({k: v for k, v in row.items() if k not in names}),
        }
        for row in rows
    ]


def _as_list(given: object) -> list[object]:
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if is_many else [given]  # type: ignore[call-overload]


def _labels(results: object) -> list[object]:
    """Returns a DataFrame's index if it has text labels, such as those of `describe()`."""
    index = getattr(results, "index", None)
    labels = list(index) if isinstance(index, Iterable) else []
    return labels if any(isinstance(label, str) for label in labels) else []


def _cell(value: object) -> str:
    """Formats a cell as pandas writes it to a file. A float keeps all its digits."""
    is_nan = isinstance(value, float) and math.isnan(value)
    text = "" if value is None or is_nan else str(value)
    return "" if text in ("<NA>", "NaT") else _printable(text[:MAX_CELL_LENGTH])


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
            for index, row in enumerate(rows):
                label = labels[index] if labels else None
                writer.writerow(map(_cell, [label, *map(row.get, columns)]))
        ran = _programs.client(
            "sdk", "screen", "--decimal=point", *flags, str(study), str(table)
        )
    if ran.returncode:
        raise _programs.failure(ran.returncode, ran.stderr)
    return json.loads(ran.stdout)


def _warn(found: Any) -> None:
    """Warns about the rows that are left out, because `submit` returns no report."""
    lines = [
        f"row {number - FIRST_ROW} is left out as a summary, since {cause}"
        for number, cause in found["summaries"][:MAX_CAUSES]
    ]
    if lines:
        lines.append("if one is a run, add keep_rows=[ROW]; rows count from 0")
    if found["notes"]:
        lines += [
            f"{len(numbers)} left out where {cause}"
            for cause, numbers in found["failed"][:MAX_CAUSES]
        ]
    if lines := lines + found["notes"]:
        message = "\n  ".join(["in the earlier results:", *lines])
        warnings.warn(message, ModelWarning, stacklevel=caller())
