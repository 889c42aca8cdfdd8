"""Every mechanism of both kernels, against the exact law of four people."""

import math
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from outbreak import (
    ByGroup,
    Closing,
    Contacts,
    Disease,
    Gamma,
    Groups,
    Interpolated,
    Scenario,
    Seasonal,
    seird,
    sir,
    sirs,
    sis,
)
from outbreak.scenario import plan_of
from tests.abm.engines.individuals.support import master_equation, run
from tests.statistics import ALPHA

RUNS = 60_000
EDGES = [(0, 1), (0, 2), (1, 2), (2, 3)]
WEIGHTS = np.array([[0, 30, 0.5, 0], [0.2, 0, 1, 0], [0, 2, 0, 1.5], [0.7, 0, 0, 0]])
GROUP = [0, 1, 1, 0]
INTERVALS = [(0, 1, 0.2, 0.5), (0, 1, 0.9, 1.3), (1, 2, 0.0, 0.7), (2, 3, 0.6, 1.0), (0, 2, 1, 1.1)]
MATRIX = np.array([[1.0, 3.0], [0.5, 2.0]])
ONE_CASE = ["ISSS", "SISS", "SSIS", "SSSI"]


def graph():
    kite = nx.Graph(EDGES)
    nx.set_node_attributes(kite, dict(enumerate("abba")), "side")
    return kite


def layered():
    kite = nx.MultiGraph(graph())
    nx.set_edge_attributes(kite, "home", "layer")
    kite.add_edge(0, 1, layer="school", weight=2)
    return kite


def weighted():
    return nx.from_numpy_array(WEIGHTS, create_using=nx.DiGraph)


def edge(u, v):
    return (u, v) in EDGES or (v, u) in EDGES


def exists(t, u, v):
    return any({a, b} == {u, v} and start <= t % 1.5 < end for a, b, start, end in INTERVALS)


def flat(rate):
    return lambda t, person: rate


def along(rate):
    return lambda t, u, v: rate * edge(u, v)


def season(t):
    return 1 + 0.9 * math.cos(2 * math.pi * (t - 1) / 3)


def ramp(t):
    return np.interp(t, [0, 2, 3], [0.1, 1.5, 0.2])


class Case(NamedTuple):
    disease: Disease
    settings: dict
    rules: list
    start: tuple = ("ISSS",)
    breaks: tuple = ()
    dead: str | None = None


SEASON = Seasonal(mean=1, amplitude=0.9, period=3, peak=1)
RAMP = Interpolated({0: 0.1, 2: 1.5, 3: 0.2})
RUMOUR = Disease(["S -> I by I: beta", "I -> R by I + 2*R: k", "R -> S: 0.5"], beta=2, k=0.6)
IMPORTS = Disease(["S -> I by I: tau", "I -> S: 2", "S -> I: 0.2"], tau=1.5)
STAGED = sir(tau=1, infectious_period=Gamma(1.5, 2))
STAGED_EXITS = [("Ii", flat(2 / 1.5)), ("iR", flat(2 / 1.5))]
RACING = Disease(["S -> I by I: tau", "I -> S: stay", "I -> D: 0.3"], tau=1, stay=Gamma(1, 2))
RACING_EXITS = [("Ii", flat(2)), ("iS", flat(2)), ("ID", flat(0.3)), ("iD", flat(0.3))]

