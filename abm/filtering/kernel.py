"""The bootstrap filter's compiled steps (Gordon, Salmond and Smith 1993).

A leg leads up to the next stop that completes a count. In a round, the children are drawn from the
parents by systematic resampling, moved over the leg, and weighted by the chance of its counts.
Each block has a random stream of its own, so threads can share the blocks in any way.

If under a quarter of the children could have given the counts, more rounds are made until that
many could, and the last round is thrown away. Given their number, the rounds before it are
exchangeable, so their mean weight is unbiased. This is the argument of the alive filter (Del Moral,
Jasra, Lee, Yau and Zhang 2015), for rounds in place of single particles.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.engines.jit.compiling import helper, inline, kernel, wide
from abm.engines.jit.random import stream, uniform
from abm.engines.jit.records import Record, Table, layout
from abm.filtering.moving import LANES, Workspace, add, fill, move
from outbreak.arrays import Array
from outbreak.markov import NO_NOISE, POISSON, Counting, JumpProcess, Readings

MAX_ROUNDS = 400
MOVE, CONCLUDE, ALL = range(3)
PLACE = layout(
    seed="u8",
    particles="i8",
    stop="i8",
    round="i8",
    parents="i8",
    children="i8",
    kept="i8",
    parent_count="i8",
    kept_count="i8",
    log_likelihood="f8",
    floor="f8",
    best_left="f8",
    least_effective="f8",
    hardest="i8",
)
"""Where a filter stands. `parents`, `children` and `kept` say which of three stores holds each.

It gives up once the likelihood must end below `floor`, though all counts to come had their greatest
chances, which add up to `best_left`. `hardest` is the stop with the fewest effective particles.
"""


class Swarm(NamedTuple):
    """What the threads of one filter share."""

    place: Table
    states: Array
    """(store, entry, particle)."""
    log_weights: Array
    """(store, particle)."""
    sums: Array
    """(particle): the running sum of the parents' weights."""


@kernel
def advance(
    process: JumpProcess,
    readings: Readings,
    counting: Counting,
    swarm: Swarm,
    space: Workspace,
    task: int,
    first: int,
    step: int,
) -> None:
    """`MOVE` every `step`-th block from the `first`, `CONCLUDE` a round, or do `ALL` the rounds."""
    place = swarm.place[0]
    while place.stop < len(readings.days) and not space.stop[0]:
        last = place.stop
        while last + 1 < len(readings.days) and not _completes(readings, last):
            last += 1
        if task != CONCLUDE:
            for begin in range(first * LANES, place.particles, step * LANES):
                _make_block(process, readings, counting, swarm, space, last, begin)
        if task != MOVE:
            _conclude(readings, counting, swarm, last)
        if task != ALL:
            return


@inline
def _completes(readings: Readings, stop: int) -> bool:
    return readings.cell_bounds[stop + 1] > readings.cell_bounds[stop]


@inline
def _stream_number(place: Record, block: int) -> np.uint64:
    return np.uint64(((place.stop * MAX_ROUNDS + place.round) << 24) + block)


