"""Frames and dictionaries of columns as CSV, so that they are read by the rules for files."""

from __future__ import annotations

import csv
import datetime
import io
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import DataError, sentence

_TIME = re.compile(r"(?i:time|date|datetime|timestamp)\b|t$|t *[\[(] *(s|min|h|d) *[\])]$")


def as_csv(table: Any, has_times: bool = True) -> str:
    columns = list(table.items()) if isinstance(table, Mapping) else _columns_of_frame(table, has_times)
    cells = [_cells(name, values) for name, values in columns]
    if len({len(own) for own in cells}) > 1:
        lengths = ", ".join(f"`{name}` has {len(own)}" for (name, _), own in zip(columns, cells, strict=True))
        raise DataError([sentence(f"the columns differ in length: {lengths}")])
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(name for name, _ in columns)
    writer.writerows(zip(*cells, strict=True))
    return text.getvalue()


def _columns_of_frame(table: Any, has_times: bool) -> list[tuple[str, Any]]:
    """An index with no name is the time, unless it only counts the rows or a column says that it holds the time."""
    if not hasattr(table, "index") or not hasattr(table, "to_csv"):
        raise TypeError(f"data is a path, a pandas frame or a dictionary of columns, not a {type(table).__name__}")
    frame = table.to_frame() if hasattr(table, "to_frame") else table
    columns, index = [(str(name), values) for name, values in frame.items()], frame.index
    if any(name is not None for name in index.names):
        levels = [(str(name or ""), index.get_level_values(at)) for at, name in enumerate(index.names)]
        return [own for own in levels if own[0] not in frame.columns] + columns
    counts_rows = type(index).__name__ == "RangeIndex" and index.step == 1
    if counts_rows or not has_times or any(_TIME.match(name) for name, _ in columns):
        return columns
    return [("time", index), *columns]


def _cells(name: str, values: Any) -> list[str]:
    if isinstance(values, str) or np.ndim(values) != 1:
        raise DataError([sentence(f"the column `{name}` is not a list of values")])
    return [_cell(value) for value in values]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else float.__repr__(value)
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    return spelled(value)


def spelled(value: Any) -> str:
    """A scalar as the command line and files take it."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, np.timedelta64):
        return repr(float(value / np.timedelta64(1, "s")))
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ")
    return repr(float(value)) if isinstance(value, float | np.floating) else str(value)