CASES = {
    "SIR": Case(
        sir(tau=1, gamma=0.7), {"contacts": graph()}, [("SII", along(1)), ("IR", flat(0.7))]
    ),
    "SIS, weighted and directed": Case(
        sis(tau=1, gamma=1.2),
        {"contacts": weighted(), "initial": {"I": 1}},
        [("SII", lambda t, u, v: WEIGHTS[u, v]), ("IS", flat(1.2))],
        ONE_CASE,
    ),
    "SIRS": Case(
        sirs(tau=2, gamma=1, xi=1.5),
        {"contacts": graph()},
        [("SII", along(2)), ("IR", flat(1)), ("RS", flat(1.5))],
    ),
    "SEIRD": Case(
        seird(tau=1, sigma=2, gamma=0.5, omega=0.2),
        {"contacts": graph()},
        [("SEI", along(1)), ("EI", flat(2)), ("IR", flat(0.5)), ("ID", flat(0.2))],
    ),
    "contacts that end a spreader's stay": Case(
        RUMOUR,
        {"contacts": graph()},
        [("SII", along(1)), ("IRI", along(0.3)), ("IRR", along(0.6)), ("RS", flat(0.5))],
    ),
    "contacts that reach only those placed": Case(
        Disease(["S -> I by I: tau", "V -> I by I: 0.5*tau", "I -> R: 0.7"], tau=1),
        {"contacts": graph(), "initial": {"I": [0], "V": [2]}},
        [("SII", along(1)), ("VII", along(0.5)), ("IR", flat(0.7))],
        ["ISVS"],
    ),
    "susceptibles with an exit": Case(
        IMPORTS,
        {"contacts": graph()},
        [("SII", along(1.5)), ("IS", flat(2)), ("SI", flat(0.2))],
    ),
    "susceptibles who act on others": Case(
        Disease(["S -> I by I: beta", "I -> R by S: 0.8"], beta=2, infected=["I"]),
        {"contacts": graph()},
        [("SII", along(1)), ("IRS", along(0.4))],
    ),
    "steps": Case(
        sis(tau={0: 1, 0.5: 0, 1.5: 2}, gamma={0: 0, 0.8: 1.5}),
        {"contacts": graph()},
        [
            ("SII", lambda t, u, v: edge(u, v) * (1 if t < 0.5 else 0 if t < 1.5 else 2)),
            ("IS", lambda t, v: 1.5 * (t > 0.8)),
        ],
        breaks=(0.5, 0.8, 1.5),
    ),
    "smooth rates": Case(
        sis(tau=SEASON, gamma=RAMP),
        {"contacts": weighted()},
        [("SII", lambda t, u, v: WEIGHTS[u, v] * season(t)), ("IS", lambda t, v: ramp(t))],
    ),
    "a timed stay": Case(
        STAGED, {"contacts": graph()}, [("SII", along(1)), ("SIi", along(1)), *STAGED_EXITS]
    ),
    "a timed stay in a race": Case(
        RACING, {"contacts": graph()}, [("SII", along(1)), ("SIi", along(1)), *RACING_EXITS]
    ),
    "groups": Case(
        sis(tau=ByGroup({"a": 2, "b": 0.5}), gamma=ByGroup({"a": 0.3, "b": 1})),
        {"contacts": graph(), "groups": "side", "initial": {"I": {"b": 1}}},
        [
            ("SII", lambda t, u, v: edge(u, v) * [2, 0.5][GROUP[v]]),
            ("IS", lambda t, v: [0.3, 1][GROUP[v]]),
        ],
        ["SISS", "SSIS"],
    ),
    "closings": Case(
        sis(tau=1, gamma=0.7),
        {
            "contacts": layered(),
            "groups": "side",
            "interventions": [
                Closing("school", start=0.3, end=3),
                Closing(groups="a", start=1, end=2),
            ],
        },
        [
            ("SII", lambda t, u, v: edge(u, v) * (not 1 < t < 2 or GROUP[u] == GROUP[v] == 1)),
            ("SII", lambda t, u, v: 2 * (u + v == 1) * (not 0.3 < t < 3)),
            ("IS", flat(0.7)),
        ],
        breaks=(0.3,),
    ),
    "timed contacts that repeat": Case(
        sis(tau={0: 2, 2.2: 4}, gamma=0.5),
        {"contacts": Contacts.from_intervals(INTERVALS, period=1.5)},
        [("SII", lambda t, u, v: exists(t, u, v) * (2 if t < 2.2 else 4)), ("IS", flat(0.5))],
        breaks=tuple(np.arange(40) / 10),
    ),
    "mixed, a timed stay": Case(
        STAGED,
        {"population": 4},
        [("SII", lambda t, u, v: 1), ("SIi", lambda t, u, v: 1), *STAGED_EXITS],
    ),
    "mixed, susceptibles with an exit": Case(
        IMPORTS,
        {"population": 4},
        [("SII", lambda t, u, v: 1.5), ("IS", flat(2)), ("SI", flat(0.2))],
    ),
    "mixed, smooth rates": Case(
        sis(tau=SEASON, gamma=RAMP),
        {"population": 4},
        [("SII", lambda t, u, v: season(t)), ("IS", lambda t, v: ramp(t))],
    ),
    "mixed, a matrix and a closing": Case(
        sis(tau=ByGroup({"a": 1, "b": 0.5}), gamma=0.7),
        {
            "groups": Groups({"a": 1, "b": 3}, MATRIX),
            "initial": {"I": 1},
            "interventions": [Closing(groups="a", start=1, end=2)],
        },
        [
            ("SII", lambda t, u, v: (v == 0) * 1 * 3.0 / 3 * (not 1 < t < 2)),
            ("SII", lambda t, u, v: (u == 0) * 0.5 * 0.5 / 1 * (not 1 < t < 2)),
            ("SII", lambda t, u, v: (u > 0 and v > 0) * 0.5 * 2.0 / 3),
            ("IS", flat(0.7)),
        ],
        ONE_CASE,
    ),
    "mixed, among the living": Case(
        Disease(RACING.rules, beta=3, stay=Gamma(1, 2)),
        {"population": 4, "living": True},
        [("SII", lambda t, u, v: 3), ("SIi", lambda t, u, v: 3), *RACING_EXITS],
        dead="D",
    ),
}


def p_value(case, scenario, batch, contact_factor):
    """Pearson's test of the joint counts at each time; the least p-value, after Bonferroni."""
    states, chances = master_equation(
        case.start,
        case.rules,
        scenario.times,
        breaks=case.breaks,
        dead=case.dead,
        contact_factor=contact_factor,
    )
    names, groups = scenario.compartments, plan_of(scenario).members.of(np.arange(4))
    digits = 5 ** np.arange(batch.counts[0, 0].size).reshape(batch.counts.shape[2:])
    codes = [
        sum(digits[g, names.index(x)] for g, x in zip(groups, s.upper(), strict=True))
        for s in states
    ]
    known, cell = np.unique(codes, return_inverse=True)
    seen = (batch.counts * digits).sum(axis=(2, 3))
    assert np.isin(seen, known).all()
    values = []
    for row, chance in zip(seen.T[1:], chances[1:], strict=True):
        observed = np.bincount(np.searchsorted(known, row), minlength=len(known))
        expected = np.bincount(cell, chance) * RUNS
        common = expected > 20
        rare = stats.poisson.sf(observed[~common].sum() - 1, abs(expected[~common].sum()) + 1e-9)
        squares = ((observed - expected)[common] ** 2 / expected[common]).sum()
        values += [rare, stats.chi2.sf(squares, common.sum() - 1)]
    return min(values) * len(values)


@pytest.mark.parametrize("name", CASES)
def test_counts_follow_the_master_equation_and_not_a_faster_one(name):
    case = CASES[name]
    scenario = Scenario(case.disease, days=4, **{"initial": {"I": [0]}} | case.settings)
    batch = run(scenario, RUNS)
    assert p_value(case, scenario, batch, contact_factor=1.0) > ALPHA
    assert p_value(case, scenario, batch, contact_factor=1.1) < ALPHA
