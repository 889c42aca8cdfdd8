"""A well-mixed scenario as flat arrays, of the same types for every disease.

A slot is one compartment of one group, numbered `group * compartments + compartment`; one more
slot stands for the world outside. A reaction is one transition in one group.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outbreak import Scenario
from outbreak.plan import Plan
from outbreak.transitions import Transition

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.uint64]
"""Unsigned, which spares compiled code the test for negative indices."""
Flags = NDArray[np.bool_]

SPONTANEOUS, CONTACT, INFLOW, BIRTHS = range(4)
DRIFT = 0.02
"""The share of its ceiling by which a smooth rate may move in one `pace`."""


class Rates(NamedTuple):
    """The scenario's `Timeline`, over (segment, reaction)."""

    starts: Floats
    ends: Floats
    level: Floats
    slope: Floats
    swing: Floats
    frequency: Floats
    crest: Floats
    ceiling: Floats
    steepness: Floats
    """A bound on the size of the rate's derivative."""
    pace: Floats
    """(segment): days in which no rate moves by more than `DRIFT`."""
    mixing: Floats


class Reactions(NamedTuple):
    """What each reaction does, and what its speed depends on."""

    source: Indices
    target: Indices
    group: Indices
    kind: Ints
    rise: Ints
    """What it adds to the number of infectious people."""
    infects: Flags
    terms: Indices
    """(reaction, 2): its range of the three `term_` arrays, which list who induces it."""
    term_slot: Indices
    term_group: Indices
    term_weight: Floats
    sizes: Floats
    living: bool
    alive: Flags
    """Over slots, as are the rest."""
    infected: Flags
    infectious: Flags
    watched: Flags
    """Whether a speed, or the end of the outbreak, depends on the slot."""
    rates: Rates


class Placements(NamedTuple):
    """The moves that are no reactions: the first cases, and vaccination campaigns."""

    placed: Ints
    """(slot): people whose group is given."""
    free: Ints
    """(group): the others, ..."""
    anywhere: Ints
    """(compartment): ... of whom so many are drawn, and the rest are susceptible."""
    susceptible: int
    day: Floats
    """Over campaigns, as are the rest."""
    coverage: Floats
    groups: Flags
    target: Ints


def flatten(scenario: Scenario) -> Reactions:
    """The reactions of a well-mixed scenario without timed stays."""
    plan = scenario._plan
    model, names = plan.model, plan.model.compartments
    groups = len(plan.members.names)
    pairs = [(t, g) for t in model.transitions for g in range(groups)]

    def slot(name: str | None, group: int) -> int:
        return groups * len(names) if name is None else group * len(names) + names.index(name)

    def among(chosen: tuple[str, ...]) -> Flags:
        return np.array([name in chosen for name in names] * groups + [False])

    source = np.array([slot(t.source, g) for t, g in pairs], dtype=np.uint64)
    target = np.array([slot(t.target, g) for t, g in pairs], dtype=np.uint64)
    infected, infectious = among(model.infected), among(model.infectious)
    alive = among(tuple(set(names) - set(model.dead)))
    weights = plan.timeline.sources.reshape(len(model.transitions), -1)
    induced, term_slot = np.nonzero(weights)
    bounds = np.searchsorted(induced, np.arange(len(weights) + 1)).astype(np.uint64)
    watched = infected | (alive & scenario.living)
    watched[source] = watched[term_slot] = True
    watched[-1] = False
    return Reactions(
        source=source,
        target=target,
        group=np.array([g for _, g in pairs], dtype=np.uint64),
        kind=np.array([_kind(t) for t, _ in pairs], dtype=np.int64),
        rise=infectious[target].astype(np.int64) - infectious[source],
        infects=infected[target] & ~infected[source],
        terms=np.repeat(np.column_stack([bounds[:-1], bounds[1:]]), groups, axis=0),
        term_slot=term_slot.astype(np.uint64),
        term_group=(term_slot // len(names)).astype(np.uint64),
        term_weight=weights[induced, term_slot],
        sizes=plan.members.sizes.astype(float),
        living=scenario.living,
        alive=alive,
        infected=infected,
        infectious=infectious,
        watched=watched,
        rates=_rates(plan),
    )


def placements(plan: Plan) -> Placements:
    """The first cases and campaigns of a well-mixed scenario."""
    seeding, campaigns = plan.seeding, plan.timeline.campaigns
    placed = seeding.in_group.copy()
    np.add.at(placed, (plan.members.of(seeding.nodes), seeding.node_compartments), 1)
    return Placements(
        placed=placed.ravel(),
        free=plan.members.sizes - placed.sum(axis=1),
        anywhere=seeding.anywhere.copy(),
        susceptible=plan.model.compartments.index(plan.model.susceptible),
        day=np.array([c.day for c in campaigns], dtype=float),
        coverage=np.array([c.coverage for c in campaigns], dtype=float),
        groups=np.array([c.groups for c in campaigns], dtype=bool).reshape(-1, len(placed)),
        target=np.array([c.target for c in campaigns], dtype=np.int64),
    )


def _kind(transition: Transition) -> int:
    if transition.source is None:
        return BIRTHS if transition.per_capita else INFLOW
    return CONTACT if transition.by else SPONTANEOUS


def _rates(plan: Plan) -> Rates:
    line = plan.timeline
    steepness = np.abs(line.slope) + np.abs(line.swing * line.frequency)
    level, slope, swing, ceiling, steepness = (
        np.array(values.reshape(len(line.starts), -1), dtype=float, order="C")
        for values in (line.level, line.slope, line.swing, line.ceilings(), steepness)
    )
    paces = np.divide(ceiling, steepness, out=np.full_like(level, np.inf), where=steepness > 0)
    return Rates(
        starts=line.starts.astype(float),
        ends=line.ends.astype(float),
        level=level,
        slope=slope,
        swing=swing,
        frequency=line.frequency.flatten(),
        crest=line.peak.flatten(),
        ceiling=ceiling,
        steepness=steepness,
        pace=DRIFT * paces.min(axis=1),
        mixing=np.array(line.mixing, dtype=float, order="C"),
    )
