"""What studies of many variants of one scenario share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from outbreak import Notice, Scenario, checks


def resized(scenario: Scenario, population: int, *, shares: bool = True) -> Scenario:
    """The scenario among that many people, with the same shares on day 0 or else the same counts.

    A compartment that starts with somebody never rounds to nobody.
    """
    if population == scenario.population:
        return scenario
    factor = population / scenario.population if shares else 1.0

    def scaled(people: float) -> int:
        return max(checks.nearest_whole(people * factor), int(people > 0))

    placed = scenario.realize(0)._plan if scenario.__dict__["_checked"] is None else scenario._plan
    initial: dict[str, object] = {}
    for name, amount in scenario.initial.items():
        c = scenario.compartments.index(name)
        if name == scenario.disease.susceptible:
            continue
        if isinstance(amount, dict):
            in_group = zip(placed.members.names, placed.seeding.in_group[:, c], strict=True)
            initial[name] = {group: scaled(people) for group, people in in_group}
        else:
            initial[name] = scaled(placed.seeding.counts[c])
    return scenario.replace(population=population, initial=initial)


@contextmanager
def without_notices(about: str = "") -> Iterator[None]:
    """Drop the notices that match a pattern, or all, where a report says the same in one place."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*({about})", Notice)
        yield
