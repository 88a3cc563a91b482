"""Calibrates an office against five days of readings, and plots the model before and after.

Usage: python calibrate.py [PICTURE]. It needs pandas and matplotlib.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import cdl

here = Path(__file__).parent
office = cdl.load(here / "office.cdl")
log = pd.read_csv(here / "office.csv", index_col="date", parse_dates=True)

# `T_air` is measured, and the other columns drive inputs. Nothing measures the mass, so its first value is fitted too.
guessed = office.run(inputs=log.drop(columns="T_air"), to="5d", every="1h")
fit = office.fit(log, vary=["UA", "H", "C_air", "C_mass", "aperture", "T_mass"])
print(fit)

[air] = fit.comparisons
days = air.at / 86400
figure, (above, below) = plt.subplots(2, sharex=True, height_ratios=[3, 1], figsize=(9, 5), layout="constrained")
above.plot(days, air.measured, ".", color="black", label="measured")
above.plot(guessed.time / 86400, guessed["T_air"], "--", label="first guess")
above.plot(days, air.model, label=f"fitted, RMSE {fit.measurements['T_air'].rmse:.3f} K")
above.set(ylabel=f"air [{air.unit}]", title="The office, calibrated")
above.legend()
below.plot(days, air.measured - air.model, ".", color="black")
below.set(xlabel=f"days from {log.index[0]:%d %B %Y}", ylabel="residual [K]")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "office.png")
