"""A changing set from which members are drawn in proportion to their weights."""

from typing import Generic, TypeVar

Member = TypeVar("Member")


class SumTree(Generic[Member]):
    """A binary tree of sums: node i adds up nodes 2i and 2i + 1, and the leaves are the weights.

    Changing a weight and drawing a member both take O(log n). Sums are recomputed from their two
    parts, not adjusted by a difference, so a member who leaves leaves no rounding error behind.
    """

    def __init__(self) -> None:
        self.total = 0.0
        self._sums = [0.0, 0.0]
        self._free = [0]
        self._slots: dict[Member, int] = {}
        self._members: dict[int, Member] = {}

    def set_weight(self, member: Member, weight: float) -> None:
        """Give a member, new or old, its weight; zero takes it out."""
        slot = self._slots.get(member)
        if slot is None:
            if not weight:
                return
            if not self._free:
                self._grow()
            slot = self._slots[member] = self._free.pop()
            self._members[slot] = member
        elif not weight:
            del self._slots[member], self._members[slot]
            self._free.append(slot)
        sums = self._sums
        i = (len(sums) >> 1) + slot
        sums[i] = weight
        while i > 1:
            weight += sums[i ^ 1]
            i >>= 1
            sums[i] = weight
        self.total = weight

    def pick(self, uniform: float) -> Member:
        """The member whom a uniform draw from [0, 1) selects. `total` must be above zero."""
        sums, leaves = self._sums, len(self._sums) >> 1
        i, rest = 1, uniform * self.total
        while i < leaves:
            i += i
            if rest >= sums[i] and sums[i + 1]:
                rest -= sums[i]
                i += 1
        return self._members[i - leaves]

    def _grow(self) -> None:
        """Double the number of leaves."""
        old = len(self._sums) >> 1
        sums = self._sums = [0.0] * (2 * old) + self._sums[old:] + [0.0] * old
        for i in range(2 * old - 1, 0, -1):
            sums[i] = sums[2 * i] + sums[2 * i + 1]
        self._free = list(range(2 * old - 1, old - 1, -1))
