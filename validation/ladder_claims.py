"""How often the ladder names a false cause, gives one the wrong sign, or crowns the wrong one.

Each rung is run far more often than a user would, on many random graphs. A trial draws its graphs,
and its runs on each, from that pool with replacement, so the pool's means are its exact truth.
The steps that are zero in theory are listed; to name one of those is false whatever its sign.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

import epigap as eg
from experiments.analysis.major_minor import first_cases
from experiments.analysis.verdict import RISK
from experiments.ladder import horizon
from experiments.ladder.explain import start_rungs
from experiments.ladder.findings import Split
from experiments.ladder.rungs import build_rungs
from experiments.ladder.sampling import graph_shares
from experiments.ladder.table import FEW_CASES, MEASURES, Levels, Sample, levels_of
from outbreak.arrays import Array
from validation.study import Rate, Study

_POOL, _STAGE = 6_000, 2_000
_EDGES = 500
"""About the size of these graphs, which decides how many of them a trial draws."""


class Case(NamedTuple):
    """`zero` names the rungs whose step in final size is exactly 0."""

    scenario: Callable[[], eg.Scenario]
    zero: tuple[str, ...] = ()


def flu(contacts: Any, first: Any = 1, **settings: Any) -> eg.Scenario:
    """SIR at beta 0.5 and gamma 0.2, unless the settings say otherwise."""
    people = 150 if contacts is None or isinstance(contacts, str) else None
    plain = eg.Scenario(eg.sir(beta=0.5, gamma=0.2), people, contacts=contacts, initial={"I": 1})
    return plain.replace(**{"initial": {"I": first}, "days": 300} | settings)


CASES = {
    "Random bipartite": Case(lambda: flu(nx.bipartite.random_graph(20, 130, 0.15, seed=1), 5)),
    "Star, from the hub": Case(
        lambda: flu(nx.star_graph(60), [0]), ("degree correlation and other structure",)
    ),
    "Ring, from a named node": Case(
        lambda: flu(nx.cycle_graph(100), [7], beta=2), ("position of the first cases",)
    ),
    "Tree, from a leaf": Case(lambda: flu(nx.balanced_tree(3, 4), [120], beta=1.5)),
    "Karate club": Case(lambda: flu(nx.karate_club_graph())),
    "Directed": Case(lambda: flu(nx.gnp_random_graph(120, 0.04, seed=1, directed=True), 3)),
    "Lattice, cut short": Case(lambda: flu("lattice:4", 25, beta=1.2, days=45)),
    "Hubs, ODE below threshold": Case(lambda: flu("ba:3", beta=0.17)),
    "Endemic SIS": Case(lambda: flu("er:6", 25, disease=eg.sis(beta=0.4, gamma=0.2), days=25)),
    "Groups that are alike": Case(
        lambda: flu(None, {"a": 4}, groups=eg.Groups({"a": 75, "b": 75}, [[1, 1], [1, 1]])),
        ("mixing between groups", "position of the first cases"),
    ),
    "Vaccination by equal degrees": Case(
        lambda: flu("regular:8", 25, interventions=[eg.Vaccination(0.3, strategy="degree")]),
        ("targeted vaccination",),
    ),
}


class Pool(NamedTuple):
    """The ODE's values, and many runs of each rung."""

    ode: Array
    samples: list[Sample]
    few_cases: bool

    @classmethod
    def of(cls, scenario: eg.Scenario, runs: int = _POOL) -> "Pool":
        rungs, simulate = build_rungs(scenario, 1), partial(eg.simulate, engine="fast")
        plain, last = rungs[0].scenario, simulate(scenario, runs=_STAGE, seed=1)
        ode = eg.solve(plain)
        every = start_rungs(rungs, last, simulate, to_their_end=horizon.ends_in_time(plain, ode))
        for each in every:
            for total in range(_STAGE, runs + 1, _STAGE):
                each.run_to(total, simulate)
        exact = np.array([float(ode[name]) for name in MEASURES])
        return cls(exact, [each.sample() for each in every], first_cases(plain) < FEW_CASES)

    def trial(self, runs: int, rng: np.random.Generator) -> Levels:
        """The rows of a ladder with so many runs a rung."""
        drawn = [_redrawn(sample, runs, rng) for sample in self.samples]
        return levels_of(self.ode, drawn, few_cases=self.few_cases)

    def true_steps(self, *, split: bool) -> Array:
        """(step, measure); with `split`, the first rung's major outbreaks have their own row."""
        rows = [self.ode, *(np.concatenate(s.on_graph).mean(axis=0) for s in self.samples)]
        if split:
            rows.insert(1, self.samples[0].on_graph[0][self.samples[0].major].mean(axis=0))
        return np.diff(rows, axis=0)


def _redrawn(sample: Sample, runs: int, rng: np.random.Generator) -> Sample:
    if len(sample.on_graph) == 1:
        picks = rng.integers(len(sample.on_graph[0]), size=runs)
        major = None if sample.major is None else sample.major[picks]
        return Sample(sample.name, [sample.on_graph[0][picks]], major)
    shares = graph_shares(runs, _EDGES)
    graphs = [sample.on_graph[k] for k in rng.integers(len(sample.on_graph), size=len(shares))]
    parts = [each[rng.integers(len(each), size=n)] for each, n in zip(graphs, shares, strict=True)]
    return Sample(sample.name, parts, None)


def faults(splits: dict[str, Split], truth: Array, zero: tuple[str, ...]) -> Iterator[str]:
    """The kinds of false claim that one ladder makes, on any of its measures."""
    for (measure, split), steps in zip(splits.items(), truth.T, strict=True):
        true = {step.name: value for step, value in zip(split.steps, steps, strict=True)}
        for cause in split.causes:
            if measure == "final_size" and cause.name in zero:
                yield "false cause"
            elif cause.change.estimate.mean * true[cause.name] <= 0:
                yield "wrong sign"
        if split.largest and abs(true[split.largest.name]) < np.abs(steps).max():
            yield "wrong largest"
        if any(abs(s.change.estimate.mean - true[s.name]) > s.change.margin for s in split.steps):
            yield "beyond margin"


def rates(pool: Pool, zero: tuple[str, ...], runs: int, trials: int) -> dict[str, Rate]:
    """The share of ladders with each kind of false claim, and of those that name a cause."""
    rng, named = np.random.default_rng(runs), 0
    counts = dict.fromkeys(["false cause", "wrong sign", "wrong largest", "beyond margin"], 0)
    truths = {False: pool.true_steps(split=False)}
    for _ in range(trials):
        levels = pool.trial(runs, rng)
        if (split := "early extinction" in levels.names) not in truths:
            truths[split] = pool.true_steps(split=split)
        splits = levels.splits(list(MEASURES))
        named += bool(splits["final_size"].causes)
        for kind in set(faults(splits, truths[split], zero)):
            counts[kind] += 1
    found = {kind: Rate(hits, trials, most=RISK) for kind, hits in counts.items()}
    return found | {"names a cause": Rate(named, trials)}


def measure(case: str, trials: int) -> dict[str, Rate]:
    """The rates for ladders of few runs and of the usual number."""
    scenario, zero = CASES[case]
    pool = Pool.of(scenario())
    assert set(zero) <= {sample.name for sample in pool.samples}
    return {
        f"{runs} runs: {kind}": rate
        for runs in (20, 200)
        for kind, rate in rates(pool, zero, runs, trials).items()
    }


STUDY = Study("Scenario", list(CASES), measure, trials=300)
