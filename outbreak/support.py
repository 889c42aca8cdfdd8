"""Combinations of settings that have no meaning, refused with the mend."""

import math
from typing import TYPE_CHECKING

from outbreak.distributions import Distribution
from outbreak.errors import InputError, notify
from outbreak.graphs.recipe import Recipe
from outbreak.groups import Groups
from outbreak.interventions import Intervention, Vaccination

if TYPE_CHECKING:
    from outbreak.scenario import Scenario


def check_combination(scenario: "Scenario") -> None:
    """Raise `InputError` for the first setting that does not go with the others."""
    on_graph = scenario.contacts is not None
    if isinstance(scenario.contacts, Recipe):
        scenario.contacts.check(scenario.population)
    elif scenario.fresh_graph:
        raise InputError('fresh_graph needs a family to draw graphs from, like contacts="er:10".')
    if scenario.groups is not None and not isinstance(scenario.groups, str if on_graph else Groups):
        raise InputError(
            "On a graph, `groups` is the name of a node attribute; in a well-mixed population "
            "it is Groups(sizes, matrix)."
        )
    if on_graph and scenario.disease.is_open:
        raise InputError(
            "People can only enter or leave a well-mixed population. On a graph, write deaths "
            'as "I -> D: omega" and imported cases as "S -> I: rate".'
        )
    if scenario.living:
        _check_living(scenario)
    spread = scenario.infectiousness
    if spread is not None and not (
        isinstance(spread, Distribution) and math.isclose(spread.mean, 1)
    ):
        raise InputError(
            "infectiousness must be a distribution of mean 1, like Gamma(mean=1, shape=0.2); "
            "beta sets the average."
        )
    for measure in scenario.interventions:
        if not isinstance(measure, Intervention):
            raise InputError(f"{measure!r} is none of Vaccination, Isolation and Closing.")
        if isinstance(measure, Vaccination) and measure.strategy != "random" and not on_graph:
            raise InputError(
                f'Vaccination by {measure.strategy} needs a graph; well mixed, use "random".'
            )


def _check_living(scenario: "Scenario") -> None:
    if scenario.contacts is not None:
        raise InputError("On a graph no rate depends on N, so `living` has no meaning; drop it.")
    disease = scenario.disease
    matrix = isinstance(scenario.groups, Groups) and scenario.groups.layers
    if ("tau" in disease.parameters and not matrix) or disease._contacts_follow_n:
        raise InputError(
            "`living` keeps each person's contacts constant, while tau and the mass-action and "
            "saturating laws make them follow N; give beta or r0, or drop `living`."
        )
    if not disease.dead and not disease.is_open:
        notify(
            "`living` has no effect, as nobody is born, dies or leaves. If a compartment holds "
            "the dead, name it in the disease's `dead`."
        )
