#!/usr/bin/env python3
"""Runs the cases of Standard 140 on Denver's weather, and holds their results against the published ranges.

It prints each result as CSV, and can draw them. The exit status is 1 if under 90% are in range, or if one is more than
5% or 1 K outside. ranges.csv has the least and the greatest result of six programs, from Tables B8-1 to B8-5 of
ANSI/ASHRAE Standard 140-2020 as NREL's BESTEST-GSR gives them. Loads that are zero by definition are left out.
"""

import argparse
import csv
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

HERE = Path(__file__).parent

# The means over each clock hour of the year, by column.
Hours = dict[str, list[float]]


@dataclass(frozen=True)
class Measure:
    title: str
    unit: str
    of: Callable[[Hours], float]


MEASURES = {
    "heating": Measure("Annual heating", "MWh", lambda hours: sum(hours["heating"]) / 1e6),
    "cooling": Measure("Annual cooling", "MWh", lambda hours: sum(hours["cooling"]) / 1e6),
    "peak heating": Measure("Peak heating", "kW", lambda hours: max(hours["heating"]) / 1e3),
    "peak cooling": Measure("Peak cooling", "kW", lambda hours: max(hours["cooling"]) / 1e3),
    "highest": Measure("Highest temperature", "°C", lambda hours: max(hours["T"])),
    "lowest": Measure("Lowest temperature", "°C", lambda hours: min(hours["T"])),
    "mean": Measure("Mean temperature", "°C", lambda hours: fmean(hours["T"])),
}


@dataclass(frozen=True)
class Result:
    case: str
    measure: Measure
    least: float
    greatest: float
    value: float

    @property
    def outside(self) -> float:
        """How far it lies from the range: in kelvin for a temperature, and else in percent of the nearer end."""
        nearest = min(max(self.value, self.least), self.greatest)
        return (self.value - nearest) * (1 if self.measure.unit == "°C" else 100 / nearest)

    @property
    def is_far_outside(self) -> bool:
        return abs(self.outside) > (1 if self.measure.unit == "°C" else 5)

    @property
    def miss(self) -> str:
        return f"{self.outside:+.2f}{' K' if self.measure.unit == '°C' else '%'}" if self.outside else ""


def simulate(cdl: str, weather: str, case: str) -> Hours:
    columns = f"mean(heating),mean(cooling),mean({'T_sunspace' if case == '960' else 'T_air'})"
    command = [cdl, "run", str(HERE / f"{case}.cdl"), "--inputs", weather, "--report", columns]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    rows = [row for row in csv.reader(output.splitlines()[1:]) if float(row[0]) > 0]
    return {name: [float(row[at]) for row in rows] for at, name in enumerate(["heating", "cooling", "T"], 1)}


PANEL_WIDTH, ROW_HEIGHT = 240, 15


def panel(results: list[Result], cases: list[str], left: int, top: int) -> Iterator[str]:
    """One measure: a bar for each case's range, and a dot for its result."""
    measure = results[0].measure
    ends = [end for result in results for end in (result.least, result.greatest, result.value)]
    step = next(step for step in (1, 2, 5, 10, 20, 50) if max(ends) - min(ends) < 6 * step)
    first, last = int(min(ends) // step) * step, int(max(ends) // step + 1) * step
    bottom = top + ROW_HEIGHT * (len(cases) + 1)

    def x(value: float) -> str:
        return f"{left + 50 + (PANEL_WIDTH - 65) * (value - first) / (last - first):.1f}"

    yield f'<text x="{left + 50}" y="{top}" font-weight="bold">{measure.title}, {measure.unit}</text>'
    for tick in range(first, last + 1, step):
        yield f'<path d="M{x(tick)} {top + 6}V{bottom - 6}" stroke="#e4e4e4"/>'
        yield f'<text x="{x(tick)}" y="{bottom + 6}" text-anchor="middle">{tick}</text>'
    for result in results:
        y = top + ROW_HEIGHT * (cases.index(result.case) + 1)
        yield f'<text x="{left + 44}" y="{y + 4}" text-anchor="end">{result.case}</text>'
        yield f'<path d="M{x(result.least)} {y}H{x(result.greatest)}" stroke="#9ec5e8" stroke-width="10"/>'
        mark = 'r="3" fill="white" stroke="#c0392b" stroke-width="1.5"' if result.outside else 'r="2.2"'
        note = f"{result.value:.3f}, against {result.least} to {result.greatest}"
        yield f'<circle cx="{x(result.value)}" cy="{y}" {mark}><title>{note}</title></circle>'


def chart(results: list[Result], summary: str) -> str:
    parts: list[str] = []
    top = 50
    for is_temperature in (False, True):
        shown = [result for result in results if (result.measure.unit == "°C") == is_temperature]
        cases = list(dict.fromkeys(result.case for result in shown))
        measures = [measure for measure in MEASURES.values() if any(result.measure is measure for result in shown)]
        for column, measure in enumerate(measures):
            own = [result for result in shown if result.measure is measure]
            parts.extend(panel(own, cases, column * PANEL_WIDTH, top))
        top += ROW_HEIGHT * (len(cases) + 4)
    size = f'viewBox="0 0 {4 * PANEL_WIDTH} {top - 25}"'
    legend = f"Bars are the ranges of six programs, dots are cdl, and a ring is a result outside its range. {summary}"
    head = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="11">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="50" y="20" font-size="12">{legend}</text>',
    ]
    return "\n".join([*head, *parts, "</svg>\n"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weather", help="the standard's EPW file for Denver")
    parser.add_argument("cases", nargs="*", help="such as 600 or 900FF; by default all")
    parser.add_argument("--cdl", default="cdl", help="the binary")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="how many cases run at once")
    parser.add_argument("--chart", type=Path, metavar="FILE.svg")
    arguments = parser.parse_args()

    ranges = list(csv.DictReader((HERE / "ranges.csv").read_text().splitlines()))
    known = list(dict.fromkeys(row["case"] for row in ranges))
    cases = arguments.cases or known
    if unknown := [case for case in cases if case not in known]:
        parser.error(f"there is no case {unknown[0]}")
    try:
        with ThreadPoolExecutor(arguments.jobs) as pool:
            runs = pool.map(lambda case: simulate(arguments.cdl, arguments.weather, case), cases)
            hours = dict(zip(cases, runs, strict=True))
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")

    results = []
    print("case,result,least,greatest,cdl,outside")
    for row in (row for row in ranges if row["case"] in hours):
        case, measure = row["case"], MEASURES[row["result"]]
        result = Result(case, measure, float(row["least"]), float(row["greatest"]), measure.of(hours[case]))
        results.append(result)
        print(*row.values(), f"{result.value:.3f}", result.miss, sep=",")
    inside = sum(not result.outside for result in results)
    summary = f"{inside} of {len(results)} are in range."
    print(summary, file=sys.stderr)
    if arguments.chart:
        draft = arguments.chart.with_name(arguments.chart.name + ".part")
        draft.write_text(chart(results, summary), encoding="utf-8")
        draft.replace(arguments.chart)
    return int(inside < 0.9 * len(results) or any(result.is_far_outside for result in results))


if __name__ == "__main__":
    sys.exit(main())
