"""The endemic equilibrium of any disease with constant rates."""

import math

import numpy as np
import xarray as xr

from meanfield.formulas.long_run import LongRun
from meanfield.formulas.next_generation import NextGeneration
from meanfield.formulas.sizes import initial_system
from meanfield.requirements import ON_THE_GRAPH, graph_left_out, require_constant
from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.results import add_notice
from outbreak.scenario import Scenario, plan_of, require_scenario

MAX_VARIABLES = 1000


def endemic_equilibrium(scenario: Scenario) -> xr.Dataset:
    """The people in each compartment when the infection persists and nothing changes.

    `incidence` is the infections a day. A compartment that fills for ever, like the dead, is
    infinite. It is the one to which the equations of homogeneous mixing lead from the scenario's
    own start. If they lead to none, any other that exists comes with a notice.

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
    long_run = LongRun(system, start)
    state, notices = _equilibrium(scenario, long_run)

    fluxes = reactions.fluxes(0.0, state, 0)
    state[~long_run.moving & (reactions.stoichiometry @ fluxes > 0)] = math.inf
    series = dict(zip(scenario.compartments, reactions.counts(state).T, strict=True))
    series["incidence"] = np.bincount(reactions.reaction_group, fluxes * reactions.is_infection)
    result = xr.Dataset({name: x.sum() for name, x in series.items()}, attrs={"notices": ""})
    if scenario.groups is not None:
        result = result.assign_coords(group=list(plan.members.names))
        result.update({f"{name}_by_group": ("group", x) for name, x in series.items()})
    for notice in [*system.notices, *notices, graph_left_out(scenario, "equilibrium")]:
        if notice:
            add_notice(result, notice)
    return result


def _equilibrium(scenario: Scenario, long_run: LongRun) -> tuple[Array, list[str]]:
    """The equilibrium that the scenario reaches, or else another; and what must be said of it."""
    end = long_run.follow()
    notices = _unseeded(scenario, long_run)
    if end.fewest < 0.5:
        notices.append(
            f"In the equations the infected fall to {end.fewest:.2g} people on the way. "
            "Among whole people the infection would probably die out first."
        )
    if end.state is not None and long_run.is_endemic(end.state):
        return end.state, notices

    state = long_run.from_above(seeded_only=True) if end.state is None else None
    if state is not None:
        if not long_run.is_stable(state):
            why = "This equilibrium is unstable: the equations move away from it, or circle it."
        else:
            why = (
                "From the scenario's start the equations had not come close to this equilibrium "
                f"by day {end.day:,.0f}, and may never; check with eg.solve."
            )
        return state, [why, *notices]

    state = long_run.from_above(seeded_only=False)
    if state is None and scenario.contacts is not None:
        raise InputError(
            "There is no endemic equilibrium under homogeneous mixing, but the infection may "
            f"still persist on the scenario's graph. To find out, {ON_THE_GRAPH}."
        )
    if state is None:
        raise _none("the infection dies out, or the population grows or shrinks for ever")
    why = "from its start the infection does not persist"
    if not long_run.seeded[long_run.infected].any():
        why = "nobody is ever infected"
    return state, [
        f"The scenario never reaches this equilibrium: {why}. It takes other first cases."
    ]


def _unseeded(scenario: Scenario, long_run: LongRun) -> list[str]:
    """The notice for the strains or groups that no chain of infection reaches."""
    plan = plan_of(scenario)
    seeded = long_run.reactions.counts(long_run.seeded.astype(float))[:, plan.infected] > 0
    names = np.array(scenario.compartments)[plan.infected][~seeded.any(axis=0)].tolist()
    names += [f"group {name}" for name in np.array(plan.members.names)[~seeded.any(axis=1)]]
    if not names:
        return []
    return [
        f"The first cases never lead to any in {', '.join(names)}, so this equilibrium has none "
        "there. One case there might lead to another equilibrium."
    ]


def _none(reason: str) -> InputError:
    return InputError(f"There is no endemic equilibrium: {reason}. Use eg.solve instead.")
