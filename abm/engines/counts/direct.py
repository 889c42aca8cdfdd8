"""Exact events one at a time: Gillespie's (1977) direct method.

A rate that varies within a segment enters the propensity at its upper bound, and the event is then
accepted with the chance rate / bound (thinning; Lewis and Shedler 1979). No step crosses the end of
a segment: the clock stops there, which is exact because exponential waits have no memory.
"""

import math

from abm.engines.counts.propensities import locate, propensity_factor, update_sizes
from abm.engines.counts.recorder import Output, fire, prevalence, update_duration, write_rows
from abm.engines.counts.tables import NOW, ReactionNetwork
from abm.engines.jit.compiling import helper
from abm.engines.jit.random import Stream, exponential, uniform
from abm.engines.jit.rates import rate_at
from abm.engines.jit.records import Record


@helper
def direct_steps(
    network: ReactionNetwork, out: Output, run: Record, span: Record, rng: Stream, steps: int
) -> None:
    """Draw `steps` candidate events, or fewer if the segment `span` ends first."""
    reactions, segment, infectious = network.reactions, run.segment, prevalence(network)
    for _ in range(steps):
        update_sizes(network, NOW)
        total = 0.0
        for r in range(len(reactions)):
            factor = propensity_factor(network, segment, reactions[r], NOW, NOW)
            total += network.rates[segment, r].upper_bound * factor
            reactions[r].cumulative = total
        if not total < math.inf:
            run.overflow = 1
            return
        run.time = min(run.time + exponential(rng) / total, span.end)
        write_rows(network, out, run, run.time)
        if run.time == span.end:
            return
        r = locate(reactions, total * uniform(rng))
        piece = network.rates[segment, r]
        if piece.max_slope > 0 and piece.upper_bound * uniform(rng) >= rate_at(piece, run.time):
            continue
        fire(network.counts, reactions[r], 1)
        if run.events < len(out.log):
            out.log[run.events].time, out.log[run.events].reaction = run.time, r
        run.events += 1
        infectious += reactions[r].prevalence_change
        run.peak_time = run.time if infectious > run.peak else run.peak_time
        run.peak = max(run.peak, infectious)
        if infectious == 0 or not math.isnan(run.duration):
            update_duration(network, run)
