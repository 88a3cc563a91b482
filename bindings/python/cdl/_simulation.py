"""A run that is stepped from Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._errors import answer
from ._flags import Duration, Moment, Names, Value, names, value_text
from ._frames import spelled
from ._linear import Linearization, linearization
from ._results import Array, Event, shape_of


class Simulation:
    """A model on its way through time, from `Model.start`. Where it is stopped does not change its steps."""

    def __init__(self, stepper: _native.Stepper, events: Iterable[Event] = ()) -> None:
        self._stepper = stepper
        self._events = list(events)

    @property
    def time(self) -> float:
        return self._stepper.place()[0]

    @property
    def stopped(self) -> str | None:
        """The message of the `stop` that has ended the run, which may be empty."""
        return self._stepper.place()[1]

    @property
    def events(self) -> list[Event]:
        self._events.extend(Event(*event) for event in self._stepper.events())
        return list(self._events)

    def run_to(self, time: Moment) -> None:
        """Goes on to a time or a date, or to a `stop` before it. After Ctrl-C it stands at its last step."""
        answer(self._stepper.run_to(spelled(time)))

    def run(self, duration: Duration) -> None:
        """Goes on for so long."""
        answer(self._stepper.run(spelled(duration)))

    def set(self, values: Mapping[str, Value] | None = None, /, **named: Value) -> None:
        """Changes inputs, states, feedbacks or signals that `when` assigns. If that fails, nothing changes."""
        answer(self._stepper.set([(name, value_text(own)) for name, own in {**(values or {}), **named}.items()]))

    def __getitem__(self, expression: str) -> float:
        """The present value of a variable, or of an expression such as `der(T)`."""
        found = answer(self._stepper.get(expression))
        if len(found) != 1:
            raise KeyError(f"`{expression}` holds {len(found)} values; `array` gives them all")
        return found[0][1]

    def array(self, expression: str) -> Array:
        """The present values of an array, a struct or an object."""
        found = answer(self._stepper.get(expression))
        return np.array([value for _, value in found]).reshape(shape_of(heading for heading, _ in found))

    def linearize(self, input: Names = (), output: Names = ()) -> Linearization:
        """The linear model at the present state."""
        return linearization(answer(self._stepper.linearize(names(input), names(output))))

    def copy(self) -> Simulation:
        """Another that goes on from here by itself."""
        events = self.events
        return Simulation(self._stepper.copy(), events)

    __copy__ = copy

    def __deepcopy__(self, memo: dict[int, Any]) -> Simulation:
        return self.copy()

    def __repr__(self) -> str:
        return f"<cdl.Simulation at time {self.time:g}>"
