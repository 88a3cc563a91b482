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
from measure import ROOT, Bench, Failure, Measurement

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

    def run(self, bench: Bench, size: int, *flags: str) -> Measurement:
        return self.checked(bench.cdl("run", self.path, "--set", f"n={size}", *flags), self.column)

    def check(self, bench: Bench, size: int) -> Measurement:
        return bench.cdl("check", self.path, "--set", f"n={size}")

    def casadi(self, bench: Bench, size: int) -> Measurement:
        return self.checked(bench.peer("casadi", (*programs.python_peers(), "casadi"), self.path.stem, str(size)))

    def checked(self, run: Measurement, column: str = "answer") -> Measurement:
        require(run, column, self.answer, self.error)
        return run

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
    ours, theirs = model.run(bench, size), model.casadi(bench, size)
    return [Figure("whole process / CasADi's set-up and solve", ours.seconds / theirs.seconds, at_most=target)]


def rod_against_diffsol(bench: Bench) -> list[Figure]:
    ours, theirs = ROD.run(bench, 10_000), ROD.checked(bench.peer("diffsol", programs.diffsol(), "rod", "10000"))
    return [Figure("integration / diffsol's", ours.phases["simulate"] / theirs.phases["solve"], at_most=0.7)]


def hires_against_diffsol(bench: Bench) -> list[Figure]:
    """Both give only the row at the end."""
    ours = HIRES.checked(bench.cdl("run", HIRES.path, "--every", "321.8122"), HIRES.column)
    theirs = HIRES.checked(bench.peer("diffsol", programs.diffsol(), "hires"))
    return [Figure("integration / diffsol's", ours.phases["simulate"] / theirs.phases["solve"], at_most=1.0)]


def check_against_rumoca(bench: Bench) -> list[Figure]:
    ours, theirs = ROD.check(bench, 10_000), bench.peer("rumoca", (*programs.python_peers(), "rumoca"), "rod", "10000")
    require(theirs, "answer", 10_000, 0)
    return [Figure("`cdl check` / rumoca's compile", ours.seconds / theirs.seconds, at_most=0.02)]


def scaling(model: Model, bench: Bench) -> list[Figure]:
    per_part, figures = model.equations_per_part(bench), []
    smallest = round(10_000 / per_part)
    for verb, measure in (("check", model.check), ("run", model.run)):
        runs = {size: measure(bench, size) for size in (smallest, 10 * smallest, 100 * smallest)}
        for (_, small), (size, large) in itertools.pairwise(runs.items()):
            step = f"{verb}, {size * per_part:,.0f} equations / a tenth as many"
            figures.append(Figure(f"{step}: time", large.seconds / small.seconds, at_most=13))
            figures.append(Figure(f"{step}: memory", large.peak_bytes / small.peak_bytes, at_most=11))
        each = runs[max(runs)].peak_bytes / (max(runs) * per_part)
        figures.append(Figure(f"{verb}: bytes for each equation", each, at_most=1000))
    return figures


def run_length(bench: Bench) -> list[Figure]:
    year, decade = BUILDING.run(bench, 20), bench.cdl("run", BUILDING.path, "--set", "n=20", "--to", "3650d")
    # The weather repeats, and the first year differs from the others only in its first days.
    require(decade, BUILDING.column, 10 * BUILDING.answer, 0.1 * BUILDING.answer)
    return [Figure("memory for ten years / for one", decade.peak_bytes / year.peak_bytes, at_most=SAME_MEMORY)]


def thermostats(bench: Bench) -> list[Figure]:
    def run(seconds: int) -> Measurement:
        measured = bench.cdl("run", CASES / "bench/thermostats.cdl", "--set", "n=1000", "--to", str(seconds))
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
    room = ROOT / "examples/room.cdl"
    one, two = (bench.cdl("sweep", room, "--vary", "T_air=280:300:1000", "--jobs", jobs) for jobs in ("1", "2"))
    if one.digest != two.digest:
        raise Failure("the rows of the sweep depend on `--jobs`")
    for column, value in bench.cdl("run", room, "--set", "T_air=300").values.items():
        require(two, column, value, 1e-9 * abs(value))
    return [Figure("1,000 runs: time on one core / on two", one.seconds / two.seconds, at_least=1.7)]


def house(bench: Bench) -> list[Figure]:
    """No peer reads its weather, so the answer is held against another method at a hundredth of the tolerance."""
    if bench.weather is None:
        raise Skipped("name an EPW file with --weather")
    year = (ROOT / "examples/house.cdl", "--inputs", str(bench.weather.resolve()), "--to", "365d", "--every", "1h")
    run, finer = bench.cdl("run", *year), bench.cdl("run", *year, "--method", "radau", "--tolerance", "1e-8")
    for column, value in finer.values.items():
        require(run, column, value, 1e-2 * (1 + abs(value)))
    return [Figure("seconds for a year, whole process", run.seconds)]


def plant(bench: Bench) -> list[Figure]:
    """The answers are those that its case file expects at the end of a plain run."""
    path = CASES / "bench/plant.cdl"
    run = bench.cdl("run", path)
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
    "house": house,
    "plant": plant,
}
