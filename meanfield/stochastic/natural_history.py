"""The natural history of one case at constant rates, on which the stochastic theories rest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.quadrature import fine_rule
from outbreak.errors import InputError
from outbreak.model.compartments import reachable
from outbreak.model.distributions import Distribution, Fixed, Gamma
from outbreak.plan import Plan
from outbreak.plan.next_generation import infection_free


class Move(NamedTuple):
    """A transition that can happen, by its number; `None` is outside the population."""

    number: int
    source: int | None
    target: int | None


class Exits(NamedTuple):
    """The ways out of a compartment: (target, rate) pairs, and any timed stay that they race."""

    rates: list[tuple[int | None, float]]
    stay: Distribution | None
    after_stay: int | None

    @property
    def hazard(self) -> float:
        return sum(rate for _, rate in self.rates)


class Transmission(NamedTuple):
    """A case of group b in compartment c infects group a with beta = emits[b, c] * takes[a]."""

    emits: NDArray[np.float64]
    takes: NDArray[np.float64]
    entries: NDArray[np.float64]
    """(compartment): the share of new cases who enter it."""


def moves(plan: Plan, *, by_contact: bool) -> list[Move]:
    """The transitions of one kind, leaving out those whose rate is zero for everyone on day 0."""
    number = {name: c for c, name in enumerate(plan.model.compartments)}
    rates = plan.timeline.rates(0.0)
    return [
        Move(j, number.get(t.source or ""), number.get(t.target or ""))
        for j, t in enumerate(plan.model.transitions)
        if bool(t.by) == by_contact and (rates[j].any() or plan.model.is_timed(t))
    ]


def can_be_reinfected(plan: Plan) -> bool:
    """Whether a case can come to a compartment from which contact infects."""
    links = [(m.source, m.target) for m in moves(plan, by_contact=False) if m.source is not None]
    cases: list[int | None] = [int(c) for c in np.flatnonzero(plan.infected)]
    return bool(reachable(cases, links) & {m.source for m in moves(plan, by_contact=True)})


def protected(plan: Plan) -> list[str]:
    """Compartments like R and V: of the living who are neither cases nor fully susceptible."""
    model = plan.model
    kinds = infection_free(model, np.ones(len(model.compartments))) > 0
    others = ~kinds & ~plan.infected & plan.alive
    return [model.compartments[c] for c in np.flatnonzero(others)]


def one_kind_of_case(
    plan: Plan, refusal: Callable[[str], InputError], among: str | None = None
) -> Transmission:
    """The transmission on day 0, if all new cases are alike whoever infects them.

    With `among`, all who are not cases are in that compartment, and the `protected` ones are
    otherwise empty.
    """
    model, timeline = plan.model, plan.timeline
    source = among or model.susceptible
    empty = {model.susceptible, *protected(plan)} - {source} if among else set()
    contacts = moves(plan, by_contact=True)
    contacts = [move for move in contacts if model.transitions[move.number].source not in empty]
    rates = timeline.rates(0.0)[[move.number for move in contacts]]
    parts, takes = rates.sum(axis=1), rates.sum(axis=0) / (rates.sum() or 1.0)
    force = np.zeros((len(takes), len(model.compartments), len(model.compartments)))
    for part, (j, _, target) in zip(parts, contacts, strict=True):
        t = model.transitions[j]
        if t.source != source or not model.is_infection(t):
            raise refusal(f'covers contacts that infect {model.susceptible}, and not "{t}"')
        force[:, :, target] += part * timeline.sources[j]
    emits, entries = force.sum(axis=2), force.sum(axis=(0, 1)) / (force.sum() or 1.0)
    if emits[:, ~plan.infected].any():
        raise refusal("needs all who are infectious to count as infected")
    for whole, product in [(rates, np.outer(parts, takes)), (force, emits[..., None] * entries)]:
        if not np.allclose(whole, product, rtol=1e-12, atol=0):
            raise refusal("needs the kind of case not to depend on who infects whom")
    return Transmission(emits, takes, entries)


def groups_are_alike(plan: Plan) -> bool:
    """Whether all groups have the same rates on day 0, and the same stays."""
    timeline = plan.timeline
    rates, sources = timeline.rates(0.0), timeline.sources
    same = (rates == rates[:, :1]).all() and (sources == sources[:, :1]).all()
    return bool(same) and all(len(set(stays)) == 1 for stays in timeline.stays)


def exits(plan: Plan, group: int, compartment: int, *, isolation: bool = True) -> Exits:
    """The spontaneous ways out of a compartment on day 0."""
    rates = plan.timeline.rates(0.0)[:, group]
    found = Exits([], None, None)
    for j, source, target in moves(plan, by_contact=False):
        left_out = not isolation and plan.timeline.by_intervention[j]
        if source != compartment or left_out:
            continue
        if stay := plan.timeline.stays[j][group]:
            found = found._replace(stay=stay, after_stay=target)
        elif rates[j] > 0:
            found.rates.append((target, float(rates[j])))
    return found


class NaturalHistory:
    """How the cases of one group pass through the infected compartments."""

    def __init__(
        self, plan: Plan, group: int, infectiousness: Distribution | None, *, isolation: bool = True
    ) -> None:
        self._cases = [int(c) for c in np.flatnonzero(plan.infected)]
        self._exits = [exits(plan, group, c, isolation=isolation) for c in self._cases]
        self._factors = fine_rule(infectiousness)

    def event_chance(self, hazards: NDArray[np.float64]) -> NDArray[np.float64]:
        """(..., compartment): the chance that a case who enters there ever causes an event.

        It causes events, such as infections, at `hazards` (..., compartment) times its own
        infectiousness x. So this is 1 - E[exp(-x * the hazard integrated over its infection)]. It
        is computed directly rather than as 1 - P(no event), which would lose digits when it is
        small.
        """
        chance = np.zeros(hazards.shape)
        own = hazards[..., self._cases]
        factors, weights = self._factors
        batch = max(2**16 // max(own.size, 1), 1)
        for k in range(0, len(factors), batch):
            given = self._event_chance_given(np.multiply.outer(factors[k : k + batch], own))
            chance[..., self._cases] += np.tensordot(weights[k : k + batch], given, 1)
        return np.clip(chance, 0.0, 1.0)

    def _event_chance_given(self, hazards: NDArray[np.float64]) -> NDArray[np.float64]:
        """`event_chance` for a known infectiousness, by first-step analysis.

        It solves chance = here + onward @ chance, where `here` is the chance of an event during the
        present stay, and `onward` that of moving to each other compartment without one.
        """
        n = len(self._cases)
        here, onward = np.zeros(hazards.shape), np.zeros((*hazards.shape, n))
        for c, leaving in enumerate(self._exits):
            total = hazards[..., c] + leaving.hazard
            cut_short = _interrupted(leaving.stay, total) if leaving.stay else np.ones(total.shape)
            days = np.divide(cut_short, total, out=np.zeros(total.shape), where=total > 0)
            here[..., c] = hazards[..., c] * days
            ends = [(to, rate * days) for to, rate in leaving.rates]
            for to, chance in [*ends, (leaving.after_stay, 1 - cut_short)]:
                if to in self._cases:
                    onward[..., c, self._cases.index(to)] += chance
        # A cycle with no exit and no hazard would be singular; a tiny leak makes its chance 0.
        matrix = np.eye(n) - onward * (1 - 1e-15)
        return np.asarray(np.linalg.solve(matrix, here[..., None])[..., 0])


def _interrupted(stay: Distribution, hazard: NDArray[np.float64]) -> NDArray[np.float64]:
    """The chance that an event at each `hazard` comes before the stay ends."""
    if isinstance(stay, Fixed):
        return -np.expm1(-hazard * stay.mean)
    if isinstance(stay, Gamma):
        return -np.expm1(-stay.shape * np.log1p(hazard * stay.scale))
    chance = np.zeros(hazard.shape)
    for days, weight in zip(*fine_rule(stay), strict=True):
        chance -= weight * np.expm1(-hazard * days)
    return chance
