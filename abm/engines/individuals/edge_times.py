"""A graph's edges as Poisson processes: when is the next contact along one?"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.individuals.waiting_times import Rates, locate, segment, survives_thinning
from abm.engines.jit.compiling import helper, inline
from abm.engines.jit.random import Stream, exponential
from abm.engines.jit.rates import rate_at
from abm.engines.jit.records import constant
from outbreak import Contacts
from outbreak.graphs.intervals import Timing
from outbreak.limits import require_memory
from outbreak.plan import Plan


class Hours(NamedTuple):
    """When edges are open. The arrays of closings, or of timing, are empty if there is none."""

    closing: NDArray[np.int64]
    """For each segment its row of `shares`, or -1 if all is open."""
    shares: NDArray[np.float64]
    indptr: NDArray[np.int64]
    start: NDArray[np.float64]
    elapsed: NDArray[np.float64]
    """The total length of all intervals before each one."""
    period: float


def make_hours(plan: Plan, graph: Contacts) -> Hours:
    """Tabulate the closings and the timing of a graph."""
    starts, changes = plan.timeline.starts, np.unique(plan.mixing.days)
    _, firsts, spell = np.unique(
        np.searchsorted(changes, starts, side="right"), return_index=True, return_inverse=True
    )
    if len(changes):
        size = 8 * len(graph.indices) * (2 * len(firsts) + 4)
        require_memory(size, "The closings", "Use fewer of them, or a smaller graph.")
    shares = [plan.mixing.open_share(day) for day in starts[firsts]]
    closed = np.array([share is not None for share in shares])
    table = [share for share in shares if share is not None]
    timing = graph.timing or Timing(np.empty(0, np.int64), np.empty(0), np.empty(0), 0.0)
    return Hours(
        constant(np.where(closed, np.cumsum(closed) - 1, -1)[spell], "i8"),
        constant(table or np.empty((0, 0)), "f8"),
        constant(timing.indptr, "i8"),
        constant(timing.start, "f8"),
        constant(np.r_[0.0, np.cumsum(timing.end - timing.start)], "f8"),
        float(timing.period),
    )


@inline
def _open_share(hours: Hours, k: int, edge: int) -> float:
    return 1.0 if hours.closing[k] < 0 else hours.shares[hours.closing[k], edge]


@helper
def contact_rate(rates: Rates, hours: Hours, j: int, g: int, edge: int, time: float) -> float:
    """The rate of transition j in group g, times the share of the edge that is open just then."""
    if hours.period:
        phase = time % hours.period
        i = locate(hours.start, hours.indptr[edge], hours.indptr[edge + 1], phase)
        if not 0 <= phase - hours.start[i] < hours.elapsed[i + 1] - hours.elapsed[i]:
            return 0.0
    k = segment(rates, time)
    return rate_at(rates.pieces[k, j, g], time) * _open_share(hours, k, edge)


@helper
def _after_contact(hours: Hours, edge: int, time: float, wait: float) -> float:
    """When a timed edge will have existed for `wait` more days."""
    first, last, elapsed = hours.indptr[edge], hours.indptr[edge + 1], hours.elapsed
    phase = time % hours.period
    i = locate(hours.start, first, last, phase)
    reached = min(elapsed[i] + max(phase - hours.start[i], 0.0), elapsed[i + 1])
    rounds, rest = divmod(reached - elapsed[first] + wait, elapsed[last] - elapsed[first])
    if not rounds < math.inf:
        return math.inf
    i = locate(elapsed, first, last, elapsed[first] + rest)
    within = hours.start[i] + (elapsed[first] - elapsed[i] + rest)
    return max(time - phase + rounds * hours.period + within, time)


@helper
def first_contact(
    rng: Stream,
    rates: Rates,
    hours: Hours,
    j: int,
    g: int,
    edge: int,
    gain: float,
    time: float,
    end: float,
) -> float:
    """The first event after `time` at `gain` times `contact_rate`; inf if not before `end`."""
    k = segment(rates, time)
    while time < end:
        upper_bound = gain * rates.pieces[k, j, g].upper_bound * _open_share(hours, k, edge)
        wait = exponential(rng) / upper_bound
        time = _after_contact(hours, edge, time, wait) if hours.period else time + wait
        if time >= rates.breaks[k + 1]:
            k += 1
            time = rates.breaks[k]
        elif survives_thinning(rng, rates, k, j, g, time):
            return time
    return math.inf
