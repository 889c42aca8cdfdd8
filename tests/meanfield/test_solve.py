"""The solved equations against published values, closed forms and hand-written equations."""

import math

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp

from meanfield import final_size, peak_size, solve
from meanfield.closures.homogeneous import Homogeneous
from meanfield.ode.linear_chain import chain
from outbreak import (
    ByGroup,
    Closing,
    Disease,
    Fixed,
    Gamma,
    Groups,
    InputError,
    Interpolated,
    Isolation,
    Lognormal,
    Notice,
    Scenario,
    Seasonal,
    Vaccination,
    Weibull,
    seir,
    seird,
    si,
    sir,
    sirs,
    sis,
)
from outbreak.scenario import plan_of

FLU = Scenario(sir(beta=0.5, gamma=0.2), 50, initial={"I": 1}, days=100)
TOWN = FLU.replace(population=1000, initial={"I": 5}, days=60)


def by_hand(slopes, start, times):
    span = (times[0], times[-1])
    return solve_ivp(slopes, span, start, "DOP853", times, rtol=1e-12, atol=1e-12).y


def columns(result, names):
    return np.array([result[name].values for name in names])


@pytest.mark.parametrize(
    ("cases", "course", "size", "peak", "day"),
    [
        (1, [3.85640, 9.65219, 8.70539], 44.777719, 12.078240, 14.045),
        (10, [16.13675, 11.88836, 3.08187], 45.987048, 16.137056, 4.966),
    ],
)
def test_sir_among_fifty(cases, course, size, peak, day):
    result = solve(FLU.replace(initial={"I": cases}, days=300))
    assert result["I"].sel(time=[5, 10, 20]).values == approx(course, abs=6e-6)
    assert [result["final_size"], result["peak"]] == approx([size, peak], abs=6e-7)
    assert result["peak_time"] == approx(day, abs=6e-4)
    assert columns(result, "SIR").sum(axis=0) == approx(50, rel=1e-13)
    assert result["time"].values.tolist() == list(range(301))


def test_a_graph_counts_only_by_its_mean_strength():
    scenario = Scenario(
        sir(tau=0.06, gamma=0.2), 1000, contacts="regular:10", initial={"I": "0.1%"}, days=200
    )
    result = solve(scenario, seed=1)
    assert [result["final_size"] / 1000, result["peak"] / 1000] == approx(
        [0.940552, 0.300796], abs=6e-7
    )
    assert result["peak_time"] == approx(19.18, abs=0.006)
    slower = solve(scenario.replace(tau=0.05, initial={"I": "2%"}), seed=1)
    assert slower["final_size"] / 1000 == approx(0.895554, abs=6e-7)


def test_a_seed_is_drawn_and_recorded_only_if_the_graph_matters():
    assert "seed" not in solve(TOWN.replace(contacts="er:10")).attrs
    needy = TOWN.replace(contacts="er:10", tau=0.05)
    drawn = solve(needy)
    assert drawn.identical(solve(needy, seed=drawn.attrs["seed"]))
    assert "run 0" in solve(needy.replace(fresh_graph=True), seed=1).attrs["notices"]


def test_seird_is_the_hand_written_model():
    def slopes(t, y):
        s, e, i, *_ = y
        new = 0.7 * s * i / (1000 - living * y[4])
        return [-new, new - 0.3 * e, 0.3 * e - 0.25 * i, 0.2 * i, 0.05 * i]

    for living in False, True:
        scenario = TOWN.replace(
            disease=seird(beta=0.7, sigma=0.3, gamma=0.2, omega=0.05), living=living
        )
        expected = by_hand(slopes, [995, 0, 5, 0, 0], scenario.times)
        assert columns(solve(scenario), "SEIRD") == approx(expected, rel=1e-8)


def test_births_deaths_imports_and_seasons_are_the_hand_written_model():
    rules = [
        "S -> I by I: beta",
        "I -> R: 0.2",
        "-> S: 0.02*N",
        "-> I: imports",
        "S -> : 0.01",
        "I -> : 0.05",
    ]
    disease = Disease(
        rules, beta=Seasonal(0.5, 0.4, period=30, peak=7), imports=Interpolated({0: 0, 60: 3})
    )

    def slopes(t, y):
        s, i, r, _ = y
        n = s + i + r if living else 1000
        new = 0.5 * (1 + 0.4 * math.cos(math.tau * (t - 7) / 30)) * s * i / n
        return [0.02 * n - new - 0.01 * s, new + t / 20 - 0.25 * i, 0.2 * i, new + t / 20]

    for living in False, True:
        result = solve(TOWN.replace(disease=disease, living=living))
        *expected, ever = by_hand(slopes, [995, 5, 0, 5], TOWN.times)
        assert columns(result, "SIR") == approx(np.array(expected), rel=1e-8)
        assert result["incidence"].values == approx(np.diff(ever, prepend=5), rel=1e-7)
        assert result["final_size"] == approx(ever[-1])


