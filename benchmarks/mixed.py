"""Well-mixed populations."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import odeint

from abm import simulate
from benchmarks.equations import plain_sir
from benchmarks.measure import Rival, Row, Work, at_most, faster, ours, race, same_mean
from experiments.studies.hubei import source as hubei_source
from outbreak import Scenario, sir

_BETA, _GAMMA, _DAYS = 0.5, 0.2, 150


def _rivals(n: int, cases: int, runs: int) -> list[Rival]:
    from rebop import Gillespie

    reactions = Gillespie()
    reactions.add_reaction(_BETA / n, ["S", "I"], ["I", "I"])
    reactions.add_reaction(_GAMMA, ["I"], ["R"])

    def gillespie(seed: int) -> Work:
        rng, start = np.random.default_rng(seed), {"S": n - cases, "I": cases}
        paths = [reactions.run(start, _DAYS, _DAYS, rng=rng).variables for _ in range(runs)]
        sizes = [n - path["S"].values[-1] for path in paths]
        return Work(sizes, sum(sizes) - runs * cases + sum(path["R"].values[-1] for path in paths))

    scenario = Scenario(sir(beta=_BETA, gamma=_GAMMA), n, initial={"I": cases}, days=_DAYS)
    return [ours(scenario, runs), gillespie]


def rebop() -> Iterator[Row]:
    """Exact well-mixed runs, beside rebop."""
    we, they = race(_rivals(10**6, 100, runs=10), rounds=5)
    work = "Well mixed, N = 10⁶, an event; rebop"
    yield faster(work, we.per_event, they.per_event, 2, same_mean(we, they))
    we, they = race(_rivals(50, 1, runs=2000), rounds=3)
    work = "Well mixed, N = 50, 2,000 runs; rebop"
    yield faster(work, we.per_call, they.per_call, 100, same_mean(we, they))


def call() -> Iterator[Row]:
    """One small run with a new rate, as in a sweep or a fit, beside `odeint`."""
    flu = Scenario(sir(beta=_BETA, gamma=_GAMMA), 1000, initial={"I": 10}, days=100)
    betas, times = np.linspace(0.4, 0.6, 100).tolist(), flu.times

    def runs(seed: int) -> Work:
        for beta in betas:
            simulate(flu.replace(beta=beta), 1, seed=seed, engine="fast")
        return Work()

    def solutions(seed: int) -> Work:
        for beta in betas:
            odeint(plain_sir, [990, 10, 0], times, (beta,))
        return Work()

    we, they = race([runs, solutions], rounds=9)
    work = "`simulate(replace(beta=...), 1)`, SIR, N = 1,000; `odeint`"
    yield at_most(work, we.per_call / len(betas), they.per_call / len(betas), 2.5)


def leap() -> Iterator[Row]:
    """Tau-leaping on Hubei without measures, beside the exact engine."""
    for model in hubei_source.MODELS:
        scenario = hubei_source.scenario(model, None).replace(days=hubei_source.LAST_DAY)
        we, exact = race([ours(scenario, 50, "leap"), ours(scenario, 1)], rounds=3)
        agrees = same_mean(we, exact, slack=0.005)
        yield faster(f"Leap, Hubei {model}, a run; exact", we.per_run, exact.per_run, 200, agrees)
