"""Families of random graphs, spelt like `er:10`. Reading and checking one imports nothing heavy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple

import numpy as np

from outbreak.errors import InputError, unknown
from outbreak.graphs.contacts import Contacts
from outbreak.limits import MAX_GROUPS, MAX_NODES, require_memory


class Family(NamedTuple):
    """`mean_degree` and `valid` take the population, then the arguments."""

    title: str
    usage: str
    needs: str
    mean_degree: Callable[..., float]
    valid: Callable[..., bool]


def _first(n: int, k: float, *_: float) -> float:
    return k


def _whole(*values: float) -> bool:
    return all(value.is_integer() for value in values)


FAMILIES = {
    "complete": Family("complete", "complete", "two people", lambda n: n - 1, lambda n: n > 1),
    "er": Family(
        "Erdős\N{EN DASH}Rényi",
        "er:K",
        "a mean degree K below N",
        _first,
        lambda n, k: 0 < k <= n - 1,
    ),
    "regular": Family(
        "regular",
        "regular:K",
        "a whole degree K below N, with K*N even",
        _first,
        lambda n, k: _whole(k) and 0 < k < n and k * n % 2 == 0,
    ),
    "ba": Family(
        "Barabási\N{EN DASH}Albert",
        "ba:M",
        "a whole number M of edges for each new node, below N",
        lambda n, m: 2 * m * (n - m) / n,
        lambda n, m: _whole(m) and 0 < m < n,
    ),
    "ws": Family(
        "Watts\N{EN DASH}Strogatz",
        "ws:K:P",
        "an even degree K below N, and a chance P of rewiring from 0 to 1",
        _first,
        lambda n, k, p: k % 2 == 0 and 0 < k < n and p <= 1,
    ),
    "lattice": Family(
        "lattice",
        "lattice:K",
        "an even number K of nearest neighbours, at most N/4",
        _first,
        lambda n, k: k % 2 == 0 and 0 < k <= n / 4,
    ),
    "geometric": Family(
        "geometric",
        "geometric:K",
        "a mean degree K of at most 3(N - 1)/4",
        _first,
        lambda n, k: 0 < k <= 0.75 * (n - 1),
    ),
    "powerlaw": Family(
        "power law",
        "powerlaw:K:EXPONENT",
        "a mean degree K from 1 to N/4, and an exponent above 2",
        _first,
        lambda n, k, exponent: 1 <= k <= n / 4 and exponent > 2,
    ),
    "negbin": Family(
        "negative binomial",
        "negbin:K:DISPERSION",
        "a mean degree K of at most N/4, and a dispersion above 0",
        _first,
        lambda n, k, dispersion: 0 < k <= n / 4 and dispersion > 0,
    ),
    "degrees": Family(
        "given degrees",
        "degrees:D,D,...",
        "whole degrees below N with an even sum; the list repeats to fill N",
        lambda n, *d: sum(d) / len(d),
        lambda n, *d: (
            _whole(*d) and 0 < max(d) < n and n % len(d) == 0 and sum(d) * (n // len(d)) % 2 == 0
        ),
    ),
    "blocks": Family(
        "blocks",
        "blocks:K:B:INSIDE",
        f"a mean degree K, 2 to {MAX_GROUPS} blocks B of over K + 1 people each, "
        "and the share INSIDE of contacts that stay in a block",
        _first,
        lambda n, k, b, inside: (
            _whole(b) and 2 <= b <= MAX_GROUPS and 0 < k <= n // b - 1 and inside <= 1
        ),
    ),
    "households": Family(
        "households",
        "households:SIZE:K",
        "a whole SIZE from 2 to N, and a mean number K of random contacts below N",
        lambda n, size, k: size - 1 + k,
        lambda n, size, k: _whole(size) and 2 <= size <= n and k <= n - 1,
    ),
}


@dataclass(frozen=True)
class Recipe:
    """A family of graphs and its arguments. The seed of a study picks the graph."""

    family: str
    arguments: tuple[float, ...]

    @classmethod
    def parse(cls, text: str) -> "Recipe":
        """Read a spelling like `ws:10:0.1`."""
        name, _, rest = text.strip().lower().partition(":")
        if name not in FAMILIES:
            error = unknown("graph family", name, ["mixed", *FAMILIES])
            raise InputError(f"{error} For a file, use read_contacts(path).")
        family, listed = FAMILIES[name], name == "degrees"
        try:
            arguments = tuple(map(float, rest.split("," if listed else ":"))) if rest else ()
        except ValueError:
            arguments = (math.nan,)
        counted = bool(arguments) if listed else len(arguments) == family.usage.count(":")
        if not counted or not all(0 <= value < math.inf for value in arguments):
            raise InputError(
                f"Cannot read {text[:80]!r}: write {family.usage}, with {family.needs}."
            )
        return cls(name, arguments)

    @property
    def population(self) -> int | None:
        """The population that the arguments imply, if they do."""
        return len(self.arguments) if self.family == "degrees" else None

    def mean_degree(self, population: int) -> float:
        """The mean degree that the family aims at."""
        return FAMILIES[self.family].mean_degree(population, *self.arguments)

    def check(self, population: int) -> None:
        """Refuse a graph that cannot exist, or would not fit in memory."""
        family, name = FAMILIES[self.family], str(self)[:80]
        if population > MAX_NODES:
            raise InputError(
                f"A graph of {population:,} nodes exceeds the limit of {MAX_NODES:,}; "
                "use fewer, or a well-mixed population."
            )
        if not family.valid(population, *self.arguments):
            raise InputError(
                f"There is no graph {name} with N = {population:,}: {family.usage} needs "
                f"{family.needs}."
            )
        size = population * (
            24 + (12 if self.family == "er" else 40) * self.mean_degree(population)
        )
        require_memory(size, f"The graph {name} of {population:,} nodes", "Use a smaller one.")

    def generate(self, population: int, rng: np.random.Generator) -> Contacts:
        """One graph of the family."""
        families = import_module("outbreak.graphs.families")
        graph: Contacts = getattr(families, self.family)(population, rng, *self.arguments)
        return graph

    def __str__(self) -> str:
        numbers = [repr(value).removesuffix(".0") for value in self.arguments]
        return ":".join([self.family, *([",".join(numbers)] if self.population else numbers)])
