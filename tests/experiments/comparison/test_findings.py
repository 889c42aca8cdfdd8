"""Scenarios in which a careless finding would be false."""

import math
import re

import networkx as nx
import numpy as np
import pytest

import epigap as eg
from experiments.analysis.lasting import dominant_period
from experiments.analysis.trends import trends
from experiments.comparison import findings
from tests.statistics import limit

FLU = eg.sir(beta=0.5, gamma=0.2)


def compared(scenario, runs=200, **options):
    return eg.compare(scenario, runs, seed=1, engine="fast", **options)


def series(sizes, runs, contacts=None, first=None, disease=FLU, days=100, **options):
    return [
        compared(
            eg.Scenario(
                disease, n, contacts=contacts, initial={"I": first or max(n // 50, 1)}, days=days
            ),
            runs,
            **options,
        )._case
        for n in sizes
    ]


@pytest.mark.parametrize("tolerance", [0.05, 0.6])
def test_falling_scatter_on_a_sparse_graph_is_not_a_closing_gap(tolerance):
    cases = series([50, 2000], 20, "er:10", tolerance=tolerance)
    (trend,) = trends(cases)
    assert trend.last_slope.mean < -0.25 and trend.course == "unclear"
    assert "cannot tell" in findings.headline(cases) and "N = 20,000" in findings.headline(cases)


def test_a_gap_that_only_looks_steady_is_not_said_to_stay():
    # The infection fades out after the first wave at both sizes, and would not among millions.
    waning = eg.sirs(beta=0.6, gamma=0.2, xi=0.004)
    cases = series([300, 1500], 100, disease=waning, days=1200)
    assert all(case.verdicts["persistence"].gap.mean < -0.9 for case in cases)
    assert trends(cases)[0].course == "unclear"


def test_one_first_case_keeps_the_gap_open():
    (trend,) = trends(series([300, 10_000], 300, first=1, days=150))
    assert (trend.course, trend.staying) == ("levels off", "final_size")


def town_with_care_homes():
    graph = nx.random_regular_graph(60, 1500, seed=1)
    nx.set_edge_attributes(graph, 1, "weight")
    nx.set_node_attributes(graph, "town", "place")
    for home in range(3):
        residents = range(1500 + 10 * home, 1510 + 10 * home)
        graph.add_nodes_from(residents, place="homes")
        graph.add_edges_from(nx.complete_graph(residents).edges, weight=20)
        graph.add_edge(home, residents[0], weight=5)
    omega = eg.ByGroup({"town": 0.0002, "homes": 0.2})
    disease = eg.Disease(
        ["S -> I by I: beta", "I -> R: gamma", "I -> D: omega"], beta=0.5, gamma=0.2, omega=omega
    )
    return eg.Scenario(disease, contacts=graph, groups="place", initial={"I": {"town": 50}})


def homes_as_compartments(dead):
    rules = ["S -> I by I: beta", "I -> R: gamma", "Sh -> Ih by I + w*Ih: link"]
    rules += ["Ih -> Rh: gamma", f"Ih -> {dead}: omega"]
    disease = eg.Disease(rules, beta=0.5, gamma=0.2, link=0.5, w=1, omega=0.2)
    graph = nx.random_regular_graph(60, 1500, seed=1)
    graph.add_edges_from((k, 1500 + k) for k in range(30))
    initial = {"I": list(range(100, 150)), "Sh": list(range(1500, 1530))}
    return eg.Scenario(disease, contacts=graph, initial=initial)


@pytest.mark.parametrize(
    ("make", "failing", "words"),
    [
        (town_with_care_homes, "deaths[homes]", "deaths in homes"),
        (lambda: homes_as_compartments("D"), "deaths", "deaths"),
        (lambda: homes_as_compartments("Dh"), "ending[Dh]", "people in Dh"),
    ],
)
def test_good_totals_do_not_hide_wrong_deaths(make, failing, words):
    found = compared(make(), 120, tolerance=0.1)
    assert set(found.table["verdict"][["final_size", "peak", "peak_time"]]) == {"adequate"}
    assert found.verdict == found.table["verdict"][failing] == "inadequate"
    assert words in found.sentence


def test_a_fraction_of_a_death_fails_nothing():
    rare = eg.seird(beta=0.5, sigma=0.5, gamma=0.2, omega=2e-6)
    found = compared(eg.Scenario(rare, 20_000, initial={"I": 200}, days=200))
    assert found.table.loc["deaths", "ode"] < 0.2 and found.verdict == "adequate"


def test_an_endemic_level_is_judged_and_not_the_highest_swing():
    found = compared(eg.Scenario(eg.sis(r0=2, gamma=0.2), 2000, initial={"I": 40}, days=400))
    table = found.table
    assert table.loc["peak", "mean"] > 1.05 * table.loc["peak", "ode"]
    assert found.verdict == "adequate" and found._case.cycles is None
    assert table.loc["level", "ode"] == pytest.approx(1000)
    # The variance is N/R0, less that of a mean over 200 days with a memory of 5.
    swing = table.loc["swing"]
    assert abs(swing["mean"] - math.sqrt(1000 * (1 - 10 / 200))) < limit() * swing["se"]


def test_a_level_that_imports_keep_up_is_not_judged_by_its_highest_swing():
    rules = ["S -> I by I: beta", "S -> I: 0.0005", "I -> R: gamma"]
    found = compared(eg.Scenario(eg.Disease(rules, r0=0.5, gamma=0.2), 2000, initial={"I": 1}))
    level = found.table.loc["level"]
    assert abs(level["mean"] - level["ode"]) < limit() * level["se"]
    assert "peak" not in found.sentence


def test_cycles_that_chance_keeps_up_are_told():
    beta, gamma, xi = 1.0, 0.25, 0.01
    waning, initial = eg.sirs(beta=beta, gamma=gamma, xi=xi), {"I": 1200, "R": 21_000}
    found = compared(eg.Scenario(waning, 30_000, initial=initial, days=700), 30)
    force = xi * (beta - gamma) / (gamma + xi)
    jacobian = [[-force - xi, -gamma - xi], [force, 0]]
    period = 2 * math.pi / np.linalg.eigvals(jacobian).imag.max()
    assert found._case.cycles.period == pytest.approx(period, abs=2)
    assert "chance keeps the runs cycling" in repr(found)


def test_seasonal_waves_have_the_period_of_the_seasons():
    seasonal = eg.sis(beta=eg.Seasonal(0.4, 0.3, period=60), gamma=0.2)
    found = compared(eg.Scenario(seasonal, 3000, initial={"I": 200}, days=300), 120)
    assert found.table.loc["period", ["ode", "mean"]].tolist() == pytest.approx([60, 60], rel=0.01)
    assert found.verdict == "adequate"
    assert dominant_period(np.sin(np.arange(200.0) / 5)[None], 2) == pytest.approx(62.8, rel=0.01)


def test_a_good_mean_does_not_pass_for_a_good_single_outbreak():
    found = compared(eg.Scenario(FLU, 10**6, initial={"I": 1}, days=12), 10_000, tolerance=0.1)
    near = (abs(found.runs[["final_size", "peak"]] / found.ode - 1) <= 0.1).to_dataarray()
    assert found.verdict == "adequate"
    assert found.single_runs.share == near.all("variable").mean() < found.single_runs.high < 0.1
    assert "adequate for the mean, but not for a single outbreak" in found.sentence


def test_the_caption_gives_the_peaks_of_the_curves_that_are_drawn():
    found = compared(eg.Scenario(FLU, 50, initial={"I": 1}))
    lines = {line.get_label(): line.get_xydata() for line in found.figure().axes[0].lines}
    drawn = [max(lines[name], key=lambda point: point[1]) for name in ("mean of runs", "ODE")]
    said = np.array(re.findall(r"([\d.]+) on day (\d+)", found.caption), dtype=float)
    assert said == pytest.approx(np.array(drawn)[:, ::-1] * [50, 1], rel=0.005)
    assert "earlier" not in found.caption
