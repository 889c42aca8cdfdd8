"""How many times a day a reaction happens: its rate, times its exposure."""

from abm.engines.counts.tables import BIRTHS, CONTACT, INFLOW, System
from abm.engines.jit.compiling import inline
from abm.engines.jit.records import Record, Table


@inline
def exposure(system: System, segment: int, reaction: Record, row: int, divisors: int) -> float:
    """What the rate is multiplied by, for one row of the counts.

    It rises with the counts and falls with the N that contacts are divided by, which is that of
    the row `divisors`; so opposite sides of a box bound it. With nobody alive that N counts as 1.
    """
    if reaction.kind == INFLOW:
        return 1.0
    if reaction.kind == BIRTHS:
        return float(system.people[row, reaction.group])
    exposed = float(system.counts[row, reaction.source])
    if reaction.kind != CONTACT or exposed == 0:
        return exposed
    force = 0.0
    for k in range(reaction.first_term, reaction.end_term):
        force += force_of(system, segment, reaction, system.terms[k], row, divisors)
    return exposed * force


@inline
def force_of(
    system: System, segment: int, reaction: Record, term: Record, row: int, divisors: int
) -> float:
    """One slot's part in a contact reaction's force of infection, less the rate."""
    share = system.counts[row, term.slot] / max(system.people[divisors, term.group], 1.0)
    return float(system.mixing[segment, reaction.group, term.group] * term.weight * share)


@inline
def count_people(system: System, row: int) -> None:
    """Bring each group's N up to date with a row of the counts, if N is the living."""
    if system.living:
        groups = system.people.shape[1]
        width = (len(system.slots) - 1) // groups
        for group in range(groups):
            alive = 0
            for slot in range(group * width, (group + 1) * width):
                alive += system.slots[slot].alive * system.counts[row, slot]
            system.people[row, group] = alive


@inline
def locate(reactions: Table, point: float) -> int:
    """The reaction on whose stretch of the line of speeds a point falls."""
    r = 0
    for k in range(len(reactions) - 1):
        r += reactions[k].edge <= point
    return r
