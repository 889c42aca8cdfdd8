"""The things that a sweep can vary, and what a value of each does to a scenario."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from experiments.analysis.resizing import resized
from experiments.cli import flags
from outbreak import ContactLaw, InputError, Scenario, checks
from outbreak.errors import unknown
from outbreak.model.disease import TRANSMISSION
from outbreak.model.periods import PERIODS
from outbreak.scenario import plan_of

LAWS = {"standard": "standard incidence", "mass_action": "mass action", "saturating": "saturating"}
CHANCE = 0.05
"""Of transmission in one contact. Only its product with the contacts has any effect."""
MAX_VALUES = 100
SIZE_NAMES = ("n", "N", "population")

Value = float | int | str
Kind = Literal["size", "law", "initial", "parameter"]


class Axis(NamedTuple):
    """`name` is as on the command line."""

    kind: Kind
    name: str
    values: tuple[Value, ...]

    @property
    def title(self) -> str:
        """What reports call it."""
        if self.kind == "initial":
            return f"{self.name}(0)"
        if self.kind == "law":
            return "the law of contact"
        return "N" if self.kind == "size" else "R₀" if self.name == "r0" else self.name

    def text(self, value: Value) -> str:
        """A value, with enough digits to tell it from the others."""
        if isinstance(value, str):
            return LAWS[value] if self.kind == "law" else value
        if isinstance(value, int):
            return f"{value:,}"
        apart = (
            d for d in range(4, 18) if len({f"{v:.{d}g}" for v in self.values}) == len(self.values)
        )
        return f"{value:.{next(apart, 4)}g}"

    def label(self, value: Value) -> str:
        """Such as "beta = 0.5"."""
        return self.text(value) if self.kind == "law" else f"{self.title} = {self.text(value)}"


def parse_axis(name: str, text: str, scenario: Scenario) -> Axis:
    """Read the two sides of `NAME=VALUES`."""
    return read_values(*_kind(name, scenario), text)


def read_values(kind: Kind, name: str, text: str) -> Axis:
    """Read a list or a range. Numbers come out in order."""
    what = f"--vary {name}"
    items = [item.strip() for item in text.split(",")]
    if ":" in text:
        items = _spaced(text, what, whole=kind in ("size", "initial"))
    if any(item[:1] == "0" and item[1:2].isdecimal() for item in items):
        raise InputError(f"In {what}, commas part the values; write 5000 and 0.05.")
    values: list[Value] = []
    for item in items:
        if kind == "law":
            if item not in LAWS:
                raise unknown("law of contact", item, LAWS)
            values.append(item)
        elif kind == "size":
            values.append(flags.count(item, what, least=1))
        else:
            values.append((flags.amount if kind == "initial" else flags.real)(item, what))
    distinct = list(dict.fromkeys(values))
    if not 2 <= len(distinct) <= MAX_VALUES:
        raise InputError(f"Give {what} from 2 to {MAX_VALUES} different values.")
    numeric = not any(isinstance(value, str) for value in distinct)
    return Axis(kind, name, tuple(sorted(distinct) if numeric else distinct))


def _kind(name: str, scenario: Scenario) -> tuple[Kind, str]:
    disease = scenario.disease
    parameters = [*disease.parameters, *_parts(scenario)]
    parameters += [way for given in disease.parameters for way in ways_to_set(given)]
    if name in parameters:
        return "parameter", name
    if name == disease.susceptible:
        raise InputError(f"{name} is whoever is left on day 0; vary n or another compartment.")
    if name in scenario.compartments or name == "infected":
        return "initial", name if name in scenario.compartments else disease.infectious[0]
    if name in SIZE_NAMES:
        return "size", "n"
    if name == "law":
        return "law", name
    known = dict.fromkeys([*parameters, *scenario.compartments, "n", "law"])
    raise unknown("thing to vary", name, known)


def ways_to_set(name: str) -> Sequence[str]:
    """The names that set the same thing, such as gamma and infectious_period."""
    synonyms = [TRANSMISSION, *PERIODS.items()]
    return next((ways for ways in synonyms if name in ways), [name])


def _parts(scenario: Scenario) -> Iterable[str]:
    """Such as "beta.amplitude": the numbers inside a seasonal rate, a law or a stay."""
    for name, value in scenario.disease.parameters.items():
        for part in fields(value) if is_dataclass(value) else ():
            if isinstance(getattr(value, part.name), float):
                yield f"{name}.{part.name}"


def _spaced(text: str, what: str, *, whole: bool) -> list[str]:
    parts = text.split(":")
    unit = "%" if parts[0].endswith("%") else ""
    if len(parts) != 3 or "," in text or parts[1].endswith("%") != bool(unit):
        raise InputError(f"Write {what} as a list like 1,2,5 or as FIRST:LAST:COUNT, not {text!r}.")
    first, last = (flags.real(part.removesuffix(unit), what) for part in parts[:2])
    count = min(flags.count(parts[2], f"The COUNT of {what}"), MAX_VALUES + 1)
    spaced = np.linspace(first, last, count).tolist()
    if whole and not unit:
        return [str(checks.nearest_whole(value)) for value in spaced]
    return [f"{value:.12g}{unit}" for value in spaced]


def varied(base: Scenario, choices: Iterable[tuple[Axis, Value]], *, shares: bool) -> Scenario:
    """The scenario at one point. With `shares`, the counts of day 0 grow along with N."""
    parameters: dict[str, Any] = {}
    initial, population = {}, base.population
    for axis, value in choices:
        name, _, part = axis.name.partition(".")
        if axis.kind == "size":
            population = int(value)
        elif axis.kind == "initial":
            initial[name] = value
        elif axis.kind == "law":
            parameters["beta"] = contact_law(base, str(value))
        elif part:
            whole: Any = parameters.get(name, base.disease.parameters[name])
            parameters[name] = replace(whole, **{part: value})
        else:
            parameters[name] = value
    if shares:
        base = resized(base, population)
    kept = {k: v for k, v in base.initial.items() if k != base.disease.susceptible}
    disease = base.disease.replace(**parameters)
    return base.replace(disease=disease, population=population, initial=kept | initial)


def contact_law(scenario: Scenario, law: str) -> ContactLaw:
    """A law that has the scenario's beta at the scenario's N. Saturation is at twice that."""
    n, contacts = scenario.population, constant_beta(scenario) / CHANCE
    if law == "standard":
        return ContactLaw(CHANCE, contacts=contacts)
    if law == "mass_action":
        return ContactLaw(CHANCE, a=contacts / n)
    return ContactLaw(CHANCE, a=2 * contacts / n, b=1 / n)


def constant_beta(scenario: Scenario) -> float:
    """The beta of a scenario in which a law of contact could take its place."""
    if scenario.contacts is not None:
        raise InputError("A graph sets the contacts, so no law does; use --network mixed.")
    _, value = transmission(scenario)
    if isinstance(value, ContactLaw):
        return value.beta(scenario.population)
    return value * float(plan_of(scenario).timeline.to_beta[0])


def transmission(scenario: Scenario) -> tuple[str, float | ContactLaw]:
    """The transmission parameter, which must be one constant, and its name."""
    for name, value in scenario.disease.parameters.items():
        if name in TRANSMISSION and isinstance(value, float | ContactLaw):
            return name, value
    raise InputError("This needs one constant beta, tau or r0; give --beta.")
