"""Adaptive tau-leaping: many events at once, where counts are large.

A reaction that changes a small count is critical, and happens one at a time (Cao, Gillespie and
Petzold 2006). The others happen a Poisson number of times. Speeds are taken to move in a straight
line to their values at the leap's predicted end, as in Heun's method, so the bias of growth is
`_CHANGE**2 / 6` for each factor of e where plain leaping would have `_CHANGE / 2`.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.compiling import helper, inline
from abm.kernels.random import Stream, exponential, uniform
from abm.mixed.draws import poisson
from abm.mixed.reactions import Flags, Floats, Ints, Reactions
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

_SMALL = 1000
_CHANGE = 0.025
"""In one leap, no more than this share of a slot is expected to enter it, or to leave it."""
_WORTH = 30
"""With fewer events to a leap, exact steps cost no more."""
_COUNTABLE = 2.0**53


class Leap(NamedTuple):
    """Room to work out one leap."""

    before: Floats
    """(reaction): its speed now, ..."""
    after: Floats
    """... and at the predicted end."""
    critical: Flags
    times: Ints
    inflow: Floats
    """Over slots, as are the rest."""
    outflow: Floats
    predicted: Ints

    @classmethod
    def empty(cls, net: Reactions) -> "Leap":
        """Room for one thread's runs."""
        return cls(
            *(apart(len(net.source), kind) for kind in (float, float, bool, np.int64)),
            *(apart(len(net.watched), kind) for kind in (float, float, np.int64)),
        )


@helper
def take_leap(net: Reactions, state: State, leap: Leap, out: Output, run: Run, rng: Stream) -> bool:
    """Make one leap. False, with nothing changed, means that exact steps must follow."""
    longest = _longest(net, state, leap, run)
    if longest == 0:
        return False
    _predict(net, state, leap, run, longest)
    share, critical = _first_critical(leap, longest, rng)
    if not _draw(net, state, leap, run, longest, share, rng):
        return False
    end = net.rates.ends[run.segment]
    until = end if share * longest >= end - run.time else run.time + share * longest
    _note_peak(net, state, leap, run, until, rng)
    while next_output(out, run) < until:
        _write_between(net, state, leap, out, run, until)
    if critical >= 0:
        leap.times[critical] = 1
    for r in range(len(leap.times)):
        fire(net, state, r, leap.times[r])
        run.events += leap.times[r]
    run.time, prevalence = until, total_of(net.infectious, state.counts)
    if prevalence > run.peak:
        run.peak, run.peak_time = prevalence, until
    note_end(net, state, run, until)
    return True


@helper
def _longest(net: Reactions, state: State, leap: Leap, run: Run) -> float:
    """The longest leap that is accurate, or 0 if it is not worth making."""
    segment, counts = run.segment, state.counts
    count_heads(net, counts, state.per_head)
    for slot in range(len(counts)):
        leap.inflow[slot] = leap.outflow[slot] = 0.0
    leaping = critical = 0.0
    for r in range(len(leap.before)):
        source, target = net.source[r], net.target[r]
        exposed = exposure(net, segment, r, counts, state.per_head)
        leap.before[r] = rate(net.rates, segment, r, run.time) * exposed
        leap.critical[r] = _is_small(net, counts, source) or _is_small(net, counts, target)
        if leap.critical[r]:
            critical += leap.before[r]
        else:
            leaping += leap.before[r]
            leap.outflow[source] += net.rates.ceiling[segment, r] * exposed
            leap.inflow[target] += net.rates.ceiling[segment, r] * exposed
    longest = min(net.rates.ends[segment] - run.time, net.rates.pace[segment])
    for slot in range(len(counts)):
        flow = max(leap.inflow[slot], leap.outflow[slot])
        if net.watched[slot] and flow * longest > _CHANGE * counts[slot]:
            longest = _CHANGE * counts[slot] / flow
    return longest if leaping * min(longest, 1 / critical) >= _WORTH else 0.0


@inline
def _is_small(net: Reactions, counts: Ints, slot: int) -> bool:
    return net.watched[slot] and counts[slot] < _SMALL


