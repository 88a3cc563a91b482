"""Models with closed forms, and the installed command."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

ROOT = Path(__file__).parents[3]
ROOM = ROOT / "examples/room.cdl"
COMMAND = Path(sys.executable).with_name("cdl")

HUT = """
system hut (T_out unit "degC" = 5, q unit "W" = 1000, UA unit "W/K" min 0 = 100, C unit "J/K" = 1e6) is
  unknown T unit "degC" init 10;
  eqn C*der(T) = q - UA*(T - T_out) end eqn;
  assert(T < 90, "the hut burns");
  simulate to 36000 every 3600 tolerance 1e-9;
end hut.
"""

# It rises by 1 a second to 5, and then goes round in 4 s down and 2 s up.
THERMOSTAT = """
/// An oven & its <switch>, "100%" plain.
system thermostat (rise unit "K/s" = 1, T0 unit "degC" = 0, enabled: bool = true, most: int = 99) is
  /// The temperature θ.
  unknown T unit "degC" min -50 init T0;
  signal on init true, cycles: int init 0;
  eqn der(T) = on && enabled ? rise : -0.5 end eqn;
  when T > 5 do on = false; cycles = cycles + 1; end when;
  when T < 3 do on = true; end when;
  when cycles >= most do stop "enough"; end when;
  simulate to 21 every 0.7;
end thermostat.
"""


def hut(time: ArrayLike, q: float = 1000, UA: float = 100, first: float = 10) -> NDArray[np.float64]:
    end = 5 + q / UA
    return end + (first - end) * np.exp(-UA * np.asarray(time, dtype=np.float64) / 1e6)


def command(*arguments: object, status: int = 0) -> subprocess.CompletedProcess[str]:
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == status, done.stderr
    return done
