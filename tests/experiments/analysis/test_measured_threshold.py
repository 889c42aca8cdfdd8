import pytest

from experiments.analysis.measured_threshold import measure_threshold
from experiments.analysis.theory import Theory
from meanfield import graph_threshold
from outbreak import Fixed, Gamma, Scenario, seird, sir, sis

FLU = sir(beta=0.5, gamma=0.2)


def on(family, population, disease=FLU, **settings):
    return Scenario(disease, population, contacts=family, initial={"I": 1}, **settings).realize(1)


@pytest.mark.parametrize(
    ("disease", "truth"),
    [
        (FLU, 4.666),  # Tome and Ziff.
        (sir(beta=0.5, infectious_period=Fixed(5)), 2.7726),  # Bond percolation: 4 ln 2.
    ],
)
def test_the_square_lattice(disease, truth):
    theory = Theory(on("lattice:4", 90_000, disease), 0.0)
    found = theory.measured_threshold
    assert abs(found.r0.mean - truth) < 3 * found.r0.se
    assert found.r0.mean - theory.threshold.critical_r0 > 5 * found.r0.se
    assert found.beta.mean == pytest.approx(0.2 * found.r0.mean)


def test_it_agrees_with_the_formula_where_there_are_no_short_loops():
    disease = seird(beta=0.5, sigma=1, infectious_period=Gamma(5, 2), omega=0.1)
    scenario = on("regular:6", 10_000, disease, infectiousness=Gamma(1, 2))
    formula = graph_threshold(scenario)
    found = measure_threshold(scenario, formula).beta
    assert abs(found.mean - formula.critical_beta) < 3 * found.se < 0.15 * found.mean


def test_it_is_measured_only_where_it_is_needed_and_has_a_meaning():
    assert Theory(on("er:10", 1000), 0.0).measured_threshold is None
    assert Theory(on("lattice:4", 100), 0.0).measured_threshold is None
    assert Theory(on("lattice:4", 900, sis(beta=1, gamma=1)), 0.0).measured_threshold is None
