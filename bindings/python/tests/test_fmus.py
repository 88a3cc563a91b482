"""Exported FMUs, as FMPy sees them."""

import io
import re
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Literal, cast

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose, assert_array_equal
from support import HUT, ROOM, ROOT, THERMOSTAT, command, hut

import cdl

DELAY = """
system echo (gain = 1, lag unit "s" = 1) is
  unknown x init 1, late = delay(x, lag);
  eqn der(x) = -gain*late end eqn;
  simulate to 6 every 0.25;
end echo.
"""
MODELS = {"room": ROOM.read_text(), "thermostat": THERMOSTAT, "delay": DELAY}

Version = Literal[2, 3]


@pytest.fixture(params=[2, 3])
def version(request: pytest.FixtureRequest) -> Version:
    return cast(Version, request.param)


def export(text: str, version: Version, *flags: str) -> str:
    Path("model.cdl").write_text(text)
    command("export", "model.cdl", "--fmi", version, "-o", "model.fmu", *flags)
    assert validate_fmu("model.fmu") == []
    return "model.fmu"


def rows_of_command(*flags: str) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(command("run", "model.cdl", *flags).stdout))


class Running:
    """An instance from a copy of the library of its own, in either version."""

    def __init__(self, path: str, folder: str) -> None:
        self.description = fmpy.read_model_description(path)
        self.variables = {variable.name: variable for variable in self.description.modelVariables}
        self.fmu = fmpy.instantiate_fmu(fmpy.extract(path, str(Path(folder).absolute())), self.description)
        self.is_old = self.description.fmiVersion == "2.0"
        self.time = 0.0

    def begin(self) -> None:
        if self.is_old:
            self.fmu.setupExperiment(startTime=0.0)
        self.fmu.enterInitializationMode()

    def step(self, size: float) -> None:
        self.fmu.doStep(self.time, size)
        self.time += size

    def __getitem__(self, name: str) -> Any:
        return getattr(self.fmu, f"get{self.variables[name].type}")([self.variables[name].valueReference])[0]

    def __setitem__(self, name: str, value: float) -> None:
        getattr(self.fmu, f"set{self.variables[name].type}")([self.variables[name].valueReference], [value])


@contextmanager
def running(path: str, folder: str = "un packed%20é", **starts: float) -> Iterator[Running]:
    instance = Running(path, folder)
    instance.begin()
    for name, value in starts.items():
        instance[name] = value
    instance.fmu.exitInitializationMode()
    yield instance
    instance.fmu.terminate()
    instance.fmu.freeInstance()


@pytest.mark.parametrize("name", MODELS)
def test_twenty_at_once_give_the_results_of_the_command(name: str, version: Version) -> None:
    path, wanted = export(MODELS[name], version), rows_of_command()
    Path("model.cdl").unlink()
    simulated = fmpy.simulate_fmu(path)
    assert set(simulated.dtype.names) == set(wanted.columns)
    for column in wanted.columns:
        assert_allclose(simulated[column], wanted[column], rtol=1e-12, atol=1e-12)
    with ExitStack() as stack:
        instances = [stack.enter_context(running(path, f"copy {number}")) for number in range(20)]
        for _, row in wanted.iloc[1:].iterrows():
            for instance in instances:
                instance.step(row["time"] - instance.time)
                assert_allclose([instance[column] for column in wanted.columns], row, rtol=1e-12, atol=1e-12)


def test_the_description_has_inputs_parameters_units_and_comments(version: Version) -> None:
    description = fmpy.read_model_description(export(THERMOSTAT, version, "--input", "enabled"))
    variables = {own.name: own for own in description.modelVariables}
    assert {name: (own.causality, own.variability) for name, own in variables.items()} == {
        "time": ("independent", "continuous"),
        "rise": ("parameter", "tunable"),
        "T0": ("parameter", "fixed"),
        "enabled": ("input", "discrete"),
        "most": ("parameter", "tunable"),
        "T": ("output", "continuous"),
        "on": ("output", "discrete"),
        "cycles": ("output", "discrete"),
    }
    assert description.description == 'An oven & its <switch>, "100%" plain.'
    assert (variables["T"].description, variables["T"].unit, variables["T"].min) == (
        "The temperature θ.",
        "degC",
        "-50.0",
    )
    units = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
    assert (units["degC"].K, units["degC"].offset, units["K/s"].s) == (1, 273.15, -1)

    room = fmpy.read_model_description(export(MODELS["room"], version))
    inputs = {own.variable.name: [input.name for input in own.dependencies] for own in room.outputs}
    assert inputs == {"T_floor": [], "T_ceiling": ["T_air"], "heating": ["T_air"]}
    assert [own.name for own in room.modelVariables if own.causality == "parameter"] == ["floor.h", "ceiling.h"]


