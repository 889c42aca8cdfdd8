"""A well-mixed population of individuals: who is of which kind, and how hard contacts press.

Invariant: `roster[bounds[k]:bounds[k + 1]]` are the people of kind k, `seat` is the roster's
inverse, and `load[k]` is the sum of their infectiousness.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.individuals.event_queue import NOBODY, take
from abm.engines.individuals.recorder import Outcome, begin, count_move, finish, log_move
from abm.engines.individuals.seeding import next_pause, place, vaccinate
from abm.engines.individuals.state import People, enter, factor_of, is_due, restore, touch
from abm.engines.individuals.tables import Course, number, width
from abm.engines.individuals.waiting_times import Rates, survives_thinning
from abm.engines.individuals.workspace import Workspace
from abm.engines.jit.compiling import helper, inline, kernel, wide
from abm.engines.jit.random import Stream, below, exponential, stream, uniform
from abm.engines.jit.records import Record, constant, layout, padded
from outbreak.plan import Plan

_FLOW = layout(transition="i8", source="i8", target="i8", contact="?", per_capita="?")
"""A transition that no one person's clock drives: a contact, or an inflow."""


class Crowd(NamedTuple):
    """One thread's own."""

    flows: NDArray[np.void]
    mixing: NDArray[np.float64]
    """(segment, source's group, recipient's group)."""
    sources: NDArray[np.float64]
    """(transition, group, compartment), as in the timeline."""
    counted: NDArray[np.bool_]
    """The compartments that make up N; empty if N stays what it was."""
    sizes: NDArray[np.int64]
    """N of each group. A contact rate is divided by 1 where nobody is alive."""
    roster: NDArray[np.uint32]
    seat: NDArray[np.uint32]
    bounds: NDArray[np.int64]
    load: NDArray[np.float64]
    largest: NDArray[np.float64]
    """For each kind, a bound on anyone's infectiousness."""
    hazards: NDArray[np.float64]
    """(flow, group), flattened: the ceilings that `total_hazard` last added up."""
    shares: NDArray[np.float64]
    """Scratch, with a place for each kind."""


