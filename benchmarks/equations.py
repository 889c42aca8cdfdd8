"""The mean-field equations."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.integrate import odeint

from benchmarks.measure import Row, Work, at_most, duration, race
from meanfield import solve
from outbreak import Groups, Scenario, seird, sir
from outbreak.arrays import Array
from outbreak.scenario import plan_of

_N, _CALLS = 1000, 100
_MATRIX = np.array([[7.0, 7.0], [3.0, 4.0]])
_SIZES = np.array([300.0, 700.0])
_SHARES = _MATRIX / (_SIZES @ _MATRIX.sum(axis=1) / _N) / _SIZES
Slopes = Callable[[Array, float, float], Sequence[float]]


def plain_sir(y: Array, _: float, beta: float) -> list[float]:
    """SIR among 1,000 people with gamma = 0.2, as a student would write it for `odeint`."""
    s, i, _r = y
    new = beta * s * i / _N
    return [-new, new - 0.2 * i, 0.2 * i]


def _seird(y: Array, day: float, beta: float) -> list[float]:
    s, e, i, _r, _d = y
    new, leaving = beta * s * i / _N, 0.2 if day < 30 else 0.3
    return [-new, new - 0.3 * e, 0.3 * e - (leaving + 0.01) * i, leaving * i, 0.01 * i]


def _groups(y: Array, _: float, beta: float) -> list[float]:
    new = beta * y[:2] * (_SHARES @ y[2:4])
    return [*-new, *(new - 0.2 * y[2:4]), *(0.2 * y[2:4])]


def _beside_odeint(name: str, scenario: Scenario, slopes: Slopes) -> Row:
    """Every call has a beta of its own. The round that warms up also loads the compiled kernel."""
    expected, times = plan_of(scenario).seeding.expected, scenario.times
    start = expected.T.ravel()

    def betas(seed: int) -> list[float]:
        return [*np.random.default_rng(seed).uniform(0.4, 0.6, _CALLS).tolist()]

    def ours(seed: int) -> Work:
        results = [solve(scenario.replace(beta=beta)) for beta in betas(seed)]
        return Work([float(results[-1]["final_size"])])

    def theirs(seed: int) -> Work:
        paths = [odeint(slopes, start, times, (beta,)) for beta in betas(seed)]
        return Work([_N - paths[-1][-1, : len(expected)].sum()])

    we, they = race([ours, theirs], rounds=5)
    agrees = bool(np.allclose(we.sizes, they.sizes, rtol=1e-5))
    work = f"`solve(replace(beta=...))`, {name}; `odeint`"
    return at_most(work, we.per_call / _CALLS, they.per_call / _CALLS, 5, agrees)


def solving() -> Iterator[Row]:
    """`solve` with a new parameter, beside `odeint` at its own, looser tolerance."""
    flu = Scenario(sir(beta=0.5, gamma=0.2), _N, initial={"I": 1}, days=100)
    yield _beside_odeint("SIR", flu, plain_sir)
    deadly = seird(beta=0.5, sigma=0.3, gamma={0: 0.2, 30: 0.3}, omega=0.01)
    yield _beside_odeint("SEIRD with a step", flu.replace(disease=deadly), _seird)
    ages = Groups({"young": 300, "old": 700}, _MATRIX.tolist())
    yield _beside_odeint("SIR in two groups", flu.replace(groups=ages), _groups)


def individual(n: int = 10**6) -> Iterator[Row]:
    """The `individual` closure on a graph with hubs, in products of that graph with a vector."""
    yield _beside_products("individual", n)


def message_passing(n: int = 200_000) -> Iterator[Row]:
    """The same for `message_passing`, by default on a million edges."""
    solve(
        Scenario(sir(beta=1, gamma=1), 9, contacts="er:4", initial={"I": 1}),
        closure="message_passing",
    )
    yield _beside_products("message_passing", n)


def _beside_products(closure: str, n: int) -> Row:
    disease = sir(beta=0.5, gamma=0.2)
    scenario = Scenario(disease, n, contacts="ba:5", initial={"I": 10}, days=100).realize(1)
    graph = plan_of(scenario).graph
    assert graph is not None
    edges, chances, products = graph.to_sparse(), np.full(n, 0.5), 50

    def ours(_: int) -> Work:
        return Work([float(solve(scenario, closure=closure)["final_size"])])

    def theirs(_: int) -> Work:
        return Work([(edges @ chances)[0] for _ in range(products)])

    we, they = race([ours, theirs], rounds=1, warm=False)
    ratio = we.per_call / they.per_run
    measured = f"{duration(we.per_call)} against {duration(they.per_run)}: {ratio:,.0f}× as long"
    return Row(f"`{closure}` closure, N = {n:,} with hubs; a sparse product", measured)
