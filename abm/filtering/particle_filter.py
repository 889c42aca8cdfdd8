"""Running the particle filter, on one thread or on several."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from abm.engines.base import Stop
from abm.engines.jit.records import table
from abm.filtering.kernel import ALL, CONCLUDE, MOVE, PLACE, Swarm, advance
from abm.filtering.moving import LANES, workspace
from outbreak import limits
from outbreak.markov import Counting, JumpProcess, Readings, States

MAX_PARTICLES = 10_000_000
NEVER_LEAPS = 5000
"""So many people or fewer, with no inflow, are always followed event by event."""
_BLOCKS_EACH = 4
"""With fewer, a thread would cost more than it saves."""


class Filtered(NamedTuple):
    """What a filter found."""

    log_likelihood: float
    """Its exponential is unbiased. It is minus infinity if the filter collapsed or gave up."""
    states: States
    """At the last stop, given all the counts."""
    hardest: int
    """The stop at which the fewest particles carried the weight."""
    effective: float
    """How many those were."""
    events: float
    """The steps of all particles, event by event."""
    leaps: float


def particle_filter(
    process: JumpProcess,
    readings: Readings,
    counting: Counting,
    start: States,
    particles: int,
    seed: int,
    stop: Stop,
    *,
    floor: float = -math.inf,
    workers: int = 1,
) -> Filtered:
    """Filter the counts. It may give up as soon as the log-likelihood must end below `floor`.

    The result is the same for any number of `workers`, and means nothing once `stop` is set.
    """
    count, given = start.values.shape
    room = max(particles, count)
    if room * readings.size > 1e7:
        limits.require_memory(24 * room * readings.size, f"{room:,} particles", "Use fewer.")
    place = table(PLACE, 1, seed=seed, particles=particles, children=1, kept=2, floor=floor)
    place["parent_count"], place["least_effective"] = count, math.inf
    swarm = Swarm(place, np.zeros((3, readings.size, room)), np.zeros((3, room)), np.zeros(room))
    swarm.states[0, :given, :count], swarm.sums[:count] = start.values.T, start.chances.cumsum()
    people = start.values[0, : len(process.group)].sum()
    may_leap = bool(people > NEVER_LEAPS or process.links[:, 0].min() < 0)
    workers = max(min(workers, particles // (LANES * _BLOCKS_EACH) + (particles > LANES)), 1)
    spaces = [workspace(process, readings.size, may_leap, stop) for _ in range(workers)]

    def do(task: int, worker: int = 0) -> None:
        advance(process, readings, counting, swarm, spaces[worker], task, worker, workers)

    if workers == 1:
        do(ALL)
    else:
        with ThreadPoolExecutor(workers - 1, "epigap") as pool:
            while place["stop"][0] < len(readings.days) and not stop[0]:
                others = [pool.submit(do, MOVE, worker) for worker in range(1, workers)]
                do(MOVE)
                for other in others:
                    other.result()
                do(CONCLUDE)
    end = place[0]
    sums = swarm.sums[: end["parent_count"]]
    chances = np.diff(sums, prepend=0.0) / sums[-1:]
    states = States(swarm.states[end["parents"], :, : len(sums)].T, chances)
    events, leaps = np.sum([space.tally[:2] for space in spaces], axis=0).tolist()
    found = float(end["log_likelihood"]), states, int(end["hardest"]), float(end["least_effective"])
    return Filtered(*found, events, leaps)
