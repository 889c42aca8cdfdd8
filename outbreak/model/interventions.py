"""Responses to an outbreak: vaccination, isolation of cases, and closing contacts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from outbreak import checks
from outbreak.checks import Day
from outbreak.errors import InputError, unknown
from outbreak.model.disease import Disease
from outbreak.model.transitions import Transition

STRATEGIES = ("random", "degree", "acquaintance")
ISOLATION = "isolation_measure"
"""The parameter that `Isolation` adds to a disease."""


@dataclass(frozen=True)
class Vaccination:
    """On `day`, move a share `coverage` of those still susceptible to the compartment `to`.

    Args:
        strategy: "random"; "degree", those with the most contacts first; or "acquaintance",
            a random contact of a random person, again and again.
        groups: Vaccinate only these groups; `coverage` is then a share of their susceptibles.
        to: Added to the disease, as immune for good, unless its rules mention it.
    """

    coverage: float | str
    day: Day = 0.0
    strategy: str = "random"
    groups: Sequence[str] = ()
    to: str = "V"

    def __post_init__(self) -> None:
        if str(self.strategy) not in STRATEGIES:
            raise unknown("vaccination strategy", self.strategy, STRATEGIES)
        self.__dict__.update(
            coverage=checks.share(self.coverage, "The vaccination coverage"),
            to=str(self.to),
            day=checks.moment(self.day, "The day of vaccination"),
            groups=checks.names(self.groups, "groups"),
        )


@dataclass(frozen=True)
class Isolation:
    """From `start` until `end`, infectious people go into isolation at `rate` a day.

    They move to a compartment `Q` (`Q_I`, `Q_A`, ... if several are infectious), where the
    disease runs its course but they infect nobody.
    """

    rate: float
    start: Day = 0.0
    end: Day | None = None

    def __post_init__(self) -> None:
        self.__dict__.update(rate=checks.number(self.rate, "The isolation rate"), **_period(self))


@dataclass(frozen=True)
class Closing:
    """From `start` until `end`, stop the contacts of a `layer`, of some `groups`, or of both.

    With both, only the groups' contacts in that layer stop. Other contacts keep their rates.
    """

    layer: str | None = None
    groups: Sequence[str] = ()
    start: Day = 0.0
    end: Day | None = None

    def __post_init__(self) -> None:
        self.__dict__.update(groups=checks.names(self.groups, "groups"), **_period(self))
        if self.layer is not None:
            self.__dict__["layer"] = str(self.layer)
        if self.layer is None and not self.groups:
            raise InputError("A Closing needs a `layer` or `groups` whose contacts stop.")


Intervention = Vaccination | Isolation | Closing


def span(measure: Isolation | Closing, start: date | None) -> tuple[float, float]:
    """The day numbers between which a measure holds."""
    first = checks.day_number(measure.start, start)
    last = float("inf") if measure.end is None else checks.day_number(measure.end, start)
    if last <= first:
        raise InputError(f"{type(measure).__name__} ends on day {last:g}; end it after {first:g}.")
    return first, last


def extend(disease: Disease, measures: Sequence[Intervention], start: date | None) -> Disease:
    """The disease with the compartments and transitions that the measures add."""
    compartments, infected = list(disease.compartments), list(disease.infected)
    transitions = list(disease.transitions)
    parameters: dict[str, Any] = dict(disease.parameters)
    if isolations := [m for m in measures if isinstance(m, Isolation)]:
        twins = _isolated_twins(disease)
        compartments += twins.values()
        infected += twins.values()
        transitions += [Transition(name, twins[name], ISOLATION) for name in disease.infectious]
        transitions += [
            replace(t, source=twins[t.source], target=twins.get(t.target or "", t.target))
            for t in disease.transitions
            if t.source in twins and not t.by
        ]
        spans = [(*span(m, start), m.rate) for m in isolations]
        days = {0.0, *(day for a, b, _ in spans for day in (a, b))} - {float("inf")}
        parameters[ISOLATION] = {d: sum(r for a, b, r in spans if a <= d < b) for d in days}
    for to in dict.fromkeys(m.to for m in measures if isinstance(m, Vaccination)):
        if to in infected or to == disease.susceptible:
            raise InputError(f"Vaccination cannot lead to {to}; choose an uninfected compartment.")
        if to not in compartments:
            if disease.is_open:
                raise InputError(f'The vaccinated would never die; add a rule like "{to} -> : mu".')
            compartments.append(to)
    if len(compartments) == len(disease.compartments):
        return disease
    return Disease(
        map(str, transitions),
        name=disease.name,
        compartments=compartments,
        infected=infected,
        dead=disease.dead,
        **parameters,
    )


def _isolated_twins(disease: Disease) -> dict[str, str]:
    several = len(disease.infectious) > 1
    twins = {name: f"Q_{name}" if several else "Q" for name in disease.infectious}
    if taken := {*twins.values(), ISOLATION} & {*disease.compartments, *disease.parameters}:
        raise InputError(f"Isolation needs the name {min(taken)!r}; rename it in the disease.")
    if any(disease.is_timed(t) for t in disease.transitions if t.source in twins):
        raise InputError(
            "Isolation cannot interrupt a timed infectious period. Give that period as a rate, "
            "or declare isolation in the disease's own rules, with a stay of its own."
        )
    return twins


def _period(measure: Isolation | Closing) -> dict[str, Day | None]:
    kind = type(measure).__name__
    end = None if measure.end is None else checks.moment(measure.end, f"The end of {kind}")
    return {"start": checks.moment(measure.start, f"The start of {kind}"), "end": end}
