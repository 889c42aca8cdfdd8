"""Random scenarios of the kinds in which a finding is likeliest to be false."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import epigap as eg
from experiments.analysis.resizing import resized

GAMMA = 0.2
Rng = np.random.Generator


class Drawn(NamedTuple):
    """A scenario, and whether it is below its threshold by construction."""

    scenario: eg.Scenario
    below: bool = False


def _among(rng: Rng, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def _mixed(rng: Rng, disease: eg.Disease, days: float, **settings: Any) -> eg.Scenario:
    people = int(np.exp(rng.uniform(np.log(60), np.log(5000))))
    first = _among(rng, 1, 3, 10, max(people // 20, 1))
    return eg.Scenario(disease, people, initial={"I": first}, days=days, **settings)


def ordinary(rng: Rng) -> Drawn:
    return Drawn(_mixed(rng, eg.sir(r0=rng.uniform(1.1, 4), gamma=GAMMA), 150))


def nearly_adequate(rng: Rng) -> Drawn:
    disease = eg.seird(r0=rng.uniform(1.8, 4), sigma=0.5, gamma=GAMMA, omega=0.02)
    people = int(np.exp(rng.uniform(np.log(500), np.log(5000))))
    return Drawn(eg.Scenario(disease, people, initial={"I": people // 20}, days=150))


def below_threshold(rng: Rng) -> Drawn:
    disease = _among(rng, eg.sir, eg.sis)(r0=rng.uniform(0.4, 0.98), gamma=GAMMA)
    return Drawn(_mixed(rng, disease, 100, contacts=_among(rng, None, None, "regular:6")), True)


def endemic(rng: Rng) -> Drawn:
    beta = rng.uniform(0.28, 0.7)
    beta = _among(rng, beta, beta, eg.Seasonal(beta, 0.3, period=40))
    scenario = _mixed(rng, eg.sis(beta=beta, gamma=GAMMA), 160)
    return Drawn(resized(scenario, min(scenario.population, 800)))


def recurrent(rng: Rng) -> Drawn:
    beta, xi, people = rng.uniform(0.6, 1), rng.uniform(0.01, 0.03), _among(rng, 500, 1000, 2500)
    initial = {"I": people // 10, "R": people // 2}
    waning = eg.sirs(beta=beta, gamma=GAMMA, xi=xi)
    return Drawn(eg.Scenario(waning, people, initial=initial, days=300, spacing=2))


def cut_short(rng: Rng) -> Drawn:
    disease = eg.seir(r0=rng.uniform(1.3, 3), sigma=0.3, gamma=GAMMA)
    return Drawn(_mixed(rng, disease, round(rng.uniform(15, 80))))


def imports(rng: Rng) -> Drawn:
    rules, r0 = ["S -> I by I: beta", "S -> I: arrivals", "I -> R: gamma"], _among(rng, 0.5, 0.9, 2)
    disease = eg.Disease(rules, r0=r0, gamma=GAMMA, arrivals=10 ** rng.uniform(-5, -2.5))
    return Drawn(_mixed(rng, disease, 120), r0 < 1)


def deaths(rng: Rng) -> Drawn:
    omega = 10 ** rng.uniform(-4, -1)
    disease = eg.seird(r0=rng.uniform(1.5, 4), sigma=0.5, gamma=GAMMA, omega=omega)
    return Drawn(_mixed(rng, disease, 200))


def groups(rng: Rng) -> Drawn:
    sizes = {"town": _among(rng, 500, 3000), "home": _among(rng, 10, 40, 300)}
    link = 10 ** rng.uniform(-2.5, 0)
    matrix = [[10, link * sizes["home"] / sizes["town"]], [link, 10]]
    omega = eg.ByGroup({"town": 0.001, "home": 0.05})
    disease = eg.seird(beta=0.6, sigma=0.5, gamma=GAMMA, omega=omega)
    initial = {"I": {"town": _among(rng, 2, 30)}}
    return Drawn(eg.Scenario(disease, groups=eg.Groups(sizes, matrix), initial=initial, days=200))


def odd_graph(rng: Rng) -> Drawn:
    family = _among(rng, "er:3", "er:20", "ba:2", "lattice:4", "regular:4")
    r0 = _among(rng, 2.5, 3.5, 7)
    initial, days = {"I": _among(rng, 1, 4, 20)}, _among(rng, 25, 200, 200)
    scenario = eg.Scenario(
        eg.sir(r0=r0, gamma=GAMMA), 400, contacts=family, initial=initial, days=days
    )
    return Drawn(scenario, family == "lattice:4" and r0 < 3)


KINDS: tuple[Callable[[Rng], Drawn], ...] = (
    ordinary,
    below_threshold,
    endemic,
    cut_short,
    imports,
    deaths,
    groups,
    odd_graph,
    recurrent,
    nearly_adequate,
    nearly_adequate,
)


def growing(rng: Rng, on_graph: bool) -> Callable[[int], eg.Scenario]:
    """A scenario for any size of population, with its first cases as a share or as a count."""
    r0, first = _among(rng, 1.3, 2, 2.5, 4), _among(rng, 0, 0, 0, 1, 5)
    family = _among(rng, "er:10", "er:30", "regular:6", "ba:3") if on_graph else None
    disease = eg.sir(r0=r0, gamma=GAMMA)
    if not on_graph:
        disease = _among(rng, disease, disease, eg.sirs(r0=r0, gamma=GAMMA, xi=0.01))
    return lambda people: eg.Scenario(
        disease, people, contacts=family, initial={"I": first or people // 50}, days=300, spacing=2
    )
