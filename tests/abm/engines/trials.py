"""Scenarios in which many people face the same known chance, independently of one another.

One run of such a scenario is a binomial sample. Each is built from a factor `k` on the rate under
test: 1 must match the closed form, and a wrong one must not.
"""

from collections.abc import Callable
from functools import cache
from math import exp, log, pi, sin
from typing import NamedTuple

import networkx as nx
from scipy import integrate, stats

import abm
from outbreak import (
    ByGroup,
    Closing,
    ContactLaw,
    Contacts,
    Disease,
    Fixed,
    Gamma,
    Groups,
    Interpolated,
    Isolation,
    Lognormal,
    Scenario,
    Seasonal,
    Vaccination,
    Weibull,
    seir,
    seird,
    si,
    sir,
)
from tests.statistics import ALPHA

N = 4000
WRONG = 1.5


class Trial(NamedTuple):
    build: Callable[[float], Scenario]
    chance: float
    outcome: str = "incidence"
    """Infections over the whole run, or else a compartment at its end."""

    def holds(self, engine, k=1.0):
        run = abm.simulate(self.build(k), 1, seed=1, engine=engine).isel(run=0)
        series = run[self.outcome]
        count = series.sum() if self.outcome == "incidence" else series[-1]
        return stats.binomtest(int(count), N, self.chance).pvalue > ALPHA


@cache
def pair_graph(kind, edges):
    graph = kind()
    graph.add_nodes_from((node, {"side": "ab"[node % 2]}) for node in range(2 * N))
    for data in edges or [()]:
        graph.add_edges_from((2 * pair, 2 * pair + 1, dict(data)) for pair in range(N))
    return Contacts.from_networkx(graph)


def pairs(disease, *edges, kind=nx.Graph, ill=0, start="I", **settings):
    """N separate pairs, each with these edges from its first to its second member."""
    graph = pair_graph(kind, tuple(tuple(data.items()) for data in edges))
    return Scenario(disease, contacts=graph, initial={start: range(ill, 2 * N, 2)}, **settings)


def timed_pairs(disease, spans, period=None, **settings):
    meetings = [(2 * pair, 2 * pair + 1, *span) for pair in range(N) for span in spans]
    contacts = Contacts.from_intervals(meetings, period=period)
    return Scenario(disease, contacts=contacts, initial={"I": range(0, 2 * N, 2)}, **settings)


def steady(extra=(), days=5, **settings):
    """N people exposed to 100 cases who never recover; those infected never become infectious."""
    rates = {key: settings.pop(key) for key in ("beta", "tau") if key in settings}
    initial = {"I": 100, **dict(extra)}
    disease = seird(sigma=0, gamma=0, omega=0, **rates)
    return Scenario(disease, N + sum(initial.values()), initial=initial, days=days, **settings)


def two_groups(k, **settings):
    """N in group a, and the 200 of group b, of whom half are cases and half immune."""
    layers = {"home": [[1, 0.08], [1.6, 3]], "work": [[4, 0.12], [2.4, 0]]}
    disease = seir(beta=ByGroup({"a": 5 * k, "b": 40}), sigma=0, gamma=0)
    initial = {"I": {"b": 100}, "R": {"b": 100}}
    groups = Groups({"a": N, "b": 200}, layers)
    return Scenario(disease, groups=groups, initial=initial, days=5, **settings)


def all_ill(disease, days):
    return Scenario(disease, N, initial={"I": N}, days=days)


def struck(hazard):
    return 1 - exp(-hazard)


def wave(first, last):
    """The integral of `season(1)`."""
    return (
        last - first + 0.9 * 8 / (2 * pi) * (sin((last - 1) * pi / 4) - sin((first - 1) * pi / 4))
    )


def season(mean):
    return Seasonal(mean, 0.9, period=8, peak=1)


def during(stay):
    """The chance of transmission at rate 0.15 during a stay with this scipy distribution."""
    return integrate.quad(lambda days: 0.15 * exp(-0.15 * days) * stay.sf(days), 0, 200)[0]


