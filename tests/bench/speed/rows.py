"""What is measured, the target for each figure, and the answers that count as right."""

import itertools
import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import programs
from measure import ROOT, Bench, Failure, Job, Measurement

CASES = ROOT / "tests" / "cases"


class Skipped(Exception):
    """A row needs something that was not given."""


@dataclass
class Figure:
    measure: str
    value: float
    at_most: float | None = None
    at_least: float | None = None


@dataclass
class Model:
    """A model whose size is its constant `n`. At the sizes used here, `column` ends within `error` of `answer`."""

    path: Path
    column: str
    answer: float
    error: float

    def run(self, bench: Bench, size: int) -> Job:
        return self.checked(bench.cdl("run", self.path, "--set", f"n={size}"), self.column)

    def check(self, bench: Bench, size: int) -> Job:
        return bench.cdl("check", self.path, "--set", f"n={size}")

    def casadi(self, bench: Bench, size: int) -> Job:
        return self.checked(bench.peer("casadi", (*programs.python_peers(), "casadi"), self.path.stem, str(size)))

    def checked(self, job: Job, column: str = "answer") -> Job:
        def once() -> Measurement:
            run = job.once()
            run.label = job.label
            require(run, column, self.answer, self.error)
            return run

        return Job(job.label, once)

    def equations_per_part(self, bench: Bench) -> float:
        def equations(size: int) -> int:
            bench.execute([str(bench.binary), "structure", str(self.path), "--set", f"n={size}", "--json"])
            return int(json.loads(bench.output.read_text())["equations"])

        return (equations(20) - equations(10)) / 10


# The answers for the rod and the grid are CasADi's, at n = 10,000 and n = 100. The others are those of the case files.
ROD = Model(CASES / "core/rod.cdl", "T_hot", 391.932, 0.01)
LADDER = Model(CASES / "bench/ladder.cdl", "v", -0.4495283992, 1e-4)
BUILDING = Model(CASES / "bench/building.cdl", "kWh", 15736.66035, 50)
GRID = Model(CASES / "bench/grid.cdl", "through", 3.8666914, 1e-5)
HIRES = Model(CASES / "core/hires.cdl", "y[6]", 0.6238968252742796e-2, 1e-6)

# Peak memory is counted in pages, and differs by a few of them from run to run.
SAME_MEMORY = 1.05


def against_casadi(model: Model, size: int, target: float, bench: Bench) -> list[Figure]:
    ours, theirs = bench.measure(model.run(bench, size), model.casadi(bench, size))
    return [Figure("whole process / CasADi's set-up and solve", ours.seconds / theirs.seconds, at_most=target)]


def rod_against_diffsol(bench: Bench) -> list[Figure]:
    peer = ROD.checked(bench.peer("diffsol", programs.diffsol(), "rod", "10000"))
    ours, theirs = bench.measure(ROD.run(bench, 10_000), peer)
    return [Figure("integration / diffsol's", ours.phases["simulate"] / theirs.phases["solve"], at_most=0.7)]


def hires_against_diffsol(bench: Bench) -> list[Figure]:
    """Both give only the row at the end."""
    ours, theirs = bench.measure(
        HIRES.checked(bench.cdl("run", HIRES.path, "--every", "321.8122"), HIRES.column),
        HIRES.checked(bench.peer("diffsol", programs.diffsol(), "hires")),
    )
    return [Figure("integration / diffsol's", ours.phases["simulate"] / theirs.phases["solve"], at_most=1.0)]


def check_against_rumoca(bench: Bench) -> list[Figure]:
    peer = bench.peer("rumoca", (*programs.python_peers(), "rumoca"), "rod", "10000")
    ours, theirs = bench.measure(ROD.check(bench, 10_000), peer)
    require(theirs, "answer", 10_000, 0)
    return [Figure("`cdl check` / rumoca's compile", ours.seconds / theirs.seconds, at_most=0.02)]


def scaling(model: Model, bench: Bench) -> list[Figure]:
    per_part, figures = model.equations_per_part(bench), []
    smallest = round(10_000 / per_part)
    for verb, job in (("check", model.check), ("run", model.run)):
        sizes = (smallest, 10 * smallest, 100 * smallest)
        runs = dict(zip(sizes, bench.measure(*(job(bench, size) for size in sizes)), strict=True))
        for (_, small), (size, large) in itertools.pairwise(runs.items()):
            step = f"{verb}, {size * per_part:,.0f} equations / a tenth as many"
            figures.append(Figure(f"{step}: time", large.seconds / small.seconds, at_most=13))
            figures.append(Figure(f"{step}: memory", large.peak_bytes / small.peak_bytes, at_most=11))
        each = runs[max(runs)].peak_bytes / (max(runs) * per_part)
        figures.append(Figure(f"{verb}: bytes for each equation", each, at_most=1000))
    return figures


