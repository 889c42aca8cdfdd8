"""The endemic equilibrium of any disease with constant rates."""

import math

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from meanfield.formulas.next_generation import NextGeneration
from meanfield.formulas.sizes import initial_system
from meanfield.ode.reactions import Reactions
from meanfield.requirements import require_constant
from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.results import add_notice
from outbreak.scenario import Scenario, plan_of, require_scenario

MAX_VARIABLES = 1000


def endemic_equilibrium(scenario: Scenario) -> xr.Dataset:
    """The people in each compartment when the infection persists and nothing changes.

    `incidence` is the infections a day. A compartment that fills for ever, like the dead, is
    infinite. An equilibrium that the equations do not settle to comes with a notice.

    >>> import epigap as eg
    >>> colds = eg.Scenario(eg.sis(beta=0.5, gamma=0.2), population=1000, initial={"I": 1})
    >>> round(float(eg.endemic_equilibrium(colds)["I"]), 6)
    600.0
    """
    require_scenario(scenario)
    plan = plan_of(scenario)
    require_constant(plan, _none, "rates or contacts change, or people are vaccinated after day 0")
    system, start = initial_system(scenario)
    reactions = system.reactions
    if reactions.size > MAX_VARIABLES:
        raise InputError(
            f"{reactions.size:,} groups, compartments and stages exceed the limit of "
            f"{MAX_VARIABLES:,} for an equilibrium; use eg.solve over many days."
        )
    if np.isinf(NextGeneration(scenario).days(system.counts(start), 0.0)).any():
        raise _none("some cases stay infected for ever")
    moving = _moving(reactions)
    state = _settle(reactions, start[: reactions.size].copy(), moving)

    fluxes = reactions.fluxes(0.0, state, 0)
    slopes = reactions.jacobian(0.0, state, 0).toarray()[np.ix_(moving, moving)]
    state[~moving & (reactions.stoichiometry @ fluxes > 0)] = math.inf
    series = dict(zip(scenario.compartments, reactions.counts(state).T, strict=True))
    series["incidence"] = np.bincount(reactions.reaction_group, fluxes * reactions.is_infection)
    result = xr.Dataset({name: x.sum() for name, x in series.items()}, attrs={"notices": ""})
    if scenario.groups is not None:
        result = result.assign_coords(group=list(plan.members.names))
        result.update({f"{name}_by_group": ("group", x) for name, x in series.items()})
    for notice in reactions.notices:
        add_notice(result, notice)
    if np.linalg.eigvals(slopes).real.max() > 1e-10 * np.abs(slopes).max():
        add_notice(result, "This equilibrium is unstable: the equations move away from it.")
    return result


def _moving(reactions: Reactions) -> NDArray[np.bool_]:
    """The variables to solve for: all but those that nobody leaves and that affect no rate."""
    plan = reactions.plan
    left = np.isin(np.arange(reactions.size), reactions.source[reactions.rates(0.0, 0) > 0])
    felt = plan.timeline.sources.any(axis=(0, 1)) | (plan.alive & reactions.living)
    return left | felt[reactions.compartment]


def _settle(reactions: Reactions, state: Array, moving: NDArray[np.bool_]) -> Array:
    """Find the equilibrium by very long implicit Euler steps, which keep conserved totals.

    Newton's method alone could find the disease-free state. So the first steps freeze the forces of
    infection, starting from their highest values. Each step is then a linear problem with a
    positive solution, and the steps descend towards the endemic state.
    """
    infected, rates = reactions.plan.infected[reactions.compartment], reactions.rates(0.0, 0)
    changes = reactions.stoichiometry.toarray()[moving]
    leaving = reactions.source[:, None] == np.flatnonzero(moving)
    inertia = 1e-6 * rates[rates > 0].min(initial=1.0) * np.eye(moving.sum())
    nobody = 1e-14 * state.sum()
    hazards = rates
    for k in range(200):
        fluxes = reactions.fluxes(0.0, state, 0)
        if k < 30:
            slopes = changes @ (hazards[:, None] * leaving)
            fluxes = np.where(leaving.any(axis=1), hazards * state[reactions.source], fluxes)
        else:
            slopes = reactions.jacobian(0.0, state, 0).toarray()[np.ix_(moving, moving)]
        step = np.linalg.solve(inertia - slopes, changes @ fluxes)
        state[moving] += step
        if not state[infected].sum() > nobody:
            break
        settled = (np.abs(step) <= 1e-8 * np.abs(state[moving]) + 1e-3 * nobody).all()
        if k >= 30 and settled and state.min() > -nobody:
            return np.maximum(state, 0.0)
        hazards = reactions.hazards(0.0, state, 0)
    raise _none("the infection dies out, or the population grows or shrinks for ever")


def _none(reason: str) -> InputError:
    return InputError(f"There is no endemic equilibrium: {reason}. Use eg.solve instead.")
