"""Scenario 00 of github.com/UofUEpiBio/epiworld-benchmark: SEIRH on a small-world graph."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse, stats

from benchmarks.measure import Rival, Row, Work, faster, ours, race
from outbreak import Contacts, Disease, Scenario

PUBLISHED = {10**4: (0.38, 0.005), 10**5: (0.060, 0.0005)}
"""By N, the median attack rate of 100 runs, and the most that rounding can have changed it."""
_CASES, _DAYS, _RUNS = 100, 100, 100
_TAU, _SIGMA, _GAMMA, _ADMISSION, _DISCHARGE = 2 / 49, 1 / 4, 1 / 7, 1 / 133, 1 / 7


def scenario(n: int) -> Scenario:
    """The epidemic on a Watts-Strogatz graph of degree 10, with 5% of its edges rewired."""
    rules = ["S -> E by I: tau", "E -> I: sigma", "I -> R: gamma", "I -> H: eta", "H -> R: rho"]
    disease = Disease(rules, tau=_TAU, sigma=_SIGMA, gamma=_GAMMA, eta=_ADMISSION, rho=_DISCHARGE)
    return Scenario(disease, n, contacts="ws:10:0.05", initial={"I": _CASES}, days=_DAYS).realize(1)


def as_published(sizes: Sequence[float], n: int) -> bool:
    """Whether the median of these final sizes is the published one (1 false alarm in 10,000)."""
    rates, (published, rounding) = np.array(sizes) / n, PUBLISHED[n]
    # The median of k normal values has pi / 2 times the variance of their mean.
    error = rates.std(ddof=1) * math.sqrt(math.pi / 2 * (1 / len(rates) + 1 / _RUNS))
    return bool(abs(np.median(rates) - published) <= rounding + stats.norm.isf(5e-5) * error)


def _in_daily_steps(graph: Contacts, n: int) -> Rival:
    """epiworldpy's model as that benchmark sets it up, in which the first cases start in E."""
    from epiworldpy import Model, UpdateFun, Virus

    def daily(rate: float) -> float:
        """The chance a day that beats recovery as often as this rate does."""
        ever = rate / (rate + _GAMMA)
        return ever * _GAMMA / (1 - ever + ever * _GAMMA)

    model = Model()
    chances = {"sigma": _SIGMA, "eta": daily(_ADMISSION), "gamma": _GAMMA, "rho": _DISCHARGE}
    for name, chance in chances.items():
        model.add_param(chance, name)
    e, i, h, r = range(1, 5)
    model.add_state("S", UpdateFun.susceptible(exclude=[e, h, r]))
    model.add_state("E", UpdateFun.rate(["sigma"], [i]))
    model.add_state("I", UpdateFun.rate(["eta", "gamma"], [h, r]))
    model.add_state("H", UpdateFun.rate(["rho"], [r]))
    model.add_state("R")
    virus = Virus("virus", _CASES, False, daily(_TAU), _GAMMA, 0.0)
    virus.set_state(e, r, r)
    model.add_virus(virus)
    edges = sparse.triu(graph.to_sparse())
    model.agents_from_edgelist(edges.row.tolist(), edges.col.tolist(), n, False)
    model.verbose_off()

    def run(seed: int) -> Work:
        model.run(_DAYS, seed)
        return Work([n - model.get_db().get_today_total()["counts"][0]])

    return run


def seirh() -> Iterator[Row]:
    """Beside epiworldpy. Both must give the published attack rates."""
    for n, name in ((10**4, "10⁴"), (10**5, "10⁵")):
        epidemic = scenario(n)
        assert isinstance(epidemic.contacts, Contacts)
        rivals = ours(epidemic, _RUNS), ours(epidemic, 1), _in_daily_steps(epidemic.contacts, n)
        many, one, they = race(rivals, rounds=25)
        for we, call in ((many, f"{_RUNS} runs a call"), (one, "one run a call")):
            work = f"epiworld-benchmark 00, N = {name}, {call}; epiworldpy"
            agrees = as_published(we.sizes, n) and as_published(they.sizes, n)
            row = faster(work, we.per_run, they.per_run, 1, agrees)
            attack = f"; attack rate {np.median(we.sizes) / n:#.2g}"
            yield row._replace(measured=row.measured + attack)
