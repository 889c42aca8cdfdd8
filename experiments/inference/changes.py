"""Carrying a fitted state, and what is uncertain about its rates, into a changed scenario."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from meanfield.fitting.trajectory import Model
from meanfield.likelihood.hidden import Hidden
from meanfield.ode.reactions import Reactions
from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.markov import Indices, JumpProcess, Readings
from outbreak.scenario import Scenario


class Change:
    """From the process `before` to the process `after`, on a `day`.

    A rate of `after` that is on that day as in one of the `usual` scenarios has not been changed
    yet. It is scaled to each draw's own, and so are its later changes.

    Attributes:
        notices: Which rates are taken as they stand.
    """

    def __init__(
        self, before: Hidden, after: Hidden, usual: Sequence[Scenario], day: float
    ) -> None:
        self._before, self._after, self._day = before, after, day
        ours, theirs = before.reactions, after.reactions
        same_people = np.array_equal(ours.plan.members.sizes, theirs.plan.members.sizes)
        self._variables = _find(_variables(ours), _variables(theirs))
        stages = np.isin(theirs.compartment, theirs.compartment[self._variables]).sum()
        if not same_people or self._variables.min() < 0 or stages != ours.size:
            raise InputError(
                "The changed scenario must have the people, groups, compartments and stages of the "
                "fitted one. Make it with scenario.replace(...), changing rates or interventions."
            )
        self._process = self._without_past_campaigns(after.process(np.zeros(0)))
        self._stated = self._numbers(
            self._process.starts, self._process.rates, self._process.infectiousness, theirs
        )
        self._places = _find(list(self._stated), list(self._now(before.process(before.typical))))
        stated, shared = np.array(list(self._stated.values())), self._places >= 0
        self._follows = np.zeros(len(stated), dtype=bool)
        for scenario in usual:
            system, arrays = Model.of(scenario.replace(days=day, spacing=day))
            known = self._numbers(
                system.reactions.plan.timeline.starts,
                arrays.rates,
                arrays.infectiousness,
                system.reactions,
            )
            self._follows |= np.isclose(
                [known.get(key, math.nan) for key in self._stated], stated, 1e-9, 0
            )
        self._follows &= shared
        changed = theirs.transition[(shared & ~self._follows)[: len(theirs.source)]]
        rules = [theirs.plan.model.transitions[j] for j in np.unique(changed)]
        self.notices = [
            f"From day {day:g} on, the rate of {t.source or ''} -> {t.target or ''} is the changed "
            "scenario's own, with no uncertainty."
            for t in rules
        ]

    def _numbers(
        self, starts: Array, rates: Array, weights: Array, layout: Reactions
    ) -> dict[Hashable, float]:
        """Each reaction's rate just before the day, and then each weight of infectiousness."""
        segment = max(int(starts.searchsorted(self._day)) - 1, 0)
        level, slope, amplitude, frequency, peak = rates[segment].T
        now = (
            level
            + slope * (self._day - starts[segment])
            + amplitude * np.cos(frequency * (self._day - peak))
        )
        keys = [
            *_reactions(layout),
            *((k, v) for k in range(len(weights)) for v in _variables(layout)),
        ]
        return dict(zip(keys, [*now, *weights.ravel()], strict=True))

    def _now(self, process: JumpProcess) -> dict[Hashable, float]:
        return self._numbers(
            process.starts, process.rates, process.infectiousness, self._before.reactions
        )

    def _without_past_campaigns(self, process: JumpProcess) -> JumpProcess:
        done = Counter((c.day, c.coverage) for c in self._before.reactions.plan.timeline.campaigns)
        campaigns = process.campaigns.copy()
        for k, (day, coverage) in enumerate(process.campaigns.tolist()):
            if day <= self._day and done[day, coverage]:
                done[day, coverage] -= 1
                campaigns[k, 1] = 0.0
            elif day < self._day:
                raise InputError(
                    f"The vaccination on day {day:g} is before the last row, and was not in the "
                    f"fitted scenario. A forecast cannot change the past; use day {self._day:g} "
                    "or later."
                )
        return process._replace(campaigns=campaigns)

    def process(self, drawn: JumpProcess) -> JumpProcess:
        """The changed process, for the draw whose own is `drawn`."""
        stated, own = (np.array(list(x.values())) for x in (self._stated, self._now(drawn)))
        scales = self._follows & (stated > 0)
        factors = np.divide(own[self._places], stated, out=np.ones(len(stated)), where=scales)
        rates, weights = self._process.rates.copy(), self._process.infectiousness
        rates[..., :3] *= factors[: rates.shape[1], None]
        weights = weights * factors[rates.shape[1] :].reshape(weights.shape)
        return self._process._replace(rates=rates, infectiousness=weights)

    def states(self, states: Array) -> Array:
        """(state, entry): in the layout of the changed process."""
        people = np.zeros((len(states), self._after.people))
        people[:, self._variables] = states[:, : self._before.people]
        return np.hstack([people, states[:, self._before.people :]])

    def readings(self, readings: Readings) -> Readings:
        """They open just before the day, so that what is new on that day still happens."""
        return readings._replace(opened=math.nextafter(readings.opened, 0))


def _variables(layout: Reactions) -> list[Hashable]:
    """Each one's group, compartment and stage."""
    names, groups = layout.plan.model.compartments, layout.plan.members.names
    return [
        (groups[g], names[c], v - layout.first[g, c])
        for v, (g, c) in enumerate(zip(layout.group, layout.compartment, strict=True))
    ]


def _reactions(layout: Reactions) -> list[Hashable]:
    """Each one's ends, whether it needs a contact, and how many like it came before."""
    variables, keys = [*_variables(layout), None], []
    seen: Counter[Hashable] = Counter()
    for source, target, is_contact in zip(
        layout.source, layout.target, layout.is_contact, strict=True
    ):
        key = variables[source], variables[target], bool(is_contact)
        keys.append((*key, seen[key]))
        seen[key] += 1
    return list(keys)


def _find(wanted: Sequence[Hashable], among: Sequence[Hashable]) -> Indices:
    """The position of each, or -1."""
    index = {key: k for k, key in enumerate(among)}
    return np.array([index.get(key, -1) for key in wanted], dtype=np.int64)
