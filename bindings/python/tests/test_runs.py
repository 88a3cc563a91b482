"""Runs, steps and frames. The numbers come from closed forms."""

import datetime
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import HUT, ROOM, ROOT, THERMOSTAT, command, hut

import cdl


def test_a_run_is_that_of_the_command() -> None:
    result = cdl.load(ROOM).run(to="2d", every=datetime.timedelta(hours=6), set={"T_air": "21degC", "floor.h": 4})
    rows = command("run", ROOM, "--to=2d", "--every=6h", "--set=T_air=21degC", "--set=floor.h=4").stdout
    wanted = pd.read_csv(io.StringIO(rows), index_col="time", dtype=float)
    assert isinstance(result["T_floor"], np.ndarray)
    pd.testing.assert_frame_equal(result.to_pandas(), wanted, check_exact=True)
    assert result.units == {"time": "s", "T_floor": "K", "T_ceiling": "K", "heating": "W/m2"}


def test_a_model_says_what_it_has_and_can_be_turned_round() -> None:
    model = cdl.loads(HUT)
    assert (model.name, model.columns, model.inputs["UA"], model.units["C"]) == ("hut", ["T"], 100, "J/K")
    assert model.steady() == {"T": pytest.approx(15)}
    assert model.steady(fix={"T": 20}, free="q", report=["q/1000"]) == {"q/1000": pytest.approx(1.5)}
    assert cdl.loads(HUT, set={"q": np.float32(500)}).steady(set={"UA": 50}) == {"T": pytest.approx(15)}
    assert_allclose(model.run(at=np.array([100.0, 5000.0]))["T"], hut([100, 5000]), rtol=1e-7)


def test_arrays_go_in_and_out() -> None:
    model = cdl.loads("system s (a[2, 3] = 0) is unknown b[2, 3] = 2*a; end s.")
    values = np.arange(6).reshape(2, 3)
    assert_allclose(model.run(set={"a": values})["b"], [2 * values])
    assert_allclose(model.start(set={"a": values}).array("b"), 2 * values)


HOURS = np.array([0.0, 5.0, 10.0])


@pytest.mark.parametrize(
    "inputs",
    [
        {"time [h]": HOURS, "q (kW)": [0, 1, 2]},
        pd.DataFrame({"time": HOURS * 3600, "q": [0, 1000, 2000]}, index=[7, 3, 9]),
        pd.DataFrame({"q": [0, 1000, 2000]}, index=HOURS * 3600),
        pd.Series([0, 1000, 2000], pd.to_timedelta(HOURS, "h"), name="q"),
        pd.DataFrame({"q": [0, 1000, 2000]}, pd.date_range("2024-03-31", periods=3, freq="5h", tz="Europe/Oslo")),
    ],
)
def test_frames_drive_inputs(inputs: Any) -> None:
    result = cdl.loads(HUT).run(inputs=inputs, report="q")
    assert_allclose(result["q"], 200 * np.arange(11), atol=1e-9)


def test_dates_come_back_and_files_are_read_anew() -> None:
    model, dates = cdl.loads(HUT), pd.date_range("2024-03-01", periods=11, freq="h")
    frame = model.run(inputs=pd.Series(1000, dates, name="q"), dates=True).to_pandas()
    assert list(frame.index) == list(dates) and frame.attrs["units"]["T"] == "degC"
    for heat in (0, 500):
        Path("heat.csv").write_text(f"time,q\n0,{heat}\n36000,{heat}\n")
        assert_allclose(model.run(inputs=Path("heat.csv"))["T"][-1], hut(36000, heat), rtol=1e-7)


def test_a_controller_in_python_steps_the_model() -> None:
    simulation, wanted = cdl.loads(HUT).start(), 10.0
    for _ in range(12):
        simulation.set(q=300 * (20 - simulation["T"]))
        simulation.run("10min")
        wanted = float(hut(600, 300 * (20 - wanted), first=wanted))
    assert simulation.time == 7200 and simulation["T"] == pytest.approx(wanted, rel=1e-7)
    other = simulation.copy()
    other.set({"T": "300K"}, q=0)
    assert other["der(T)"] == pytest.approx(-21.85e-4)
    # Both go on past the end of `simulate`.
    other.run_to("20h")
    assert other["T"] == pytest.approx(hut(64800, 0, first=26.85), rel=1e-6)
    with pytest.raises(cdl.UsageError, match="cannot set `Q`.*`q`"):
        simulation.set(T=0, Q=1)
    with pytest.raises(cdl.UsageError, match="cannot go back"):
        simulation.run_to(0)
    assert simulation.time == 7200 and simulation["T"] == pytest.approx(wanted, rel=1e-7)


def test_a_step_response_sets_out_from_the_steady_state() -> None:
    simulation = cdl.loads(HUT).start(steady=True)
    simulation.set(q=0)
    simulation.run(5000)
    assert simulation["T"] == pytest.approx(hut(5000, 0, first=15), rel=1e-7)


def test_events_and_stops_are_told() -> None:
    model = cdl.loads(THERMOSTAT, set={"most": 2})
    result, simulation = model.run(), model.start()
    simulation.run_to(100)
    for ended in (result, simulation):
        assert ended.stopped == "enough"
        assert {round(event.time, 4) for event in ended.events} >= {5, 9, 11}
    assert simulation.time == pytest.approx(11)


def test_linearising_gives_matrices() -> None:
    model = cdl.loads(HUT)
    linear = model.linearize(["q", "T_out"], "T", steady=True)
    assert_allclose(np.block([[linear.A, linear.B], [linear.C, linear.D]]), [[-1e-4, 1e-6, 1e-4], [1.0, 0.0, 0.0]])
    assert_allclose(linear.eigenvalues, [-1e-4])
    assert linear.states == {"T": pytest.approx(15)}
    assert model.linearize(at="1h").states == {"T": pytest.approx(hut(3600))}


def test_errors_carry_their_diagnostics() -> None:
    with pytest.raises(cdl.ModelError, match="hut.cdl:4") as faulty:
        cdl.loads(HUT.replace("q - UA", "heat - UA"), "hut.cdl")
    assert (faulty.value.diagnostic.code, faulty.value.diagnostic.line) == ("undefined-name", 4)
    model = cdl.loads(HUT)
    with pytest.raises(cdl.RunError, match="the hut burns") as failed:
        model.run(set={"q": 20000})
    assert failed.value.result is not None and list(failed.value.result.time) == [0, 3600]
    with pytest.raises(cdl.DataError, match="`oops`"):
        model.run(inputs={"time": [0, 1], "q": [1, "oops"]})
    with pytest.raises(cdl.UsageError, match="soon"):
        model.run(to="soon")
    with pytest.raises(ValueError, match="did you mean `UA`"):
        model.run(set={"Ua": 1})
    with pytest.raises(cdl.UsageError, match="cannot read `nowhere.cdl`"):
        cdl.load("nowhere.cdl")
    with pytest.raises(TypeError, match="until"):
        model.run(until=3)  # type: ignore[call-arg]
    with pytest.raises(KeyError, match="no column `t`"):
        model.run()["t"]


def test_warnings_point_at_the_caller() -> None:
    with pytest.warns(cdl.ModelWarning, match="bridged") as caught:
        cdl.loads(HUT).run(inputs={"time": [0, 1, 36000], "q": [1.0, np.nan, 1.0]})
    assert caught[0].filename == __file__


def test_a_model_in_another_language_loads() -> None:
    assert len(cdl.load(ROOT / "tests/import/drive.bmo").run().time) > 1
