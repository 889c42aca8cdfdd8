"""The Mesa engine, beside the Mesa model that one would first write."""

from collections.abc import Iterator

import networkx as nx
from mesa.discrete_space import FixedAgent, Network

from abm.engines.agents import compat
from benchmarks import standard
from benchmarks.measure import Row, Work, faster, ours, race, same_mean


class _Person(FixedAgent):
    state, since = "S", 0

    def step(self) -> None:
        model = self.model
        if self.state != "I" or self.since == model.steps:
            return
        for cell in self.cell.connections.values():
            for other in cell.agents:
                if other.state == "S" and model.rng.random() < standard.DAILY_TRANSMISSION:
                    other.state, other.since = "I", model.steps
        if model.rng.random() < standard.DAILY_RECOVERY:
            self.state = "R"


class _Stepping(compat.Model):
    """Every agent takes a step every day."""

    def __init__(self, graph: nx.Graph, seed: int) -> None:
        super().__init__(rng=seed)
        self.grid = Network(graph, random=self.random, **compat._NO_LAYOUT)
        cases = set(self.rng.choice(len(graph), standard.CASES, replace=False).tolist())
        for node in graph:
            person = _Person(self)
            person.cell, person.state = self.grid[node], "I" if node in cases else "S"

    def step(self) -> None:
        self.agents.shuffle_do("step")


def stepping() -> Iterator[Row]:
    """The Mesa engine, set-up included."""
    graph = standard.graph().to_networkx()

    def step_everyone(seed: int) -> Work:
        model = _Stepping(graph, seed)
        for _ in range(standard.DAYS):
            model.step()
        return Work([sum(person.state != "S" for person in model.agents)])

    ours(standard.on_family(n=1000), 1, "mesa")(0)
    we, they = race([ours(standard.scenario(), 1, "mesa"), step_everyone], rounds=2, warm=False)
    # Two runs each are too few to estimate their spread, so the fast engine stands between them.
    (many,) = race([ours(standard.scenario(), 30)], rounds=1, warm=False)
    agrees = same_mean(we, many) and same_mean(they, many)
    work = "Mesa engine, N = 10⁵, a run with set-up; stepping every agent"
    yield faster(work, we.per_run, they.per_run, 4, agrees)
