"""Where `r0` is not the number that decides whether cases grow, and what to say about it."""

import math

import numpy as np

from outbreak.arrays import Array
from outbreak.model.susceptible_classes import homes
from outbreak.plan import Plan
from outbreak.plan.next_generation import infection_free, r0_on

_MATERIAL = 0.05


def of_the_matrix(plan: Plan) -> str | None:
    """What to say if the groups' contacts give another R0 than the `r0` of homogeneous mixing."""
    given = plan.model.parameters.get("r0")
    if given is None or len(plan.members.names) == 1:
        return None
    mixed = given if isinstance(given, float) else _r0(plan)
    own = _r0(plan, matrix=plan.mixing.usual)
    if not _differ(mixed, own):
        return None
    return (
        f"r0 = {mixed:.3g} is a mean over people, which leaves out who meets whom. With the matrix "
        f"of contact between the groups, the equations' R0 is {own:.3g} on day 0. To make that "
        f'{mixed:.3g}, give the scenario r0_of="matrix".'
    )


def of_format_1(plan: Plan | None) -> str | None:
    """What to say if `r0` has the meaning that files of format 1 gave it."""
    found = ""
    if plan is not None:
        given, true = _r0(plan, pooled=True), _r0(plan)
        if math.isclose(given, true, rel_tol=0.005):
            return None
        found = f" With the beta that r0 = {given:.3g} then sets, R0 is really {true:.3g}."
    return (
        "So that stored runs repeat, r0 means what it did in format 1 of scenario files, which "
        f"could count people in another susceptible class than their own.{found} To count them "
        'where they start, write format = 2 in the file, or replace(r0_of="mixed").'
    )


def of_drift(plan: Plan, r0_of: str) -> str | None:
    """What to say if the classes' shares change by themselves, and R0 with them."""
    if len(set(homes(plan.model))) == 1:
        return None
    start = np.array([infection_free(plan.model, row) for row in plan.seeding.expected])
    end = np.array([_left_alone(plan, g, row) for g, row in enumerate(start)])
    if not (np.isfinite(end).all() and end.any(axis=1).all()):
        return None
    end *= (start.sum(axis=1) / end.sum(axis=1))[:, None]
    if np.allclose(start, end, rtol=0.005):
        return None
    matrix = plan.mixing.usual if r0_of == "matrix" else None
    now, later = _r0(plan, start, matrix), _r0(plan, end, matrix)
    if not _differ(now, later):
        return None
    return (
        f"R0 is {now:.3g} with the susceptible classes as they start, but their shares change even "
        f"without infection. With the shares of day {plan.days:g}, at the rates of day 0, it would "
        f"be about {later:.3g}."
    )


def _left_alone(plan: Plan, group: int, counts: Array) -> Array:
    """A group's classes on the last day, if nobody were ever infected and no rate changed."""
    from scipy.linalg import expm

    model, timeline = plan.model, plan.timeline
    index, n = model.compartments.index, len(counts)
    rates = timeline.rates(0.0)[:, group]
    # One more state, which stays at 1, carries the inflows that do not depend on the counts.
    flow = np.zeros((n + 1, n + 1))
    for j, t in enumerate(model.transitions):
        if t.by or timeline.by_intervention[j] or {t.source, t.target} & set(model.infected):
            continue
        rate = 1 / stay.mean if (stay := timeline.stays[j][group]) else rates[j]
        if t.source:
            flow[index(t.source), index(t.source)] -= rate
        if t.source and t.target:
            flow[index(t.target), index(t.source)] += rate
        elif t.target and t.per_capita and plan.living:
            flow[index(t.target), :n] += rate * plan.alive
        elif t.target:
            flow[index(t.target), n] += rate * (counts.sum() if t.per_capita else 1.0)
    state = np.r_[counts, 1.0]
    if np.abs(flow @ state).sum() * plan.days < 1e-4 * counts.sum():
        return counts
    with np.errstate(over="ignore", invalid="ignore"):
        later = (expm(flow * plan.days) @ state)[:n]
        return infection_free(model, np.maximum(later, 0.0) * plan.alive)


def _r0(
    plan: Plan, counts: Array | None = None, matrix: Array | None = None, *, pooled: bool = False
) -> float:
    counts = plan.seeding.expected if counts is None else counts
    return r0_on(plan.model, plan.timeline, plan.timeline.rates(0.0), counts, matrix, pooled=pooled)


def _differ(a: float, b: float) -> bool:
    """Whether two reproduction numbers are far apart, or visibly so on either side of 1."""
    low, high = sorted((a, b))
    return high > low * (1 + _MATERIAL) or (low <= 1 < high and high - low > 0.01)
