"""A well-mixed scenario as tables, of the same types for every disease.

A slot is one compartment of one group, numbered `group * compartments + compartment`; one more
slot stands for the world outside. A reaction is one transition in one group.

The tables are arrays of records, because numba passes each array as seven words: with an array
for each column, calls would cost more than events do. Indices are unsigned, which spares the
test for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from outbreak.model.transitions import Transition
from outbreak.plan import Plan
from outbreak.plan.timeline import Timeline

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Table = NDArray[Any]
Row = Any
"""One record of a table, which compiled code passes by reference."""

SPONTANEOUS, CONTACT, INFLOW, BIRTHS = range(4)
NOW, LOW, HIGH, AHEAD = range(4)
"""The rows of `System.counts`: as they are, the sides of their box, and at the end of a leap."""
DRIFT = 0.02
"""The share of its ceiling by which a smooth rate may move in one `pace`."""


def columns(*, index: str = "", whole: str = "", real: str = "") -> np.dtype[np.void]:
    """The type of a record, from the names of its fields of each kind."""
    kinds = ((index, np.uint64), (whole, np.int64), (real, np.float64))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()])


REACTION = columns(
    index="source target group first_term end_term",
    whole="kind rise infects fired critical times",
    real="edge sure slowest before after",
)
"""`rise` is what it adds to the infectious, and `fired` how often it has happened since the last
output row. With all speeds laid end to end, its own ends at `edge`, and a sprint is `sure` of it
up to there, given the `slowest` its rate gets. `critical`, `times`, `before` and `after` are for
leaps."""
SLOT = columns(whole="alive infected infectious watched", real="inflow outflow")
"""A slot is `watched` if a speed, or the end of the outbreak, depends on it."""
TERM = columns(index="slot group", real="weight")
RATE = columns(real="start level slope swing frequency crest ceiling steepness")
"""As in `Timeline`. `steepness` bounds the size of the derivative."""
SEGMENT = columns(real="end pace")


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
        reactions, slots = apart(self.reactions), apart(self.slots)
        counts, people = apart(self.counts), apart(self.people)
        return self._replace(reactions=reactions, slots=slots, counts=counts, people=people)


def apart(array: Table) -> Table:
    """A copy that shares no cache line with anything that another thread writes."""
    copy = np.zeros(array.size + 32, dtype=array.dtype)[16:-16].reshape(array.shape)
    copy[...] = array
    return copy


def table(kind: np.dtype[np.void], shape: Any, /, **values: Any) -> Table:
    """Records with these columns filled in, and zeros in the others."""
    records = np.zeros(shape, dtype=kind)
    for name, value in values.items():
        records[name] = value
    return records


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
        rates=_rates(plan.timeline),
        mixing=np.array(plan.timeline.mixing, dtype=float, order="C"),
        counts=np.array([0, -(2**62), 2**62, 0]).repeat(len(watched)).reshape(4, -1),
        people=np.tile(plan.members.sizes.astype(float), (4, 1)),
        living=plan.living,
    )


def segments(line: Timeline, rates: Table) -> Table:
    """Each segment's end, and its pace: the days in which no rate moves by more than `DRIFT`."""
    steepness, paces = rates["steepness"], np.full(rates.shape, np.inf)
    np.divide(rates["ceiling"], steepness, out=paces, where=steepness > 0)
    return table(SEGMENT, len(rates), end=line.ends, pace=DRIFT * paces.min(axis=1))


def _kind(transition: Transition) -> int:
    if transition.source is None:
        return BIRTHS if transition.per_capita else INFLOW
    return CONTACT if transition.by else SPONTANEOUS


def _rates(line: Timeline) -> Table:
    return table(
        RATE,
        line.level.shape,
        start=line.starts[:, None, None],
        level=line.level,
        slope=line.slope,
        swing=line.amplitude,
        frequency=line.frequency,
        crest=line.peak,
        ceiling=line.upper_bounds(),
        steepness=np.abs(line.slope) + np.abs(line.amplitude * line.frequency),
    ).reshape(len(line.starts), -1)
