"""The keywords of this package, and the flags of the command line that they stand for."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._frames import as_csv, spelled

if TYPE_CHECKING:
    import pandas as pd

Value: TypeAlias = ArrayLike | datetime.timedelta
"""A number, a truth value, a text with a unit such as "21degC", or an array."""
Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64
Moment: TypeAlias = Duration | datetime.date | np.datetime64
Names: TypeAlias = str | Iterable[str]
Data: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pd.Series[Any] | Mapping[str, Any]"
Ranges: TypeAlias = Names | Mapping[str, tuple[float | str | None, float | str | None] | None]


class Changes(TypedDict, total=False):
    """What changes a model without editing it."""

    set: Mapping[str, Value]
    fix: Mapping[str, Value]
    free: Names
    inputs: Data | Sequence[Data]


class Solving(Changes, total=False):
    from_: Moment
    to: Moment
    tolerance: float
    method: Literal["bdf", "radau", "rk45", "rk8", "euler", "heun", "rk4"]
    step: Duration


class Course(Solving, total=False):
    steady: bool


class Reporting(Solving, total=False):
    report: Names


class Run(Course, Reporting, total=False):
    every: Duration
    at: Moment | Iterable[Moment] | os.PathLike[str]
    dates: bool


class Flags:
    """The flags of one call, and the texts that stand in for files in it."""

    def __init__(self, earlier: Sequence[str] = ()) -> None:
        self.list = list(earlier)
        self.memory: dict[str, str] = {}

    def add(self, name: str, value: Any) -> None:
        """Nothing is added for `None` and `False`."""
        flag = "--" + name.rstrip("_").replace("_", "-")
        if value is True:
            self.list.append(flag)
        elif value is not None and value is not False:
            self.list.append(f"{flag}={spelled(value)}")

    def add_keywords(self, keywords: Mapping[str, Any], kind: type) -> Flags:
        for name, value in keywords.items():
            if name not in kind.__annotations__:
                raise TypeError(f"unexpected keyword `{name}`; the options are {', '.join(kind.__annotations__)}")
            if value is None:
                continue
            if name in ("set", "fix"):
                self.add_each(name, (f"{own}={value_text(given)}" for own, given in value.items()))
            elif name in ("free", "report"):
                self.add_each(name, value)
            elif name == "inputs":
                self.add_data(name, value)
            elif name == "at":
                self.add(name, os.fspath(value) if isinstance(value, os.PathLike) else listed(value))
            else:
                self.add(name, bool(value) if name in ("steady", "dates") else value)
        return self

    def add_each(self, name: str, values: Names) -> None:
        for value in names(values):
            self.add(name, value)

    def add_data(self, name: str, data: Data | Sequence[Data]) -> None:
        for one in data if isinstance(data, list | tuple) else [data]:
            self.add(name, self.file_of(name, one))

    def add_ranges(self, ranges: Ranges) -> None:
        if not isinstance(ranges, Mapping):
            return self.add_each("vary", ranges)
        for name, ends in ranges.items():
            texts = [] if ends is None else ["" if end is None else spelled(end) for end in ends]
            self.add("vary", f"{name}={':'.join(texts)}" if texts else name)

    def file_of(self, name: str, data: Any) -> str:
        if isinstance(data, str | os.PathLike):
            return str(os.fspath(data))
        # The frames that the model was loaded with keep their names.
        count = sum(flag.startswith(f"--{name}=<") for flag in self.list)
        file = f"<{name} {count + 1}>"
        self.memory[file] = as_csv(data, has_times=name != "cases")
        return file


def names(values: Names) -> list[str]:
    return [values] if isinstance(values, str) else list(values)


def listed(values: Any) -> str:
    """With commas between them, unless it is one already."""
    is_one = isinstance(values, str) or not isinstance(values, Iterable)
    return spelled(values) if is_one else ",".join(spelled(value) for value in values)


def value_text(value: Any) -> str:
    if isinstance(value, str | float) or np.ndim(value) == 0:
        return spelled(value)
    return "{" + listed(np.asarray(value, dtype=object).ravel()) + "}"
