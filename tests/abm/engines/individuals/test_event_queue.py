"""The calendar queue against sorting."""

import numpy as np
import pytest

from abm.engines.individuals.event_queue import make_queue, pop, schedule
from abm.engines.jit.compiling import kernel


@kernel
def follow_chains(queue, times, out):
    """Schedule each row's first time, and each further one when the one before is popped."""
    for row in range(len(times)):
        event = schedule(queue, times[row, 0])
        event.node, event.edge = row, 0
    count = 0
    for limit in range(11):
        while True:
            event = pop(queue, float(limit))
            if event.time > limit:
                break
            row, step = event.node, event.edge
            out[count, 0], out[count, 1] = event.time, times[row, step]
            count += 1
            if step + 1 < times.shape[1]:
                event = schedule(queue, times[row, step + 1])
                event.node, event.edge = row, step + 1


TIMES = {
    "even": lambda u: 10 * u,
    "tied": lambda u: np.round(10 * u),
    "bunched": lambda u: 5 + 1e-9 * u,
    "early": lambda u: 10 * u**30,
}


@pytest.mark.parametrize("events_per_day", [0, 0.5, 1e9])
@pytest.mark.parametrize("spread", TIMES)
def test_events_come_in_order_of_time(spread, events_per_day):
    times = np.sort(TIMES[spread](np.random.default_rng(1).random((3000, 4))))
    queue, out = make_queue(3000, 10.0, events_per_day, 3000), np.empty((times.size, 2))
    follow_chains(queue, times, out)
    assert not queue.state["full"]
    np.testing.assert_array_equal(out.T, [np.sort(times.ravel())] * 2)
