"""Exact events one at a time: Gillespie's direct method, with thinning for smooth rates."""

import math

from abm.engines.counts.propensities import count_people, exposure, locate
from abm.engines.counts.recorder import Output, fire, note_end, prevalence, write_rows
from abm.engines.counts.tables import NOW, System
from abm.engines.jit.compiling import helper
from abm.engines.jit.random import Stream, exponential, uniform
from abm.engines.jit.rates import rate_at
from abm.engines.jit.records import Record


@helper
def take_steps(
    system: System, out: Output, run: Record, span: Record, rng: Stream, steps: int
) -> None:
    """Try so many events, or fewer if the segment `span` ends."""
    reactions, segment, infectious = system.reactions, run.segment, prevalence(system)
    for _ in range(steps):
        count_people(system, NOW)
        total = 0.0
        for r in range(len(reactions)):
            exposed = exposure(system, segment, reactions[r], NOW, NOW)
            total += system.rates[segment, r].upper_bound * exposed
            reactions[r].edge = total
        if not total < math.inf:
            run.overflow = 1
            return
        run.time = min(run.time + exponential(rng) / total, span.end)
        write_rows(system, out, run, run.time)
        if run.time == span.end:
            return
        r = locate(reactions, total * uniform(rng))
        piece = system.rates[segment, r]
        if piece.max_slope > 0 and piece.upper_bound * uniform(rng) >= rate_at(piece, run.time):
            continue
        fire(system.counts, reactions[r], 1)
        if run.events < len(out.log):
            out.log[run.events].time, out.log[run.events].reaction = run.time, r
        run.events += 1
        infectious += reactions[r].rise
        run.peak_time = run.time if infectious > run.peak else run.peak_time
        run.peak = max(run.peak, infectious)
        if infectious == 0 or not math.isnan(run.duration):
            note_end(system, run)
