"""Moving a block of particles through time, by Gillespie's direct method or by leaps.

A block has a lane for each particle and a row for each number, so that every step is a loop along
a row, which the processor does several lanes at a time. The state's rows come first, and the
`Rows` for working after them. Particles change lanes as they go.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.base import Stop
from abm.engines.jit.compiling import helper, inline, wide
from abm.engines.jit.doses import count_doses
from abm.engines.jit.random import Stream, bits, uniform
from abm.engines.jit.variates import multivariate_hypergeometric, poisson
from abm.filtering.lane_random import log, uniforms
from outbreak.arrays import Array
from outbreak.markov import Indices, JumpProcess

_U = np.uint64
LANES = 256
LEAP = 0.1
"""A leap lasts this share of the shortest mean time between one person's events."""
LEAP_EVENTS = 30
"""Leaps are taken where the mean particle has so many events in one."""


class Rows(NamedTuple):
    """Where a block's working rows begin. `time` follows the state, and moves with it."""

    time: int
    one: int
    wait: int
    pick: int
    fired: int
    sizes: int
    shares: int
    forces: int
    sums: int
    """The propensities' running sums, from a row of zeros."""
    saved: int
    end: int


class Workspace(NamedTuple):
    """What one thread writes on."""

    block: Array
    rows: Rows
    rates: Array
    """(reaction): the rates at present, or bounds on them."""
    drawing: Indices
    """(3, dose): for sharing out a campaign's doses."""
    lanes: NDArray[np.uint64]
    """(2, lane): for lists of lanes, or of their parents."""
    tally: Array
    """The steps made so far by all lanes, and how many of those were leaps."""
    may_leap: bool
    stop: Stop


