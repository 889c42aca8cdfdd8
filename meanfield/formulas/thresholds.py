"""Reproduction numbers, and the vaccination that brings them to one."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from meanfield.formulas.next_generation import NextGeneration, without_interventions
from meanfield.solving import solve
from outbreak import checks
from outbreak.errors import InputError
from outbreak.model.disease import Disease
from outbreak.scenario import Scenario, require_scenario


def reproduction_number(scenario: Scenario | Disease) -> float:
    """R0: the spectral radius of the next-generation matrix, with groups and their contacts.

    It takes the rates of day 0, the starting population all susceptible, and no interventions.
    Without groups it is `Scenario.r0`. From host to vector is one generation, so the number of
    hosts that one host infects is its square. For a graph's own number see `graph_threshold`.

    >>> import epigap as eg
    >>> round(eg.reproduction_number(eg.seird(beta=0.5, sigma=0.3, gamma=0.2, omega=0.05)), 12)
    2.0
    """
    generations = NextGeneration(without_interventions(scenario))
    return generations.radius(generations.everyone_susceptible())


def effective_reproduction_number(scenario: Scenario) -> xr.DataArray:
    """How many one case would infect if things stayed as on each day of the equations' solution.

    It counts that day's susceptibles, rates, closings and isolation: `R0 * S / N` for plain SIR.
    """
    require_scenario(scenario)
    generations = NextGeneration(scenario)
    solution = solve(scenario)
    suffix = "" if scenario.groups is None else "_by_group"
    columns = [solution[name + suffix].values for name in scenario.compartments]
    counts = np.stack(columns, axis=-1).reshape(len(scenario.times), -1, len(columns))
    values = [generations.radius(row, day) for row, day in zip(counts, scenario.times, strict=True)]
    return xr.DataArray(values, {"time": solution["time"]}, name="effective_reproduction_number")


def vaccination_threshold(scenario: Scenario | Disease, *, groups: Sequence[str] = ()) -> float:
    """The share to vaccinate, at random and perfectly, so that R0 falls to 1.

    That is `1 - 1/R0`, unless only some `groups` are vaccinated or the disease has vectors.

    >>> import epigap as eg
    >>> round(eg.vaccination_threshold(eg.sir(r0=4, gamma=0.2)), 12)
    0.75
    """
    generations = NextGeneration(without_interventions(scenario))
    members, model = generations.plan.members, generations.plan.model
    chosen = members.chosen(checks.names(groups, "groups"))
    source = model.compartments.index(model.susceptible)
    everyone = generations.everyone_susceptible()
    if generations.radius(everyone) <= 1:
        return 0.0
    # The vaccinated stay among the living, so only the chance to be infected is scaled.
    exposed = np.ones_like(everyone)

    def excess(share: float) -> float:
        exposed[chosen, source] = 1 - share
        return 1 - 2 / (1 + generations.radius(everyone, exposed=exposed))

    if excess(1.0) > 0:
        left = generations.radius(everyone, exposed=exposed)
        raise InputError(
            f"Even with all of these vaccinated, R0 is {left:.3g}; "
            "vaccinate more groups, or lower transmission."
        )
    return float(brentq(excess, 0.0, 1.0, xtol=1e-14, maxiter=500))
