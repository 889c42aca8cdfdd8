"""A well-mixed scenario as tables, of the same types for every disease.

A slot is one compartment of one group, numbered `group * compartments + compartment`; one more
slot stands for the world outside. A reaction is one transition in one group.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.jit.rates import rate_pieces
from abm.engines.jit.records import Table, layout, padded_copy, table
from outbreak.model.transitions import Transition
from outbreak.plan import Plan
from outbreak.plan.timeline import Timeline

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

SPONTANEOUS, CONTACT, INFLOW, BIRTHS = range(4)
NOW, LOW, HIGH, AHEAD = range(4)
"""The rows of `System.counts`: as they are, the sides of their box, and at the end of a leap."""
DRIFT = 0.02
"""The share of its ceiling by which a smooth rate may move in one `pace`."""


REACTION = layout(
    source="u8",
    target="u8",
    group="u8",
    first_term="u8",
    end_term="u8",
    kind="i8",
    rise="i8",
    infects="i8",
    fired="i8",
    critical="i8",
    times="i8",
    edge="f8",
    sure="f8",
    slowest="f8",
    before="f8",
    after="f8",
)
"""`rise` is what it adds to the infectious, and `fired` how often it has happened since the last
output row. With all speeds laid end to end, its own ends at `edge`, and a sprint is `sure` of it
up to there, given the `slowest` its rate gets. `critical`, `times`, `before` and `after` are for
leaps."""
SLOT = layout(alive="i8", infected="i8", infectious="i8", watched="i8", inflow="f8", outflow="f8")
"""A slot is `watched` if a speed, or the end of the outbreak, depends on it."""
TERM = layout(slot="u8", group="u8", weight="f8")
SEGMENT = layout(end="f8", pace="f8")


class System(NamedTuple):
    """The reactions of a scenario, with the state of one run."""

    reactions: Table
    slots: Table
    terms: Table
    """Who induces the reactions by contact."""
    rates: Table
    """(segment, reaction)"""
    mixing: Floats
    """(segment, group, group)"""
    counts: Ints
    """(row, slot)"""
    people: Floats
    """(row, group): the N of contact and birth rates."""
    living: bool

    def copy(self) -> "System":
        """The same system, with a state of its own."""
        reactions, slots = padded_copy(self.reactions), padded_copy(self.slots)
        counts, people = padded_copy(self.counts), padded_copy(self.people)
        return self._replace(reactions=reactions, slots=slots, counts=counts, people=people)


def flatten(plan: Plan) -> System:
    """The system of a well-mixed scenario without timed stays."""
    model, names = plan.model, plan.model.compartments
    groups = len(plan.members.names)
    pairs = [(t, g) for t in model.transitions for g in range(groups)]

    def slot(name: str | None, group: int) -> int:
        return groups * len(names) if name is None else group * len(names) + names.index(name)

    def among(chosen: Any) -> NDArray[np.bool_]:
        return np.array([name in chosen for name in names] * groups + [False])

    source = [slot(t.source, g) for t, g in pairs]
    target = [slot(t.target, g) for t, g in pairs]
    infected, infectious = among(model.infected), among(model.infectious)
    alive = among(set(names) - set(model.dead))
    weights = plan.timeline.sources.reshape(len(model.transitions), -1)
    induced, inducer = np.nonzero(weights)
    bounds = np.searchsorted(induced, np.arange(len(weights) + 1))
    watched = infected | (alive & plan.living)
    watched[source] = watched[inducer] = True
    watched[-1] = False
    roles = {"alive": alive, "infected": infected, "infectious": infectious, "watched": watched}
    terms = {"slot": inducer, "group": inducer // len(names), "weight": weights[induced, inducer]}
    reactions = table(
        REACTION,
        len(pairs),
        source=source,
        target=target,
        group=[g for _, g in pairs],
        first_term=bounds[:-1].repeat(groups),
        end_term=bounds[1:].repeat(groups),
        kind=[_kind(t) for t, _ in pairs],
        rise=infectious[target].astype(int) - infectious[source],
        infects=infected[target] & ~infected[source],
    )
    return System(
        reactions=reactions,
        slots=table(SLOT, len(watched), **roles),
        terms=table(TERM, len(inducer), **terms),
        rates=rate_pieces(plan.timeline).reshape(len(plan.timeline.starts), -1),
        mixing=np.array(plan.timeline.mixing, dtype=float, order="C"),
        counts=np.array([0, -(2**62), 2**62, 0]).repeat(len(watched)).reshape(4, -1),
        people=np.tile(plan.members.sizes.astype(float), (4, 1)),
        living=plan.living,
    )


def segments(line: Timeline, rates: Table) -> Table:
    """Each segment's end, and its pace: the days in which no rate moves by more than `DRIFT`."""
    max_slope, paces = rates["max_slope"], np.full(rates.shape, np.inf)
    np.divide(rates["upper_bound"], max_slope, out=paces, where=max_slope > 0)
    return table(SEGMENT, len(rates), end=line.ends, pace=DRIFT * paces.min(axis=1))


def _kind(transition: Transition) -> int:
    if transition.source is None:
        return BIRTHS if transition.per_capita else INFLOW
    return CONTACT if transition.by else SPONTANEOUS