def workspace(process: JumpProcess, size: int, may_leap: bool, stop: Stop) -> Workspace:
    """For states of that `size`."""
    groups, reactions = len(process.sizes), len(process.links)
    forces = groups * len(process.infectiousness)
    lengths = size, 1, 1, 1, 1, 1, groups, forces, forces, reactions + 1, size
    rows = Rows(*np.cumsum(lengths).tolist())
    # Rows begin on cache lines, and are not a power of two apart, lest they compete for the same.
    memory = np.zeros((rows.end + 1) * (LANES + 8))
    block = memory[-memory.ctypes.data % 64 // 8 :][: rows.end * (LANES + 8)].reshape(rows.end, -1)
    block[rows.one] = 1.0
    block[rows.sizes : rows.shares] = process.sizes[:, None]
    drawing = np.zeros((3, len(process.doses)), dtype=np.int64)
    lanes = np.zeros((2, LANES), dtype=np.uint64)
    rates, tally = np.zeros(reactions), np.zeros(16)
    return Workspace(block, rows, rates, drawing, lanes, tally, may_leap, stop)


@helper
def move(
    process: JumpProcess, space: Workspace, width: int, day: float, end: float, rng: Stream
) -> None:
    """Make all that happens after `day`, up to and on `end`, in the first `width` lanes."""
    starts, segment = process.starts, -1
    while segment + 1 < len(starts) and starts[segment + 1] <= day:
        segment += 1
    while True:
        following = starts[segment + 1] if segment + 1 < len(starts) else math.inf
        if segment >= 0:
            _cross(process, space, width, segment, day, min(following, end), rng)
        if following > end:
            return
        segment, day = segment + 1, following
        for campaign in range(len(process.campaigns)):
            if process.campaigns[campaign, 0] == day:
                _vaccinate(process, space, width, campaign, rng)


@inline
def _cross(
    process: JumpProcess,
    space: Workspace,
    width: int,
    segment: int,
    day: float,
    end: float,
    rng: Stream,
) -> None:
    """Move within one segment."""
    while day < end and not space.stop[0]:
        until = end
        _bound_rates(process, space, segment, day, end)
        if space.may_leap:
            leap = (end - day) / max(math.ceil((end - day) * _speed(process, space, segment)), 1)
            _propensities(process, space, width, segment)
            total = 0.0
            for lane in range(width):
                total += space.block[space.rows.saved - 1, lane]
            if total * leap >= LEAP_EVENTS * width:
                _leap(process, space, width, segment, day, leap, rng)
                day = day + leap if day + 1.5 * leap < end else end
                continue
            until = day + 10 * leap if day + 10.5 * leap < end else end
        _jump(process, space, width, segment, day, until, rng)
        day = until


@inline
def _rate(process: JumpProcess, segment: int, reaction: int, day: float) -> float:
    piece = process.rates[segment, reaction]
    rate = piece[0] + piece[1] * (day - process.starts[segment])
    if piece[2]:
        rate += piece[2] * math.cos(piece[3] * (day - piece[4]))
    return max(rate, 0.0)


@helper
def _bound_rates(
    process: JumpProcess, space: Workspace, segment: int, day: float, end: float
) -> None:
    """Set each rate to a bound on it between the two days; a constant is its own bound."""
    half = (end - day) / 2
    for r in range(len(space.rates)):
        piece = process.rates[segment, r]
        rise = abs(piece[1]) * half + abs(piece[2]) * min(abs(piece[3]) * half, 2.0)
        space.rates[r] = _rate(process, segment, r, day + half) + rise


@helper
def _speed(process: JumpProcess, space: Workspace, segment: int) -> float:
    """Leaps a day."""
    fastest = 0.0
    for r in range(len(space.rates)):
        source, group, contact = process.links[r, 0], process.links[r, 1], process.links[r, 2]
        rate = space.rates[r] * (source >= 0 or process.links[r, 3] > 0)
        if contact >= 0:
            reach, strongest = 0.0, 0.0
            for other in range(len(process.sizes)):
                reach += process.mixing[segment, group, other]
            for weight in process.infectiousness[contact]:
                strongest = max(strongest, weight)
            rate *= reach * strongest
        piece = process.rates[segment, r]
        fastest = max(fastest, rate, abs(piece[3]) * (piece[2] != 0))
    return fastest / LEAP


@inline
def fill(row: Array, value: float, width: int) -> None:
    """Set the first lanes of a row."""
    for lane in range(width):
        row[lane] = value


@inline
def add(row: Array, factor: float, other: Array, width: int) -> None:
    """Add a multiple of another row to the first lanes of a row."""
    for lane in range(width):
        row[lane] += factor * other[lane]


@inline
def _forces(process: JumpProcess, space: Workspace, width: int, segment: int) -> None:
    """The force of each contact on each group, over its rate."""
    block, rows, groups = space.block, space.rows, len(process.sizes)
    for g in range(groups):
        if not process.sizes[g]:
            fill(block[rows.sizes + g], 0.0, width)
    for v in range(len(process.group)):
        if process.counted[v]:
            add(block[rows.sizes + process.group[v]], 1.0, block[v], width)
    if groups == 1:
        _shares(process, space, width, rows.forces, process.mixing[segment, 0, 0])
        return
    _shares(process, space, width, rows.shares, 1.0)
    for k in range(len(process.infectiousness)):
        for g in range(groups):
            force = block[rows.forces + k * groups + g]
            fill(force, 0.0, width)
            for other in range(groups):
                reach = process.mixing[segment, g, other]
                add(force, reach, block[rows.shares + k * groups + other], width * (reach != 0))


@inline
def _shares(process: JumpProcess, space: Workspace, width: int, first: int, factor: float) -> None:
    """Each group's infectious share for each contact, times a `factor`, from the row `first` on."""
    block, groups = space.block, len(process.sizes)
    for k in range(len(process.infectiousness)):
        for g in range(groups):
            fill(block[first + k * groups + g], 0.0, width)
        for v in range(len(process.group)):
            if process.infectiousness[k, v]:
                own = process.group[v]
                weight = factor * process.infectiousness[k, v] / max(process.sizes[own], 1.0)
                add(block[first + k * groups + own], weight, block[v], width)
        for g in range(groups):
            if not process.sizes[g]:
                share, size = block[first + k * groups + g], block[space.rows.sizes + g]
                for lane in range(width):
                    share[lane] /= max(size[lane], 1.0)


@helper
def _propensities(process: JumpProcess, space: Workspace, width: int, segment: int) -> None:
    """Fill in the running sums, at the workspace's rates."""
    block, rows, links = space.block, space.rows, process.links
    _forces(process, space, width, segment)
    for r in range(len(links)):
        factor = rows.sizes + links[r, 1] if links[r, 3] else rows.one
        if links[r, 2] >= 0:
            factor = rows.forces + links[r, 2] * len(process.sizes) + links[r, 1]
        first, second = block[links[r, 0] if links[r, 0] >= 0 else rows.one], block[factor]
        before, after, rate = block[rows.sums + r], block[rows.sums + r + 1], space.rates[r]
        for lane in range(width):
            after[lane] = before[lane] + rate * first[lane] * second[lane]


@inline
def _apply(process: JumpProcess, block: Array, number: int, times: Array, width: int) -> None:
    """Make a move so many `times` in each lane."""
    for k in range(process.change_bounds[number], process.change_bounds[number + 1]):
        add(block[process.changed[k]], process.amounts[k], times, width)


@helper
def _jump(
    process: JumpProcess,
    space: Workspace,
    width: int,
    segment: int,
    day: float,
    end: float,
    rng: Stream,
) -> None:
    """Make every event, one in each lane at a time. Rates that vary are sampled by thinning."""
    block, rows, counter = space.block, space.rows, bits(rng)
    time, wait, pick = block[rows.time], block[rows.wait], block[rows.pick]
    fired, total, going = block[rows.fired], block[rows.saved - 1], width
    fill(time, end, wide(LANES))
    fill(time, day, width)
    # Lanes that have reached the end do nothing, so some can fill up the processor's last vector.
    width = (width + 7) & -8
    while going and not space.stop[0]:
        space.tally[0] += going
        _propensities(process, space, width, segment)
        counter = uniforms(pick, width, uniforms(wait, width, counter))
        for lane in range(width):
            time[lane] -= log(wait[lane]) / total[lane]
        going = wide(0)
        for lane in range(width):
            point, is_going = pick[lane] * total[lane], time[lane] < end
            pick[lane] = point if is_going else -1.0
            going += is_going
        for r in range(len(space.rates)):
            low, high = block[rows.sums + r], block[rows.sums + r + 1]
            for lane in range(width):
                fired[lane] = 1.0 if (low[lane] <= pick[lane]) & (pick[lane] < high[lane]) else 0.0
            if process.rates[segment, r, 1] or process.rates[segment, r, 2]:
                for lane in range(width):
                    if fired[lane]:
                        rate = _rate(process, segment, r, time[lane])
                        fired[lane] = uniform(rng) * space.rates[r] < rate
            _apply(process, block, r, fired, width)
        narrower = (going + 7) & -8
        if going and 4 * narrower <= 3 * width:
            _gather_unfinished(space, width, narrower, end)
            width = narrower


@inline
def _gather_unfinished(space: Workspace, width: int, narrower: int, end: float) -> None:
    """Swap lanes, so that all that have not reached the `end` are among the `narrower` first."""
    time, free, late = space.block[space.rows.time], space.lanes[0], space.lanes[1]
    count = _U(0)
    for lane in range(narrower):
        free[count] = lane
        count += _U(not time[lane] < end)
    count = _U(0)
    for lane in range(narrower, width):
        late[count] = lane
        count += _U(time[_U(lane)] < end)
    for number in range(space.rows.time + 1):
        row = space.block[number]
        for k in range(count):
            row[free[k]], row[late[k]] = row[late[k]], row[free[k]]


@helper
def _leap(
    process: JumpProcess,
    space: Workspace,
    width: int,
    segment: int,
    day: float,
    length: float,
    rng: Stream,
) -> None:
    """Poisson numbers of events, at the propensities expected half way (Gillespie 2001)."""
    block, rows, reactions = space.block, space.rows, len(space.rates)
    fired = block[rows.fired]
    space.tally[1] += width
    for v in range(rows.time):
        for lane in range(width):
            block[rows.saved + v, lane] = block[v, lane]
    for r in range(reactions):
        space.rates[r] = _rate(process, segment, r, day + length / 2)
    _propensities(process, space, width, segment)
    for r in range(reactions):
        low, high = block[rows.sums + r], block[rows.sums + r + 1]
        for lane in range(width):
            fired[lane] = (high[lane] - low[lane]) * length / 2
        _apply(process, block, r, fired, width)
    _propensities(process, space, width, segment)
    for v in range(rows.time):
        for lane in range(width):
            block[v, lane] = block[rows.saved + v, lane]
    for r in range(reactions):
        low, high, source = block[rows.sums + r], block[rows.sums + r + 1], process.links[r, 0]
        for lane in range(width):
            events = float(poisson(rng, max(high[lane] - low[lane], 0.0) * length))
            fired[lane] = min(events, block[source, lane]) if source >= 0 else events
        _apply(process, block, r, fired, width)


@helper
def _vaccinate(
    process: JumpProcess, space: Workspace, width: int, campaign: int, rng: Stream
) -> None:
    block, drawing, doses = space.block, space.drawing, process.doses
    for lane in range(width):
        eligible = wide(0)
        for d in range(len(doses)):
            drawing[0, d] = int(block[doses[d, 1], lane]) if doses[d, 0] == campaign else 0
            eligible += drawing[0, d]
        wanted = count_doses(process.campaigns[campaign, 1], eligible)
        multivariate_hypergeometric(rng, drawing, wanted)
        for d in range(len(doses)):
            number = len(space.rates) + d
            for k in range(process.change_bounds[number], process.change_bounds[number + 1]):
                block[process.changed[k], lane] += process.amounts[k] * drawing[1, d]
