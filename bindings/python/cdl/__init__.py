"""Modelling with equations: run, step, linearise, sweep, fit and export models in the Component Definition Language.

>>> import cdl
>>> decay = cdl.loads("system decay (k = 1) is unknown x init 1; eqn der(x) = -k*x end eqn; end decay.")
>>> decay.run(to=2, every=1, set={"k": 0.5})["x"].round(3).tolist()
[1.0, 0.607, 0.368]
"""

from ._errors import (
    ConvergenceError,
    DataError,
    Diagnostic,
    Error,
    ModelError,
    ModelWarning,
    RunError,
    UsageError,
)
from ._estimates import Agreement, Comparison, Condition, Fit, Optimum, Parameter
from ._linear import Linearization
from ._model import Model, load, loads
from ._native import VERSION as __version__
from ._results import Event, FailedRun, Result, Sweep, Table
from ._simulation import Simulation

__all__ = [
    "Agreement",
    "Comparison",
    "Condition",
    "ConvergenceError",
    "DataError",
    "Diagnostic",
    "Error",
    "Event",
    "FailedRun",
    "Fit",
    "Linearization",
    "Model",
    "ModelError",
    "ModelWarning",
    "Optimum",
    "Parameter",
    "Result",
    "RunError",
    "Simulation",
    "Sweep",
    "Table",
    "UsageError",
    "__version__",
    "load",
    "loads",
]
