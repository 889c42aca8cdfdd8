"""Each feature of the kernel by counts against a closed form, for small counts and for large."""

import numpy as np
import pytest
from scipy import stats

import abm
from outbreak import (
    ByGroup,
    Closing,
    Disease,
    Groups,
    InputError,
    Interpolated,
    Scenario,
    Seasonal,
    Vaccination,
)
from outbreak.scenario import model_of, plan_of
from tests.abm.cases import everything, fast, flu, follows
from tests.statistics import ALPHA, limit, mean_matches, share_matches

SIZES = [(30, 10_000), (20_000, 1000)]
"""People and runs: the first suit the direct method, the second RSSA."""


@pytest.mark.parametrize(("people", "runs"), SIZES)
@pytest.mark.parametrize(
    ("gamma", "hazard"),
    [
        (0.2, lambda t: 0.2 * t),
        ({0: 0, 1.5: 50, 1.51: 0.1}, lambda t: 0.5 + 0.1 * (t - 1.51)),
        (Interpolated({0: 0, 8: 0.4}), lambda t: 0.025 * t**2),
        (
            Seasonal(0.2, 1, period=2 * np.pi, peak=1),
            lambda t: 0.2 * (t + np.sin(t - 1) + np.sin(1)),
        ),
    ],
    ids=["constant", "pulse", "interpolated", "seasonal"],
)
def test_recoveries_are_binomial(gamma, hazard, people, runs):
    ill = fast(flu(people, people, beta=0, gamma=gamma, days=7), runs)["I"]
    for day in (2, 4, 7):
        assert follows(ill.sel(time=day), stats.binom(people, np.exp(-hazard(day))))
    assert not follows(ill.sel(time=7), stats.binom(people, np.exp(-1.02 * hazard(7))))


def test_duration_is_the_last_of_the_recoveries():
    duration = fast(flu(3000, 3000, beta=0, days=200, spacing=200), 2000)["duration"].values
    assert stats.kstest((1 - np.exp(-0.2 * duration)) ** 3000, "uniform").pvalue > ALPHA


@pytest.mark.parametrize(("people", "runs"), SIZES)
def test_a_matrix_and_a_closing(people, runs):
    """Nobody becomes infectious or stops being so, so each susceptible has a known hazard."""
    layers = {"home": [[2, 1], [1, 6]], "school": [[0, 3], [3, 0]]}
    disease = Disease(
        ["S -> E by I + 0.5*A: beta", "E -> I: 0", "E -> A: 0"], beta=ByGroup({"a": 0.3, "b": 0.6})
    )
    scenario = Scenario(
        disease,
        groups=Groups({"a": people, "b": people}, layers),
        initial={"I": {"a": "10%"}, "A": {"b": "40%"}},
        interventions=[Closing("school", start=2, end=5.5)],
        days=10,
    )
    contacts = (10 * np.array(layers["home"]) + 6.5 * np.array(layers["school"])) / 8
    hazards = np.array([0.3, 0.6]) * (contacts @ [0.1, 0.5 * 0.4])
    left = fast(scenario, runs)["S_by_group"].values[:, -1]
    for g, share in enumerate([0.9, 0.6]):
        assert follows(left[:, g], stats.binom(round(share * people), np.exp(-hazards[g])))


@pytest.mark.parametrize(("people", "runs"), SIZES)
@pytest.mark.parametrize(("living", "share"), [(False, 0.1), (True, 0.2)])
def test_the_living_may_count_as_the_population(living, share, people, runs):
    disease = Disease(["S -> E by I: beta", "E -> I: 0", "I -> D: 0"], beta=0.5)
    scenario = Scenario(disease, people, initial={"I": "10%", "D": "50%"}, days=8, living=living)
    law = stats.binom(round(0.4 * people), np.exp(-0.5 * share * 8))
    assert follows(fast(scenario, runs)["S"][:, -1], law)