def test_inputs_act_at_once_and_expressions_follow(version: Version) -> None:
    cdl.loads(HUT).export("hut.fmu", fmi=version, report=["T", "q/1000", "integral(q)"])
    assert validate_fmu("hut.fmu") == []
    with running("hut.fmu", UA=50) as instance:
        instance.step(3600)
        instance["q"] = 0
        assert (instance["q/1000"], instance["integral(q)"]) == (0, pytest.approx(3.6e6))
        # The model's own end is no limit.
        instance.step(72000)
        assert instance["T"] == pytest.approx(hut(72000, 0, 50, float(hut(3600, 1000, 50))), rel=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_a_state_goes_on_bit_for_bit_here_and_in_another_instance(name: str, version: Version) -> None:
    path = export(MODELS[name], version)
    input, value, size = {"room": ("T_air", 290, 3e3), "thermostat": ("rise", 1.5, 1.3), "delay": ("gain", 1.5, 1.3)}[
        name
    ]

    def course(instance: Running) -> list[float]:
        instance.time = 2 * size
        values: list[float] = []
        for _ in range(5):
            instance.step(size)
            values.extend(instance[own] for own in instance.variables)
        return values

    with running(path) as first, running(path, "other") as second:
        word = "FMUstate" if first.is_old else "FMUState"
        first.step(size)
        first[input] = value
        first.step(size)
        state = getattr(first.fmu, f"get{word}")()
        stored, wanted = getattr(first.fmu, f"serialize{word}")(state), course(first)
        getattr(first.fmu, f"set{word}")(state)
        assert_array_equal(course(first), wanted)
        deserialize = second.fmu.deSerializeFMUstate if first.is_old else second.fmu.deserializeFMUState
        getattr(second.fmu, f"set{word}")(deserialize(stored))
        assert_array_equal(course(second), wanted)
        getattr(first.fmu, f"free{word}")(state)
        with pytest.raises(FMICallException):
            deserialize(stored[:-50])


def test_starts_and_stops_are_those_of_the_model(version: Version) -> None:
    rows = fmpy.simulate_fmu(export(THERMOSTAT, version), start_values={"T0": 2, "most": 2}, early_return_allowed=True)
    assert (rows["T"][0], rows["cycles"][-1], rows["time"][-1]) == (2, 2, pytest.approx(9))


def test_libraries_tables_and_data_travel_along(version: Version) -> None:
    Path("parts.cdl").write_text("function twice(a) = 2*a;")
    Path("curve.csv").write_text("x,f\n0,0\n10,100\n")
    Path("log.csv").write_text("time,x\n0,0\n4,8\n")
    text = """library parts.cdl; library thermal.cdl;
      system s (x, y', follower = 3*y') is unknown θ = twice(table("curve.csv", "f", x)) + follower; end s."""
    path = export(text, version, "--inputs", "log.csv", "--to", "4")
    for file in ("model.cdl", "parts.cdl", "curve.csv", "log.csv"):
        Path(file).unlink()
    rows = fmpy.simulate_fmu(path, start_values={"y'": 1}, output_interval=2, output=["θ", "follower"])
    assert_allclose([rows["θ"], rows["follower"]], [[3, 83, 163], [3, 3, 3]])


@pytest.mark.parametrize(
    "text", [HUT.replace("simulate", "simulate steady"), "system s (q = 1000) is unknown T = 5 + q/100; end s."]
)
def test_a_model_at_rest_follows_its_inputs(text: str, version: Version) -> None:
    signal = np.array([(0, 0), (1, 500), (2, 500)], dtype=[("time", float), ("q", float)])
    rows = fmpy.simulate_fmu(export(text, version), input=signal, stop_time=2, output_interval=1)
    # An input is held over each step.
    assert_allclose(rows["T"], [5, 5, 10])


def test_failures_are_logged_in_the_users_names(version: Version, capfd: pytest.CaptureFixture[str]) -> None:
    with running(export(HUT.replace("burns", "burns 100%s"), version), q=20000) as instance:
        for action in (
            lambda: instance.__setitem__("T", 1),
            lambda: instance.fmu.doStep(7, 1),
            lambda: instance.step(9e3),
        ):
            with pytest.raises(FMICallException):
                action()
    log = capfd.readouterr().out
    assert all(words in log for words in ("cannot set `T`", "stands at 0", "the hut burns 100%s", "model.cdl:5")), log


def test_what_cannot_be_exported_is_refused() -> None:
    Path("model.cdl").write_text(HUT)
    for flags, status, words in (
        ("--fmi 2 -o model.cdl", 2, "`.fmu`"),
        ("--fmi 1 -o a.fmu", 2, "2, 3"),
        ("--fmi 2 -o a.fmu --input T", 2, "no input of the model"),
        ("--fmi 2 -o a.fmu --report U", 2, "cannot report `U`"),
        ("--fmi 2 -o a.fmu --free q", 1, "under-determined"),
    ):
        assert words in command("export", "model.cdl", *flags.split(), status=status).stderr
    assert [file.name for file in Path().iterdir()] == ["model.cdl"]


def test_the_manual_holds() -> None:
    Path("examples").symlink_to(ROOT / "examples")
    lines = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/fmu.md").read_text(), re.DOTALL)).splitlines()
    assert lines
    for words in map(shlex.split, lines):
        command(*words[1:])
        assert validate_fmu(words[words.index("-o") + 1]) == []
