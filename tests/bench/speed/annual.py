"""Runs on real weather, against EnergyPlus and against the first release, and two models that once crawled."""

import json
from dataclasses import replace
from pathlib import Path

import programs
from measure import ROOT, Bench, Failure, Job, Measurement
from rows import CASES, Figure, Skipped, require

HOUSE = ROOT / "tests/samples/version_1/example_house.cdl"
ENERGIES = ("E_heat.kWh", "E_cool.kWh")


def given(path: Path | None, flag: str) -> Path:
    if path is None:
        raise Skipped(f"give {flag}")
    return path.resolve()


def on_weather(bench: Bench, model: Path, *flags: str) -> Job:
    return bench.cdl("run", model, "--inputs", str(given(bench.files.weather, "--weather")), *flags)


def energyplus(bench: Bench) -> Job:
    """Its script prints the time of the run, without that of starting Python, as `solve_s`."""
    script, weather = given(bench.files.energyplus, "--energyplus"), given(bench.files.weather, "--weather")
    command = [programs.energyplus_python(), str(script), str(weather)]

    def once() -> Measurement:
        run = bench.execute(command)
        report = json.loads(bench.output.read_text().splitlines()[-1])
        return replace(run, seconds=report["solve_s"], values={"heating": report["heating"]})

    return Job("energyplus 600", once)


def box(bench: Bench) -> list[Figure]:
    """The rough run's energies are held against those of the default one."""
    model, case = given(bench.files.models, "--models") / "box.cdl", ROOT / "examples/standard140/600.cdl"
    jobs = on_weather(bench, model), on_weather(bench, model, "--tolerance", "1e-4"), on_weather(bench, case)
    theirs, default, rough, shipped = bench.measure(energyplus(bench), *jobs)
    for column in ENERGIES:
        require(rough, column, default.values[column], 2e-3 * default.values[column])
    return [
        Figure("`box.cdl` / EnergyPlus", default.seconds / theirs.seconds, at_most=1),
        Figure("the same at tolerance 1e-4", rough.seconds / theirs.seconds, at_most=0.5),
        Figure("`600.cdl` / EnergyPlus", shipped.seconds / theirs.seconds, at_most=0.5),
    ]


def against_release(bench: Bench, model: Path, target: float) -> tuple[Measurement, Measurement, Figure]:
    old = on_weather(replace(bench, binary=given(bench.files.released, "--released")), model)
    ours, theirs = bench.measure(on_weather(bench, model), Job(f"released {old.label}", old.once))
    return ours, theirs, Figure("whole process / the release's", ours.seconds / theirs.seconds, at_most=target)


def house(bench: Bench) -> list[Figure]:
    """The release's meter has only four digits, so the answer is held against another method at a finer tolerance."""
    ours, _, figure = against_release(bench, HOUSE, 0.25)
    finer = on_weather(bench, HOUSE, "--method", "radau", "--tolerance", "1e-9").once().values["demand.kWh"]
    require(ours, "demand.kWh", finer, 1e-5 * finer)
    return [figure]


def heating_plant(bench: Bench) -> list[Figure]:
    ours, theirs, figure = against_release(bench, given(bench.files.models, "--models") / "heating_plant.cdl", 0.1)
    require(ours, "made.kWh", theirs.values["made.kWh"], 1e-4 * theirs.values["made.kWh"])
    return [figure]


def pipe_at_rest(bench: Bench) -> list[Figure]:
    [run] = bench.measure(bench.cdl("run", given(bench.files.models, "--models") / "pipe_at_rest.cdl"))
    return [Figure("equation evaluations", run.counts["equation_evaluations"], at_most=50_000)]


def vav(bench: Bench) -> list[Figure]:
    small, large = bench.measure(*(bench.cdl("run", CASES / "core/vav.cdl", "--set", f"n={n}") for n in (200, 2000)))
    if abs(large.values["T_supply"] - small.values["T_supply"]) > 0.01:
        raise Failure("the supply temperature of `vav.cdl` changes with the number of zones")
    return [Figure("2,000 zones / 200", large.seconds / small.seconds, at_most=13)]


ANNUAL_ROWS = {"box": box, "house": house, "heating-plant": heating_plant, "pipe-at-rest": pipe_at_rest, "vav": vav}
