"""The final size and the peak of a single wave, without solving the equations."""

import math

import numpy as np

from meanfield.closures.homogeneous import Homogeneous
from meanfield.formulas.next_generation import NextGeneration, product
from meanfield.ode.integrator import vaccinate
from meanfield.requirements import note_graph, require_constant
from outbreak import checks
from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.scenario import Scenario, plan_of, require_scenario

_FOR_EVER = 1e100


def final_size(scenario: Scenario) -> float:
    """The people ever infected, the first cases included, however long that takes.

    It is for homogeneous mixing, as a notice says if the scenario has a graph.
    It covers constant rates with no way back to susceptible: any stages and shapes of stay,
    groups, isolation, and vaccination on day 0.

    >>> import epigap as eg
    >>> round(eg.final_size(eg.Scenario(eg.sir(beta=0.5, gamma=0.2), 50, initial={"I": 1})), 6)
    44.777719
    """
    generations, counts = _single_wave(scenario, "final size")
    timeline, infected = generations.plan.timeline, generations.infected
    days = np.minimum(generations.days(counts, 0.0), _FOR_EVER)
    rates, reach = timeline.rates(0.0), generations.reach(counts, 0.0)
    pools = sorted({source for _, source, _ in generations.infections})
    groups = len(counts)

    # A pool of S0 susceptibles loses S0 (1 - exp(-H)), H being the force of infection integrated
    # over all time. H is linear in the cases, as each spends known days in each compartment.
    hazard = np.zeros((groups, len(pools), groups, len(infected)))
    entering = np.zeros((groups, len(pools), len(infected)))
    for j, source, entry in generations.infections:
        spreading = timeline.sources[j][:, infected]
        shed = product(days, spreading[:, None, :]).sum(axis=-1)
        hazard[:, pools.index(source)] += (rates[j][:, None] * reach)[:, :, None] * shed
        entering[:, pools.index(source), entry] += rates[j]
    entering /= np.maximum(entering.sum(axis=-1, keepdims=True), 1e-300)
    first = counts[:, infected]
    from_first = np.einsum("apbe,be->ap", hazard, first).ravel()
    from_later = np.einsum("apbe,bqe->apbq", hazard, entering).reshape(len(from_first), -1)
    return float(first.sum() + _losses(counts[:, pools].ravel(), from_first, from_later).sum())


def _losses(pools: Array, from_first: Array, from_later: Array) -> Array:
    """Solve z = pools (1 - exp(-from_first - from_later z)).

    The right side is concave, so Newton's method falls from above to the largest root. That is
    the epidemic's, once pools that no chain of infection reaches are left out.
    """
    reached = np.zeros(len(pools), dtype=bool)
    for _ in pools:
        reached = (pools > 0) & (from_first + from_later @ reached > 0)
    pools, from_first = pools[reached], from_first[reached]
    from_later = from_later[np.ix_(reached, reached)]
    lost = pools
    for _ in range(200):
        hazard = from_first + from_later @ lost
        slope = np.eye(len(pools)) - (pools * np.exp(-hazard))[:, None] * from_later
        fall = np.linalg.solve(slope, lost + pools * np.expm1(-hazard))
        lost = lost - fall
        if (np.abs(fall) <= 1e-14 * lost).all():
            break
    return lost


def peak_size(scenario: Scenario) -> float:
    """The most people infectious at once: `I0 + S0 - N/R0 * (1 + ln(R0 * S0/N))`, or I0.

    It covers one group with one exponential infectious stage and no latent one.
    """
    infectious, susceptible, at_peak = _at_peak(scenario)
    fall = at_peak * math.log(susceptible / at_peak) if at_peak else 0.0
    return infectious + susceptible - at_peak - fall


def susceptible_at_peak(scenario: Scenario) -> float:
    """The susceptibles when `peak_size` is reached: N/R0, unless cases fall from the start."""
    return _at_peak(scenario)[2]


