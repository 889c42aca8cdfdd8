"""Whole runs by counts: the first cases, then each segment of the timeline with its campaigns.

Within a segment the kernel leaps, if that is allowed and worthwhile. Otherwise it uses the direct
method or RSSA, whichever was cheaper a moment ago. Both are exact and the choice depends only on
the past, so switching adds no bias. Costs are counted in events and never timed, so a run depends
on its seed and number alone.
"""

import math

import numpy as np
from numpy.typing import NDArray

from abm.engines.counts.direct import direct_steps
from abm.engines.counts.recorder import Output, prevalence, update_duration, write_rows
from abm.engines.counts.rssa import RssaBuffers, resolve_peak_time, rssa_interval
from abm.engines.counts.seeding import Placements, count_vaccinated, place_first, vaccinate
from abm.engines.counts.tables import NOW, ReactionNetwork
from abm.engines.counts.tau_leap import take_leap
from abm.engines.jit.compiling import inline, kernel, wide
from abm.engines.jit.random import stream
from abm.engines.jit.records import Table

_STEPS = 128
"""Steps of the direct method, before RSSA is tried again."""


@kernel
def run_counts(
    network: ReactionNetwork,
    segments: Table,
    moves: Placements,
    buffers: RssaBuffers,
    out: Output,
    runs: Table,
    leaping: bool | None,
    seed: np.uint64,
    first: int,
    stop: NDArray[np.uint8],
) -> None:
    """Make the runs from `first` on. If `leaping` is `None`, tau-leaping is not even compiled."""
    for index in range(len(runs)):
        rng, run = stream(seed, np.uint64(first + index)), runs[index]
        place_first(moves, network.counts[NOW], rng)
        run.index, run.peak = index, prevalence(network)
        update_duration(network, run)
        k, use_rssa = wide(0), False
        for segment in range(len(segments)):
            run.segment, span = segment, segments[segment]
            while k < len(moves.campaigns) and moves.campaigns[k].day <= run.time:
                vaccinate(moves, network.counts[NOW], k, rng)
                if run.time > 0 and out.arrivals.shape[2]:
                    count_vaccinated(moves, out.arrivals[index, run.row], k)
                k += 1
            while run.time < span.end:
                if stop[0] or run.overflow:
                    return
                if leaping is not None:  # noqa: SIM102 (numba prunes only a test that stands alone)
                    if take_leap(network, out, run, span, rng):
                        continue
                if use_rssa:
                    before = run.events
                    bursts = rssa_interval(network, buffers, out, run, span, rng)
                    use_rssa = _rssa_was_cheaper(
                        run.events - before, bursts, len(network.reactions)
                    )
                else:
                    direct_steps(network, out, run, span, rng, wide(_STEPS))
                    use_rssa = True
        write_rows(network, out, run, math.inf)
        resolve_peak_time(buffers, run)


@inline
def _rssa_was_cheaper(events: int, bursts: int, reactions: int) -> bool:
    """Whether an RSSA interval cost less than the direct method would have for its events.

    In evaluations of one propensity, a direct step costs about `reactions + 4`, and a burst 20.
    Setting up an interval costs as much as six steps.
    """
    return (events - 6) * (reactions + 4) > 20 * bursts
