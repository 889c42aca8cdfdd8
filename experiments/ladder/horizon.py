"""Keeping the last day out of the steps.

A cause that only slows an outbreak lowers the count on the last day, and would seem to make the
outbreak smaller. So where outbreaks have an end, the rungs run until then, and the last day comes
in as a rung of its own.
"""

import math

import xarray as xr

import meanfield
from experiments.analysis.regime import can_recur, has_imports
from outbreak import Scenario
from outbreak.scenario import plan_of

CUT_SHORT = "outbreaks cut short"
_LONGER = 10
_NEGLIGIBLE = 5e-4
"""A share of all infections that may come after the last day without counting."""


def lengthened(scenario: Scenario) -> Scenario:
    """The scenario with time to end. Its second row is the old last day."""
    return scenario.replace(days=_LONGER * scenario.days, spacing=scenario.days)


def ends_in_time(plain: Scenario, ode: xr.Dataset) -> bool:
    """Whether outbreaks have an end, and that of `ode` comes before the last day.

    If not, the question is what has happened by that day, and every rung stops there.
    """
    if can_recur(plain) or has_imports(plain):
        return False
    plan = plan_of(plain)
    left = sum(float(ode[name][-1]) for name in plan.model.infected)
    # So few cases, under rates that stay as they are, need no second solution to rule them out.
    if plan.timeline.next_change == math.inf and left < _NEGLIGIBLE / 10 * float(ode["final_size"]):
        return True
    return not goes_on(meanfield.solve(lengthened(plain)))


def goes_on(longer: xr.Dataset) -> bool:
    """Whether a result of a `lengthened` scenario has infections after the old last day."""
    late = longer["incidence"].values[..., 2:].sum()
    return bool(late > _NEGLIGIBLE * longer["final_size"].values.sum())
