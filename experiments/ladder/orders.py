"""The orders in which the causes of a gap can come, and the rungs that lie on them.

The graph's structure has one order, since each of its rungs keeps what the one before made real.
Two things can move. The weights, dealt out to the edges at random, can come before or after any
rung of the structure. The disease's refinements, as a block, can come before or after all that
concerns the contacts. With at most 6 rungs of structure that makes at most 14 orders.

A rung depends on which causes are real in it and not on their order, so orders share their rungs:
there are never more than 43.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from experiments.ladder import simpler_contacts
from experiments.ladder.rungs import WEIGHTS, Change, Changes, Rung, changes_to
from experiments.ladder.structure import COMPLETE
from outbreak import Scenario

PLACED_WEIGHTS = "position of the strong contacts"
MOST_FOR_COMPLETE = 1000
"""People. Weights before any structure need a complete graph, whose cost grows as N^2."""

Order = tuple[str, ...]


class Orders(NamedTuple):
    """The ways from the plainest scenario to the real one."""

    rungs: list[Rung]
    """Those of the first order, which is the one that the table lists."""
    sequences: list[Order]
    """The causes that can move, in each order. They are neighbours among the `rungs`."""
    detours: dict[frozenset[str], Rung]
    """The rungs of the other orders, by the causes of `sequences` that are real in them."""
    left_out: str = ""
    """Which orders are missing for their cost, in words."""

    @classmethod
    def only(cls, rungs: list[Rung], left_out: str = "") -> "Orders":
        """One order and no other."""
        return cls(rungs, [()], {}, left_out)

    def paths(self, names: Sequence[str]) -> list[list[tuple[str, int]]]:
        """Each order as the cause of every step, and the row at which that step arrives.

        Rows are numbered through `names`, which are those of the table, and then the `detours`.
        """
        listed = self.sequences[0]
        start = names.index(listed[0]) if listed else len(names)
        rows = {causes: k for k, causes in enumerate(_stages(listed), start)}
        rows |= {causes: k for k, causes in enumerate(self.detours, len(names))}
        fixed = [(name, k) for k, name in enumerate(names)]
        return [
            [
                *fixed[1:start],
                *((name, rows[real]) for name, real in zip(order, _stages(order), strict=True)),
                *fixed[start + len(order) :],
            ]
            for order in self.sequences
        ]


def build_orders(scenario: Scenario, seed: int) -> Orders:
    """The orders that make sense for a scenario and can be afforded."""
    changes = changes_to(scenario, seed)
    names = [name for name, _ in changes.contacts]
    of_contacts, left_out = [tuple(names)], ""
    if WEIGHTS in names and COMPLETE not in names:
        at = names.index(WEIGHTS)
        changes = _with_shuffled_weights(changes, at)
        earliest = int(scenario.population > MOST_FOR_COMPLETE)
        of_contacts = [
            (*names[:k], WEIGHTS, *names[k:at], PLACED_WEIGHTS, *names[at + 1 :])
            for k in range(at, earliest - 1, -1)
        ]
        if earliest:
            left_out = (
                f"No order has “{WEIGHTS}” before “{names[0]}”, since that takes a complete graph, "
                f"which is too costly above {MOST_FOR_COMPLETE:,} people. In that order, much of "
                "the step of the first could go to the second."
            )
    refinements = tuple(name for name, _ in changes.disease)
    both = [each + refinements for each in of_contacts]
    both += [refinements + each for each in of_contacts]
    sequences = list(dict.fromkeys(both))
    listed = set(_stages(sequences[0]))
    detours: dict[frozenset[str], Rung] = {}
    for order in sequences:
        for name, causes in zip(order, _stages(order), strict=True):
            if causes not in listed and causes not in detours:
                detours[causes] = _detour(changes, name, causes)
    return Orders(changes.rungs(scenario), sequences, detours, left_out)


def _stages(order: Order) -> Iterator[frozenset[str]]:
    """The causes that are real after each step."""
    return (frozenset(order[: k + 1]) for k in range(len(order)))


def _with_shuffled_weights(changes: Changes, at: int) -> Changes:
    """The weights as two causes: how unequal they are, and which edges have the large ones.

    Only the first has a meaning on a random graph. Left as one, the second would be charged to
    whichever cause brings in the real graph.
    """
    before, (_, real), after = (
        changes.contacts[:at],
        changes.contacts[at],
        changes.contacts[at + 1 :],
    )
    shuffled = simpler_contacts.shuffled_weights(changes.real, before[-1][1]["contacts"])
    parts: list[Change] = [(WEIGHTS, {"contacts": shuffled}), (PLACED_WEIGHTS, real)]
    return changes._replace(contacts=[*before, *parts, *after])


def _detour(changes: Changes, name: str, causes: frozenset[str]) -> Rung:
    """The rung in which just these causes are real."""
    made = [change for change in (*changes.contacts, *changes.disease) if change[0] in causes]
    if WEIGHTS not in causes or PLACED_WEIGHTS in causes or made[0][0] == COMPLETE:
        return changes.rung(name, made)
    real, at = changes.real, [cause for cause, _ in made].index(WEIGHTS)
    graph = made[at - 1][1]["contacts"] if at else simpler_contacts.complete(real)
    made[at] = WEIGHTS, {"contacts": simpler_contacts.shuffled_weights(real, graph)}
    rung = changes.rung(name, made)
    # A rung's own graph tells how large those are that it draws.
    return rung if at else rung._replace(scenario=rung.scenario.replace(contacts=graph))
