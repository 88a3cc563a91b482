"""Times `cdl` beside EnergyPlus, CasADi, rumoca and diffsol, and checks every answer. It needs Linux.

The peers are installed and built under `target/bench` on first use. The exit status is 1 if a run fails or an answer is
wrong; a target that is missed is only shown.
"""

import argparse
import fnmatch
import os
import platform
import sys
import tempfile
from pathlib import Path

import programs
import rows
from annual import ANNUAL_ROWS
from measure import Bench, Failure, Files, Measurement
from rows import Figure, Skipped

ROWS = {**ANNUAL_ROWS, **rows.ROWS}
PHASES = ("check", "plan", "compile", "start", "simulate", "setup", "solve")


def main() -> int:
    arguments = parse_arguments()
    names = [name for name in ROWS if any(fnmatch.fnmatch(name, pattern) for pattern in arguments.rows or ["*"])]
    binary = arguments.binary.resolve() if arguments.binary else programs.release_binary()
    lines = [["row", "measure", "figure", "target", ""]]
    failed = False
    with tempfile.TemporaryDirectory() as scratch:
        files = Files(arguments.weather, arguments.models, arguments.energyplus, arguments.released)
        bench = Bench(binary, Path(scratch), arguments.repeats, files)
        for name in names:
            print(f"{name} ...", file=sys.stderr, flush=True)
            try:
                lines += [[name, *cells(figure)] for figure in ROWS[name](bench)]
            except Skipped as reason:
                lines.append([name, f"skipped: {reason}"])
            except Failure as reason:
                lines.append([name, f"FAILED: {reason}"])
                failed = True
    print(f"{processor()}, {os.cpu_count()} cores, load average {os.getloadavg()[1]:.1f}\n")
    print_table([["run", "runs", "median ms", "peak MB", *PHASES], *map(details, bench.measurements)])
    print("\nPhases are in ms. A peer's own time is `setup` and `solve`, without starting Python.\n")
    print_table(lines)
    return int(failed)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 tests/bench/speed", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"names or patterns among: {', '.join(ROWS)}")
    parser.add_argument("--binary", type=Path, help="time this `cdl`, rather than build one")
    parser.add_argument("--weather", type=Path, metavar="EPW", help="a year of weather")
    parser.add_argument("--models", type=Path, metavar="FOLDER", help="has box, heating_plant and pipe_at_rest.cdl")
    parser.add_argument("--energyplus", type=Path, metavar="SCRIPT", help="runs Standard 140's case 600 in EnergyPlus")
    parser.add_argument("--released", type=Path, metavar="BINARY", help="`cdl` as it was at commit 392825c")
    parser.add_argument("--repeats", type=int, default=5, help="runs for each median; slow ones get fewer (default: 5)")
    arguments = parser.parse_args()
    for pattern in arguments.rows:
        if not fnmatch.filter(ROWS, pattern):
            parser.error(f"no row is named `{pattern}`; the rows are {', '.join(ROWS)}")
    for path in (arguments.binary, arguments.weather, arguments.energyplus, arguments.released):
        if path and not path.is_file():
            parser.error(f"there is no file `{path}`")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    return arguments


def cells(figure: Figure) -> list[str]:
    if figure.at_most is not None:
        target, is_met = f"<= {figure.at_most:g}", figure.value <= figure.at_most
    elif figure.at_least is not None:
        target, is_met = f">= {figure.at_least:g}", figure.value >= figure.at_least
    else:
        return [figure.measure, short(figure.value), "", ""]
    return [figure.measure, short(figure.value), target, "met" if is_met else "MISSED"]


def details(run: Measurement) -> list[str]:
    phases = [short(1e3 * run.phases[phase]) if phase in run.phases else "" for phase in PHASES]
    return [run.label, str(run.runs), short(1e3 * run.seconds), short(run.peak_bytes / 1e6), *phases]


def short(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def print_table(lines: list[list[str]]) -> None:
    """A line with fewer cells than the first is a remark, and widens no column."""
    full = [line for line in lines if len(line) == len(lines[0])]
    widths = [max(map(len, column)) for column in zip(*full, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=False)).rstrip())


def processor() -> str:
    models = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    return models[0].partition(":")[2].strip() if models else platform.machine()


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(f"error: {failure}")
