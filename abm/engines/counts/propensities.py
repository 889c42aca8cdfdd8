"""Propensities: how many times a day each reaction is expected to happen.

A propensity is a rate, which depends only on time (`abm.engines.jit.rates`), times a factor that
depends only on the counts. So RSSA can bound the two separately.
"""

from abm.engines.counts.tables import BIRTHS, CONTACT, INFLOW, ReactionNetwork
from abm.engines.jit.compiling import inline
from abm.engines.jit.records import Record, Table


@inline
def propensity_factor(
    network: ReactionNetwork, segment: int, reaction: Record, row: int, divisors: int
) -> float:
    """What a reaction's rate is multiplied by to give its propensity, for one row of the counts.

    For infection in SIR it is S I / N. N is taken from the row `divisors`, and as 1 if nobody is
    alive. The factor rises with the counts and falls with N, so (LOW, HIGH) gives its lower bound
    in the fluctuation interval, and (HIGH, LOW) its upper bound.
    """
    if reaction.kind == INFLOW:
        return 1.0
    if reaction.kind == BIRTHS:
        return float(network.sizes[row, reaction.group])
    factor = float(network.counts[row, reaction.source])
    if reaction.kind != CONTACT or factor == 0:
        return factor
    force = 0.0
    for k in range(reaction.first_term, reaction.end_term):
        force += force_of(network, segment, reaction, network.terms[k], row, divisors)
    return factor * force


@inline
def force_of(
    network: ReactionNetwork, segment: int, reaction: Record, term: Record, row: int, divisors: int
) -> float:
    """One slot's part in a contact reaction's force of infection, divided by the rate."""
    share = network.counts[row, term.slot] / max(network.sizes[divisors, term.group], 1.0)
    return float(network.mixing[segment, reaction.group, term.group] * term.weight * share)


@inline
def update_sizes(network: ReactionNetwork, row: int) -> None:
    """Bring each group's N up to date with a row of the counts, if N is the living."""
    if network.living:
        groups = network.sizes.shape[1]
        width = (len(network.slots) - 1) // groups
        for group in range(groups):
            alive = 0
            for slot in range(group * width, (group + 1) * width):
                alive += network.slots[slot].alive * network.counts[row, slot]
            network.sizes[row, group] = alive


@inline
def locate(reactions: Table, point: float) -> int:
    """The first reaction whose cumulative propensity exceeds `point`, or else the last."""
    r = 0
    for k in range(len(reactions) - 1):
        r += reactions[k].cumulative <= point
    return r
