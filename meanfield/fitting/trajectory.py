"""A quick solution of the homogeneous equations at given times, for the search to repeat."""

import warnings

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from meanfield.closures.homogeneous import Homogeneous
from meanfield.fitting.unknowns import Setting
from meanfield.ode.integrator import Method, Path, integrate, vaccinate
from meanfield.ode.steppers import MAX_DENSE_VARIABLES, RightHandSide
from outbreak.arrays import Array
from outbreak.plan.timeline import Timeline
from outbreak.scenario import plan_of

_TOLERANCE = 1e-11
_FEWEST = 1e-12
"""The fewest people that are followed with a relative error. No outbreak grows from fewer."""


def sample(setting: Setting, times: Array) -> Path:
    """Solve at sorted `times`, which lie within the scenario's days.

    A search needs no peak, so LSODA can cross each segment in one call. That is several times
    quicker than stepping from Python, which takes over where LSODA fails or would need too large
    a Jacobian.
    """
    plan = plan_of(setting.scenario)
    system = Homogeneous(plan, setting.counts)
    if len(system.start) <= MAX_DENSE_VARIABLES:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", ODEintWarning)
            try:
                states = _states(system, plan.timeline, times)
            except ODEintWarning:
                pass
            else:
                return Path(system.counts(states), system.infections(states))
    return integrate(RightHandSide(system), plan, times, Method())


def _states(system: Homogeneous, timeline: Timeline, times: Array) -> Array:
    state, rows = system.start, []
    segments = timeline.starts.searchsorted(times, side="right") - 1
    for k, (day, end) in enumerate(zip(timeline.starts, timeline.ends, strict=True)):
        state = vaccinate(system, state, timeline, day)
        stops = np.r_[day, times[segments == k], end]
        options = {"rtol": _TOLERANCE, "atol": _TOLERANCE * _FEWEST, "mxstep": 20_000}
        states = odeint(system.derivative, state, stops, (k,), tfirst=True, **options)
        rows.append(states[1:-1])
        state = states[-1]
    return np.concatenate(rows)
