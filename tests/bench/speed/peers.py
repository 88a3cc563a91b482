"""The benchmark's models in CasADi and in rumoca, with the tolerances and the rows of their CDL files.

usage: peers.py casadi|rumoca MODEL SIZE

It prints one line of JSON. Set-up runs from the first symbol to a solver that is ready; imports and the loading of
plug-ins are not timed.
"""

import json
import math
import sys
from collections.abc import Callable
from time import perf_counter
from typing import Any

import casadi

Solver = Callable[[], float]

OPTIONS = {"reltol": 1e-6, "abstol": 1e-6, "linear_solver": "csparse", "max_num_steps": 10**6}
HOUR, DAY, YEAR = 3_600, 86_400, 31_536_000

MODELICA_ROD = """
model Rod
  parameter Integer n = {cells};
  Real T[n](each start = 300, each fixed = true);
  Real flux[n + 1];
equation
  for i in 1:n loop
    1000/n*der(T[i]) = flux[i] - flux[i + 1];
  end for;
  for i in 2:n loop
    flux[i] = (1 + 0.002*((T[i - 1] + T[i])/2 - 300))*(T[i - 1] - T[i])*n;
  end for;
  flux[1] = 100;
  flux[n + 1] = 10*(T[n] - 300);
end Rod;
"""


def rod(cells: int) -> Solver:
    temperature = casadi.SX.sym("T", cells)
    left, right = temperature[:-1], temperature[1:]
    gaps = (1 + 0.002 * ((left + right) / 2 - 300)) * (left - right) * cells
    flux = casadi.vertcat(100, gaps, 10 * (temperature[-1] - 300))
    problem = {"x": temperature, "ode": -casadi.diff(flux) * (cells / 1000)}
    integrate = casadi.integrator("rod", "cvodes", problem, 0, list(range(100, 1001, 100)), OPTIONS)
    return lambda: float(integrate(x0=300)["xf"][0, -1])


def ladder(rungs: int) -> Solver:
    """Reduced by hand to the capacitors' voltages, which `cdl` has to do for itself."""
    time, voltage = casadi.SX.sym("time"), casadi.SX.sym("v", rungs)
    current = casadi.vertcat(-casadi.diff(casadi.vertcat(casadi.sin(time), voltage)), 0)
    problem = {"t": time, "x": voltage, "ode": -casadi.diff(current) / 0.01}
    integrate = casadi.integrator("ladder", "cvodes", problem, 0, list(range(1, 11)), OPTIONS)
    return lambda: float(integrate(x0=0)["xf"][0, -1])


def building(zones: int) -> Solver:
    time, energy = casadi.SX.sym("time"), casadi.SX.sym("kWh")
    air, inner, outer, floor, face = casadi.horzsplit(casadi.SX.sym("T", zones, 5))
    daily = casadi.cos(math.tau * time / DAY)
    outside = 283 - 12 * casadi.cos(math.tau * time / YEAR) - 5 * daily
    solar = casadi.DM([1 + 3 * (zone + 1) / zones for zone in range(zones)]) * 300 * casadi.fmax(0, -daily)
    heating = casadi.fmax(0, casadi.fmin(1000 * (294 - air), 3000))
    beside = sum(air[[(zone + shift) % zones for zone in range(zones)]] - air for shift in (-1, 1))
    radiation = 20 * 5.67e-8 * (floor**4 - face**4)
    air_to_face, air_to_floor = 60 * (air - face), 90 * (air - floor)
    face_to_inner, inner_to_outer = 200 * (face - inner), 8 * (inner - outer)
    rates = casadi.vertcat(
        casadi.sum1(heating) / 3.6e6,
        (heating + 30 * beside + 15 * (outside - air) - air_to_face - air_to_floor) / 2e5,
        (face_to_inner - inner_to_outer) / 2e6,
        (inner_to_outer + 400 * (outside - outer)) / 1e6,
        (solar + air_to_floor - radiation) / 5e6,
    )
    states, balance = casadi.vertcat(energy, air, inner, outer, floor), air_to_face + radiation - face_to_inner
    problem = {"t": time, "x": states, "z": face, "ode": rates, "alg": balance}
    integrate = casadi.integrator("building", "idas", problem, 0, list(range(HOUR, YEAR + 1, HOUR)), OPTIONS)
    return lambda: float(integrate(x0=[0] + [290] * (4 * zones), z0=290)["xf"][0, -1])


def grid(side: int) -> Solver:
    def drop(flow: Any, resistance: float) -> Any:
        return flow + resistance * flow * casadi.fabs(flow)

    pressure, east = casadi.SX.sym("p", side, side), casadi.SX.sym("east", side, side + 1)
    between_floors, closed = casadi.SX.sym("up", side - 1, side), casadi.SX.zeros(1, side)
    up = casadi.vertcat(closed, between_floors, closed)
    windward = casadi.DM([10 + 20 * (floor + 1) / side for floor in range(side)])
    across = casadi.horzcat(windward, pressure, casadi.DM.zeros(side))
    residuals = casadi.veccat(
        east[:, :-1] - east[:, 1:] + up[:-1, :] - up[1:, :],
        across[:, :-1] - across[:, 1:] - drop(east, 100),
        pressure[:-1, :] - pressure[1:, :] - drop(between_floors, 200),
    )
    unknowns = casadi.veccat(pressure, between_floors, east)
    # Unlike `csparse`, this solver reorders the matrix, which here makes it far faster.
    options = {"linear_solver": "qr", "abstol": 1e-9, "error_on_fail": True}
    solve = casadi.rootfinder("grid", "newton", {"x": unknowns, "g": residuals}, options)
    return lambda: float(casadi.sum1(solve(x0=0)["x"][-side:]))


def with_casadi(model: str, size: int) -> dict[str, float]:
    casadi.load_integrator("cvodes")
    casadi.load_integrator("idas")
    casadi.load_rootfinder("newton")
    casadi.load_linsol("csparse")
    casadi.load_linsol("qr")
    began = perf_counter()
    solve = {"rod": rod, "ladder": ladder, "building": building, "grid": grid}[model](size)
    prepared = perf_counter()
    answer = solve()
    return {"setup": prepared - began, "solve": perf_counter() - prepared, "answer": answer}


def with_rumoca(cells: int) -> dict[str, float]:
    """Only the compilation is timed. The answer is the number of states that it found."""
    import rumoca

    began = perf_counter()
    model = rumoca.Session().loads(MODELICA_ROD.format(cells=cells), model="Rod")
    return {"setup": perf_counter() - began, "answer": model.states[0].dims[0]}


if __name__ == "__main__":
    peer, name, count = sys.argv[1:]
    print(json.dumps(with_casadi(name, int(count)) if peer == "casadi" else with_rumoca(int(count))))
