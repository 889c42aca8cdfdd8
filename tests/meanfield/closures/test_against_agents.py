import numpy as np
import pytest

import abm
from meanfield import solve
from meanfield.closures import pairwise
from outbreak import Gamma, Scenario, Vaccination, seird, sir, sis
from tests.statistics import mean_matches

SEIRD = seird(beta={0: 0.9, 18: 0.4}, sigma=0.4, gamma=0.17, omega=0.03)


@pytest.mark.parametrize(
    "settings",
    [
        {"contacts": "er:6"},
        {"contacts": "negbin:6:1.5", "interventions": [Vaccination(0.15, 6, "degree")]},
        {"contacts": "regular:5", "infectiousness": Gamma(1, 0.5)},
    ],
)
def test_seird_on_large_graphs(settings):
    scenario = Scenario(
        SEIRD, 50_000, initial={"E": "1%", "I": "1%"}, days=48, spacing=8, **settings
    )
    scenario = scenario.realize(1)
    runs = abm.simulate(scenario, 30, seed=1, engine="fast")

    def matches(result):
        names = [*"SEIRD", "incidence"]
        return all(mean_matches(runs[x][:, 1:], result[x].values[1:]) for x in names)

    assert matches(solve(scenario, closure="edge_based"))
    assert matches(solve(scenario, closure="pairwise"))
    assert not matches(solve(scenario.replace(gamma=0.18), closure="edge_based"))


def error(scenario, runs, closure):
    return float(np.abs(solve(scenario, closure=closure)["I"] - runs["I"].mean("run")).max())


def test_pairs_mend_most_of_the_error_for_sis():
    scenario = Scenario(
        sis(tau=0.1, gamma=0.2), 10_000, contacts="er:6", initial={"I": "2%"}, days=40
    )
    scenario = scenario.realize(1)
    runs = abm.simulate(scenario, 20, seed=1, engine="fast")
    assert error(scenario, runs, "pairwise") < error(scenario, runs, "heterogeneous") / 4


def test_the_clustering_term_mends_most_of_the_error_on_a_clustered_graph(monkeypatch):
    scenario = Scenario(sir(tau=0.08, gamma=0.2), 20_000, contacts="ws:10:0.2", initial={"I": "1%"})
    scenario = scenario.realize(1)
    runs = abm.simulate(scenario, 20, seed=1, engine="fast")
    with_term = error(scenario, runs, "pairwise")
    monkeypatch.setattr(pairwise, "excess_clustering", lambda graph: 0.0)
    assert with_term < error(scenario, runs, "pairwise") / 2
