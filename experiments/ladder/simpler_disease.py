"""A scenario's disease with one of its refinements taken away."""

import numpy as np

from outbreak import ByGroup, Disease, Scenario
from outbreak.model.distributions import Distribution
from outbreak.model.parameters import Value
from outbreak.scenario import plan_of


def exponential(disease: Disease, scenario: Scenario) -> Disease:
    """The disease with a rate for each timed stay that keeps the mean time there, and so R0.

    Against competing exits of total hazard h, a stay is completed with chance L = E[exp(-h X)];
    a rate r completes it with chance r/(r + h), so r = h L/(1 - L), which is 1/mean at h = 0.
    """
    plan = plan_of(scenario)
    transitions, rates = plan.model.transitions, plan.timeline.rates(0.0)
    found: dict[str, Value] = {}
    for t, stays in zip(transitions, plan.timeline.stays, strict=True):
        if plan.model.is_timed(t):
            exits = [other.source == t.source and not other.by for other in transitions]
            each = [_rate(*pair) for pair in zip(stays, rates[exits].sum(axis=0), strict=True)]
            by_group = ByGroup(dict(zip(plan.members.names, each, strict=True)))
            found[str(t.rate)] = each[0] if len(set(each)) == 1 else by_group
    return disease.redeclared(disease.rules, {**disease.parameters, **found})


def _rate(stay: Distribution | None, hazard: float) -> float:
    assert stay is not None
    completed = stay.laplace(hazard) if hazard else 1.0
    return float(hazard * completed / (1 - completed)) if completed < 1 else 1 / stay.mean


def averaged(disease: Disease, scenario: Scenario) -> Disease:
    """The disease with each constant rate that differs by group set to its mean over people."""
    members = plan_of(scenario).members
    means = {}
    for name, value in disease.parameters.items():
        if isinstance(value, ByGroup):
            each = [dict(value.values)[group] for group in members.names]
            if all(isinstance(item, float) for item in each):
                means[name] = float(np.average(np.array(each), weights=members.sizes))
    return disease.redeclared(disease.rules, {**disease.parameters, **means})
