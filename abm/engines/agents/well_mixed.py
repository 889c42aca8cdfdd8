"""Contact in a well-mixed population, by Sellke's construction (J. Appl. Prob. 20:390, 1983).

Everyone in a group is under the same force of infection, so its integral, the pressure, is kept
once. Each person draws an exponential resistance, and falls when the pressure has risen by that
much. No pair of people is ever listed, and no contact is drawn in vain.
"""

from bisect import bisect_right
from heapq import heapify, heappop, heappush
from itertools import accumulate
from operator import mul
from typing import TYPE_CHECKING, Any

from abm.engines.agents.sum_tree import Pool
from abm.engines.agents.tables import Inflow, Route
from abm.engines.agents.waiting_times import NEVER, Rate

if TYPE_CHECKING:
    from abm.engines.agents.person import Person
    from abm.engines.agents.process import Process


class _Gauge:
    """The pressure of one transition on one group, rising at the ceiling of its rate."""

    __slots__ = ("group", "pressure", "rate", "speed", "waiting")

    def __init__(self, group: int, rate: Rate) -> None:
        self.group, self.rate = group, rate
        self.pressure = self.speed = 0.0
        self.waiting: list[tuple[float, int, int, Any]] = []
        """A heap of (pressure at which they fall, node, stamp, person)."""


class _Channel:
    """One route of contact: who exerts it, and who is exposed to it, by group."""

    def __init__(self, route: Route) -> None:
        self.route = route
        self.pools: list[Pool[Person]] = [Pool() for _ in route.rates]
        self.gauges = [_Gauge(g, rate) for g, rate in enumerate(route.rates)]


class Crowd:
    """Infections and arrivals in a well-mixed population."""

    def __init__(self, process: "Process") -> None:
        rules = process.rules
        self._process, self._agenda, self._dice = process, process.agenda, process.dice
        self._channels = [_Channel(route) for route in rules.routes]
        self._timeline = rules.plan.timeline
        self._sizes: list[int] = rules.plan.members.sizes.tolist()
        self._living = rules.living if rules.scenario.living else None
        self._arrival_stamps = [0] * len(self._sizes)
        self._stamp = 0
        self._since = self._segment_end = 0.0
        self._matrix: list[list[float]] = []

    def start(self, people: list["Person"]) -> None:
        """Set all clocks, once everyone has a state."""
        if self._living:
            self._sizes = [sum(map(mul, row, self._living)) for row in self._process.ledger.counts]
        for person in people:
            self._enrol(person, person._state)
            if not person.node & 1023:
                self._agenda.pulse()
        for group in range(len(self._sizes)):
            self._expect_arrivals(group)
        self._plan_next()

    def update(self, person: "Person", old: int) -> None:
        """Follow a change in a person's state, which was `old`, or in their behaviour."""
        self._catch_up()
        person._stamp += 1
        self._enrol(person, old)
        if self._living and (change := self._living[person._state] - self._living[old]):
            self._sizes[person._group] += change
            self._expect_arrivals(person._group)
        self._plan_next()

    def _enrol(self, person: "Person", old: int) -> None:
        state, group = person._state, person._group
        for channel in self._channels:
            source, _, _, strength = channel.route
            if state in strength:
                channel.pools[group].weigh(person, strength[state][group] * person._gives)
            elif old in strength:
                channel.pools[group].weigh(person, 0.0)
            if state == source and person._takes:
                self._resist(person, channel.gauges[group])

    def _resist(self, person: "Person", gauge: _Gauge) -> None:
        waiting = gauge.waiting
        limit = gauge.pressure + self._dice.exponential() / person._takes
        heappush(waiting, (limit, person.node, person._stamp, person))
        if len(waiting) > 2 * self._process.ledger.counts[gauge.group][person._state] + 64:
            waiting[:] = [entry for entry in waiting if entry[2] == entry[3]._stamp]
            heapify(waiting)

    def _catch_up(self) -> None:
        """Raise the pressures to the present; their speeds have been constant since last time."""
        if days := self._agenda.day - self._since:
            self._since = self._agenda.day
            for channel in self._channels:
                for gauge in channel.gauges:
                    gauge.pressure += gauge.speed * days

    def _densities(self, channel: _Channel) -> list[float]:
        return [p.total / (n or 1) for p, n in zip(channel.pools, self._sizes, strict=True)]

    def _plan_next(self) -> None:
        """Set the speeds, and wake at the first fall or the next change of rates."""
        day = self._agenda.day
        if day >= self._segment_end:
            k = self._timeline.segment(day)
            self._matrix = self._timeline.mixing[k].tolist()
            last = k + 1 == len(self._timeline.starts)
            self._segment_end = NEVER if last else float(self._timeline.ends[k])
        due, first = self._segment_end, None
        for channel in self._channels:
            densities = self._densities(channel)
            for gauge in channel.gauges:
                waiting = gauge.waiting
                while waiting and waiting[0][2] != waiting[0][3]._stamp:
                    heappop(waiting)
                if not waiting:
                    gauge.pressure = gauge.speed = 0.0
                    continue
                force = sum(map(mul, self._matrix[gauge.group], densities))
                speed = gauge.speed = force * gauge.rate.ceiling(day)
                if speed and (fall := day + (waiting[0][0] - gauge.pressure) / speed) < due:
                    due, first = fall, (channel, gauge)
        self._stamp += 1
        self._agenda.add(due if due > day else day, self._wake, self._stamp, first)

    def _wake(self, stamp: int, first: tuple[_Channel, _Gauge] | None) -> None:
        if stamp != self._stamp:
            return
        self._catch_up()
        if first is not None:
            channel, gauge = first
            gauge.pressure, _, _, person = heappop(gauge.waiting)
            if gauge.rate.keeps(self._agenda.day, self._dice):
                self._process.move(person, channel.route.target, self._culprit(channel, gauge))
                return
            self._resist(person, gauge)
        self._plan_next()

    def _culprit(self, channel: _Channel, gauge: _Gauge) -> "Person":
        """Someone drawn in proportion to their part in the force."""
        group = 0
        if len(channel.pools) > 1:
            parts = list(accumulate(map(mul, self._matrix[gauge.group], self._densities(channel))))
            group = bisect_right(parts, self._dice.uniform() * parts[-1])
        return channel.pools[group].pick(self._dice.uniform())

    def _expect_arrivals(self, group: int) -> None:
        self._arrival_stamps[group] += 1
        day, horizon = self._agenda.day, self._agenda.horizon
        due, first = NEVER, None
        for inflow in self._process.rules.inflows:
            weight = self._sizes[group] if inflow.per_capita else 1
            if (arrival := inflow.rates[group].first(day, weight, horizon, self._dice)) < due:
                due, first = arrival, inflow
        self._agenda.add(due, self._arrive, group, self._arrival_stamps[group], first)

    def _arrive(self, group: int, stamp: int, inflow: Inflow) -> None:
        if stamp == self._arrival_stamps[group]:
            self._process.admit(group, inflow.target)
            self._expect_arrivals(group)
