"""Pickles, workers, threads, signals and the command."""

import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from support import COMMAND, HUT, ROOM, command, hut

import cdl

ENDLESS = """
system s (k = 1) is
  unknown x init 1, v init 0;
  eqn der(x) = v; der(v) = -k*x end eqn;
  simulate to 1e12 every 1e12;
end s.
"""


def test_a_pickle_holds_the_files_of_its_model(tmp_path: Path) -> None:
    files = {
        "model.cdl": 'library parts.cdl; system s (x, y) is unknown z = twice(table("curve.csv", "f", x)) + y; end s.',
        "parts.cdl": "function twice(a) = 2*a;",
        "curve.csv": "x,f\n0,0\n10,100\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    stored = pickle.dumps(cdl.load("model.cdl", inputs={"time": [0, 1], "y": [0, 1]}))
    for name in files:
        Path(name).unlink()
    assert_allclose(pickle.loads(stored).run(set={"x": 2}, to=1, every=1)["z"], [40, 41])


def test_a_pickle_of_version_1_opens() -> None:
    model = cdl.Model.__new__(cdl.Model)
    index = '{"main": "hut.cdl", "paths": {"hut.cdl": 0}, "search_path": []}'
    model.__setstate__({"version": 1, "index": index, "contents": [HUT.encode()], "flags": ["--set=q=2000"]})
    assert model.steady() == {"T": pytest.approx(25)}


def test_a_sweep_is_mapped_over_two_workers() -> None:
    def share(heats: list[int], model: cdl.Model) -> cdl.Sweep:
        return model.sweep({"q": heats}, final=True, jobs=1)

    model, shares = cdl.loads(HUT), [[0, 100, 200], [300, 400, 500]]
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        workers = list(client.nthreads())
        futures = [client.submit(share, own, model, workers=[at]) for own, at in zip(shares, workers, strict=True)]
        for heats, sweep in zip(shares, client.gather(futures), strict=True):
            assert_allclose(sweep["T"], [hut(36000, q) for q in heats], rtol=1e-7)
        with pytest.raises(cdl.RunError, match="the hut burns") as failed:
            client.submit(model.run, set={"q": 20000}).result()
        assert failed.value.diagnostic.code == "assert-failed"


@pytest.mark.parametrize(
    "work",
    [
        lambda model: model.run(),
        lambda model: model.start().run_to(1e12),
        lambda model: model.sweep({"k": [1, 2, 3]}),
        lambda model: model.fit({"time": [1e12], "x": [1]}, vary="k"),
        lambda model: model.optimize(minimize="x", vary="k"),
    ],
)
def test_another_thread_runs_meanwhile_and_ctrl_c_ends_the_work(work: Callable[[cdl.Model], object]) -> None:
    model = cdl.loads(ENDLESS)
    # The timer needs the GIL.
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        work(model)
    assert len(model.run(to=1).time) == 2


def test_the_wheel_gives_the_command() -> None:
    rows = command("run", ROOM).stdout
    assert rows.splitlines()[-1].startswith("86400,294.86")
    assert subprocess.check_output([sys.executable, "-m", "cdl", "run", ROOM], text=True) == rows
    assert subprocess.check_output([COMMAND], input="1 + 1\n", text=True) == "1 + 1 = 2\n"
    assert command("--version").stdout == f"cdl {cdl.__version__}\n"
    assert "--nonsense" in command("run", "--nonsense", status=2).stderr


def test_ctrl_c_ends_the_command_as_it_does_the_binary() -> None:
    Path("endless.cdl").write_text(ENDLESS)
    with subprocess.Popen([COMMAND, "run", "endless.cdl", "-o", "rows.csv", "--every", "1"]) as child:
        while not any(file.stat().st_size for file in Path().glob(".cdl-*")):
            assert child.poll() is None
            time.sleep(0.01)
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == 130
    assert Path("rows.csv").read_text().startswith("time,x,v\n0,1,0\n")