@helper
def _make_block(
    process: JumpProcess,
    readings: Readings,
    counting: Counting,
    swarm: Swarm,
    space: Workspace,
    last: int,
    begin: int,
) -> None:
    """The children from number `begin` on, at the stop `last`."""
    place, block = swarm.place[0], space.block
    width = min(LANES, place.particles - begin)
    _resample(swarm, space, begin, width, uniform(stream(place.seed, _stream_number(place, 0))))
    rng = stream(place.seed, _stream_number(place, begin // LANES + 1))
    for stop in range(place.stop, last + 1):
        day = readings.days[stop - 1] if stop else readings.opened
        move(process, space, width, day, readings.days[stop], rng)
        for k in range(readings.term_bounds[stop], readings.term_bounds[stop + 1]):
            slot, level = block[readings.terms[k, 0]], block[readings.terms[k, 1]]
            add(slot, readings.weights[k], level, width)
    log_weights = swarm.log_weights[place.children, begin:]
    fill(log_weights, 0.0, width)
    for c in range(readings.cell_bounds[last], readings.cell_bounds[last + 1]):
        slot, share = block[readings.cells[c, 0]], counting.shares[readings.cells[c, 1]]
        _weigh(log_weights, slot, width, readings.observed[c], share, counting, space)
        fill(slot, 0.0, width)
    for row in range(readings.size):
        stored, made = swarm.states[place.children, row, begin:], block[row]
        for lane in range(width):
            stored[lane] = made[lane]


@inline
def _resample(swarm: Swarm, space: Workspace, begin: int, width: int, offset: float) -> None:
    place, sums = swarm.place[0], swarm.sums
    # Just under the total, so that rounding never picks a last parent of no weight.
    spacing = sums[place.parent_count - 1] * (1 - 1e-15) / place.particles
    parent, high = wide(0), place.parent_count - 1
    while parent < high:
        middle = (parent + high) // 2
        if sums[middle] <= (begin + offset) * spacing:
            parent = middle + 1
        else:
            high = middle
    for lane in range(width):
        while sums[parent] <= (begin + lane + offset) * spacing:
            parent += 1
        space.lanes[0, lane] = parent
    for row in range(space.rows.time):
        stored, made = swarm.states[place.parents, row], space.block[row]
        for lane in range(width):
            made[lane] = stored[space.lanes[0, lane]]


@helper
def _log_chance(count: float, people: float, share: float, counting: Counting) -> float:
    """Of a count, given the `people` in its cell."""
    people = people if people > 1e-7 else 0.0
    if counting.noise == NO_NOISE:
        missed = people - count
        if missed < 0 or (share == 1 and missed > 0):
            return -math.inf
        ways = math.lgamma(people + 1) - math.lgamma(count + 1) - math.lgamma(missed + 1)
        seen = count * math.log(share) if count else 0.0
        return ways + seen + (missed * math.log1p(-share) if missed else 0.0)
    mean, k = share * people, counting.dispersion
    if counting.noise == POISSON:
        return (count * math.log(mean) if count else 0.0) - mean - math.lgamma(count + 1)
    ways = math.lgamma(count + k) - math.lgamma(k) - math.lgamma(count + 1)
    return ways - k * math.log1p(mean / k) - (count * math.log1p(k / mean) if count else 0.0)


@inline
def _weigh(
    log_weights: Array,
    people: Array,
    width: int,
    count: float,
    share: float,
    counting: Counting,
    space: Workspace,
) -> None:
    """Many lanes hold the same number, so chances are remembered by its last bits."""
    known, chances = space.block[space.rows.wait], space.block[space.rows.pick]
    fill(known, math.nan, wide(LANES))
    for lane in range(width):
        k = np.uint64(np.int64(people[lane]) & (LANES - 1))
        if known[k] != people[lane]:
            known[k], chances[k] = people[lane], _log_chance(count, people[lane], share, counting)
        log_weights[lane] += chances[k]


@helper
def _greatest(readings: Readings, counting: Counting, first: int, end: int) -> float:
    """The greatest log chance that the counts of these stops can have."""
    total = 0.0
    for c in range(readings.cell_bounds[first], readings.cell_bounds[end]):
        total += _log_chance(readings.observed[c], readings.observed[c], 1.0, counting)
    return total


@helper
def _conclude(readings: Readings, counting: Counting, swarm: Swarm, last: int) -> None:
    """Take in a round's children, and go on to another round or to the next leg."""
    place = swarm.place[0]
    if not place.stop and not place.round:
        place.best_left = _greatest(readings, counting, wide(0), len(readings.days))
    log_weights, alive = swarm.log_weights[place.children], 0
    for k in range(place.particles):
        alive += log_weights[k] > -math.inf
    needed = max(place.particles // 4, 2) if _completes(readings, last) else 0
    if alive >= needed and not place.round:
        place.parents, place.children = place.children, place.parents
        _end_leg(readings, counting, swarm, last, place.particles, wide(1))
        return
    if place.kept_count + alive < needed:
        _keep(swarm, readings.size)
        place.round += 1
        most = math.log(needed / (place.round * place.particles)) + place.best_left
        if place.log_likelihood + most < place.floor:
            place.kept_count = 0
        elif place.round < MAX_ROUNDS:
            return
    place.parents, place.kept = place.kept, place.parents
    _end_leg(readings, counting, swarm, last, place.kept_count, place.round)


@inline
def _keep(swarm: Swarm, size: int) -> None:
    place, states, log_weights = swarm.place[0], swarm.states, swarm.log_weights
    for k in range(place.particles):
        if log_weights[place.children, k] > -math.inf:
            log_weights[place.kept, place.kept_count] = log_weights[place.children, k]
            for row in range(size):
                states[place.kept, row, place.kept_count] = states[place.children, row, k]
            place.kept_count += 1


@helper
def _end_leg(
    readings: Readings, counting: Counting, swarm: Swarm, last: int, count: int, rounds: int
) -> None:
    """The `count` new parents are all that is alive of so many `rounds`."""
    place = swarm.place[0]
    log_weights, top, total, squares = swarm.log_weights[place.parents], -math.inf, 0.0, 0.0
    for k in range(count):
        top = max(top, log_weights[k])
    for k in range(count):
        weight = math.exp(log_weights[k] - top)
        total, squares = total + weight, squares + weight * weight
        swarm.sums[k] = total
    effective = total * total / squares if count else 0.0
    if effective < place.least_effective:
        place.least_effective, place.hardest = effective, last
    place.log_likelihood += top + math.log(total / (rounds * place.particles))
    place.best_left -= _greatest(readings, counting, last, last + 1)
    place.stop, place.round, place.parent_count, place.kept_count = last + 1, 0, count, 0
    if not count or place.log_likelihood + place.best_left < place.floor:
        place.log_likelihood, place.stop = -math.inf, len(readings.days)