@helper
def _predict(net: Reactions, state: State, leap: Leap, run: Run, length: float) -> None:
    for slot in range(len(state.counts)):
        leap.inflow[slot] = 0.0
    for r in range(len(leap.before)):
        if not leap.critical[r]:
            leap.inflow[net.source[r]] -= leap.before[r] * length
            leap.inflow[net.target[r]] += leap.before[r] * length
    for slot in range(len(state.counts)):
        change = max(min(leap.inflow[slot], _COUNTABLE), -_COUNTABLE)
        leap.predicted[slot] = state.counts[slot] + math.floor(change + 0.5)
    count_heads(net, leap.predicted, state.per_head)
    for r in range(len(leap.before)):
        exposed = exposure(net, run.segment, r, leap.predicted, state.per_head)
        leap.after[r] = rate(net.rates, run.segment, r, run.time + length) * exposed


@inline
def _first_critical(leap: Leap, length: float, rng: Stream) -> tuple[float, int]:
    """The share of the leap that passes before a critical event, and its reaction or -1."""
    before = after = 0.0
    for r in range(len(leap.before)):
        if leap.critical[r]:
            before += leap.before[r] * length
            after += leap.after[r] * length
    clock = exponential(rng)
    if clock >= (before + after) / 2:
        return 1.0, -1
    # The root s of the integrated hazard: before * s + (after - before) * s**2 / 2 = clock.
    share = 2 * clock / (before + math.sqrt(before**2 + 2 * (after - before) * clock))
    point, chosen = uniform(rng) * (before + (after - before) * share) / length, -1
    for r in range(len(leap.before)):
        speed = leap.before[r] + (leap.after[r] - leap.before[r]) * share
        if leap.critical[r] and speed > 0 and point >= 0:
            point, chosen = point - speed, r
    return share, chosen


@inline
def _draw(
    net: Reactions, state: State, leap: Leap, run: Run, length: float, share: float, rng: Stream
) -> bool:
    """Draw how often each reaction happens; False if that would empty a slot."""
    for slot in range(len(state.counts)):
        leap.outflow[slot] = 0.0
    for r in range(len(leap.times)):
        leap.times[r] = 0
        if leap.critical[r]:
            continue
        source = net.source[r]
        mean = (leap.before[r] + (leap.after[r] - leap.before[r]) * share / 2) * share * length
        if not mean + max(state.counts[net.target[r]], run.events / 256) < _COUNTABLE:
            run.overflow = 1
            return False
        leap.times[r] = poisson(rng, mean)
        leap.outflow[source] += leap.times[r]
        if net.watched[source] and leap.outflow[source] >= state.counts[source]:
            return False
    return True


@inline
def _note_peak(
    net: Reactions, state: State, leap: Leap, run: Run, until: float, rng: Stream
) -> None:
    """The path rises above the ends of a leap: draw its top as that of a Brownian bridge."""
    up = down = 0.0
    for r in range(len(leap.times)):
        up += leap.times[r] * (net.rise[r] > 0)
        down += leap.times[r] * (net.rise[r] < 0)
    if up == 0:
        return
    variance, change = up + down if down > 0 else 0.0, up - down
    height = (change + math.sqrt(change**2 + 2 * variance * exponential(rng))) / 2
    top = total_of(net.infectious, state.counts) + int(min(max(height, change), up))
    if top > run.peak:
        run.peak = top
        run.peak_time = run.time + (until - run.time) * height / (2 * height - change)


@helper
def _write_between(
    net: Reactions, state: State, leap: Leap, out: Output, run: Run, until: float
) -> None:
    """Write a row inside a leap, with its events spread evenly, so that nothing is drawn for it.

    Rounding goes against prevalence, which keeps every row at or below the peak.
    """
    due = next_output(out, run)
    share = (due - run.time) / (until - run.time)
    for sign in (1, -1):
        for r in range(len(leap.times)):
            part = leap.times[r] * share
            fire(net, state, r, sign * (math.ceil(part) if net.rise[r] < 0 else math.floor(part)))
        if sign == 1:
            write_rows(net, state, out, run, np.nextafter(due, math.inf))