def test_groups_with_a_closed_layer_are_the_hand_written_model():
    home, school = np.array([[2, 3.5], [1.5, 4]]), np.array([[9, 0], [0, 0]])
    sizes, tau, gamma = np.array([300, 700]), np.array([0.05, 0.08]), np.array([0.25, 0.15])
    scenario = TOWN.replace(
        disease=sir(
            tau=ByGroup(dict(zip("ab", tau, strict=True))),
            gamma=ByGroup(dict(zip("ab", gamma, strict=True))),
        ),
        groups=Groups({"a": 300, "b": 700}, {"home": home, "school": school}),
        initial={"I": {"a": 5}},
        interventions=[Closing("school", start=10)],
    )

    def slopes(matrix):
        def inner(t, y):
            new = tau * y[:2] * (matrix @ (y[2:] / sizes))
            return np.r_[-new, new - gamma * y[2:]]

        return inner

    before = by_hand(slopes(home + school), [295, 700, 5, 0], scenario.times[:11])
    after = by_hand(slopes(home), before[:, -1], scenario.times[10:])
    result = solve(scenario)
    assert approx(np.c_[before[2:, :-1], after[2:]], rel=1e-8) == result["I_by_group"].values.T
    assert result["final_size_by_group"].values == approx(sizes - after[:2, -1])


def test_isolation_is_the_hand_written_model():
    def slopes(t, y):
        new = 0.5 * y[0] * y[1] / 1000
        return [-new, new - 0.3 * y[1], 0.1 * y[1] - 0.2 * y[2]]

    result = solve(TOWN.replace(interventions=[Isolation(0.1)]))
    assert columns(result, "SIQ") == approx(by_hand(slopes, [995, 5, 0], TOWN.times), rel=1e-8)


def test_closing_a_group_on_a_graph():
    graph = nx.complete_graph(10)
    nx.set_node_attributes(graph, {k: "ab"[k % 2] for k in graph}, "side")
    closed = Scenario(
        si(tau=0.1),
        contacts=graph,
        groups="side",
        initial={"I": [0]},
        days=9,
        interventions=[Closing(groups=["b"])],
    )
    result = solve(closed)
    assert result["I_by_group"].values[:, 0] == approx(5 / (1 + 4 * np.exp(-0.4 * closed.times)))
    assert result["final_size_by_group"].sel(group="b") == 0


def test_a_whole_gamma_shape_is_the_hand_written_chain():
    def slopes(t, y):
        new = 0.5 * y[0] * y[1:].sum() / 1000
        return np.r_[-new, np.r_[new, 0.6 * y[1:3]] - (0.6 + 0.02) * y[1:]]

    disease = Disease(["S -> I by I: 0.5", "I -> R: stay", "I -> D: 0.02"], stay=Gamma(5, 3))
    result = solve(TOWN.replace(disease=disease, days=100))
    expected = by_hand(slopes, [995, 5, 0, 0], result["time"].values)[1:].sum(axis=0)
    assert result["I"].values == approx(expected, rel=1e-7, abs=1e-10)
    assert not result.attrs["notices"]


@pytest.mark.parametrize(
    "stay",
    [
        Gamma(5, 0.3),
        Gamma(5, 2.5),
        Lognormal(5, 9),
        Lognormal(5, 2.5),
        Lognormal(5, 5),
        Weibull(5, 1.1),
    ],
)
def test_other_stays_keep_mean_variance_and_final_size_and_say_they_are_approximate(stay):
    links = chain(stay)
    days = np.linalg.inv(np.diag(links.onward + links.out) - np.diag(links.onward[:-1], 1))
    mean, square = days[0].sum(), 2 * (days @ days)[0].sum()
    assert [mean, square - mean**2] == approx([5, stay.variance])
    with pytest.warns(Notice, match="approximate.*same mean and variance"):
        result = solve(FLU.replace(infectious_period=stay, days=600))
    assert result["final_size"] == approx(44.777719)


def test_a_fixed_stay_is_close_to_the_delay_equation():
    result = solve(FLU.replace(population=1e9, infectious_period=Fixed(5), days=10))
    # Until day 5 nobody recovers; then the first case does, and later ones five days on.
    assert result["I"][3] == approx(math.exp(1.5), rel=1e-6)
    assert result["I"][8] == approx(math.exp(4) - math.exp(1.5) * (1 + 0.5 * 3), rel=0.01)
    assert "approximate" in result.attrs["notices"]


