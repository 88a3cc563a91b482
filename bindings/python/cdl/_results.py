"""The rows of runs and sweeps."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Array: TypeAlias = NDArray[np.float64]


class Event(NamedTuple):
    time: float
    what: str


class FailedRun(NamedTuple):
    run: int
    values: dict[str, float]
    reason: str


class Table(Mapping[str, Array]):
    """Columns by their headings. The name of an array gives its elements together, with an axis for each index."""

    def __init__(self, columns: dict[str, Array], units: Mapping[str, str | None], dates: list[str] | None) -> None:
        self._columns = columns
        self.units: dict[str, str | None] = {name: "s" if name == "time" else units.get(name) for name in columns}
        self.dates = dates
        """The date of each row, if `dates=True` asked for them."""

    @property
    def time(self) -> Array:
        return self._columns["time"]

    def __getitem__(self, name: str) -> Array:
        if name in self._columns:
            return self._columns[name]
        elements = [own for own in self._columns if re.fullmatch(re.escape(name) + r"\[[\d,]+\]", own)]
        if not elements:
            shown = ", ".join(list(self._columns)[:12])
            raise KeyError(f"there is no column `{name}` among {shown}; `report=` asks for others")
        rows = np.stack([self._columns[own] for own in elements], axis=-1)
        return rows.reshape(len(rows), *shape_of(elements))

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table) or list(self) != list(other):
            return False
        return all(np.array_equal(self[name], other[name], equal_nan=True) for name in self)

    def __repr__(self) -> str:
        more = ", ..." if len(self) > 12 else ""
        return f"<cdl.{type(self).__name__} of {len(self.time)} rows: {', '.join(list(self)[:12])}{more}>"

    def _frame(self) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(self._columns)
        if self.dates is not None:
            frame.insert(list(self).index("time") + 1, "date", pd.to_datetime(self.dates, format="ISO8601"))
        frame.attrs["units"] = dict(self.units)
        return frame


class Result(Table):
    """The rows of one run. The first column is `time`."""

    def __init__(self, table: tuple[str, bytes]) -> None:
        about = json.loads(table[0])
        headings = ["time", *(heading for heading, _ in about["columns"])]
        super().__init__(_columns(headings, table[1]), dict(about["columns"]), about["dates"])
        self.events = [Event(*event) for event in about["events"]]
        self.stopped: str | None = about["stopped"]
        """The message of the `stop` that ended the run, which may be empty."""
        self.statistics: dict[str, Any] = about["statistics"]

    def to_pandas(self) -> pd.DataFrame:
        """A frame indexed by the time, or by the dates if they were asked for. Its `attrs` hold the units."""
        frame = self._frame()
        return frame.set_index("time") if self.dates is None else frame.drop(columns="time").set_index("date")


class Sweep(Table):
    """The rows of all the runs, with the columns of `cdl sweep`: `run`, the varied names, `time`, and the model's."""

    def __init__(self, table: tuple[str, bytes]) -> None:
        about = json.loads(table[0])
        self.varied: list[str] = about["varied"]
        headings = ["run", *self.varied, "time", *about["headings"]]
        super().__init__(_columns(headings, table[1]), dict(about["units"]), about["dates"])
        runs = self["run"].astype(int) - 1
        self.labels: dict[str, list[str]] = {name: [texts[run] for run in runs] for name, texts in about["labels"]}
        """The texts of the cases, for each row."""
        self.failures = [
            FailedRun(run, dict(zip(self.varied, values, strict=True)), reason)
            for run, values, reason in about["failures"]
        ]
        """The runs that failed, and so have no rows."""

    def to_pandas(self) -> pd.DataFrame:
        """A frame with all the columns, labels included. Its `attrs` hold the units."""
        frame = self._frame()
        frame["run"] = frame["run"].astype(int)
        for at, (name, texts) in enumerate(self.labels.items()):
            frame.insert(1 + at, name, texts)
        return frame


def shape_of(headings: Iterable[str]) -> tuple[int, ...]:
    """That of the array whose elements these are, or one axis if they are not all of it."""
    indices = [re.search(r"\[([\d,]+)\]$", heading) for heading in headings]
    shape = tuple(int(index) for index in indices[-1][1].split(",")) if indices and indices[-1] else ()
    return shape if shape and np.prod(shape) == len(indices) else (len(indices),)


def _columns(headings: list[str], numbers: bytes) -> dict[str, Array]:
    columns = np.frombuffer(numbers, dtype=np.float64).reshape(-1, len(headings)).T.copy()
    return dict(zip(headings, columns, strict=True))
