"""Whole runs: the first cases, then segment after segment of steps or leaps."""

import math

import numpy as np
from numpy.typing import NDArray

from abm.engines.counts.direct import take_steps
from abm.engines.counts.recorder import Output, note_end, prevalence, write_rows
from abm.engines.counts.rssa import Track, cross_box, date_peak
from abm.engines.counts.seeding import Placements, place_first, vaccinate
from abm.engines.counts.tables import NOW, System
from abm.engines.counts.tau_leap import take_leap
from abm.engines.jit.compiling import inline, kernel, wide
from abm.engines.jit.random import stream
from abm.engines.jit.records import Table

_STEPS = 128
"""Single steps, before a box is tried again."""


@kernel
def fill(
    system: System,
    segments: Table,
    moves: Placements,
    track: Track,
    out: Output,
    runs: Table,
    leaping: bool | None,
    seed: np.uint64,
    first: int,
    stop: NDArray[np.uint8],
) -> None:
    """Make the runs from `first` on. If `leaping` is `None`, it is not even compiled."""
    for index in range(len(runs)):
        rng, run = stream(seed, np.uint64(first + index)), runs[index]
        place_first(moves, system.counts[NOW], rng)
        run.index, run.peak = index, prevalence(system)
        note_end(system, run)
        k, sprinting = wide(0), False
        for segment in range(len(segments)):
            run.segment, span = segment, segments[segment]
            while k < len(moves.campaigns) and moves.campaigns[k].day <= run.time:
                vaccinate(moves, system.counts[NOW], k, rng)
                k += 1
            while run.time < span.end:
                if stop[0] or run.overflow:
                    return
                if leaping is not None:  # noqa: SIM102 (numba prunes only a test that stands alone)
                    if take_leap(system, out, run, span, rng):
                        continue
                if sprinting:
                    before = run.events
                    sprints = cross_box(system, track, out, run, span, rng)
                    sprinting = _paid(run.events - before, sprints, len(system.reactions))
                else:
                    take_steps(system, out, run, span, rng, wide(_STEPS))
                    sprinting = True
        write_rows(system, out, run, math.inf)
        date_peak(track, run)


@inline
def _paid(events: int, sprints: int, reactions: int) -> bool:
    """Whether a box cost less than single steps would have. Both ways are exact.

    In units of one speed, a step costs about the reactions and 4, a box six steps, a sprint 20.
    """
    return (events - 6) * (reactions + 4) > 20 * sprints