def make_crowd(plan: Plan, work: Workspace) -> Crowd:
    """The crowd of the people in a workspace."""
    kinds = len(work.tally.counts)
    model, roster = plan.model, np.arange(len(work.people.kind), dtype=np.uint32)
    flows = [
        (j, number(model, t.source), number(model, t.target), bool(t.by), t.per_capita)
        for j, t in enumerate(model.transitions)
        if t.by or t.source is None
    ]
    living = [name not in model.dead for name in model.compartments]
    sizes = padded(len(plan.members.sizes), np.int64)
    sizes += plan.members.sizes
    return Crowd(
        np.array(flows, _FLOW),
        constant(plan.timeline.mixing.transpose(0, 2, 1), "f8"),
        constant(plan.timeline.sources, "f8"),
        constant(living if plan.living else [], "?"),
        sizes,
        roster,
        roster.copy(),
        padded(kinds + 1, np.int64),
        padded(kinds, float),
        padded(kinds, float),
        padded(len(flows) * kinds // width(model), float),
        padded(kinds, float),
    )


@helper
def line_up(crowd: Crowd, counts: NDArray[np.int64]) -> None:
    """Begin a run, with the roster in the order of the people."""
    for kind in range(len(counts)):
        crowd.bounds[kind + 1] = crowd.bounds[kind] + counts[kind]
        crowd.load[kind], crowd.largest[kind] = counts[kind], 1.0


@helper
def dismiss(crowd: Crowd, people: People) -> None:
    """Put the roster back in order; all who changed seats are on the trail."""
    for i in range(people.touched[0]):
        node = people.trail[i]
        crowd.roster[node] = crowd.seat[node] = node


@inline
def reseat(crowd: Crowd, people: People, node: int, old: int, factor: float) -> None:
    """Follow someone's move from the kind `old`, where their infectiousness was `factor`."""
    new, bounds = np.int64(people.kind[node]), crowd.bounds
    kind, step = np.int64(old), 1 if new > old else -1
    while kind != new:
        # Swap to the end of this kind's seats, and shift the boundary past them.
        boundary = kind + (step > 0)
        seat = bounds[boundary] - (step > 0)
        other = crowd.roster[seat]
        touch(people, other)
        crowd.roster[crowd.seat[node]], crowd.seat[other] = other, crowd.seat[node]
        crowd.roster[seat], crowd.seat[node] = node, seat
        bounds[boundary] -= step
        kind += step
    crowd.load[new] += factor_of(people, node)
    crowd.largest[new] = max(crowd.largest[new], factor_of(people, node))
    # Rounding must not leave an empty compartment infectious.
    crowd.load[old] = max(crowd.load[old] - factor, 0.0) if bounds[old + 1] > bounds[old] else 0.0


@inline
def total_hazard(crowd: Crowd, rates: Rates, k: int, counts: NDArray[np.int64]) -> float:
    """The ceiling of all flows together in segment k, given the people of each kind."""
    groups, compartments = crowd.sources.shape[1:]
    hazards, total = crowd.hazards, 0.0
    if len(crowd.counted):
        for g in range(groups):
            crowd.sizes[g] = 0
            for c in range(compartments):
                crowd.sizes[g] += crowd.counted[c] * counts[g * (compartments + 1) + c]
    for f in range(len(crowd.flows)):
        flow, row = crowd.flows[f], f * groups
        for g in range(groups):
            hazards[row + g] = 0.0 if flow.contact else crowd.sizes[g] if flow.per_capita else 1.0
        for b in range(groups if flow.contact else 0):
            pressure = 0.0
            for c in range(compartments):
                load = crowd.load[b * (compartments + 1) + c]
                pressure += crowd.sources[flow.transition, b, c] * load
            if pressure:
                pressure /= max(crowd.sizes[b], 1)
                for g in range(groups):
                    hazards[row + g] += crowd.mixing[k, b, g] * pressure
        for g in range(groups):
            exposed = counts[g * (compartments + 1) + flow.source] if flow.contact else 1
            hazards[row + g] *= exposed * rates.pieces[k, flow.transition, g].upper_bound
            total += hazards[row + g]
    return total


@helper
def pick(rng: Stream, weights: NDArray[np.float64], total: float) -> int:
    """An index in proportion to its weight; never one of weight 0, whatever the rounding."""
    left, chosen = uniform(rng) * total, 0
    for index in range(len(weights)):
        if weights[index] > 0:
            chosen = index
            left -= weights[index]
            if left < 0:
                break
    return chosen


@helper
def infector(rng: Stream, crowd: Crowd, people: People, k: int, flow: Record, g: int) -> int:
    """Whose contact it was that moved someone of group g, each by their part in the hazard."""
    if not flow.contact:
        return NOBODY
    groups, compartments = crowd.sources.shape[1:]
    total = 0.0
    for b in range(groups):
        reach = crowd.mixing[k, b, g] / max(crowd.sizes[b], 1)
        for c in range(compartments):
            kind = b * (compartments + 1) + c
            crowd.shares[kind] = reach * crowd.sources[flow.transition, b, c] * crowd.load[kind]
            total += crowd.shares[kind]
    kind = pick(rng, crowd.shares, total)
    first, last = crowd.bounds[kind], crowd.bounds[kind + 1]
    # Rejection, until it has cost as much as the scan that then takes over.
    for _ in range(first, last):
        node = crowd.roster[first + below(rng, last - first)]
        if uniform(rng) * crowd.largest[kind] < factor_of(people, node):
            return node
    left = uniform(rng) * crowd.load[kind]
    for seat in range(first, last - 1):
        left -= factor_of(people, crowd.roster[seat])
        if left < 0:
            return crowd.roster[seat]
    return crowd.roster[last - 1]


_ASIDE = np.uint64(2**63)
"""Added to a seed, it gives streams that no run has."""


@kernel
def run_in_crowd(
    course: Course,
    crowd: Crowd,
    work: Workspace,
    out: Outcome,
    seed: int,
    first: int,
    stop: NDArray[np.uint8],
) -> int:
    """Fill `out` with the runs from `first` on. Returns how many were made before any stop."""
    people, agenda, tally, start, campaigns = work
    for run in range(len(out.peak)):
        rng, aside = stream(seed, first + run), stream(np.uint64(seed) + _ASIDE, first + run)
        begin(tally, run)
        line_up(crowd, tally.counts)
        place(rng, start, people, agenda)
        now, done = 0.0, 0
        for k in range(len(course.rates.pieces)):
            while True:
                pause = next_pause(campaigns, done, course.rates.breaks[k + 1])
                if not _run_until(rng, aside, course, crowd, work, out, k, now, pause, stop):
                    return run
                now = pause
                if done == len(campaigns.entries) or campaigns.entries[done].pause > now:
                    break
                done = vaccinate(rng, campaigns, done, people, agenda, tally)
        finish(tally, out)
        dismiss(crowd, people)
        restore(people)
    return len(out.peak)


@inline
def _run_until(
    rng: Stream,
    aside: Stream,
    course: Course,
    crowd: Crowd,
    work: Workspace,
    out: Outcome,
    k: int,
    now: float,
    pause: float,
    stop: NDArray[np.uint8],
) -> bool:
    """Make the events up to `pause`, within segment k. False if stopped, or out of room."""
    people, agenda, tally = work.people, work.agenda, work.tally
    groups, width = len(crowd.sizes), crowd.sources.shape[2] + 1
    while not (stop[0] or agenda.state.full):
        total = total_hazard(crowd, course.rates, k, tally.counts)
        now += exponential(rng) / total
        event, source = take(agenda, min(now, pause)), NOBODY
        if event.time <= pause:
            now, node = event.time, event.node
            if not is_due(course, people, agenda, node, now):
                continue
            new = wide(people.records[node].bound)
        elif now < pause:
            f, g = divmod(pick(rng, crowd.hazards, total), groups)
            flow = crowd.flows[f]
            if not survives_thinning(rng, course.rates, k, flow.transition, g, now):
                continue
            kind, new = g * width + flow.source, g * width + flow.target
            if tally.counts[kind] == 0:
                return False
            # Newcomers take the first vacant place, so the number of vacancies changes no run.
            seat = below(rng, tally.counts[kind]) if flow.contact else 0
            node = crowd.roster[crowd.bounds[kind] + seat]
            if len(tally.log):
                source = infector(aside, crowd, people, k, flow, g)
        else:
            return True
        old, factor = people.kind[node], factor_of(people, node)
        count_move(tally, out, now, old, new)
        if len(tally.log) and new != old:
            log_move(tally, node, new, source)
        enter(rng, course, people, agenda, node, new, now)
        reseat(crowd, people, node, old, factor)
    return False