def test_the_jacobian_is_that_of_the_derivative():
    disease = Disease(
        [
            "S -> I by I + 0.3*R: 0.5",
            "I -> R: stay",
            "I -> D: 0.1",
            "-> S: 0.1*N",
            "R -> : 0.1",
            "R -> S by S: 1",
        ],
        stay=ByGroup({"a": Gamma(5, 2), "b": Gamma(3, 0.5)}),
        infected=["I"],
    )
    for living in False, True:
        groups = Groups({"a": 1, "b": 1}, [[1, 2], [2, 5]])
        system = Homogeneous(plan_of(TOWN.replace(disease=disease, groups=groups, living=living)))
        state = np.random.default_rng(1).uniform(1, 100, len(system.start))
        numerical = [
            (system.derivative(0, state + h, 0) - system.derivative(0, state - h, 0)) / 2e-3
            for h in 1e-3 * np.eye(len(state))
        ]
        assert system.jacobian(0, state, 0).toarray() == approx(np.array(numerical).T, abs=1e-8)


def test_one_case_in_a_billion():
    result = solve(FLU.replace(disease=si(beta=0.5), population=1e9))
    assert result["I"].values == approx(1e9 / (1 + (1e9 - 1) * np.exp(-0.5 * FLU.times)), rel=1e-8)
    large = FLU.replace(population=1e9, days=400)
    result = solve(large)
    assert [result["final_size"], result["peak"]] == approx(
        [final_size(large), peak_size(large)], rel=1e-9
    )


def test_the_wave_after_a_deep_trough_comes_on_time():
    scenario = FLU.replace(disease=sir(beta={0: 0, 200: 2}, gamma=1), population=1e15, days=400)
    with pytest.warns(Notice, match="fall to 1.4e-87 people near day 200"):
        result = solve(scenario.replace(days=410))
    assert np.log(result["I"].values[:401]) == approx(np.abs(scenario.times - 200) - 200, abs=1e-7)


def test_a_strain_in_a_trough_is_followed_while_another_is_common():
    rules = ["S -> I by I: b", "I -> S: 1", "S -> J by J: 0", "J -> S: 1e-9"]
    scenario = Scenario(Disease(rules, b={0: 0, 80: 2}), 1e15, initial={"I": 1, "J": 10}, days=160)
    assert solve(scenario)["I"][-1] == approx(1, rel=1e-7)


def test_imports_after_a_trough_and_a_trough_too_deep():
    disease = Disease(
        ["S -> E by I: 0", "E -> I: 5", "I -> R: 5", "S -> E: arrivals"], arrivals={0: 0, 140: 1e-9}
    )
    with pytest.warns(Notice, match="limit of the arithmetic"):
        result = solve(Scenario(disease, 1e9, initial={"I": 1}, days=150))
    assert result["I"][-1] == approx(0.2)


def test_a_stiff_model_is_accurate_and_cheap():
    stiff = solve(FLU.replace(disease=seir(beta=0.5, sigma=1e9, gamma=0.2), days=40))
    assert stiff["I"].values == approx(solve(FLU.replace(days=40))["I"].values, rel=1e-7)
    assert stiff["peak_time"] == approx(14.045, abs=1e-3)
    assert stiff.attrs["evaluations"] < 20_000


def test_a_short_pulse_is_not_stepped_over():
    pulse = FLU.replace(disease=si(beta={0: 0, 50.5: 2.0**20, 50.5 + 2.0**-20: 0}))
    result = solve(pulse)
    assert result["I"][-1] == approx(50 / (1 + 49 / math.e))
    assert result["peak_time"] == 50.5 + 2.0**-20


def test_incidence_is_an_integral_over_each_row():
    result = solve(FLU.replace(disease=si(beta=0.5), spacing=7, days=20))
    rate = lambda t: 0.5 * 50 * 49 * math.exp(-0.5 * t) / (1 + 49 * math.exp(-0.5 * t)) ** 2  # noqa: E731
    expected = [0, *(quad(rate, a, b)[0] for a, b in [(0, 7), (7, 14), (14, 20)])]
    assert result["incidence"].values == approx(expected)