def stay_trial(stay, truth):
    return Trial(lambda k: pairs(sir(tau=0.15 * k, infectious_period=stay), days=200), truth)


MEAN_CONTACTS = (N * 5.2 + 200 * 7) / (N + 200)
SHARE_ILL = 100 / (N + 100)
TWO_SOURCES = ["S -> E by I + w*A: tau", "E -> I: 0", "E -> A: 0", "I -> R: 1", "A -> R: 1"]
HOME_AND_SCHOOL = ({"layer": "home", "weight": 1}, {"layer": "school", "weight": 3})

TRIALS = {
    "an edge of weight 3": Trial(lambda k: pairs(sir(tau=k, gamma=1), {"weight": 3}), 3 / 4),
    "from its other end": Trial(lambda k: pairs(sir(tau=k, gamma=1), {"weight": 3}, ill=1), 3 / 4),
    "a directed edge": Trial(lambda k: pairs(sir(tau=k, gamma=1), kind=nx.DiGraph), 1 / 2),
    "parallel edges add up": Trial(
        lambda k: pairs(sir(tau=k, gamma=3), {}, {"weight": 2}, kind=nx.MultiGraph), 1 / 2
    ),
    "tau is beta over the mean strength": Trial(
        lambda k: pairs(sir(beta=k, gamma=1), {"weight": 7}), 1 / 2
    ),
    "r0 is beta over gamma plus omega": Trial(
        lambda k: pairs(seird(r0=k, sigma=1, gamma=0.3, omega=0.2)), 1 / 2
    ),
    "tau in steps": Trial(
        lambda k: pairs(sir(tau={0: 0, 2: k, 3: 0}, gamma=0.2)), exp(-0.4) * struck(1.2) / 1.2
    ),
    "gamma in steps": Trial(
        lambda k: pairs(sir(tau=0.2, gamma={0: 0, 1: 0.3 / k})), struck(0.2) + exp(-0.2) * 0.4
    ),
    "a less infectious compartment": Trial(
        lambda k: pairs(Disease(TWO_SOURCES, tau=2, w=0.5 * k), start="A"), 1 / 2
    ),
    "beta S I over N, the dead included": Trial(
        lambda k: steady({"D": 900}, beta=8 * k), struck(40 * 100 / (N + 1000))
    ),
    "N as the living": Trial(
        lambda k: steady({"D": 2000}, beta=8 * k, living=True), struck(40 * SHARE_ILL)
    ),
    "tau is the rate per pair": Trial(lambda k: steady(tau=0.002 * k), struck(1)),
    "saturating contacts": Trial(
        lambda k: steady(beta=ContactLaw(0.5, a=0.01 * k, b=0.0005)),
        struck(5 * 0.5 * 0.01 * 100 / (1 + 0.0005 * (N + 100))),
    ),
    "a short pulse": Trial(
        lambda k: steady(beta={0: 0, 2.5: 4e4 * k, 2.501: 0}), struck(40 * SHARE_ILL)
    ),
    "fixed stay": stay_trial(Fixed(5), struck(0.75)),
    "gamma stay": stay_trial(Gamma(5, 4), during(stats.gamma(4, scale=1.25))),
    "lognormal stay": stay_trial(
        Lognormal(5, 5), during(stats.lognorm(log(2) ** 0.5, scale=5 / 2**0.5))
    ),
    "Weibull stay": stay_trial(Weibull(5, 0.5), during(stats.weibull_min(0.5, scale=2.5))),
    "a rate races a stay": Trial(
        lambda k: all_ill(seird(beta=0, sigma=1, infectious_period=Fixed(5), omega=0.1 * k), 9),
        struck(0.5),
        "D",
    ),
    "a stay outlives a change of rate": Trial(
        lambda k: all_ill(sir(beta={0: 0, 2: 1}, infectious_period=Gamma(5 / k, 4)), 5),
        stats.gamma(4, scale=1.25).cdf(5),
        "R",
    ),
    "seasons on a graph": Trial(
        lambda k: pairs(si(tau=season(0.15 * k)), days=3), struck(0.15 * wave(0, 3))
    ),
    "seasons well mixed": Trial(
        lambda k: steady(beta=season(8 * k), days=3), struck(8 * SHARE_ILL * wave(0, 3))
    ),
    "seasonal recovery": Trial(
        lambda k: all_ill(sir(beta=0, gamma=season(0.15 * k)), 3), struck(0.15 * wave(0, 3)), "R"
    ),
    "interpolated on a graph": Trial(
        lambda k: pairs(si(tau=Interpolated({0: 0, 2: 0.4 * k, 6: 0})), days=4), struck(1)
    ),
    "interpolated well mixed": Trial(
        lambda k: steady(beta=Interpolated({0: 0, 2: 16 * k, 6: 0}), days=4), struck(40 * SHARE_ILL)
    ),
    "the recipient's group sets tau": Trial(
        lambda k: pairs(
            sir(tau=ByGroup({"a": 9, "b": k}), gamma=ByGroup({"a": 1, "b": 7})), groups="side"
        ),
        1 / 2,
    ),
    "the source's group sets its weight": Trial(
        lambda k: pairs(
            Disease(TWO_SOURCES, tau=2, w=ByGroup({"a": 0.5 * k, "b": 9})), start="A", groups="side"
        ),
        1 / 2,
    ),
    "a contact matrix": Trial(two_groups, struck(5 * 5 * 0.2 / MEAN_CONTACTS / 2)),
    "superspreading": Trial(
        lambda k: pairs(
            sir(tau=k, infectious_period=Fixed(1)), infectiousness=Gamma(1, 0.3), days=5
        ),
        1 - (1 + 1 / 0.3) ** -0.3,
    ),
    "leaving the population": Trial(
        lambda k: all_ill(Disease(["S -> I by I: 0", "I -> : mu"], mu=0.2 * k), 5), exp(-1), "I"
    ),
    "isolation from a date": Trial(
        lambda k: pairs(sir(tau=0.3, gamma=0.1), interventions=[Isolation(0.4 * k, start=0.5)]),
        0.75 * struck(0.2) + exp(-0.2) * 0.3 / 0.8,
    ),
    "vaccination on a date": Trial(
        lambda k: steady(beta=16 * k, interventions=[Vaccination(1.0, day=2)]),
        struck(32 * SHARE_ILL),
    ),
    "closing a layer of a matrix": Trial(
        lambda k: two_groups(k, interventions=[Closing("work", start=1, end=3)]),
        struck(5 * (3 * 0.2 + 2 * 0.08) / MEAN_CONTACTS / 2),
    ),
    "closing a layer of a graph": Trial(
        lambda k: pairs(
            si(tau=0.05 * k),
            *HOME_AND_SCHOOL,
            kind=nx.MultiGraph,
            days=6,
            interventions=[Closing("school", start=1, end=4)],
        ),
        struck(0.05 * (6 + 3 * 3)),
    ),
    "closing a group from day 0": Trial(
        lambda k: pairs(
            si(tau=0.3 * k), groups="side", days=6, interventions=[Closing(groups="b", end=4)]
        ),
        struck(0.6),
    ),
    "the timed edge": Trial(
        lambda k: timed_pairs(sir(tau=0.2 * k, gamma=0), [(5, 7)], days=10), 0.329680
    ),
    "timed edges repeat": Trial(
        lambda k: timed_pairs(si(tau=0.3 * k), [(0, 0.25), (1.5, 2)], period=2, days=7.75),
        struck(0.3 * (3 * 0.75 + 0.5)),
    ),
    "recovery before a timed edge": Trial(
        lambda k: timed_pairs(sir(tau=k, gamma=0.2), [(2, 3)], period=20, days=10),
        exp(-0.4) * struck(1.2) / 1.2,
    ),
    "timed edges in season": Trial(
        lambda k: timed_pairs(si(tau=season(0.2 * k)), [(0.5, 2)], period=3, days=7),
        struck(0.2 * (wave(0.5, 2) + wave(3.5, 5) + wave(6.5, 7))),
    ),
}
