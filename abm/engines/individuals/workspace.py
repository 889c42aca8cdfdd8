"""The memory that one thread works in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.individuals.event_queue import EVENT, Agenda, make_agenda
from abm.engines.individuals.recorder import ENTRY, Tally, make_tally
from abm.engines.individuals.seeding import Campaigns, Start, make_campaigns, make_start
from abm.engines.individuals.state import People, make_people
from abm.engines.individuals.tables import Course, number, pace, width
from outbreak import InputError
from outbreak.limits import require_memory
from outbreak.plan import Plan

_MOST = 2**31 - 1
_PERSON_BYTES = 80
"""With every optional array, and the temporaries of setting up."""


class Room(NamedTuple):
    """How much a workspace holds. A run that needs more is made again; that changes no result."""

    events: int
    newcomers: int
    """Vacant places in each group, as a multiple of its size."""
    log: int


class Workspace(NamedTuple):
    """Every complete run leaves it ready for the next."""

    people: People
    agenda: Agenda
    tally: Tally
    start: Start
    campaigns: Campaigns


def check_room(plan: Plan, room: Room, copies: int = 1) -> None:
    """Refuse workspaces that would not fit in memory, or in 32-bit numbers."""
    places = plan.population * (1 + room.newcomers)
    size = places * _PERSON_BYTES + 2 * room.events * EVENT.itemsize + room.log * ENTRY.itemsize
    what = f"Following each of {plan.population:,} people"
    what += " and all who join them" if room.newcomers else ""
    what += " and keeping their history" if room.log else ""
    mend = "Use fewer workers." if copies > 1 else "Use fewer people or days."
    if plan.graph is None:
        mend += " Without timed stays and infectiousness, counts suffice for any population."
    require_memory(copies * size, what, mend)
    if max(places, room.events) > _MOST:
        raise InputError(f"{what} exceeds the limit of {_MOST:,} people or pending events. {mend}")


def make_workspace(plan: Plan, course: Course, room: Room) -> Workspace:
    """Allocate for a realized scenario. Well mixed, each group's vacant places follow its own."""
    n = plan.population
    model, members, named = plan.model, plan.members, plan.seeding.nodes
    susceptible = np.arange(number(model, model.susceptible), len(course.kinds), width(model))
    order: NDArray[np.integer]
    if members.of_node is not None:
        home = susceptible.astype(np.uint16)[members.of_node]
        order = np.argsort(members.of_node, kind="stable")
    else:
        outside = np.arange(number(model, None), len(course.kinds), width(model))
        places = np.outer(members.sizes, [1, room.newcomers]).ravel()
        home = np.repeat(np.c_[susceptible, outside].ravel().astype(np.uint16), places)
        order = np.flatnonzero(course.kinds["compartment"][home] >= 0)
        named = order[named]
    return Workspace(
        make_people(course, home),
        make_agenda(n, plan.days, pace(plan), room.events),
        make_tally(plan.times, course.kinds, home, room.log),
        make_start(plan, order, named),
        make_campaigns(plan, len(home)),
    )