@pytest.mark.parametrize(
    "options", [{}, {"method": "euler", "step": 0.7}, {"method": "rk4", "step": 0.7}]
)
def test_spacing_changes_no_result(options):
    scenario = TOWN.replace(
        beta={0: 0.5, 12.3: 0.4}, interventions=[Vaccination(0.1, day=6)], days=90
    )
    fine, coarse = (solve(scenario.replace(spacing=x), **options) for x in (0.25, 30))
    for name in "peak", "peak_time", "duration":
        assert fine[name] == coarse[name]
    assert fine["I"].sel(time=coarse["time"]).values == approx(coarse["I"].values, rel=1e-13)
    assert fine["final_size"] == approx(float(coarse["final_size"]), rel=1e-13)


@pytest.mark.parametrize(
    ("changes", "day"),
    [
        ({"beta": {0: 0.5, 7.25: 0.1}}, 7.25),
        ({"interventions": [Vaccination(0.9, day=3.5)]}, 3.5),
        ({"beta": 0.1}, 0),
        ({"beta": 0, "gamma": 0}, 0),
        ({"initial": {"I": 0}}, 0),
        ({"disease": sis(beta=0.5, gamma=0.2), "initial": {"I": 30}}, 0),
        ({"days": 9.5}, 9.5),
        ({"disease": sis(beta=0.5, gamma=0.2), "days": 400}, 400),
        ({"disease": sis(beta={0: 0.5, 300: 0.5, 350: 0.1}, gamma=0.2), "days": 400}, 350),
    ],
)
def test_a_peak_at_a_kink_at_the_start_or_at_the_end(changes, day):
    result = solve(FLU.replace(spacing=0.25, **changes))
    assert result["peak_time"] == day
    assert result["peak"] == approx(float(result["I"].sel(time=day)))
    assert result["peak"] == approx(float(result["I"].max()))


def test_the_peak_is_the_highest_of_several_waves():
    scenario = TOWN.replace(disease=sirs(beta={0: 0.3, 150: 0.9}, gamma=0.2, xi=0.01), days=300)
    result, dense = (
        solve(scenario.replace(spacing=100)),
        solve(scenario.replace(spacing=0.001))["I"],
    )
    assert result["peak"] == approx(float(dense.max()), rel=1e-8)
    assert result["peak_time"] == approx(float(dense.idxmax()), abs=1e-3)


def test_the_end_of_the_epidemic():
    fading = solve(FLU.replace(beta=0, initial={"I": 10}))
    assert fading["duration"] == approx(math.log(20) / 0.2)
    assert not fading["active"] and not fading.attrs["notices"]
    with pytest.warns(Notice, match="still active"):
        early = solve(FLU.replace(days=10))
    assert early["active"] and np.isnan(early["duration"])


def test_campaigns_use_whole_doses_on_day_0_and_shares_later():
    first = solve(FLU.replace(interventions=[Vaccination(0.5)]))
    assert [first["V"][0], first["S"][0]] == approx([25, 24])
    later = solve(FLU.replace(interventions=[Vaccination(0.5, day=10)]))
    assert later["V"][9] == 0
    assert later["V"][10] == approx(float(solve(FLU)["S"][10]) / 2)
    some = FLU.replace(
        groups=Groups({"a": 20, "b": 30}),
        initial={"I": {"a": 1}},
        interventions=[Vaccination(1, groups=["b"])],
    )
    assert solve(some)["V_by_group"][0].values == approx([0, 30])


def test_what_homogeneous_mixing_cannot_see_is_said():
    targeted = TOWN.replace(contacts="ba:3", interventions=[Vaccination(0.2, strategy="degree")])
    with pytest.warns(Notice, match="by degree is treated as random"):
        assert solve(targeted)["V"][0] == approx(199)
    with pytest.warns(Notice, match="only the mean of individual infectiousness"):
        assert solve(FLU.replace(infectiousness=Gamma(1, 0.2)))["peak"] == solve(FLU)["peak"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"closure": "pairwse"}, "Did you mean 'pairwise'"),
        ({"method": "eulr", "step": 1}, "Did you mean 'euler'"),
        ({"method": "euler"}, "needs a step"),
        ({"step": 1}, "chooses its steps"),
        ({"method": "rk4", "step": 0}, "above zero"),
        ({"method": "rk4", "step": 1e-9}, "limit"),
        ({"method": "rk4", "step": 1, "tolerance": 1e-6}, "no tolerance"),
        ({"tolerance": 1e-20}, "from 1e-13"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(FLU, **options)


def test_a_disease_is_no_scenario_and_overflow_is_no_result():
    with pytest.raises(InputError, match="Expected a Scenario"):
        solve(FLU.disease)
    exploding = Scenario(Disease(["-> S: 100*N"]), 10, initial={}, living=True)
    with pytest.raises(InputError, match="cannot be solved past day"):
        solve(exploding, tolerance=1e-3)