def _at_peak(scenario: Scenario) -> tuple[float, float, float]:
    """The infectious and the susceptible at the start, and the susceptible at the peak."""
    generations, counts = _single_wave(scenario, "peak")
    model = generations.plan.model
    ill, pools = model.infectious[0], {source for _, source, _ in generations.infections}
    if len(counts) > 1 or len(pools) != 1:
        raise _uncovered("peak", "there is not just one kind of susceptible person")
    if len(model.infectious) > 1 or any(
        model.is_infection(t) != (t.target == ill) for t in model.transitions
    ):
        raise _uncovered("peak", "cases pass through more than one stage")
    if any(model.is_timed(t) and t.source == ill for t in model.transitions):
        raise _uncovered("peak", "the infectious period is timed")
    infectious = float(counts[0, model.compartments.index(ill)])
    susceptible = float(counts[0, pools.pop()])
    growth = generations.radius(counts) if infectious else 0.0
    return infectious, susceptible, susceptible / max(growth, 1.0)


def r0_from_final_size(
    population: float, *, susceptible_before: float, susceptible_after: float, immune: float = 0
) -> float:
    """R0 from an epidemic that has run its course: `N ln(before/after) / (N - immune - after)`.

    Whoever was neither susceptible nor `immune` before was a first case. For Eyam in 1666:

    >>> round(r0_from_final_size(261, susceptible_before=254, susceptible_after=83), 6)
    1.640038
    """
    people = checks.number(population, "population", positive=True)
    before = checks.number(susceptible_before, "susceptible_before", positive=True)
    after = checks.number(susceptible_after, "susceptible_after")
    exposed = people - checks.number(immune, "immune")
    if not after <= before <= exposed * (1 + 1e-15):
        raise InputError(
            f"Susceptibles cannot go from {before:g} to {after:g} among {exposed:g} people "
            "without immunity; check the numbers."
        )
    if after == 0 or after >= exposed:
        who = "Everyone" if after == 0 else "Nobody"
        raise InputError(f"{who} was infected, which fixes no value of R0; fit the curve instead.")
    return people * math.log1p((before - after) / after) / (exposed - after)


def initial_system(scenario: Scenario) -> tuple[Homogeneous, Array]:
    """A scenario's equations, and their state once the campaigns of day 0 are over."""
    system = Homogeneous(plan_of(scenario))
    return system, vaccinate(system, system.start, plan_of(scenario).timeline, 0.0)


def _single_wave(scenario: Scenario, what: str) -> tuple[NextGeneration, Array]:
    """Refuse unless susceptibles only ever leave by infection, at constant rates."""
    require_scenario(scenario)
    generations = NextGeneration(scenario)
    model, timeline = generations.plan.model, generations.plan.timeline
    changing = "rates or contacts change, or people are vaccinated after day 0"
    require_constant(generations.plan, lambda reason: _uncovered(what, reason), changing)
    pools = {model.compartments[source]: j for j, source, _ in generations.infections}
    for j, t in enumerate(model.transitions):
        if not (timeline.level[0, j].any() or model.is_timed(t)):
            continue
        if t.by and model.is_infection(t) and t.source:
            alike = (timeline.sources[j] == timeline.sources[pools[t.source]]).all()
            covered = alike and all(name in model.infected for name, _ in t.by)
        else:
            moves_pool = t.source in pools or t.target in pools or model.is_infection(t)
            covered = not moves_pool and not (t.by and t.source in model.infected)
        changes_n = None in (t.source, t.target) or {t.source, t.target} & set(model.dead)
        if not covered or (scenario.living and changes_n):
            raise _uncovered(what, f'"{t}" is among the rules')
    note_graph(scenario, what)
    system, state = initial_system(scenario)
    return generations, system.counts(state)


def _uncovered(what: str, reason: str) -> InputError:
    return InputError(f"The {what} has no closed form when {reason}; use eg.solve.")
