"""Runs a program several times, and takes the medians of its time, its phases and its peak memory."""

import contextlib
import csv
import ctypes
import hashlib
import json
import os
import signal
import statistics
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[3]

# In seconds: programs are not run again once their runs have taken this long, and one is killed after that long.
PATIENCE = 20.0
TIMEOUT = 300.0
FEWEST_ROUNDS = 3
PR_SET_CHILD_SUBREAPER = 36


class Failure(Exception):
    """A run failed, or its answer is wrong."""


@dataclass
class Measurement:
    """One run, or the medians of several."""

    seconds: float
    peak_bytes: float
    phases: dict[str, float] = field(default_factory=dict)
    # The last row of a run, or a peer's `answer`.
    values: dict[str, float] = field(default_factory=dict)
    # What `--stats` wrote.
    counts: dict[str, Any] = field(default_factory=dict)
    # Of all that it wrote to standard output.
    digest: str = ""
    label: str = ""
    runs: int = 1


@dataclass
class Job:
    """A program with its arguments, which can be run again and again."""

    label: str
    once: Callable[[], Measurement]


@dataclass
class Files:
    """What some rows need, and the project does not hold."""

    weather: Path | None
    models: Path | None
    energyplus: Path | None
    released: Path | None


@dataclass
class Bench:
    """Where programs run, and the last measurement of each."""

    binary: Path
    scratch: Path
    repeats: int
    files: Files
    measurements: list[Measurement] = field(default_factory=list)

    def cdl(self, verb: str, model: Path, *flags: str) -> Job:
        """The whole process, with its results going to a file."""
        statistics_file = self.scratch / "stats.json"
        extra = ["--stats", str(statistics_file)] if verb == "run" else []

        def once() -> Measurement:
            run = self.execute([str(self.binary), verb, str(model), *flags, *extra])
            if verb == "run":
                run.counts = json.loads(statistics_file.read_text())
                run.phases = run.counts["seconds"]
            if verb in ("run", "sweep"):
                lines = self.output.read_text().splitlines()
                headings, last = csv.reader([lines[0], lines[-1]])
                run.values = dict(zip(headings, map(float, last), strict=True))
            return run

        shown = [Path(flag).name if os.path.isabs(flag) else flag for flag in flags]
        return Job(" ".join(["cdl", verb, model.stem, *shown]), once)

    def peer(self, name: str, program: tuple[str, ...], *arguments: str) -> Job:
        """A peer times itself, and prints `setup`, `solve` and `answer` as JSON on its last line."""

        def once() -> Measurement:
            run = self.execute([*program, *arguments])
            report = json.loads(self.output.read_text().splitlines()[-1])
            run.values = {"answer": report.pop("answer")}
            run.phases, run.seconds = report, sum(report.values())
            return run

        return Job(" ".join([name, *arguments]), once)

    @property
    def output(self) -> Path:
        """Where the last run's standard output is."""
        return self.scratch / "output"

    def measure(self, *jobs: Job) -> list[Measurement]:
        """The jobs take turns, so that a machine whose speed drifts slows them alike."""
        began, rounds = time.perf_counter(), [[job.once() for job in jobs]]
        # The time of a very short run is mostly noise.
        wanted = self.repeats * (5 if time.perf_counter() - began < 0.2 else 1)
        while len(rounds) < wanted and (len(rounds) < FEWEST_ROUNDS or time.perf_counter() - began < PATIENCE):
            rounds.append([job.once() for job in jobs])
        measured = [medians(job.label, runs) for job, runs in zip(jobs, zip(*rounds, strict=True), strict=True)]
        self.measurements += measured
        return measured

    def execute(self, command: list[str]) -> Measurement:
        """Linux counts a parent's memory in its child's peak, so a small shell starts the program and we adopt it."""
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        errors = self.scratch / "errors"
        with self.output.open("w") as stdout, errors.open("w") as stderr:
            began = time.perf_counter()
            shell = subprocess.Popen(
                ["sh", "-c", '"$@" &', "sh", *command], stdout=stdout, stderr=stderr, process_group=0
            )
        watchdog = threading.Timer(TIMEOUT, kill_group, [shell.pid])
        try:
            watchdog.start()
            shell.wait()
            _, status, usage = os.wait4(-shell.pid, 0)
            seconds = time.perf_counter() - began
        except KeyboardInterrupt:
            kill_group(shell.pid)
            raise
        finally:
            watchdog.cancel()
        if status != 0:
            ending = f"exit status {os.waitstatus_to_exitcode(status)}"
            raise Failure(f"`{' '.join(command)}` ended with {ending}: {errors.read_text().strip()[-300:]}")
        return Measurement(seconds, 1024 * usage.ru_maxrss, digest=hashlib.sha256(self.output.read_bytes()).hexdigest())


def medians(label: str, runs: Sequence[Measurement]) -> Measurement:
    first = runs[0]
    if any(run.values != first.values for run in runs):
        raise Failure(f"`{label}` gives different answers from run to run")
    return Measurement(
        seconds=statistics.median(run.seconds for run in runs),
        peak_bytes=statistics.median(run.peak_bytes for run in runs),
        phases={phase: statistics.median(run.phases[phase] for run in runs) for phase in first.phases},
        values=first.values,
        counts=first.counts,
        digest=first.digest,
        label=label,
        runs=len(runs),
    )


def kill_group(leader: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)
