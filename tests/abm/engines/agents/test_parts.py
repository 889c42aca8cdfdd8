"""The two data structures, against plain sums."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from abm.engines.agents.sum_tree import SumTree
from abm.engines.agents.waiting_times import EdgeSchedule


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 4)), min_size=1))
def test_a_sum_tree_gives_each_member_its_share(changes):
    tree, weights = SumTree(), dict(changes)
    for member, weight in changes:
        tree.set_weight(member, float(weight))
    total = sum(weights.values())
    assert tree.total == total
    picks = [tree.pick((k + 0.5) / total) for k in range(total)]
    assert {member: picks.count(member) for member in weights} == weights


def test_a_huge_weight_leaves_no_trace():
    tree = SumTree()
    for member, weight in (("small", 1e-9), ("huge", 1e20), ("huge", 0.0)):
        tree.set_weight(member, weight)
    assert tree.total == 1e-9 and tree.pick(1 - 2**-53) == "small"


@given(st.floats(0, 30), st.floats(0, 10))
def test_an_edge_schedule_counts_only_time_in_contact(day, contact):
    spans = [(0.5, 1.0), (2.0, 2.25), (2.75, 3.0)]
    end = EdgeSchedule(*map(list, zip(*spans, strict=True)), period=3).after(day, contact)
    laps = range(math.ceil(end / 3) + 1)
    met = sum(max(min(b + 3 * k, end) - max(a + 3 * k, day), 0) for a, b in spans for k in laps)
    assert met == pytest.approx(contact, abs=1e-12)
    assert any(a - 1e-12 <= end - 3 * k <= b + 1e-12 for a, b in spans for k in laps)
