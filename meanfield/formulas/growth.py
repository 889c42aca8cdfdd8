"""Early exponential growth, and R0 estimated from it.

Cases grow as exp(r t) when a generation, discounted at the rate r, just replaces itself: the
Euler-Lotka equation. It holds for any shape of the stays, so no chain of stages is needed.
"""

import math
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from meanfield.case_data import days_of, numbers_of
from meanfield.formulas.next_generation import NextGeneration, without_interventions
from meanfield.formulas.sizes import initial_system
from meanfield.requirements import note_graph
from outbreak.errors import InputError, notify
from outbreak.model.disease import Disease
from outbreak.model.distributions import Fixed, Gamma
from outbreak.plan.next_generation import infection_free
from outbreak.scenario import Scenario, known_plan, plan_of

if TYPE_CHECKING:
    import pandas as pd


def growth_rate(scenario: Scenario | Disease) -> float:
    """The r of exp(r t) while nearly all are susceptible, on the terms of `reproduction_number`.

    >>> import epigap as eg
    >>> round(eg.growth_rate(eg.sir(beta=0.5, gamma=0.2)), 12)
    0.3
    """
    generations = _transmitting(scenario)
    everyone = generations.everyone_susceptible()
    note_graph(scenario, "growth")
    _note_head_start(scenario, generations, "Its own outbreak starts at another pace.")

    def excess(rate: float) -> float:
        return 1 - 2 / (1 + generations.radius(everyone, discount=rate))

    if abs(at_zero := excess(0.0)) < 1e-14:
        return 0.0
    bound = math.copysign(1.0, at_zero)
    _check_tails(generations, bound)
    while excess(bound) * bound > 0:
        bound *= 4
        if abs(bound) > 1e18:
            return bound * math.inf
    return float(brentq(excess, 0.0, bound, xtol=1e-15, rtol=1e-14, maxiter=500))


def doubling_time(scenario: Scenario | Disease) -> float:
    """Days in which cases double early on; infinite if they do not grow."""
    rate = growth_rate(scenario)
    return math.log(2) / rate if rate > 0 else math.inf


def r0_from_growth(scenario: Scenario | Disease, growth: "float | pd.Series") -> float:
    """The R0 at which a disease grows as fast as was seen. The value of its `beta` plays no part.

    For SIR that is `1 + r/gamma`, and for SEIR `(1 + r/sigma) * (1 + r/gamma)`.

    >>> import epigap as eg
    >>> round(eg.r0_from_growth(eg.seir(beta=1, sigma=0.2, gamma=0.1), 0.1), 12)
    3.0

    Args:
        growth: The rate r a day; or early counts of cases (new or current, not cumulative) by day
            or date, to which a log-linear Poisson regression is fitted. Zeros and gaps are fine.
    """
    generations = _transmitting(scenario)
    if isinstance(growth, Real) and not isinstance(growth, bool) and math.isfinite(growth):
        rate = float(growth)
    else:
        population = scenario.population if isinstance(scenario, Scenario) else math.inf
        rate = _log_linear(growth, population)
    _check_tails(generations, rate)
    everyone = generations.everyone_susceptible()
    r0, discounted = (generations.radius(everyone, discount=r) for r in (0.0, rate))
    if r0 == 0:
        raise InputError("Nobody can be infected in this scenario; give beta any value above zero.")
    if discounted == math.inf:
        raise InputError(
            f"Cases cannot change by {rate:.3g} a day, as they leave more slowly than that even "
            "if they infect nobody; check the counts, or shorten the stays."
        )
    note_graph(scenario, "R0", "simulate until the growth matches, and use eg.graph_threshold")
    _note_head_start(
        scenario, generations, "If the growth was seen under those, it implies another R0."
    )
    return r0 / discounted if discounted else math.inf


def _note_head_start(scenario: Scenario | Disease, bare: NextGeneration, meaning: str) -> None:
    """Say so if the scenario starts with immunity or measures, which `bare` leaves out."""
    if not isinstance(scenario, Scenario) or known_plan(scenario) is None:
        return
    plan = plan_of(scenario)
    system, state = initial_system(scenario)
    counts = system.counts(state)
    counts = counts * ~plan.infected + [
        infection_free(plan.model, c * plan.infected) for c in counts
    ]
    r0, own = bare.radius(bare.everyone_susceptible()), NextGeneration(scenario).radius(counts)
    if not math.isclose(r0, own, rel_tol=0.01):
        notify(
            "This takes everyone to be susceptible, with no interventions. The scenario's "
            f"immunity and measures on day 0 change the reproduction number from {r0:.3g} to "
            f"{own:.3g}. {meaning}"
        )


def _transmitting(scenario: Scenario | Disease) -> NextGeneration:
    generations = NextGeneration(without_interventions(scenario))
    if not generations.infections:
        raise InputError('No contact makes a case, so there is no growth; add a rule with "by".')
    return generations


def _check_tails(generations: NextGeneration, rate: float) -> None:
    model, timeline = generations.plan.model, generations.plan.timeline
    for t, stays in zip(model.transitions, timeline.stays, strict=True):
        other = any(stay and not isinstance(stay, Fixed | Gamma) for stay in stays)
        if rate < 0 and other and t.source in model.infected:
            raise InputError(
                f"The cases are falling, which with the stay in {t.source} need not be "
                "exponential; use a Gamma or Fixed stay."
            )


def _log_linear(counts: "pd.Series", population: float) -> float:
    """The growth rate r by Poisson regression of the counts on exp(r t).

    The likelihood is highest where the cases' mean day equals the mean day weighted by exp(r t).
    """
    if getattr(counts, "ndim", None) != 1 or not hasattr(counts, "dropna"):
        raise InputError("growth must be a finite rate a day, or a pandas Series of early counts.")
    days, cases = days_of(counts.index, None), numbers_of(counts, "The counts")
    days, cases = days[~np.isnan(cases)], cases[~np.isnan(cases)]
    if len(set(days[cases > 0])) < 2:
        raise InputError("A growth rate needs cases on at least two days; give more counts.")
    if cases.max() > 0.02 * population:
        notify(
            f"The counts reach {cases.max() / population:.0%} of the population, where growth "
            "has slowed, so R0 comes out too low. Use earlier counts, or fit the whole model."
        )
    days = days - np.average(days, weights=cases)
    bound = 700 / np.diff(np.unique(days)).min()
    return float(brentq(lambda r: softmax(r * days) @ days, -bound, bound, xtol=1e-15, maxiter=500))
