"""Quick solutions of the homogeneous equations at given times, for the search to repeat."""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from meanfield.closures.homogeneous import Homogeneous
from meanfield.fitting.unknowns import Setting, Unknowns
from meanfield.ode.compiled import Equations, advance, equations
from meanfield.ode.integrator import Method, Path, integrate, vaccinate
from meanfield.ode.steppers import MAX_DENSE_VARIABLES, RightHandSide
from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.scenario import Scenario, plan_of

_RELATIVE = 1e-11
_ABSOLUTE = _RELATIVE * 1e-12
"""Down to 1e-12 people are followed with a relative error. No outbreak grows from fewer."""


class Model(NamedTuple):
    """A scenario's equations. `system` gives their layout, and `arrays` their rates."""

    system: Homogeneous
    arrays: Equations

    @classmethod
    def of(cls, scenario: Scenario, flows: bool = False) -> "Model":
        """Build both from the scenario's plan."""
        system = Homogeneous(plan_of(scenario), flows=flows)
        return cls(system, equations(system.reactions, flows))

    def path(self, counts: Array, times: Array) -> Path | None:
        """The compiled solution from (group, compartment) `counts`; `None` if it gave up."""
        start = np.zeros(len(self.system.start))
        start[self.system.reactions.first] = counts

        def cross(segment: int, state: Array, stops: Array) -> Array:
            return advance(self.arrays, segment, state, stops, _RELATIVE, _ABSOLUTE)

        return _by_segments(self.system, start, times, cross)


class Trajectories:
    """The solution at `times` as a function of the unknowns.

    To check and plan a scenario takes ten times as long as to solve it, so that is avoided where
    the rates are `PowerLaws` of the unknowns, and otherwise done once for each set of parameters.
    """

    def __init__(self, unknowns: Unknowns, times: Array, flows: bool = False) -> None:
        self._unknowns, self._times, self._flows = unknowns, times, flows
        self._planned = lru_cache(maxsize=8)(lambda key: Model.of(unknowns.scenario(key), flows))
        self.laws = PowerLaws.find(self._planned, *unknowns.parameter_ranges())

    def at(self, values: Array) -> Path:
        """Raises `InputError` where the values make no sense together."""
        path = self.model(values).path(self._unknowns.counts(values), self._times)
        return path or _stiff_path(self._unknowns.setting_at(values), self._times, self._flows)

    def model(self, values: Array) -> Model:
        """The equations at these values. Only their `arrays` need have the right rates."""
        parameters = self._unknowns.parameters(values)
        if min(parameters, default=0.0) < 0:
            raise InputError("A parameter cannot be negative; bound it.")
        return self.laws.model(parameters) if self.laws else self._planned(parameters)


class PowerLaws(NamedTuple):
    """Rates that are each a constant times whole powers of the free parameters.

    That is so of nearly all fits: `beta`, `0.3 * sigma`, `r0 * gamma`, `2 / infectious_period`.
    It is not so of `gamma * (1 - p)`. The powers are measured on planned scenarios, and not read
    from the rules, so every way to give a rate is covered without being known here.
    """

    base: Model
    centre: Array
    """(parameter): the values at which `base` was planned."""
    powers: Array
    """The shape of `Equations.rates`, then (parameter)."""

    @classmethod
    def find(
        cls, planned: Callable[[tuple[float, ...]], Model], low: Array, centre: Array, high: Array
    ) -> "PowerLaws | None":
        """The laws, if they hold with each parameter in turn `high`, and with all at either end."""
        points = [*np.where(np.eye(len(centre)), high, centre), low, high]
        try:
            base, *probes = (planned(tuple(point.tolist())) for point in [centre, *points])
        except InputError:
            return None
        rates = base.arrays.rates
        for probe in probes:
            same = map(np.array_equal, probe.arrays[1:], base.arrays[1:])
            if probe.arrays.rates.shape != rates.shape or not all(same):
                return None
            ours, theirs = (m.system.reactions.plan.timeline.starts for m in (base, probe))
            if not np.array_equal(ours, theirs):
                return None
        powers = np.zeros((*rates.shape, len(centre)))
        with np.errstate(all="ignore"):
            for k, rise in enumerate(np.log(high / centre)):
                power = np.round(np.log(probes[k].arrays.rates / rates) / rise)
                powers[..., k] = np.where(np.isfinite(power), power, 0.0)
        laws = cls(base, centre, powers)
        for point, probe in zip(points, probes, strict=True):
            if not np.allclose(laws.model(point).arrays.rates, probe.arrays.rates, 1e-12, 0.0):
                return None
        return laws

    def model(self, parameters: Array | tuple[float, ...]) -> Model:
        """The equations at these values."""
        system, arrays = self.base
        factors = ((np.asarray(parameters) / self.centre) ** self.powers).prod(axis=-1)
        return Model(system, Equations(arrays.rates * factors, *arrays[1:]))


def sample(setting: Setting, times: Array) -> Path:
    """Solve one setting at sorted `times`, which lie within its scenario's days."""
    return Model.of(setting.scenario).path(setting.counts, times) or _stiff_path(setting, times)


def _stiff_path(setting: Setting, times: Array, flows: bool = False) -> Path:
    return lsoda_path(Homogeneous(plan_of(setting.scenario), setting.counts, flows), times)


def lsoda_path(system: Homogeneous, times: Array) -> Path:
    """By LSODA, or by stepping from Python where that fails or would need too large a Jacobian."""
    plan, relative = system.reactions.plan, system.tolerance

    def cross(segment: int, state: Array, stops: Array) -> Array:
        options = {"rtol": relative, "atol": relative * 1e-12, "mxstep": 20_000, "tfirst": True}
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            try:
                return np.asarray(odeint(system.derivative, state, stops, (segment,), **options))
            except ODEintWarning:
                return np.full((1, len(state)), math.nan)

    with np.errstate(all="ignore"):
        small = len(system.start) <= MAX_DENSE_VARIABLES
        path = _by_segments(system, system.start, times, cross) if small else None
    return path or integrate(RightHandSide(system), plan, times, Method())


def _by_segments(
    system: Homogeneous, state: Array, times: Array, cross: Callable[[int, Array, Array], Array]
) -> Path | None:
    """`cross(segment, state, stops)` gives the states at the stops, ending in NaN if it failed."""
    timeline, rows = system.reactions.plan.timeline, []
    cuts = [*times.searchsorted(timeline.starts).tolist(), len(times)]
    for k, (day, end) in enumerate(zip(timeline.starts, timeline.ends, strict=True)):
        stops = np.concatenate([[day], times[cuts[k] : cuts[k + 1]], [end]])
        states = cross(k, vaccinate(system, state, timeline, day), stops)
        state = states[-1]
        if not math.isfinite(state.sum()):
            return None
        rows.append(states[1:-1])
    states = np.concatenate(rows)
    return Path(system.counts(states), system.infections(states), system.arrivals(states))
