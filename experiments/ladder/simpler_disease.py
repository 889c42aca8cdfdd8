"""A scenario's disease with one of its refinements taken away."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from outbreak import ByGroup, Disease, Scenario, checks
from outbreak.model.distributions import Distribution
from outbreak.model.expressions import Operation
from outbreak.model.parameters import Schedule, Value
from outbreak.scenario import plan_of


def with_beta(scenario: Scenario) -> Disease:
    """The disease with rates for a person in place of `tau`, `r0` or rates per edge.

    These then hold on any contacts.
    """
    plan = plan_of(scenario)
    disease, timeline, edges = scenario.disease, plan.timeline, 1.0
    if disease.per_edge:
        # A rate may be a bare number, so the mean contacts go into the rules, not the parameters.
        edges = float(plan.mixing.scale)
        rules = [
            str(replace(t, rate=Operation("*", t.rate, edges)) if t.by else t)
            for t in disease.transitions
        ]
        disease = disease.redeclared(rules, {**disease.parameters, "per_edge": False})
    given = disease.parameters.get("tau", disease.parameters.get("r0"))
    if given is None:
        return disease

    def gain(day: checks.Day) -> float:
        segment = timeline.segment(checks.day_number(day, scenario.start))
        return float(timeline.to_beta[segment]) / edges

    return disease.replace(beta=_scaled(given, gain))


def _scaled(value: Value, gain: Callable[[checks.Day], float]) -> Value:
    match value:
        case ByGroup():
            return ByGroup({name: _scaled(item, gain) for name, item in value.values})
        case Schedule():
            return value.scaled(gain)
    assert isinstance(value, float)
    return value * gain(0.0)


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
