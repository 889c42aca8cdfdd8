"""Which engine runs a scenario.

The choice never looks at the seed, the number of runs, the workers or the machine, so that run k
is the same however it is asked for.
"""

import math
from typing import NamedTuple

from abm.engines.base import Engine, interruptibly, new_stop
from outbreak import InputError, Scenario
from outbreak.errors import unknown
from outbreak.scenario import model_of, plan_of

ENGINES = ("auto", "mesa", "fast", "leap")
MESA_PEOPLE = 500
_MESA_EVENTS = 1e6
"""An open population may outgrow its start; with more events a run, it is no small model."""
_EXACT_EVENTS = 2.5e8
"""A run of so many events takes about a second, and an ensemble of a hundred takes minutes."""
_LEAP_PEOPLE = 100_000
"""Among fewer, counts are seldom large enough to leap."""
_PILOT_RUNS = 32


class Choice(NamedTuple):
    engine: str
    reason: str


def check_engine(scenario: Scenario, engine: str, agent: type | None, keep: bool) -> None:
    """Refuse an engine that cannot do what is asked. The graph need not exist yet."""
    if not isinstance(engine, str) or engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if agent is not None and not isinstance(agent, type):
        raise InputError(f"agent must be a subclass of abm.Person, not {agent!r}.")
    if agent is not None and engine not in ("auto", "mesa"):
        raise InputError(f'The {engine} engine cannot run a custom agent; use engine="mesa".')
    if engine == "leap" and (need := needs_individuals(scenario) or ("`keep`" if keep else "")):
        raise InputError(
            f'The leap engine moves people in bulk, so it cannot do {need}; use engine="fast".'
        )


def choose(scenario: Scenario, engine: str, agent: type | None, keep: bool) -> Choice:
    """The engine that `engine` stands for, and why, in words that follow "because"."""
    if engine != "auto":
        return Choice(engine, "it was asked for")
    if agent is not None:
        return Choice("mesa", "there is a custom agent")
    small, growing = scenario.population <= MESA_PEOPLE, scenario.disease.is_open
    if small and not (growing and _most_events(scenario) > _MESA_EVENTS):
        return Choice("mesa", f"there are at most {MESA_PEOPLE} people")
    may_leap = not (keep or needs_individuals(scenario))
    if may_leap and (growing or scenario.population >= _LEAP_PEOPLE):
        events = _pilot_events(scenario) if _most_events(scenario) > _EXACT_EVENTS else 0
        if events > _EXACT_EVENTS:
            return Choice("leap", f"exact runs, of about {events:.0e} events each, would take long")
    if small:
        return Choice("fast", "the population can grow large")
    return Choice("fast", f"there are over {MESA_PEOPLE} people")


def needs_individuals(scenario: Scenario) -> str:
    """What keeps counts from being the whole state of a run; empty if nothing does."""
    if scenario.contacts is not None:
        return "a contact graph"
    if scenario.infectiousness is not None:
        return "individual infectiousness"
    return "stays drawn from a distribution" if plan_of(scenario).timeline.is_timed else ""


def prepare(scenario: Scenario, engine: str, agent: type | None, history: bool) -> Engine:
    """Make a realized scenario ready to run, importing only the engine that it needs."""
    if engine == "mesa":
        from abm.engines.agents import engine as agents

        return agents.prepare(scenario, history=history, agent=agent)
    if needs_individuals(scenario):
        from abm.engines.individuals import engine as individuals

        return individuals.prepare(plan_of(scenario), history=history)
    from abm.engines.counts.engine import CountsEngine

    return CountsEngine(plan_of(scenario), history=history, leaping=engine == "leap")


def _most_events(scenario: Scenario) -> float:
    """A rough upper bound on the events of a well-mixed run."""
    line, model = plan_of(scenario).timeline, model_of(scenario)
    lengths = line.ends - line.starts
    contacts = line.mixing.sum(axis=2).max() * line.sources.max(axis=(1, 2))
    people, each, growth = float(scenario.population), 1.0, 0.0
    for j, t in enumerate(model.transitions):
        exposure = lengths @ line.upper_bounds()[:, j]
        if t.per_capita and scenario.living:
            growth += exposure.max()
        elif t.source is None:
            people += (exposure * (plan_of(scenario).members.sizes if t.per_capita else 1)).sum()
        else:
            each += exposure.max() * (contacts[j] if t.by else 1)
    return float(people) * float(each) * math.exp(min(growth, 100))


def _pilot_events(scenario: Scenario) -> float:
    """The mean events of a few leaping runs, always with the same seed."""
    pilot = prepare(scenario.replace(spacing=scenario.days), "leap", None, False)
    pilot.run(0, 0, 0, new_stop())
    return float(interruptibly(lambda stop: pilot.run(0, 0, _PILOT_RUNS, stop)).events.mean())