@pytest.mark.parametrize(("people", "runs"), SIZES)
def test_births(people, runs):
    """In proportion to the start they are a Poisson process, and to the living a Yule process."""
    disease = Disease(["S -> I by I: 0", "-> S: 0.1*N"])
    scenario = Scenario(disease, people, initial={}, days=5)
    assert follows(fast(scenario, runs)["S"][:, -1] - people, stats.poisson(0.5 * people))
    born = fast(scenario.replace(living=True), runs)["S"][:, -1] - people
    assert follows(born, stats.nbinom(people, np.exp(-0.5)))


def test_imported_cases_count_as_infections_and_restart_an_outbreak():
    disease = Disease(["S -> I by I: 0", "-> I: 0.5", "I -> : 0.4"])
    runs = fast(Scenario(disease, 5, initial={}, days=6), 10_000)
    assert follows(runs["final_size"], stats.poisson(3))
    assert follows(runs["I"][:, -1], stats.poisson(1.25 * (1 - np.exp(-2.4))))
    assert (runs["active"] == (runs["I"][:, -1] > 0)).all()
    assert ((runs["duration"] == 0) == (runs["final_size"] == 0)).all()


@pytest.mark.parametrize("scale", [1, 10**6])
def test_first_cases_and_doses_fall_on_groups_without_replacement(scale):
    groups = Groups({"a": 30 * scale, "b": 50 * scale, "c": 20 * scale})
    still = flu(100 * scale, 0, beta=0, gamma=0, groups=groups, days=3)
    first = fast(still.replace(initial={"I": 40 * scale}), 5000)["I_by_group"][:, 0]
    assert (first.sum("group") == 40 * scale).all()
    campaign = Vaccination(0.25, day=2, groups=["a", "b"])
    given = fast(still.replace(interventions=[campaign]), 5000)["V_by_group"]
    assert (given.sum("group") == [0, 0, 20 * scale, 20 * scale]).all()
    assert not given.sel(group="c").any()
    for sample, among, drawn in [(first[:, 0], 100, 40), (given[:, 2, 0], 80, 20)]:
        law = stats.hypergeom(among * scale, 30 * scale, drawn * scale)
        mean, share = drawn * scale * 30 / among, 30 / among
        variance = mean * (1 - share) * (among - drawn) * scale / (among * scale - 1)
        assert follows(sample, law if scale == 1 else stats.norm(mean - 0.5, variance**0.5))


def test_half_a_dose_rounds_up():
    runs = fast(flu(45, 0, interventions=[Vaccination(0.7)]), 1)
    assert runs["V"][0, 0] == 32


def surprises(scenario, result):
    """For each transition and group, (events - integrated hazard) / its root, from one history.

    Whatever the model, these are martingales of variance 1, if and only if the hazards are right.
    """
    model, line = model_of(scenario), plan_of(scenario).timeline
    names, groups = model.compartments, result["group"].size
    time, node, to = (result[f"history_{name}"].values for name in ("time", "node", "compartment"))
    order = np.argsort(node, kind="stable")
    source = np.empty_like(to)
    source[order] = np.where(np.diff(node[order], prepend=-1) == 0, np.roll(to[order], 1), -2)
    source[source == -2] = np.where(node[source == -2] < scenario.population, 0, -1)
    breaks = np.union1d(time, np.r_[line.starts, scenario.days])
    counts = np.zeros((len(breaks), groups, len(names) + 1))
    counts[0, :, 0] = plan_of(scenario).members.sizes
    group = plan_of(scenario).members.of(node)
    np.add.at(counts, (np.searchsorted(breaks, time), group, to), 1)
    np.add.at(counts, (np.searchsorted(breaks, time), group, source), -1)
    counts = counts.cumsum(axis=0)[:-1, :, :-1]
    living = counts.sum(axis=2) - counts[..., names.index("D")]
    middle, length = (breaks[1:] + breaks[:-1])[:, None] / 2, np.diff(breaks)
    k = np.searchsorted(line.starts, middle[:, 0]) - 1
    for j, t in enumerate(model.transitions):
        a, b = (names.index(name) if name else -1 for name in (t.source, t.target))
        hazard = line.level[k, j] + line.slope[k, j] * (middle - line.starts[k, None])
        hazard += line.amplitude[k, j] * np.cos(line.frequency[j] * (middle - line.peak[j]))
        hazard *= counts[..., a]
        if t.by:
            shares = (counts * line.sources[j]).sum(axis=2) / living
            hazard *= np.einsum("tab,tb->ta", line.mixing[k], shares)
        seen = np.bincount(group[(source == a) & (to == b) & (time > 0)], minlength=groups)
        yield (seen - length @ hazard) / np.sqrt(length @ hazard)


