"""The fast engine on graphs."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from benchmarks import standard
from benchmarks.measure import Row, Work, at_most, duration, faster, ours, race, same_mean
from benchmarks.standard import CASES, DAYS, GAMMA, TAU, N
from outbreak import Contacts, Gamma, Scenario, Seasonal, seird, sir, sis

_RUNS = 20
_TITLE = "SIR, Erdős–Rényi, N = 10⁵, a run"


def eon() -> Iterator[Row]:
    """SIR on a graph, beside EoN."""
    import EoN

    graph = standard.graph().to_networkx()

    def fast_sir(seed: int) -> Work:
        rng = np.random.default_rng(seed)
        cases = rng.choice(N, CASES, replace=False).tolist()
        _, s, _, _ = EoN.fast_SIR(graph, TAU, GAMMA, initial_infecteds=cases, tmax=DAYS, rng=rng)
        return Work([N - s[-1]])

    we, they = race([ours(standard.scenario(), _RUNS), fast_sir], rounds=3)
    yield faster(f"{_TITLE}; EoN `fast_SIR`", we.per_run, they.per_run, 150, same_mean(we, they))


def epiworld() -> Iterator[Row]:
    """SIR on a graph, beside epiworldpy."""
    from epiworldpy.epimodels import ModelSIR

    edges = sparse.triu(standard.graph().to_sparse())
    model = ModelSIR("flu", CASES / N, standard.DAILY_TRANSMISSION, standard.DAILY_RECOVERY)
    model.agents_from_edgelist(edges.row.tolist(), edges.col.tolist(), N, False)
    model.verbose_off()

    def daily_steps(seed: int) -> Work:
        model.run(DAYS, seed)
        return Work([N - model.get_db().get_today_total()["counts"][0]])

    we, they = race([ours(standard.scenario(), _RUNS), daily_steps], rounds=5)
    # epiworld conditions on at most one neighbour transmitting in a day, so it infects 1% fewer.
    agrees = same_mean(we, they, slack=0.02)
    yield faster(f"{_TITLE}; epiworldpy", we.per_run, they.per_run, 20, agrees)


def search() -> Iterator[Row]:
    """SIR on a graph, beside scipy's breadth-first search."""
    graph = standard.graph()
    # The types and the direction that scipy takes without copying or transposing anything.
    arrays = np.ones(len(graph.indices)), graph.indices.copy(), graph.indptr.astype(np.int32)
    matrix, hub = sparse.csr_array(arrays), int(graph.degrees.argmax())

    def searches(seed: int) -> Work:
        return Work([len(breadth_first_order(matrix, hub, True, False)) for _ in range(_RUNS)])

    we, they = race([ours(standard.scenario(), _RUNS), searches], rounds=7)
    yield at_most(f"{_TITLE}; scipy `breadth_first_order`", we.per_run, they.per_run, 1.5)


def _weighted(draw: Callable[[np.random.Generator, int], NDArray[np.float64]]) -> Scenario:
    upper = sparse.triu(standard.graph().to_sparse())
    weights = draw(np.random.default_rng(1), upper.nnz)
    upper.data = weights / weights.mean()
    return standard.scenario().replace(contacts=Contacts.from_sparse(upper + upper.T))


def variants() -> Iterator[Row]:
    """The cost of an event with hubs, heavy-tailed weights, SEIRD and SIS."""
    plain = standard.scenario()
    targeted = {
        "Barabási–Albert, m = 5": standard.on_family("ba:5"),
        "Pareto weights, index 1.5": _weighted(lambda rng, n: 1 + rng.pareto(1.5, n)),
        "Lognormal weights, log sd 2": _weighted(lambda rng, n: rng.lognormal(0, 2, n)),
        "SEIRD": plain.replace(disease=seird(tau=TAU, sigma=0.2, gamma=0.19, omega=0.01)),
        "SIS": plain.replace(disease=sis(tau=TAU, gamma=GAMMA)),
    }
    others = {
        "Gamma stays": plain.replace(disease=sir(tau=TAU, infectious_period=Gamma(5, 4))),
        "Seasonal transmission": plain.replace(tau=Seasonal(TAU, 0.3, period=60)),
        "Gamma stays, well mixed": plain.replace(
            disease=sir(beta=0.6, infectious_period=Gamma(5, 4)), contacts=None
        ),
    }
    scenarios = targeted | others
    rivals = [ours(each, 2 if name == "SIS" else 10) for name, each in scenarios.items()]
    base, *laps = race([ours(plain, 10), *rivals], rounds=5)
    for name, lap in zip(scenarios, laps, strict=True):
        row = at_most(f"{name}, an event; plain SIR", lap.per_event, base.per_event, 2)
        yield row if name in targeted else Row(row.work, row.measured)


def small() -> Iterator[Row]:
    """A small outbreak among a million people."""
    minor = sir(tau=0.01, gamma=GAMMA)
    sizes = [
        standard.on_family(n=n).replace(disease=minor, initial={"I": 10}) for n in (1000, 10**6)
    ]
    for runs, what in ((5000, "a run of 5,000"), (1, "a call for one run")):
        few, many = race([ours(each, runs) for each in sizes], rounds=9)
        work = f"An outbreak of 20, N = 10⁶, {what}; N = 10³"
        yield at_most(work, many.per_run, few.per_run, 3, same_mean(many, few, slack=0.1))
    (first,) = race([lambda seed: ours(sizes[1].replace(), 1)(seed)], rounds=3)
    yield Row("The same, the first call for a scenario", duration(first.per_call))
