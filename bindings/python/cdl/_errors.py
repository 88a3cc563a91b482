"""Exceptions and warnings, which carry the diagnostics of the command line."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import FrameType
from typing import TYPE_CHECKING, TypeVar, cast

if TYPE_CHECKING:
    from ._results import Result

T = TypeVar("T")


@dataclass(frozen=True)
class Diagnostic:
    """One message, with the keys of `cdl check --json`. One that has no place in a model has no code either."""

    severity: str
    message: str
    text: str
    """All of it, as the command shows it."""
    code: str | None = None
    file: str | None = None
    line: int | None = None
    column: int | None = None
    help: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.text


class Error(Exception):
    """What all the exceptions of this package are."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        super().__init__(tuple(diagnostics))
        self.diagnostics = tuple(diagnostics)

    @property
    def diagnostic(self) -> Diagnostic:
        """The first of the diagnostics."""
        return self.diagnostics[0]

    def __str__(self) -> str:
        return "\n".join(own.text for own in self.diagnostics)


class UsageError(Error, ValueError):
    """An argument makes no sense for this model."""


class ModelError(Error):
    """The model is at fault."""


class DataError(Error):
    """A file or a frame cannot be used."""


class RunError(Error):
    """A run cannot start or go on."""

    result: Result | None = None
    """The rows before the failure, if it was that of `Model.run`."""


class ConvergenceError(Error):
    """A fit or a search for an optimum has no result."""


class ModelWarning(UserWarning):
    """A warning of the command line."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic


_EXCEPTIONS: dict[str, type[Error]] = {
    "usage": UsageError,
    "model": ModelError,
    "data": DataError,
    "run": RunError,
    "convergence": ConvergenceError,
}


def sentence(message: str, severity: str = "error") -> Diagnostic:
    return Diagnostic(severity, message, message)


def warn(diagnostic: Diagnostic) -> None:
    """Warns at the line that called this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(ModelWarning(diagnostic), stacklevel=level)


def answer(reply: tuple[T | None, str | None, list[str]], rows: Callable[[T], Result] | None = None) -> T:
    """The value of a native call, after its warnings. `rows` makes a result of what a failed run has given."""
    value, failure, messages = reply
    diagnostics = [_diagnostic(message) for message in messages]
    for diagnostic in diagnostics:
        if diagnostic.severity == "warning":
            warn(diagnostic)
    if failure is None:
        return cast(T, value)
    error = _EXCEPTIONS.get(failure, Error)([own for own in diagnostics if own.severity == "error"])
    if isinstance(error, RunError) and rows and value is not None:
        error.result = rows(value)
    raise error


def _diagnostic(message: str) -> Diagnostic:
    entry = json.loads(message)
    if "code" not in entry:
        return sentence(entry["message"], entry["severity"])
    keys = ("severity", "message", "text", "code", "file", "line", "column")
    return Diagnostic(**{key: entry[key] for key in keys}, help=tuple(entry["help"]))
