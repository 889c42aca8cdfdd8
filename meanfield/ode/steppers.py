"""Ways to cross one segment of the timeline, step by step."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import BDF, DOP853

from meanfield.ode.system import System
from outbreak.arrays import Array
from outbreak.errors import InputError

DEEPEST = 1e-280
"""The fewest infected that are followed with a relative error."""
SMALL = 1000
"""The most variables for which a dense Jacobian is formed."""


class Step(NamedTuple):
    """The path from day `start` to day `end`."""

    start: float
    end: float
    state: Array
    """At the end."""
    path: Callable[[Any], Array]
    """(..., variable): the states at days within the step. Valid until the next is taken."""


class Field:
    """The derivative within a segment, with its evaluations counted."""

    def __init__(self, system: System) -> None:
        self.system, self.segment, self.evaluations = system, 0, 0
        self._last: tuple[Any, ...] = (None, None, None)

    def __call__(self, day: float, state: Array) -> Array:
        self.evaluations += 1
        slope = self.system.derivative(day, state, self.segment)
        self._last = (state, self.segment, slope)
        return slope

    def at(self, day: float, state: Array) -> Array:
        """The same, but free if it was the last one evaluated, as at the end of most steps."""
        known, segment, slope = self._last
        return slope if known is state and segment == self.segment else self(day, state)


def euler(field: Field, day: float, end: float, state: Array) -> Step:
    """One explicit Euler step, whose path is a straight line."""
    slope = field.at(day, state)
    after = state + (end - day) * slope
    return Step(day, end, after, lambda t: state + np.multiply.outer(t - day, slope))


def rk4(field: Field, day: float, end: float, state: Array) -> Step:
    """One classical Runge-Kutta step. Its path is Hermite's cubic, which keeps the order 4."""
    h = end - day
    k1 = field.at(day, state)
    k2 = field(day + h / 2, state + h / 2 * k1)
    k3 = field(day + h / 2, state + h / 2 * k2)
    k4 = field(end, state + h * k3)
    change = h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    after = state + change
    last = field(end, after)

    def path(t: Any) -> Array:
        x = np.asarray((t - day) / h)[..., None]
        bend = (1 - x) * (h * k1 - change) - x * (h * last - change)
        return state + x * (change + (1 - x) * bend)

    return Step(day, end, after, path)


FIXED = {"euler": euler, "rk4": rk4}


def fixed_steps(
    field: Field, day: float, end: float, state: Array, method: str, step: float
) -> Iterator[Step]:
    """Steps that end on the multiples of `step`, and on the end of the segment."""
    inner = range(math.floor(day / step + 1e-9) + 1, math.ceil(end / step - 1e-9))
    for k in range(len(inner) + 1):
        taken = FIXED[method](field, day, inner[k] * step if k < len(inner) else end, state)
        yield taken
        day, state = taken.end, taken.state


def adaptive_steps(
    field: Field,
    day: float,
    end: float,
    state: Array,
    tolerance: float,
    infected: NDArray[Any],
) -> Iterator[Step]:
    """Dormand and Prince's method of order 8, handing over to an implicit one if stiff.

    A trough must be followed with a relative error, or the next wave comes at the wrong time.
    An absolute tolerance of zero would do that, but could not start from an empty compartment.
    So the solver starts afresh with a lower one whenever an `infected` count falls near it.
    """
    system, method, taken = field.system, DOP853, 0
    cases = system.counts(state)[:, infected]
    level = max(cases[cases > 0].min(initial=1.0), _flood(field, day, state), DEEPEST)
    while day < end:
        origin = day
        solver = _solver(method, field, origin, end, state, tolerance, min(level, 1.0))
        while day < end:
            problem = solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                raise InputError(
                    f"The equations cannot be solved past day {day:g} ({problem or 'overflow'}); "
                    "use smaller rates or fewer days."
                )
            reached = end if solver.status == "finished" else min(origin + solver.t, end)
            state, taken = solver.y, taken + 1
            yield Step(day, reached, state, _path(solver, origin))
            day = reached
            if system.fading is not None and level > DEEPEST:
                before, cases = cases, system.counts(state)[:, infected]
                lowest = cases[(cases < before) & (cases > 1e-9 * level)].min(initial=level)
                if lowest < 1e-5 * level:
                    level = max(lowest, DEEPEST)
                    break
            checking = method is DOP853 and taken % 100 == 0
            if checking and _stiff(field, day, end, state, solver.step_size):
                method = BDF
                break


def _flood(field: Field, day: float, state: Array) -> float:
    """People below whom a trough has no effect, because cases are pouring in from elsewhere."""
    fading = field.system.fading
    if fading is None:
        return 0.0
    slope = field.at(day, state)
    return 1e-6 * (slope / field.system.unit)[fading & (slope > 1e3 * state)].max(initial=0.0)


def _stiff(field: Field, day: float, end: float, state: Array, step: float) -> bool:
    """Whether stability holds the explicit steps back, and so many are left that it matters."""
    small = len(state) <= SMALL
    if (end - day) / step < np.clip(50 * len(state), 2_000, 50_000):
        return False
    # Power iteration finds the Jacobian's largest eigenvalue; the method is stable up to 6 / step.
    slope, nudge = field.at(day, state), 1e-7 * np.linalg.norm(state)
    direction = np.cos(np.arange(len(state)))
    for _ in range(12):
        moved = state + nudge * direction / (np.linalg.norm(direction) or 1.0)
        direction = (field(day, moved) - slope) / nudge
    if not step * np.linalg.norm(direction) > 1:
        return False
    return small or field.system.jacobian(day, state, field.segment) is not None


def _solver(
    method: Any, field: Field, day: float, end: float, state: Array, tolerance: float, level: float
) -> Any:
    """Time runs from zero, where floats are fine enough for the shortest steps."""
    system = field.system
    people = 1.0 if system.fading is None else np.where(system.fading, level, 1.0)
    options: dict[str, Any] = {"rtol": tolerance, "atol": tolerance * 1e-6 * people * system.unit}
    if method is BDF and system.jacobian(day, state, field.segment) is not None:
        options["jac"] = lambda t, y: system.jacobian(day + t, y, field.segment)
    return method(lambda t, y: field(day + t, y), 0.0, state, end - day, **options)


def _path(solver: Any, origin: float) -> Callable[[Any], Array]:
    """The solver's interpolant, which costs evaluations and so is made only if it is used."""
    made: list[Any] = []

    def path(days: Any) -> Array:
        if not made:
            made.append(solver.dense_output())
        return made[0](days - origin).T

    return path
