"""Which scenarios a sweep runs. All are made, and so checked, before the first is run."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

from experiments.cli import ScenarioFlags, flags
from experiments.studies.sweep_axes import LAWS, Axis, Value, parse_axis, transmission, varied
from outbreak import Contacts, InputError, Scenario, checks
from outbreak.disease import TRANSMISSION
from outbreak.errors import notify
from outbreak.periods import PERIODS

MAX_POINTS = 400
R0S = (0.5, 0.8, 1.0, 1.25, 1.5, 2.0, 2.5, 4.0)
SIZES = (50, 500, 5_000, 50_000)
LAW_SIZES = (0.2, 0.4, 1, 2, 4, 10)
"""Multiples of the scenario's population."""


class Sweep(NamedTuple):
    """A scenario for each combination of the values of one or two axes."""

    axes: tuple[Axis, ...]
    points: dict[tuple[Value, ...], Scenario]

    @property
    def name(self) -> str:
        """For files and tables."""
        return " by ".join(axis.name for axis in self.axes)

    def label(self, values: Sequence[Value]) -> str:
        """One point, in words."""
        return ", ".join(axis.label(value) for axis, value in zip(self.axes, values, strict=True))


def make_sweep(base: Scenario, *axes: Axis, shares: bool = True) -> Sweep:
    """With `shares`, the counts of day 0 grow along with N."""
    count = math.prod(len(axis.values) for axis in axes)
    if count > MAX_POINTS:
        raise InputError(f"{count:,} combinations exceed the limit of {MAX_POINTS}; vary fewer.")
    if isinstance(base.contacts, Contacts) and any(axis.kind == "size" for axis in axes):
        raise InputError("A graph from a file has its own size; vary something other than n.")
    sweep = Sweep(axes, {})
    for values in product(*(axis.values for axis in axes)):
        try:
            sweep.points[values] = varied(base, zip(axes, values, strict=True), shares=shares)
        except InputError as error:
            raise InputError(f"With {sweep.label(values)}: {error}") from None
    return sweep


def asked_for(base: Scenario, items: Sequence[str], given: ScenarioFlags) -> Sweep:
    """The sweep of --vary."""
    items = [f"law={','.join(LAWS)}" if item == "law" else item for item in items]
    texts = flags.assignments(items, "--vary", form="NAME=VALUE,VALUE")
    if len(texts) > 2:
        raise InputError(f"--vary takes one or two names; got {', '.join(texts)}.")
    # Figures lay the first axis along x, where laws, which have no order, do not belong.
    axes = [parse_axis(name, text, base) for name, text in texts.items()]
    axes.sort(key=lambda axis: axis.kind == "law")
    if len(axes) == 2 and _overlap(*axes):
        raise InputError(f"{axes[0].name} and {axes[1].name} set the same thing; vary one of them.")
    if not any(axis.kind == "law" for axis in axes):
        # The laws are made to agree at the N and the beta that the flags give.
        for axis in axes:
            _refuse_fixed(axis, base, given)
    return make_sweep(base, *axes, shares=not given.given("scenario", "infected", "initial"))


def _ways(name: str) -> Sequence[str]:
    """The names that set the same thing."""
    synonyms = [(*TRANSMISSION, "law"), *PERIODS.items()]
    return next((ways for ways in synonyms if name in ways), [name])


def _overlap(a: Axis, b: Axis) -> bool:
    if "." in a.name and "." in b.name:
        return a.name == b.name
    return a.name.partition(".")[0] in _ways(b.name.partition(".")[0])


def _refuse_fixed(axis: Axis, base: Scenario, given: ScenarioFlags) -> None:
    names = set(_ways(axis.name))
    if axis.kind == "initial" and axis.name == base.disease.infectious[0]:
        names.add("infected")
    because = f"while {axis.name} is varied"
    for flag in given.given():
        listed = flags.assignments(getattr(given, flag), flag) if flag in ("set", "initial") else ()
        if flag in names:
            given.refuse(flag, because=because)
        if twice := names.intersection(listed):
            raise InputError(f"--{flag} {min(twice)} has no effect {because}; leave it out.")


def tour(base: Scenario) -> list[Sweep]:
    """Each constant halved and doubled, the first cases, R0 against N, and the laws of contact."""
    makers: dict[str, Callable[[], Sweep]] = {
        name: partial(make_sweep, base, Axis("parameter", name, (value / 2, value, value * 2)))
        for name, value in base.disease.parameters.items()
        if isinstance(value, float) and value
    }
    makers["the first cases"] = partial(_first_cases, base)
    makers["R₀"] = partial(_threshold, base)
    makers["the laws of contact"] = partial(_laws, base)
    sweeps = []
    for name, make in makers.items():
        try:
            sweeps.append(make())
        except InputError as error:
            notify(f"The sweep of {name} is left out. {error}")
    if not sweeps:
        raise InputError("None of the usual sweeps suits this scenario; choose one with --vary.")
    return sweeps


def _first_cases(base: Scenario) -> Sweep:
    counts = {1, *(max(checks.nearest_whole(base.population * x), 1) for x in (0.1, 0.2))}
    counts |= {2, 3} if len(counts) < 3 else set()
    return make_sweep(base, Axis("initial", base.disease.infectious[0], tuple(sorted(counts))))


def _threshold(base: Scenario) -> Sweep:
    transmission(base)
    axes = [Axis("parameter", "r0", R0S)]
    if not isinstance(base.contacts, Contacts):
        axes.append(Axis("size", "n", SIZES if base.contacts is None else SIZES[:-1]))
    return make_sweep(base, *axes)


def _laws(base: Scenario) -> Sweep:
    sizes = sorted({max(checks.nearest_whole(base.population * x), 2) for x in LAW_SIZES})
    return make_sweep(base, Axis("size", "n", tuple(sizes)), Axis("law", "law", tuple(LAWS)))
