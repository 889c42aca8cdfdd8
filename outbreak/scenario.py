"""All that decides an epidemic, validated once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outbreak import checks, periods
from outbreak.contacts import Contacts
from outbreak.disease import TRANSMISSION, Disease
from outbreak.distributions import Distribution
from outbreak.errors import InputError, unknown
from outbreak.graphs.recipe import Recipe
from outbreak.groups import Groups
from outbreak.interventions import Intervention, extend
from outbreak.limits import MAX_POPULATION, MAX_ROWS
from outbreak.plan import Plan, make_plan
from outbreak.planning import mixed_r0
from outbreak.seeding import Amount, frozen_initial
from outbreak.support import check_combination


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Scenario:
    """A disease in a population, with its first cases and a time span. It cannot be changed.

    >>> from outbreak import sir
    >>> Scenario(sir(beta=0.5, gamma=0.2), population=50, initial={"I": 1}, days=100).r0
    2.5

    Args:
        population: How many people; a graph or `Groups` can imply it.
        contacts: A networkx graph, scipy sparse matrix or `Contacts`; a family to generate,
            such as "er:10"; or `None` or "mixed" if everyone meets everyone.
        initial: For each compartment a count, a share ("2%"), a list of nodes, or
            `{group: count or share}`. The rest are susceptible.
        days: How long to run.
        spacing: Days between output rows. It changes no result.
        start: The date of day 0, which lets schedules and measures use dates.
        groups: `Groups` if well mixed; on a graph, the node attribute that names the groups.
        infectiousness: A distribution of mean 1, from which each case draws a factor on all
            the infections it causes.
        interventions: Any of `Vaccination`, `Isolation` and `Closing`.
        living: Count N, in contact and birth rates, as the living rather than as at the start.
        fresh_graph: Generate a new graph for each run rather than one for all.
    """

    disease: Disease
    population: int
    contacts: Contacts | Recipe | None
    days: float
    spacing: float
    start: date | None
    groups: Groups | str | None
    infectiousness: Distribution | None
    interventions: tuple[Intervention, ...]
    living: bool
    fresh_graph: bool
    _initial: dict[str, Amount]

    def __init__(
        self,
        disease: Disease,
        population: int | float | None = None,
        *,
        contacts: Any = None,
        initial: Mapping[str, Any] | None = None,
        days: float = 100,
        spacing: float = 1.0,
        start: date | str | None = None,
        groups: Groups | str | None = None,
        infectiousness: Distribution | None = None,
        interventions: Sequence[Intervention] = (),
        living: bool = False,
        fresh_graph: bool = False,
        **misspelt: Any,
    ) -> None:
        for key in misspelt:
            raise unknown("scenario setting", key, _settings())
        _require_disease(disease)
        if isinstance(interventions, Intervention):
            interventions = [interventions]
        first_day = None if start is None else checks.moment(start, "start")
        if isinstance(first_day, float):
            raise InputError(f"start must be a date like 2020-01-23, not {start!r}.")
        contacts = _contacts(contacts)
        self.__dict__.update(
            disease=disease,
            population=_population(population, contacts, groups),
            contacts=contacts,
            days=checks.number(days, "days", positive=True),
            spacing=checks.number(spacing, "spacing", positive=True),
            start=first_day,
            groups=groups,
            infectiousness=infectiousness,
            interventions=checks.listed(interventions, "interventions"),
            living=checks.switch(living, "living"),
            fresh_graph=checks.switch(fresh_graph, "fresh_graph"),
            _initial=frozen_initial(initial),
        )
        if self.days / self.spacing > MAX_ROWS:
            raise InputError(
                f"{self.days:g} days in steps of {self.spacing:g} exceed the limit of "
                f"{MAX_ROWS:,} output rows; use fewer days or a larger spacing."
            )
        check_combination(self)
        self.__dict__["_checked"] = make_plan(self)

    @property
    def initial(self) -> Mapping[str, Amount]:
        """The first cases as they were given."""
        return MappingProxyType(frozen_initial(self._initial))

    @property
    def _known_plan(self) -> Plan | None:
        """`_plan`, or `None` where that awaits a generated graph."""
        plan: Plan | None = self.__dict__["_checked"]
        return plan

    @property
    def _plan(self) -> Plan:
        """The scenario as numbers. A graph family must be `realize`d first if they depend on it."""
        plan = self._known_plan
        if plan is None:
            raise InputError(
                f"This depends on the graph that {str(self.contacts)!r} generates; "
                "fix one with scenario.realize(seed)."
            )
        return plan

    @cached_property
    def _model(self) -> Disease:
        """The disease with what the interventions add to it."""
        return extend(self.disease, self.interventions, self.start)

    @property
    def compartments(self) -> tuple[str, ...]:
        """The compartments of the results: the disease's, and any that interventions add."""
        return self._model.compartments

    @property
    def times(self) -> NDArray[np.float64]:
        """The days of the output rows: 0, `spacing`, ... and last `days`."""
        rows = max(math.ceil(round(self.days / self.spacing, 9)), 1)
        return np.r_[np.round(np.arange(rows) * self.spacing, 12), self.days]

    @property
    def r0(self) -> float:
        """The homogeneous-mixing reproduction number on day 0, without interventions."""
        plan = self._plan
        return mixed_r0(self._model, plan.timeline, plan.timeline.rates(0.0), plan.seeding.expected)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with other settings or parameters: `replace(days=50, gamma=0.1)`."""
        settings = {name: getattr(self, name) for name in _settings()}
        if "contacts" in changes:
            changes["contacts"] = _contacts(changes["contacts"])
            if isinstance(changes["contacts"], Contacts):
                settings["population"] = None
        if _headcount(self.groups) == self.population and _headcount(changes.get("groups")):
            settings["population"] = None
        parameters = {key: changes.pop(key) for key in list(changes) if key not in settings}
        settings |= changes
        _require_disease(settings["disease"])
        names = list(settings["disease"].parameters)
        known = [*settings, *names, *periods.synonyms(names), *TRANSMISSION]
        for key in parameters:
            if key not in known:
                raise unknown("setting or parameter", key, dict.fromkeys(known))
        if parameters:
            settings["disease"] = settings["disease"].replace(**parameters)
        return Scenario(**settings)

    def realize(self, seed: int, run: int = 0) -> "Scenario":
        """The scenario on the graph that `seed` generates for `run`; itself if it needs none."""
        if not isinstance(self.contacts, Recipe):
            return self
        key = (1, checks.whole(run, "run")) if self.fresh_graph else (0,)
        entropy = np.random.SeedSequence(checks.whole(seed, "seed"), spawn_key=(_GRAPHS, *key))
        graph = self.contacts.generate(self.population, np.random.default_rng(entropy))
        return self.replace(contacts=graph, fresh_graph=False)

    def __repr__(self) -> str:
        settings = {name: getattr(self, name) for name in _settings()} | {"initial": self._initial}
        shown = (f"{name}={value!r}" for name, value in settings.items() if value)
        return f"Scenario({', '.join(shown)})"


_GRAPHS = 0x67726170
"""Keeps the random streams of graphs apart from those of runs."""


def _settings() -> list[str]:
    return [field.name.lstrip("_") for field in fields(Scenario)]


def _require_disease(disease: object) -> None:
    if not isinstance(disease, Disease):
        raise InputError(f"Expected a Disease, like sir(beta=0.5, gamma=0.2), not {disease!r}.")


def _contacts(given: Any) -> Contacts | Recipe | None:
    if given is None or isinstance(given, Contacts | Recipe):
        return given
    if isinstance(given, str):
        return None if given.strip().lower() == "mixed" else Recipe.parse(given)
    if hasattr(given, "is_directed"):
        return Contacts.from_networkx(given)
    if hasattr(given, "tocoo"):
        return Contacts.from_sparse(given)
    raise InputError(
        "contacts must be a networkx graph, a scipy sparse matrix, read_contacts(file) or a "
        f'family like "er:10", not {type(given).__name__}.'
    )


def _headcount(groups: object) -> float | None:
    """The people in `Groups`, unless their sizes can only be proportions."""
    sizes = [size for _, size in groups.sizes] if isinstance(groups, Groups) else []
    return sum(sizes) if sizes and all(size.is_integer() for size in sizes) else None


def _population(given: object, contacts: Contacts | Recipe | None, groups: object) -> int:
    if isinstance(contacts, Contacts):
        if contacts.n_edges == 0:
            raise InputError("The graph has no edges, so nobody can be infected; add some.")
        if given is not None and checks.whole(given, "population") != contacts.n_nodes:
            raise InputError(
                f"population is {given}, but the graph has {contacts.n_nodes:,} nodes; "
                "leave the population out."
            )
        return contacts.n_nodes
    if given is None and isinstance(contacts, Recipe):
        given = contacts.population
    if given is None and isinstance(groups, Groups):
        given = sum(checks.whole(size, f"The size of group {name}") for name, size in groups.sizes)
    if given is None:
        raise InputError("Give the scenario a population, or a graph as its contacts.")
    population = checks.whole(given, "population", least=1)
    if population > MAX_POPULATION:
        raise InputError(f"The population exceeds the limit of {MAX_POPULATION:.0e}; use fewer.")
    return population
