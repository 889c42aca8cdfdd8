"""Exact events, by rejection from bounds that hold while the counts stay in a box.

Candidates arrive at the sum of the reactions' highest speeds in the box, and each is accepted
with the chance true speed / highest speed. That is thinning, and so exact; it is the method known
as RSSA (Thanh, Priami and Zunino 2014). A candidate below the lowest speed is accepted unseen.
Nearly all are, so an event computes no speed and does not wait for the one before it.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.compiling import helper, inline
from abm.kernels.random import exponential, stream, uniform
from abm.mixed.reactions import Floats, Ints, Reactions
from abm.mixed.speeds import count_heads, exposure, rate
from abm.mixed.state import (
    Output,
    Run,
    State,
    apart,
    fire,
    next_output,
    note_end,
    total_of,
    write_rows,
)

_FAR = 2**62
_WIDTH = 2.0
"""A box reaches so many times sqrt(x) from a count x. With reach w, a new box is needed every w
events or so and a share of about w/x needs a true speed: the sum is least at w ~ sqrt(x)."""
_CANDIDATES_A_WINDOW = 16
"""With smooth rates, bounds last long enough for about this many candidates."""


class Box(NamedTuple):
    """Bounds on the counts, and the line of speeds that candidates fall on."""

    low: Ints
    high: Ints
    low_per_head: Floats
    high_per_head: Floats
    edge: Floats
    """Where each reaction's stretch of the line begins, padded to a power of two."""
    sure: Floats
    """Up to where a candidate is certain to be accepted."""

    @classmethod
    def empty(cls, net: Reactions) -> "Box":
        """Room for one thread's runs."""
        low, high = (apart(len(net.watched), np.int64) for _ in range(2))
        heads = (np.divide(1, net.sizes, out=apart(len(net.sizes), float)) for _ in range(2))
        edge, sure = (apart(1 << (len(net.source) - 1).bit_length(), float) for _ in range(2))
        low[:], high[:], edge[:] = -_FAR, _FAR, np.inf
        return cls(low, high, next(heads), next(heads), edge, sure)


@helper
def _enclose(net: Reactions, state: State, box: Box, run: Run, horizon: float) -> float:
    """Put a box around the present counts, until `horizon`; return the rate of candidates."""
    for slot in range(len(net.watched)):
        if net.watched[slot]:
            # A slot that empties or fills leaves its box. So no candidate draws on an empty
            # slot, and none arrives once nothing can happen.
            count = state.counts[slot]
            reach = int(_WIDTH * math.sqrt(count))
            box.low[slot], box.high[slot] = max(count - reach, min(count, 1)), count + reach
    count_heads(net, box.high, box.low_per_head)
    count_heads(net, box.low, box.high_per_head)
    segment, half = run.segment, (horizon - run.time) / 2
    total = 0.0
    for r in range(len(net.source)):
        middle = rate(net.rates, segment, r, run.time + half)
        drift = net.rates.steepness[segment, r] * half
        lowest = max(middle - drift, 0.0) * exposure(net, segment, r, box.low, box.low_per_head)
        box.edge[r], box.sure[r] = total, total + lowest
        highest = min(middle + drift, net.rates.ceiling[segment, r])
        total += highest * exposure(net, segment, r, box.high, box.high_per_head)
    return total


@inline
def _find(edge: Floats, point: float) -> np.uint64:
    """The last reaction whose stretch begins at or before a point: bisection without a branch."""
    r, step = np.uint64(0), np.uint64(len(edge) >> 1)
    while step:
        r += step * np.uint64(edge[r + step] <= point)
        step >>= np.uint64(1)
    return r


@helper
def _speed(net: Reactions, state: State, segment: int, r: int, time: float) -> float:
    count_heads(net, state.counts, state.per_head)
    exposed = exposure(net, segment, r, state.counts, state.per_head)
    return rate(net.rates, segment, r, time) * exposed


@helper
def take_steps(
    net: Reactions, state: State, box: Box, out: Output, run: Run, key: np.uint64, budget: int
) -> None:
    """Go on until the segment ends or `budget` candidates are spent, drawing on stream `key`."""
    rng = stream(key, np.uint64(0))
    segment, counts = run.segment, state.counts
    end, pace = net.rates.ends[segment], net.rates.pace[segment]
    prevalence, total = total_of(net.infectious, counts), math.inf
    time, peak, peak_time, events = run.time, run.peak, run.peak_time, run.events
    while budget > 0 and time < end:
        horizon = min(end, time + max(pace, _CANDIDATES_A_WINDOW / total))
        total = _enclose(net, state, box, run, horizon)
        if not total < math.inf:
            run.overflow = 1
            return
        gap, alarm = 1 / total, min(horizon, next_output(out, run))
        while budget > 0:
            budget -= 1
            time += gap * exponential(rng)
            if time >= alarm:
                time = min(time, horizon)
                write_rows(net, state, out, run, time)
                if time == horizon:
                    break
                alarm = min(horizon, next_output(out, run))
            point = total * uniform(rng)
            r = _find(box.edge, point)
            if point >= box.sure[r] and point >= box.edge[r] + _speed(net, state, segment, r, time):
                continue
            source, target = net.source[r], net.target[r]
            fire(net, state, r, 1)
            if events < len(state.log_time):
                state.log_time[events], state.log_reaction[events] = time, r
            events += 1
            prevalence += net.rise[r]
            peak_time = time if prevalence > peak else peak_time
            peak = max(peak, prevalence)
            if counts[source] < box.low[source] or counts[target] > box.high[target]:
                break
        run.time = time
        note_end(net, state, run, time)
    run.peak, run.peak_time, run.events = peak, peak_time, events
