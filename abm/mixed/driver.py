"""Whole runs: the first cases, then segment after segment of steps or leaps."""

import math

import numpy as np
from numpy.typing import NDArray

from abm.kernels.compiling import helper, kernel
from abm.kernels.random import Stream, bits, stream
from abm.mixed.draws import deal
from abm.mixed.exact import Box, take_steps
from abm.mixed.leap import Leap, take_leap
from abm.mixed.reactions import Placements, Reactions
from abm.mixed.state import Output, Run, State, note_end, total_of, write_rows

_BETWEEN_LEAPS = 300
"""Candidates for exact steps, before leaping is tried again."""
_BETWEEN_STOPS = 16_384
"""Candidates for exact steps, before the stop flag is read."""


@kernel
def fill(
    net: Reactions,
    moves: Placements,
    state: State,
    box: Box,
    leap: Leap | None,
    out: Output,
    seed: np.uint64,
    first: int,
    stop: NDArray[np.uint8],
) -> None:
    """Make the runs from `first` on. Without `leap` they are exact, and it is not compiled."""
    budget = _BETWEEN_STOPS if leap is None else _BETWEEN_LEAPS
    for index in range(len(out.runs)):
        rng, run = stream(seed, np.uint64(first + index)), out.runs[index]
        run.index = index
        _begin(net, moves, state, run, rng)
        campaign = 0
        for segment in range(len(net.rates.starts)):
            run.segment = segment
            while campaign < len(moves.day) and moves.day[campaign] <= run.time:
                _vaccinate(moves, state, campaign, rng)
                campaign += 1
            while run.time < net.rates.ends[segment]:
                if stop[0] or run.overflow:
                    return
                if leap is not None:  # noqa: SIM102 (numba prunes only a test that stands alone)
                    if take_leap(net, state, leap, out, run, rng):
                        continue
                take_steps(net, state, box, out, run, bits(rng), np.int64(budget))
        write_rows(net, state, out, run, math.inf)


@helper
def _begin(net: Reactions, moves: Placements, state: State, run: Run, rng: Stream) -> None:
    counts, width, groups = state.counts, len(moves.anywhere), len(moves.free)
    counts[-1] = 0
    for slot in range(len(moves.placed)):
        counts[slot] = moves.placed[slot]
    for g in range(groups):
        counts[g * width + moves.susceptible] += moves.free[g]
    for c in range(width):
        for g in range(groups):
            slot = g * width + moves.susceptible
            state.urn[0, g] = counts[slot] - moves.placed[slot]
        _move(state, moves.susceptible, c, moves.anywhere[c], rng)
    for slot in range(len(counts)):
        state.first[slot] = counts[slot]
    run.peak = total_of(net.infectious, counts)
    note_end(net, state, run, 0.0)


@helper
def _vaccinate(moves: Placements, state: State, campaign: int, rng: Stream) -> None:
    eligible = 0
    for g in range(len(moves.free)):
        susceptible = state.counts[g * len(moves.anywhere) + moves.susceptible]
        state.urn[0, g] = moves.groups[campaign, g] * susceptible
        eligible += state.urn[0, g]
    # `Campaign.doses`: halves round up, even if the product fell just short of the half.
    share = moves.coverage[campaign] * eligible
    doses = math.floor(share) + (share - math.floor(share) >= 0.5 - 5e-10)
    _move(state, moves.susceptible, moves.target[campaign], doses, rng)
    for g in range(len(moves.free)):
        state.doses[campaign, g] = state.urn[1, g]


@helper
def _move(state: State, source: int, target: int, people: int, rng: Stream) -> None:
    """Move so many of those in the urn from one compartment to another."""
    deal(rng, state.urn, people)
    groups = state.urn.shape[1]
    width = (len(state.counts) - 1) // groups
    for g in range(groups):
        state.counts[g * width + source] -= state.urn[1, g]
        state.counts[g * width + target] += state.urn[1, g]
