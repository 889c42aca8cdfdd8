"""Responses to an outbreak: vaccination, isolation of cases, and closing contacts.

Each kind is a subclass of `Intervention` and a line in `INTERVENTIONS`. Its `apply` writes what it
does into `Effects`, from which the plan is built. docs/extending.md has the recipe.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

from outbreak import checks
from outbreak.checks import Day
from outbreak.errors import InputError, unknown
from outbreak.model.declaration import Declaration, key_in
from outbreak.model.disease import Disease
from outbreak.model.transitions import Transition

STRATEGIES = ("random", "degree", "acquaintance")


class Intervention(Declaration, ABC):
    """A response to an outbreak, on days that are known before the run."""

    @property
    @abstractmethod
    def begins(self) -> Day:
        """When it first acts."""

    @abstractmethod
    def apply(self, effects: "Effects") -> None:
        """Add what it does to `effects`, or raise `InputError` if the scenario does not suit it."""

    def untargeted(self) -> Self:
        """The same without any use of who is linked to whom, for well-mixed rungs of the ladder."""
        return self


class Temporary(Intervention):
    """An intervention that holds from `start` until `end`, which subclasses declare as fields."""

    start: Day
    end: Day | None

    def __post_init__(self) -> None:
        kind = type(self).__name__
        end = None if self.end is None else checks.moment(self.end, f"The end of {kind}")
        self.__dict__.update(start=checks.moment(self.start, f"The start of {kind}"), end=end)

    @property
    def begins(self) -> Day:
        return self.start

    def span(self, day_zero: date | None) -> tuple[float, float]:
        """The day numbers between which it holds."""
        first = checks.day_number(self.start, day_zero)
        last = math.inf if self.end is None else checks.day_number(self.end, day_zero)
        if last <= first:
            raise InputError(f"{type(self).__name__} ends on day {last:g}; end it after {first:g}.")
        return first, last


@dataclass(frozen=True)
class Vaccination(Intervention):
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

    @property
    def begins(self) -> Day:
        return self.day

    def apply(self, effects: "Effects") -> None:
        if self.strategy != "random" and not effects.on_graph:
            raise InputError(
                f'Vaccination by {self.strategy} needs a graph; well mixed, use "random".'
            )
        effects.vaccinations.append(self)

    def untargeted(self) -> Self:
        return replace(self, strategy="random")


@dataclass(frozen=True)
class Isolation(Temporary):
    """From `start` until `end`, infectious people go into isolation at `rate` a day.

    They move to a compartment `Q` (`Q_I`, `Q_A`, ... if several are infectious), where the
    disease runs its course but they infect nobody.
    """

    rate: float
    start: Day = 0.0
    end: Day | None = None

    def __post_init__(self) -> None:
        self.__dict__["rate"] = checks.number(self.rate, "The isolation rate")
        super().__post_init__()

    def apply(self, effects: "Effects") -> None:
        disease, parameter = effects.disease, "isolation_measure"
        several = len(disease.infectious) > 1
        isolated = {name: f"Q_{name}" if several else "Q" for name in disease.infectious}
        effects.require_unused(self, *isolated.values(), parameter)
        exits = [t for t in disease.transitions if t.source in isolated and not t.by]
        if any(map(disease.is_timed, exits)):
            raise InputError(
                "Isolation cannot interrupt a timed infectious period. Give that period as a rate, "
                "or declare isolation in the disease's own rules, with a stay of its own."
            )
        is_first = parameter not in effects.rates
        effects.add_moves(self, isolated, parameter, self.rate)
        if is_first:
            effects.compartments += isolated.values()
            effects.infected += isolated.values()
            effects.transitions += [
                replace(
                    t, source=isolated[str(t.source)], target=isolated.get(t.target or "", t.target)
                )
                for t in exits
            ]


@dataclass(frozen=True)
class Closing(Temporary):
    """From `start` until `end`, stop the contacts of a `layer`, of some `groups`, or of both.

    With both, only the groups' contacts in that layer stop. Other contacts keep their rates.
    """

    layer: str | None = None
    groups: Sequence[str] = ()
    start: Day = 0.0
    end: Day | None = None

    def __post_init__(self) -> None:
        self.__dict__["groups"] = checks.names(self.groups, "groups")
        super().__post_init__()
        if self.layer is not None:
            self.__dict__["layer"] = str(self.layer)
        if self.layer is None and not self.groups:
            raise InputError("A Closing needs a `layer` or `groups` whose contacts stop.")

    def apply(self, effects: "Effects") -> None:
        effects.closings.append(self)


INTERVENTIONS: dict[str, type[Intervention]] = {
    "vaccination": Vaccination,
    "isolation": Isolation,
    "closing": Closing,
}
"""Every kind, by the name of its table in a scenario file."""


class Effects:
    """All that a scenario's interventions do, in the three forms that engines and solvers know.

    These are additions to the disease (`compartments`, `infected`, `transitions` and their
    `rates`), `vaccinations` and `closings`. `disease` stays as the user declared it.
    """

    def __init__(
        self, disease: Disease, measures: Sequence[Intervention], start: date | None, on_graph: bool
    ) -> None:
        self.disease, self.start, self.on_graph = disease, start, on_graph
        self.compartments, self.infected = list(disease.compartments), list(disease.infected)
        self.transitions = list(disease.transitions)
        self.rates: dict[str, list[tuple[float, float, float]]] = {}
        """For each added parameter, the (first day, last day, rate) that add up to its value."""
        self.vaccinations: list[Vaccination] = []
        self.closings: list[Closing] = []
        for measure in measures:
            if key_in(INTERVENTIONS, measure) is None:
                *others, last = (kind.__name__ for kind in INTERVENTIONS.values())
                raise InputError(f"{measure!r} is none of {', '.join(others)} and {last}.")
        # Kind by kind, as a file lists them, so that saving and loading changes no result.
        for key in INTERVENTIONS:
            for measure in of_kind(key, measures):
                measure.apply(self)

    def require_unused(self, measure: Intervention, *names: str) -> None:
        """Refuse a disease that already has a compartment or parameter of one of these names."""
        if taken := set(names) & {*self.disease.compartments, *self.disease.parameters}:
            kind = type(measure).__name__
            raise InputError(f"{kind} needs the name {min(taken)!r}; rename it in the disease.")

    def add_moves(
        self, measure: Temporary, moves: Mapping[str, str], parameter: str, rate: float
    ) -> None:
        """While `measure` holds, move people `{from: to}` at `rate`, as a new `parameter`.

        Rates given for the same parameter add up. R0 leaves these moves out.
        """
        self.require_unused(measure, parameter)
        self.rates.setdefault(parameter, []).append((*measure.span(self.start), rate))
        added = [Transition(source, target, parameter) for source, target in moves.items()]
        self.transitions += [t for t in added if t not in self.transitions]

    def model(self) -> Disease:
        """The disease with all that was added, and last the compartments of the vaccinated."""
        disease, compartments = self.disease, list(self.compartments)
        for to in (vaccination.to for vaccination in self.vaccinations):
            if to in self.infected or to == disease.susceptible:
                raise InputError(
                    f"Vaccination cannot lead to {to}; choose an uninfected compartment."
                )
            if to not in compartments:
                if disease.is_open:
                    raise InputError(
                        f'The vaccinated would never die; add a rule like "{to} -> : mu".'
                    )
                compartments.append(to)
        if (*compartments, *self.transitions) == (*disease.compartments, *disease.transitions):
            return disease
        parameters: dict[str, Any] = dict(disease.parameters)
        for name, spans in self.rates.items():
            days = {0.0, *(day for a, b, _ in spans for day in (a, b))} - {math.inf}
            parameters[name] = {day: sum(r for a, b, r in spans if a <= day < b) for day in days}
        return Disease(
            map(str, self.transitions),
            name=disease.name,
            compartments=compartments,
            infected=self.infected,
            dead=disease.dead,
            **{"per_edge": disease.per_edge, **parameters},
        )


def of_kind(key: str, measures: Sequence[Intervention]) -> list[Intervention]:
    """The measures that belong in the table `key` of a scenario file."""
    return [measure for measure in measures if key_in(INTERVENTIONS, measure) == key]
