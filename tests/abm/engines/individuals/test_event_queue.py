"""The agenda against sorting."""

import numpy as np
import pytest

from abm.engines.individuals.event_queue import book, make_agenda, take
from abm.engines.jit.compiling import kernel


@kernel
def follow_chains(agenda, times, out):
    """Book each row's first time, and each further one when the one before it is taken."""
    for row in range(len(times)):
        event = book(agenda, times[row, 0])
        event.node, event.edge = row, 0
    count = 0
    for limit in range(11):
        while True:
            event = take(agenda, float(limit))
            if event.time > limit:
                break
            row, step = event.node, event.edge
            out[count, 0], out[count, 1] = event.time, times[row, step]
            count += 1
            if step + 1 < times.shape[1]:
                event = book(agenda, times[row, step + 1])
                event.node, event.edge = row, step + 1


TIMES = {
    "even": lambda u: 10 * u,
    "tied": lambda u: np.round(10 * u),
    "bunched": lambda u: 5 + 1e-9 * u,
    "early": lambda u: 10 * u**30,
}


@pytest.mark.parametrize("pace", [0, 0.5, 1e9])
@pytest.mark.parametrize("spread", TIMES)
def test_events_come_in_order_of_time(spread, pace):
    times = np.sort(TIMES[spread](np.random.default_rng(1).random((3000, 4))))
    agenda, out = make_agenda(3000, 10.0, pace, 3000), np.empty((times.size, 2))
    follow_chains(agenda, times, out)
    assert not agenda.state["full"]
    np.testing.assert_array_equal(out.T, [np.sort(times.ravel())] * 2)
