"""The particle filter, and a whole posterior."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import Rival, Row, Work, duration, faster, race, same_mean
from experiments import log_likelihood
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


def _pypomp() -> Rival:
    """Binomial steps of a quarter day, with pypomp's fast sampler, on all particles at once."""
    import pypomp as pp  # isort: skip
    import jax
    import jax.numpy as jnp

    def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> Any:
        return {"S": 990.0, "I": 10.0, "new": 0.0}

    @pp.vectorized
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
    model = pp.Pomp(TABLE, theta, names, 0.0, rinit, rproc, dmeas=dmeas, nstep=4, accumvars=["new"])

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
        we, they = race([_ours(_PARTICLES, 1), _pypomp()], rounds=30)
    finally:
        os.sched_setaffinity(0, cores)
    work = "A filter of 2,000 particles over 100 rows, on one core; pypomp"
    yield faster(work, we.per_call, they.per_call, 3, same_mean(we, they, slack=0.001))
    two, one = race([_ours(50_000, 2), _ours(50_000, 1)], rounds=5)
    measured = f"{duration(two.per_call)} against {duration(one.per_call)}"
    yield Row("50,000 particles on two threads; one", measured, agrees=two.sizes == one.sizes)
