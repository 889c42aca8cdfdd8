"""What solvers and theories ask of a scenario before they start."""

import math
from collections.abc import Callable

from outbreak.errors import HomogeneousNotice, InputError, notify
from outbreak.graphs.recipe import Recipe
from outbreak.plan import Plan
from outbreak.scenario import Scenario, plan_of, require_scenario


def concrete_plan(scenario: Scenario, what: str) -> Plan:
    """The plan of a scenario whose graph, if it has one, is known."""
    require_scenario(scenario)
    if isinstance(scenario.contacts, Recipe):
        raise InputError(
            f"{what} depends on the graph that {str(scenario.contacts)!r} generates; "
            "fix one with scenario.realize(seed)."
        )
    return plan_of(scenario)


def mixed_plan(scenario: Scenario, what: str) -> Plan:
    """The plan of a well-mixed scenario."""
    require_scenario(scenario)
    if scenario.contacts is not None:
        raise InputError(
            f"{what} is for a well-mixed population. On a graph, simulate, or solve with a "
            "closure; or drop the graph with scenario.replace(contacts=None), and give beta or r0, "
            "as tau would become the rate for each pair of people."
        )
    return plan_of(scenario)


def require_constant(plan: Plan, refusal: Callable[[str], InputError], reason: str) -> None:
    """Refuse rates that change, for a result that looks past the scenario's last day.

    A change after that day is not in the timeline, so it gets a notice that it is left out.
    """
    timeline = plan.timeline
    if not timeline.is_constant:
        raise refusal(reason)
    if timeline.next_change < math.inf:
        notify(
            f"The change on day {timeline.next_change:g} is past the scenario's "
            f"{timeline.ends[-1]:g} days, so this result takes the rates of day 0 to hold for ever."
        )


ON_THE_GRAPH = 'simulate, or use eg.solve with a closure such as "pairwise"'


def graph_left_out(
    subject: object, what: str, instead: str = ON_THE_GRAPH
) -> HomogeneousNotice | None:
    """The notice that a result of homogeneous mixing needs, if its scenario has a graph."""
    if not isinstance(subject, Scenario) or subject.contacts is None:
        return None
    first = "fix it with scenario.realize(seed), then " * isinstance(subject.contacts, Recipe)
    return HomogeneousNotice(
        f"This {what} is for homogeneous mixing, and may be far from that on the scenario's "
        f"graph. For the graph's own, {first}{instead}."
    )


def note_graph(subject: object, what: str, instead: str = ON_THE_GRAPH) -> None:
    """Give the notice of `graph_left_out`, if there is one."""
    if notice := graph_left_out(subject, what, instead):
        notify(notice)
