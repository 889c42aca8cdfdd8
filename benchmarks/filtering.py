"""The particle filter, and a whole posterior."""

import os
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from abm import simulate
from benchmarks.measure import Rival, Row, Work, duration, faster, race, same_mean
from experiments import infer, log_likelihood
from experiments.studies.fit_outbreak.sources import IN_BED
from outbreak import Scenario, sir

_COUNTS = """
    1 0 1 5 4 6 6 5 7 6 8 8 6 10 11 7 8 16 11 20 16 7 24 23 29 18 21 2 24 12 16 24 16 14 15 20 33 15
    12 20 13 19 25 9 5 9 12 15 9 2 17 3 5 5 6 11 12 7 4 8 1 7 5 6 4 2 1 5 2 0 0 2 6 0 2 0 8 2 1 0 1
    1 0 2 0 0 0 1 7 0 0 3 0 0 1 1 1 1 1 0
"""
TABLE = pd.DataFrame({"incidence": np.array(_COUNTS.split(), float)}, index=np.arange(1.0, 101))
"""Synthetic: each count is Poisson about that day's infections in one run of `SCENARIO`."""
SCENARIO = Scenario(sir(beta=0.2, gamma=0.1), 1000, initial={"I": 10}, days=100)
_PARTICLES = 2000


def _pypomp(vectorized: bool) -> Rival:
    """Binomial steps of a quarter day, by pypomp's fast sampler.

    By default it maps the step over the particles. It is quicker with one `vectorized` by hand.
    """
    import pypomp as pp  # isort: skip
    import jax
    import jax.numpy as jnp

    def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> Any:
        return {"S": 990.0, "I": 10.0, "new": 0.0}

    def rproc(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> Any:
        one, other = jax.random.split(key)
        force = theta_["beta"] * X_["I"] / 1000
        new = pp.random.fast_binomial(one, X_["S"], -jnp.expm1(-force * dt))
        ending = jnp.full_like(force, -jnp.expm1(-theta_["gamma"] * dt))
        ended = pp.random.fast_binomial(other, X_["I"], ending)
        return {"S": X_["S"] - new, "I": X_["I"] + new - ended, "new": X_["new"] + new}

    def dmeas(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
        return jax.scipy.stats.poisson.logpmf(Y_["incidence"], X_["new"] + 1e-10)

    theta = pp.PompParameters({"beta": 0.2, "gamma": 0.1})
    names = ["S", "I", "new"]
    step = pp.vectorized(rproc) if vectorized else rproc
    model = pp.Pomp(TABLE, theta, names, 0.0, rinit, step, dmeas=dmeas, nstep=4, accumvars=["new"])

    def run(seed: int) -> Work:
        model.pfilter(_PARTICLES, key=jax.random.key(seed))
        return Work([-float(np.ravel(model.theta.logLik)[0])])

    return run


def _ours(particles: int, workers: int) -> Rival:
    options: dict[str, Any] = {"noise": "poisson", "method": "particle", "particles": particles}
    return lambda seed: Work(
        [-log_likelihood(SCENARIO, TABLE, seed=seed, workers=workers, **options)]
    )


def particles() -> Iterator[Row]:
    """The whole public call, beside pypomp's filter of a model that is built and compiled.

    JAX starts threads of its own, so both are held to one core (Linux).
    """
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        we, they, tuned = race([_ours(_PARTICLES, 1), _pypomp(False), _pypomp(True)], rounds=30)
    finally:
        os.sched_setaffinity(0, cores)
    work = "A filter of 2,000 particles over 100 rows, on one core; pypomp"
    yield faster(work, we.per_call, they.per_call, 3, same_mean(we, they, slack=0.001))
    work, agrees = (
        "The same; pypomp with a step vectorised by hand",
        same_mean(we, tuned, slack=0.001),
    )
    yield faster(work, we.per_call, tuned.per_call, 3, agrees)._replace(target="", met=None)
    two, one = race([_ours(50_000, 2), _ours(50_000, 1)], rounds=5)
    measured = f"{duration(two.per_call)} against {duration(one.per_call)}"
    yield Row("50,000 particles on two threads; one", measured, agrees=two.sizes == one.sizes)


def posterior() -> Iterator[Row]:
    """`infer` with its defaults on all cores: the slowest of five seeds, once compiled."""
    school = Scenario(sir(beta=1.5, gamma=0.5), 763, initial={"I": 1}, days=14)
    town = Scenario(sir(beta=0.25, gamma=0.1), 600, initial={"I": 3}, days=70)
    runs = simulate(town, 9, seed=1, engine="fast")
    new = runs["incidence"].values[runs["final_size"].values.argsort()[4], 1:]
    counted = pd.DataFrame({"incidence": np.random.default_rng(1).poisson(new)}, range(1, 71))
    cases = {"the boarding school": (school, IN_BED), "70 days among 600": (town, counted)}
    for (name, case), noise in product(cases.items(), ["negative_binomial", "poisson"]):

        def rival(seed: int, case: Any = case, noise: str = noise) -> Work:
            found = infer(*case, ["beta", "gamma"], noise=noise, seed=seed)
            return Work([found.diagnostics["r_hat"].max()])

        [laps] = race([rival], rounds=5)
        slowest, work = max(laps.seconds), f"`infer`, {name}, {noise.replace('_', ' ')}"
        yield Row(work, duration(slowest), "under 20 s", slowest < 20, max(laps.sizes) <= 1.01)