def run_length(bench: Bench) -> list[Figure]:
    longer = bench.cdl("run", BUILDING.path, "--set", "n=20", "--to", "3650d")
    year, decade = bench.measure(BUILDING.run(bench, 20), longer)
    # The weather repeats, and the first year differs from the others only in its first days.
    require(decade, BUILDING.column, 10 * BUILDING.answer, 0.1 * BUILDING.answer)
    return [Figure("memory for ten years / for one", decade.peak_bytes / year.peak_bytes, at_most=SAME_MEMORY)]


def thermostats(bench: Bench) -> list[Figure]:
    def run(seconds: int) -> Measurement:
        job = bench.cdl("run", CASES / "bench/thermostats.cdl", "--set", "n=1000", "--to", str(seconds))
        [measured] = bench.measure(job)
        exact = sum(zone_temperature(1e4 * (1 + zone / 1000), seconds) for zone in range(1, 1001)) / 1000
        require(measured, "T_mean", exact, 1e-2)
        return measured

    before_any, short, long = run(100), run(3_000), run(30_000)
    events = long.counts["events"]
    return [
        Figure(f"plans made for {events:,} events", long.counts["plans"] - before_any.counts["plans"], at_most=0),
        Figure("memory for a run ten times as long", long.peak_bytes / short.peak_bytes, at_most=SAME_MEMORY),
        Figure("microseconds for each event, with its steps", 1e6 * long.phases["simulate"] / events),
    ]


def zone_temperature(time_constant: float, time: float) -> float:
    """The closed form for `thermostats.cdl`: from 20, a zone heads for 0 until 19 and for 30 until 21, in turn."""
    start, (goal, limit), other = 20.0, (0, 19), (30, 21)
    while (phase := time_constant * math.log((start - goal) / (limit - goal))) < time:
        time, start, (goal, limit), other = time - phase, limit, other, (goal, limit)
    return goal + (start - goal) * math.exp(-time / time_constant)


def sweep(bench: Bench) -> list[Figure]:
    """Two processes that share nothing show how much of a second core the machine has to give at the time."""
    room, vary = ROOT / "examples/room.cdl", ("--vary", "T_air=280:300:1000")
    halves = 'for part in 1/2 2/2; do "$@" --jobs 1 --part $part >/dev/null & done; wait'
    command = ["sh", "-c", halves, "sh", str(bench.binary), "sweep", str(room), *vary]
    one, two, apart, last = bench.measure(
        bench.cdl("sweep", room, *vary, "--jobs", "1"),
        bench.cdl("sweep", room, *vary, "--jobs", "2"),
        Job("cdl sweep room, as two processes", lambda: bench.execute(command)),
        bench.cdl("run", room, "--set", "T_air=300"),
    )
    if one.digest != two.digest:
        raise Failure("the rows of the sweep depend on `--jobs`")
    for column, value in last.values.items():
        require(two, column, value, 1e-9 * abs(value))
    return [
        Figure("1,000 runs: time on one core / on two", one.seconds / two.seconds, at_least=1.7),
        Figure("the same, with half in each of two processes", one.seconds / apart.seconds),
    ]


def plant(bench: Bench) -> list[Figure]:
    """The answers are those that its case file expects at the end of a plain run."""
    path = CASES / "bench/plant.cdl"
    [run] = bench.measure(bench.cdl("run", path))
    plain = path.read_text().partition("//$ run\n")[2].partition("//$")[0]
    expected = re.findall(r"//> (\S+) @ end = (\S+) ~ (\S+)", plain)
    if not expected:
        raise Failure(f"`{path.name}` has no answer to check")
    for column, value, error in expected:
        require(run, column, float(value), float(error))
    return [
        Figure("seconds, whole process", run.seconds),
        Figure(
            "nanoseconds for each equation evaluated", 1e9 * run.phases["simulate"] / run.counts["equation_evaluations"]
        ),
    ]


def require(run: Measurement, column: str, answer: float, error: float) -> None:
    if not abs(run.values.get(column, math.nan) - answer) <= error:
        raise Failure(f"`{run.label}` gives {column} = {run.values.get(column)}, not {answer} within {error}")


ROWS: dict[str, Callable[[Bench], list[Figure]]] = {
    "rod-10k": partial(against_casadi, ROD, 10_000, 0.25),
    "rod-100k": partial(against_casadi, ROD, 100_000, 0.25),
    "building": partial(against_casadi, BUILDING, 20, 0.25),
    "ladder": partial(against_casadi, LADDER, 10_000, 0.25),
    "grid": partial(against_casadi, GRID, 100, 1.0),
    "rod-diffsol": rod_against_diffsol,
    "hires": hires_against_diffsol,
    "check": check_against_rumoca,
    "scale-rod": partial(scaling, ROD),
    "scale-ladder": partial(scaling, LADDER),
    "run-length": run_length,
    "thermostats": thermostats,
    "sweep": sweep,
    "plant": plant,
}
