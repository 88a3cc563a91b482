"""Sweeps, fits and optima, and the examples."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import HUT, ROOT, hut

import cdl


def test_a_sweep_has_the_rows_of_all_its_runs() -> None:
    cases = pd.DataFrame({"UA": [50, 200]}, index=pd.Index(["tight", "leaky"], name="case"))
    sweep = cdl.loads(HUT).sweep({"q": np.linspace(0, 1000, 3)}, cases=cases, final=True)
    assert_allclose(sweep["T"], [hut(36000, q, UA) for UA in (50, 200) for q in (0, 500, 1000)], rtol=1e-7)
    frame = sweep.to_pandas()
    assert list(frame.columns) == ["run", "case", "UA", "q", "time", "T"]
    assert list(frame["case"]) == 3 * ["tight"] + 3 * ["leaky"] and sweep.units["T"] == "degC"


def test_runs_that_fail_are_listed() -> None:
    with pytest.warns(cdl.ModelWarning, match="run 2.*the hut burns"):
        sweep = cdl.loads(HUT).sweep({"q": ["0W", "20kW", "100W"]})
    assert list(np.unique(sweep["run"])) == [1, 3] and len(sweep.time) == 22
    assert [(failure.run, failure.values) for failure in sweep.failures] == [(2, {"q": 20000})]


def test_frames_are_fitted() -> None:
    times = np.arange(8) * 3600.0
    logs = [pd.DataFrame({"q": q, "T": hut(times, q, 80, first)}, index=times) for q, first in ((0, 25), (2000, 12))]
    logs[0].loc[7200.0, "T"] = np.nan
    model = cdl.loads(HUT, set={"C": 3e6})
    fit = model.fit(logs, vary={"UA": (10, None), "C": None, "T": ("270K", "320K")}, weight={"T": 4})
    assert fit.values == pytest.approx({"UA": 80, "C": 1e6}, rel=1e-5)
    assert fit.parameters["T in <data 2>"].value == pytest.approx(12, rel=1e-5)
    assert (fit.measurements["T"].count, fit.to_pandas().loc["UA", "unit"]) == (15, "W/K")
    assert_allclose(fit.comparisons[1].model, logs[1]["T"], rtol=1e-6)
    assert model.steady(set=fit.values) == {"T": pytest.approx(17.5, rel=1e-5)}
    with pytest.warns(cdl.ModelWarning, match="cannot tell `UA` and `C` apart"):
        assert model.fit(logs[0], vary="UA, C, T").indistinguishable == [["UA", "C"]]
    with pytest.raises(cdl.ConvergenceError, match="within 5 runs"):
        model.fit(logs, vary="UA", max_runs=5)


def test_cases_need_no_time() -> None:
    line = cdl.loads("system line (x, a = 1, b = 1) is unknown y = a + b*x; end line.")
    frame = pd.DataFrame({"x": [9, 1, 2, 4, 3], "y": [0, 2, 5, 8, 5]})
    fit = line.fit(frame[frame["x"] < 5], vary=["a", "b"])
    assert fit.values == pytest.approx({"a": 0.5, "b": 1.8})
    assert fit.parameters["b"].standard_error == pytest.approx(0.18**0.5)


def test_an_optimum_is_found() -> None:
    optimum = cdl.loads(HUT).optimize(minimize="q", vary={"q": (0, "5kW")}, subject_to="T >= 20degC", steady=True)
    assert optimum.objective == pytest.approx(1500) and optimum.conditions[0].active


def test_the_example_finds_the_building_behind_its_data() -> None:
    example, headless = ROOT / "bindings/python/examples/calibrate.py", {**os.environ, "MPLBACKEND": "Agg"}
    done = subprocess.run(
        [sys.executable, "-Werror::UserWarning", example], capture_output=True, text=True, env=headless, check=False
    )
    assert done.returncode == 0, done.stderr
    for name, true in {"UA": 180, "H": 900, "C_air": 2e6, "C_mass": 4e7, "aperture": 6, "T_mass": 18.5}.items():
        [(value, error)] = re.findall(rf"^{name} \D*(\S+) \S+ +(\S+) ", done.stdout, re.MULTILINE)
        assert abs(float(value) - true) < 3 * float(error) < 0.2 * true, name
    assert Path("office.png").read_bytes().startswith(b"\x89PNG")


def test_the_manual_holds() -> None:
    Path("examples").symlink_to(ROOT / "examples")
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL))
    page = doctest.DocTestParser().get_doctest(text, {}, "python.md", None, 0)
    for failed, tried in (doctest.DocTestRunner().run(page), doctest.testmod(cdl)):
        assert failed == 0 and tried > 0