@pytest.mark.parametrize("people", [3000, 120_000])
def test_all_features_at_once_keep_every_hazard(people):
    scenario = everything(people)
    # A history does not say which group a newcomer joins.
    disease = scenario.disease
    closed = Disease([rule for rule in disease.rules if rule[0] != "-"], **disease.parameters)
    scenario = scenario.replace(disease=closed)
    result = fast(scenario, 1, keep="history")
    z = np.array(list(surprises(scenario, result)))
    assert np.abs(z).max() < limit(z.size)
    assert np.abs(list(surprises(scenario.replace(beta=1.3), result))).max() > limit(z.size)


@pytest.mark.parametrize("people", [40, 40_000])
def test_peak_and_duration_are_those_of_the_path(people):
    scenario = flu(people, 5, days=300, spacing=0.7, gamma={0: 0.2, 19.3: 0.3})
    runs = fast(scenario, 6, keep="history")
    for run in range(6):
        mine = runs.isel(run=run, change=runs["history_run"].values == run)
        time, ill = (
            mine["history_time"].values,
            np.cumsum(3 - 2 * mine["history_compartment"].values),
        )
        assert (np.diff(time) >= 0).all()
        assert (mine["peak"], mine["peak_time"]) == (ill.max(), time[ill.argmax()])
        assert (mine["duration"], mine["events"]) == (time[-1], len(time) - 5)
        assert (mine["I"] == ill[np.searchsorted(time, scenario.times, side="right") - 1]).all()
    assert (runs["incidence"].values[:, 1:] == -np.diff(runs["S"].values)).all()
    assert (runs["S"] + runs["I"] + runs["R"] == people).all()


def test_waits_within_bursts_are_exponential():
    time = fast(flu(200_000, 200_000, beta=0), 1, keep="history")["history_time"].values[199_999:]
    waits = np.diff(time) * 0.2 * (200_000 - np.arange(len(time) - 1))
    assert stats.kstest(waits, "expon").pvalue > ALPHA
    assert mean_matches((waits[1:] - 1) * (waits[:-1] - 1), 0)


def test_one_contact_among_very_many_people():
    runs = fast(flu(10**15, beta=0.1, gamma=0.3, days=500, spacing=500), 20_000)
    assert share_matches(runs["final_size"] == 1, 0.75)
    assert (runs["S"] + runs["I"] + runs["R"] == 10**15).all()


@pytest.mark.parametrize("engine", ["fast", "leap"])
def test_nothing_happens_without_cases_or_rates(engine):
    none = abm.simulate(flu(5000, 0), 2, seed=1, engine=engine)
    assert not none[["final_size", "peak", "peak_time", "duration", "events"]].to_array().any()
    frozen = abm.simulate(flu(5000, 2000, beta=0, gamma=0), 2, seed=1, engine=engine)
    assert (frozen["I"] == 2000).all()
    assert frozen["duration"].isnull().all()


@pytest.mark.parametrize("engine", ["fast", "leap"])
def test_propensities_past_counting_are_refused(engine):
    with pytest.raises(InputError, match="counted"):
        abm.simulate(flu(10**6, 10**4, gamma=1e307), 1, seed=1, engine=engine)
