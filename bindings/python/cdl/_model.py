"""Loading a model, and all that starts from one."""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._errors import RunError, UsageError, answer, sentence, warn
from ._estimates import Fit, Optimum
from ._flags import Changes, Course, Data, Duration, Flags, Moment, Names, Ranges, Reporting, Run, listed
from ._linear import Linearization
from ._results import Result, Sweep
from ._simulation import Simulation

if TYPE_CHECKING:
    from typing_extensions import Unpack

_PICKLE_VERSION = 1


def load(path: str | os.PathLike[str], **changes: Unpack[Changes]) -> Model:
    """Reads and checks a model, with its libraries and tables. The changes hold for all that is done with it."""
    return _load(os.fspath(path), Flags().add_keywords(changes, Changes))


def loads(text: str, path: str | os.PathLike[str] = "<model>", **changes: Unpack[Changes]) -> Model:
    """The same for a text, as if it were the file at `path`."""
    flags = Flags().add_keywords(changes, Changes)
    flags.memory[os.fspath(path)] = text
    return _load(os.fspath(path), flags)


def _load(path: str, flags: Flags) -> Model:
    return Model(answer(_native.load(path, flags.list, flags.memory)), flags.list)


class Model:
    """A checked model, from `load` or `loads`.

    It never changes, so threads can share it. It holds the files that it was made from, and pickles with them.
    """

    def __init__(self, source: _native.Source, flags: Sequence[str]) -> None:
        self._source = source
        self._flags = list(flags)

    @property
    def name(self) -> str:
        return str(self._description["name"])

    @property
    def inputs(self) -> dict[str, float]:
        """Each with its value, which is NaN if it has none."""
        return {name: float(value) for name, value, _ in self._description["inputs"]}

    @property
    def columns(self) -> list[str]:
        """Those that a run gives after `time`."""
        return [name for name, _ in self._description["columns"]]

    @property
    def units(self) -> dict[str, str | None]:
        """Those of the inputs and the columns."""
        return {name: unit for name, *_, unit in self._description["inputs"] + self._description["columns"]}

    def run(self, **options: Unpack[Run]) -> Result:
        """Simulates, as `cdl run` does."""
        flags = self._with(options, Run)
        return Result(answer(self._source.run(flags.list, flags.memory), Result))

    def steady(self, **options: Unpack[Reporting]) -> dict[str, float]:
        """The columns in the steady state."""
        flags = self._with(options, Reporting)
        flags.add("steady", True)
        result = Result(answer(self._source.run(flags.list, flags.memory)))
        return {name: float(values[0]) for name, values in result.items() if name != "time"}

    def start(self, **options: Unpack[Course]) -> Simulation:
        """A simulation that stands at its start. With `steady=True` it sets out from the steady state."""
        return self._start(options, rests=False)

    def linearize(
        self, input: Names = (), output: Names = (), *, at: Moment | None = None, **options: Unpack[Course]
    ) -> Linearization:
        """The linear model at the start, `at` a time, or in the `steady` state."""
        simulation = self._start(options, rests=at is None)
        if at is not None:
            simulation.run_to(at)
            if simulation.stopped is not None:
                raise RunError([sentence(f"the run stops at time {simulation.time:g}")])
        return simulation.linearize(input, output)

    def sweep(
        self,
        vary: Mapping[str, str | Iterable[Any]] | None = None,
        *,
        cases: Data | None = None,
        final: bool = False,
        jobs: int | None = None,
        **options: Unpack[Run],
    ) -> Sweep:
        """One run for each combination of the values in `vary`, and each row of `cases`, on all cores.

        Runs that fail give a warning and no rows, and are listed in the result's `failures`.
        """
        flags = self._with(options, Run)
        flags.add_each("vary", (f"{name}={listed(values)}" for name, values in (vary or {}).items()))
        flags.add("cases", None if cases is None else flags.file_of("cases", cases))
        flags.add("final", bool(final))
        flags.add("jobs", jobs)
        sweep = Sweep(answer(self._source.sweep(flags.list, flags.memory)))
        if sweep.failures:
            run, values, reason = sweep.failures[0]
            message = f"{len(sweep.failures)} of the runs failed; the first is run {run}, with {values}: {reason}"
            warn(sentence(message, "warning"))
        return sweep

    def fit(
        self,
        data: Data | Sequence[Data],
        vary: Ranges,
        *,
        weight: Mapping[str, float | str] | None = None,
        jobs: int | None = None,
        max_runs: int | None = None,
        **options: Unpack[Course],
    ) -> Fit:
        """Finds the values with which the model comes closest to the measurements in `data`, as `cdl fit` does."""
        flags = self._searching(options, vary, jobs, max_runs)
        flags.add_data("data", data)
        flags.add_each("weight", (f"{name}={listed(own)}" for name, own in (weight or {}).items()))
        return Fit(answer(self._source.fit(flags.list, flags.memory)))

    def optimize(
        self,
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        vary: Ranges,
        subject_to: Names = (),
        search: Literal["gradient", "direct"] | None = None,
        every: Duration | None = None,
        jobs: int | None = None,
        max_runs: int | None = None,
        **options: Unpack[Course],
    ) -> Optimum:
        """Finds the values with which an expression in the last row is least or greatest, as `cdl optimize` does."""
        flags = self._searching(options, vary, jobs, max_runs)
        for name, value in {"minimize": minimize, "maximize": maximize, "search": search, "every": every}.items():
            flags.add(name, value)
        flags.add_each("subject_to", subject_to)
        return Optimum(answer(self._source.optimize(flags.list, flags.memory)))

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        fmi: Literal[2, 3],
        input: Names = (),
        report: Names = (),
        **options: Unpack[Course],
    ) -> None:
        """Writes a Co-Simulation FMU, as `cdl export` does."""
        flags, target = self._with(options, Course), Path(path)
        flags.add("fmi", fmi)
        flags.add_each("input", input)
        flags.add_each("report", report)
        if target.suffix.lower() != ".fmu":
            raise UsageError([sentence(f"`{target}` should end in `.fmu`")])
        archive = answer(self._source.export(flags.list, flags.memory))
        unfinished = target.with_name(f".cdl-{uuid.uuid4().hex}")
        try:
            unfinished.write_bytes(archive)
            unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)

    def __getstate__(self) -> dict[str, Any]:
        index, contents = self._source.parts()
        return {"version": _PICKLE_VERSION, "index": index, "contents": contents, "flags": self._flags}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != _PICKLE_VERSION:
            raise ValueError(f"the model was stored in version {state['version']}, by a later cdl")
        self._source, self._flags = _native.Source(state["index"], state["contents"]), state["flags"]

    def __repr__(self) -> str:
        return f"<cdl.Model {self.name}>"

    @cached_property
    def _description(self) -> Any:
        return json.loads(answer(self._source.describe(self._flags)))

    def _with(self, options: Mapping[str, Any], kind: type) -> Flags:
        return Flags(self._flags).add_keywords(options, kind)

    def _start(self, options: Course, rests: bool) -> Simulation:
        flags = self._with(options, Course)
        return Simulation(answer(self._source.start(flags.list, flags.memory, rests)))

    def _searching(self, options: Course, vary: Ranges, jobs: int | None, max_runs: int | None) -> Flags:
        flags = self._with(options, Course)
        flags.add_ranges(vary)
        flags.add("jobs", jobs)
        flags.add("max_runs", max_runs)
        return flags
