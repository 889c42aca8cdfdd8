"""How many times a day a reaction happens: its rate, times its exposure."""

import math

from abm.kernels.compiling import helper, inline
from abm.mixed.reactions import BIRTHS, CONTACT, INFLOW, Floats, Ints, Rates, Reactions


@inline
def rate(rates: Rates, segment: int, r: int, time: float) -> float:
    """The rate of reaction r at a time within a segment."""
    value = rates.level[segment, r]
    if rates.steepness[segment, r] > 0:
        value += rates.slope[segment, r] * (time - rates.starts[segment])
        value += rates.swing[segment, r] * math.cos(rates.frequency[r] * (time - rates.crest[r]))
    return max(value, 0.0)


@inline
def exposure(net: Reactions, segment: int, r: int, counts: Ints, per_head: Floats) -> float:
    """What the rate is multiplied by. It rises with `counts`, and with `per_head`, each 1/N."""
    kind, group = net.kind[r], net.group[r]
    if kind == INFLOW:
        return 1.0
    if kind == BIRTHS:
        return _people(net, counts, group)
    people = float(counts[net.source[r]])
    if kind != CONTACT or people == 0:
        return people
    force = 0.0
    for term in range(net.terms[r, 0], net.terms[r, 1]):
        other = net.term_group[term]
        contact = net.rates.mixing[segment, group, other] * per_head[other]
        force += contact * net.term_weight[term] * counts[net.term_slot[term]]
    return people * force


@inline
def count_heads(net: Reactions, counts: Ints, per_head: Floats) -> None:
    """Bring each group's 1/N up to date, if N is the living. With none alive, N counts as 1."""
    if net.living:
        for group in range(len(per_head)):
            per_head[group] = 1 / max(_living(net.alive, counts, group, len(per_head)), 1.0)


@inline
def _people(net: Reactions, counts: Ints, group: int) -> float:
    if net.living:
        return _living(net.alive, counts, int(group), len(net.sizes))
    return float(net.sizes[group])


@helper
def _living(alive: Ints, counts: Ints, group: int, groups: int) -> float:
    width = (len(alive) - 1) // groups
    total = 0
    for slot in range(group * width, (group + 1) * width):
        total += alive[slot] * counts[slot]
    return float(total)
