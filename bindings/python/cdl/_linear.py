"""A model, linearised."""

from __future__ import annotations

import json
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ._errors import RunError, sentence
from ._results import Array


@dataclass(frozen=True, eq=False)
class Linearization:
    """For small changes x of the states and u of the inputs, `der(x) = A x + B u`, and the outputs are `C x + D u`."""

    A: Array
    B: Array
    C: Array
    D: Array
    states: dict[str, float]
    """Each with its value at the point, in the order of the matrices. So are the inputs and the outputs."""
    inputs: dict[str, float]
    outputs: dict[str, float]
    eigenvalues: NDArray[np.complex128]
    time: float
    notes: list[str]
    """What the linear model leaves out."""
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


def linearization(text: str) -> Linearization:
    found = json.loads(text)
    if any(found[name] is None for name in "ABCD"):
        raise RunError([sentence("; ".join(found["notes"]))])

    def matrix(name: str, rows: str, columns: str) -> Array:
        return np.array(found[name], dtype=np.float64).reshape(len(found[rows]), len(found[columns]))

    def point(kind: str) -> dict[str, float]:
        return dict(zip(found[f"{kind}s"], found[f"{kind}_values"], strict=True))

    return Linearization(
        A=matrix("A", "states", "states"),
        B=matrix("B", "states", "inputs"),
        C=matrix("C", "outputs", "states"),
        D=matrix("D", "outputs", "inputs"),
        states=point("state"),
        inputs=point("input"),
        outputs=point("output"),
        eigenvalues=np.array([complex(own["real"], own["imaginary"]) for own in found["eigenvalues"]], dtype=complex),
        time=found["time"],
        notes=found["notes"],
        _text=found["text"],
    )
