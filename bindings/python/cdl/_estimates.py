"""What fits and searches for an optimum find. The fields are the keys of the commands' JSON."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._results import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Parameter:
    value: float
    unit: str | None
    start: float
    bound: str | None
    """`"lower"` or `"upper"`, if one holds it."""
    first_value: bool
    standard_error: float | None = None


@dataclass(frozen=True)
class Agreement:
    """How near the model is to one measurement. `cv_rmse` and `nmbe` are shares of its mean."""

    count: int
    rmse: float
    cv_rmse: float | None
    nmbe: float | None
    unit: str | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """One measurement of one file, beside the fitted model."""

    file: str
    name: str
    unit: str | None
    across: str
    """What `at` holds: `"time"`, the one input in which the cases differ, or `"line"`."""
    at: Array
    measured: Array
    model: Array


@dataclass(frozen=True)
class Condition:
    condition: str
    left: float | None
    right: float | None
    unit: str | None
    active: bool


class _Found:
    def __init__(self, found: dict[str, Any]) -> None:
        self.parameters = {name: Parameter(**entry) for name, entry in found["parameters"].items()}
        self.runs: int = found["runs"]
        self.failed_runs: int = found["failed_runs"]
        self._text: str = found["text"]

    @property
    def values(self) -> dict[str, float]:
        """The inputs and constants, as `set=` takes them. First values are in `parameters` alone."""
        return {name: own.value for name, own in self.parameters.items() if not own.first_value}

    def to_pandas(self) -> pd.DataFrame:
        """A row for each parameter."""
        import pandas as pd

        return pd.DataFrame([asdict(own) for own in self.parameters.values()], index=list(self.parameters))

    def __repr__(self) -> str:
        return self._text.rstrip()


class Fit(_Found):
    """It prints as `cdl fit` does."""

    def __init__(self, text: str) -> None:
        found = json.loads(text)
        super().__init__(found)
        self.sum_of_squares: float = found["sum_of_squares"]
        self.degrees_of_freedom: int = found["degrees_of_freedom"]
        self.measurements = {name: Agreement(**entry) for name, entry in found["measurements"].items()}
        self.indistinguishable: list[list[str]] = found["indistinguishable"]
        self.correlations: Array = np.array(found["correlations"], dtype=np.float64)
        """In the order of the parameters, with NaN where there is none."""
        self.comparisons = [
            Comparison(own["file"], own["name"], own["unit"], own["across"], *np.array(own["samples"]).T)
            for own in found["comparisons"]
        ]


class Optimum(_Found):
    """It prints as `cdl optimize` does."""

    def __init__(self, text: str) -> None:
        found = json.loads(text)
        super().__init__(found)
        self.objective: float = found["objective"]
        self.unit: str | None = found["unit"]
        self.conditions = [Condition(**entry) for entry in found["conditions"]]
        self.search: str = found["search"]
