"""The natural history of a disease in one person, as tables.

A person's *kind* is their group and compartment in one number, `group * width + compartment`.
The last compartment of each group, one past the disease's, stands for outside the population.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.individuals.waiting_times import EXPONENTIAL, VARYING, Rates, law_of, make_rates
from abm.engines.jit.rates import is_steady
from abm.engines.jit.records import layout
from outbreak import Disease
from outbreak.plan import Plan

_KIND = layout(
    first_exit="u4",
    last_exit="u4",
    group="u1",
    compartment="i1",
    infected="i1",
    infectious="i1",
    interruptible="?",
)
"""A kind is *interruptible* if a contact or a campaign can end a stay in it before its exit."""
_LAW = layout(family="u1", scale="f8", shape="f8", transition="u4", target="u2")
"""A distribution and, if it times an exit, that exit's transition and the kind it leads to."""


class NaturalHistory(NamedTuple):
    """What happens to people without any contact."""

    kinds: NDArray[np.void]
    exits: NDArray[np.void]
    """The spontaneous transitions, kind after kind. They race, and the first wins."""
    infectiousness: NDArray[np.void]
    """The distribution of individual infectiousness; empty if all are alike."""
    rates: Rates
    days: float


def width(model: Disease) -> int:
    """The number of kinds in a group."""
    return len(model.compartments) + 1


def number(model: Disease, compartment: str | None) -> int:
    """The place of a compartment among the kinds of a group; `None` is outside."""
    return (*model.compartments, None).index(compartment)


def make_natural_history(plan: Plan) -> NaturalHistory:
    """Tabulate a realized scenario."""
    model, rates = plan.model, make_rates(plan.timeline)
    interruptible = {model.susceptible, *(t.source for t in model.transitions if t.by)}
    kinds = []
    exits: list[tuple[int, float, float, int, int]] = []
    for g in range(len(plan.members.names)):
        for c, name in enumerate(model.compartments):
            first = len(exits)
            exits += _exits(plan, rates, g, name)
            roles = (name in model.infected, name in model.infectious, name in interruptible)
            kinds.append((first, len(exits), g, c, *roles))
        kinds.append((0, 0, g, -1, False, False, False))
    spread = [] if plan.infectiousness is None else [(*law_of(plan.infectiousness), 0, 0)]
    return NaturalHistory(
        np.array(kinds, _KIND), np.array(exits, _LAW), np.array(spread, _LAW), rates, plan.days
    )


def events_per_day(plan: Plan) -> float:
    """Roughly the most events a day that a person has, to size the queue's buckets."""
    timed = sum(1 / stays[0].mean for stays in plan.timeline.stays if stays[0] is not None)
    personal = [t.source is not None for t in plan.model.transitions]
    return float(plan.timeline.upper_bounds()[:, personal].sum(axis=1).max()) + timed


def _exits(
    plan: Plan, rates: Rates, g: int, compartment: str
) -> list[tuple[int, float, float, int, int]]:
    model, exits = plan.model, []
    for j, t in enumerate(model.transitions):
        if t.by or t.source != compartment:
            continue
        stay, pieces = plan.timeline.stays[j][g], rates.pieces[:, j, g]
        if stay is not None:
            law = law_of(stay)
        elif not is_steady(pieces):
            law = (VARYING, 0.0, 0.0)
        elif rate := float(pieces["level"][0]):
            law = (EXPONENTIAL, 1 / rate, 0.0)
        else:
            continue
        exits.append((*law, j, g * width(model) + number(model, t.target)))
    return exits
