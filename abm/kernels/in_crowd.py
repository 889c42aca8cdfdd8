"""The kernel for a well-mixed population of individuals, which needs no edges.

People's own exits are booked as on a graph. Contacts and inflows are drawn by Gillespie's direct
method from their total hazard, and race against the agenda; by lack of memory the loser's time may
be thrown away. Infectors come from a second stream, so that keeping a history changes no run.
"""

import numpy as np
from numpy.typing import NDArray

from abm.kernels.agenda import NOBODY, take
from abm.kernels.clocks import survives_thinning
from abm.kernels.compiling import inline, kernel, wide
from abm.kernels.course import Course
from abm.kernels.crowd import Crowd, dismiss, infector, line_up, pick, reseat, total_hazard
from abm.kernels.people import enter, factor_of, is_due, restore
from abm.kernels.placing import next_pause, place, vaccinate
from abm.kernels.random import Stream, below, exponential, stream
from abm.kernels.tally import Outcome, begin, count_move, finish, log_move
from abm.kernels.workspace import Workspace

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
