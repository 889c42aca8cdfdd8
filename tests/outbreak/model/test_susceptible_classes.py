"""R0 keeps who starts where, and files of format 1 keep the beta that they had."""

import pytest

from outbreak import Disease, Scenario
from outbreak.files.scenarios.read_write import from_mapping, to_mapping
from outbreak.scenario import plan_of

TOWNS = ["S1 -> I1 by I1: beta", "I1 -> R1: 0.2", "S2 -> I2 by I2: beta", "I2 -> R2: 0.2"]
ONE_WAY = [f"{c}1 -> {c}2: m" for c in "SIR"]
BOTH_WAYS = [*ONE_WAY, *(f"{c}2 -> {c}1: m" for c in "SIR")]
WANING = ["R1 -> S1: 0.01", "R2 -> S2: 0.01"]
LEAKY = ["V1 -> I1 by I1: 0.3*beta", "V2 -> I2 by I2: 0.3*beta"]


def towns(rules, initial=None, **parameters):
    disease = Disease(rules, **parameters)
    return Scenario(disease, 20_000, initial=initial or {"I1": 10, "S2": 10_000})


def beta_of(scenario):
    return plan_of(scenario).timeline.rates(0)[0, 0]


@pytest.mark.parametrize("m", [0, 1e-6])
@pytest.mark.parametrize("waning", [[], WANING])
@pytest.mark.parametrize("travel", [ONE_WAY, BOTH_WAYS, BOTH_WAYS[::3], BOTH_WAYS[1::3]])
def test_slow_travel_leaves_the_r0_of_the_larger_town(travel, waning, m):
    initial = {"I1": 10, "S2": 5000, "I2": 1000, "R2": 6000}
    scenario = towns([*TOWNS, *travel, *waning], initial, beta=0.5, m=m)
    assert scenario.r0 == pytest.approx(2.5 * 0.6, rel=1e-4)
    assert beta_of(scenario.replace(r0=1.5)) == pytest.approx(0.5, rel=1e-4)


def test_fast_travel_averages_the_towns():
    scenario = towns([*TOWNS, *BOTH_WAYS], {"S2": 15_000}, beta=0.5, m=1e5)
    assert scenario.r0 == pytest.approx(2.5 * (0.25 + 0.75) / 2, rel=1e-5)


def test_a_longer_illness_in_one_town_keeps_its_recovered_there():
    slow = ["S2 -> E2 by I2: beta", "E2 -> P2: 1", "P2 -> I2: 1", "I2 -> R2: 0.2"]
    scenario = towns([*TOWNS[:2], *slow, *BOTH_WAYS], {"R2": 12_000}, beta=0.5, m=0)
    assert scenario.r0 == pytest.approx(2.5 * 0.6)


@pytest.mark.parametrize(
    "more",
    [
        LEAKY,
        [*LEAKY, "V1 -> S1: 0.01", "V2 -> S2: 0.01"],
        [*LEAKY, "S2 -> V2: 0.1", "V1 -> V2: m", "V2 -> V1: m"],
        ["V2 -> S2: 0.01"],
        ["S2 -> V2: 0.01", "-> S1: 0.01*N"],
    ],
)
def test_the_vaccinated_count_as_susceptible_in_their_own_town(more):
    scenario = towns([*TOWNS, *BOTH_WAYS, *more], {"S2": 2000, "V2": 10_000}, beta=0.5, m=0)
    assert scenario.r0 == pytest.approx(2.5 * 0.6)


@pytest.mark.parametrize(
    "rules",
    [
        ["S -> I by I: beta", "I -> S2: 0.2"],
        ["S -> I by I: beta", "I -> R: 0.2", "R -> S2: 0.1", "S2 -> S: 0.1"],
        ["S -> E by I: beta", "E -> I: 1", "I -> R: 0.2", "R -> S2: 0.1"],
        ["S -> I by I: beta", "I -> S2: 0.2", "S -> S2: 0.01"],
    ],
)
def test_partial_immunity_after_infection_stays_out_of_r0(rules):
    scenario = towns([*rules, "S2 -> I by I: 0.3*beta"], {"S2": 10_000}, beta=0.5)
    assert scenario.r0 == pytest.approx(2.5)


def test_a_file_of_format_1_keeps_its_beta_and_a_new_one_keeps_the_new():
    new = towns([*TOWNS, *BOTH_WAYS], r0=2.5, m=1e-6)
    written = to_mapping(new)
    assert written["format"] == 2
    assert beta_of(from_mapping(written)) == beta_of(new) == pytest.approx(1, rel=1e-4)

    stored = {key: value for key, value in written.items() if key != "r0_of"} | {"format": 1}
    old = from_mapping(stored)
    assert beta_of(old) == beta_of(old.replace(days=50)) == pytest.approx(0.5, rel=1e-4)
    assert old.r0 == pytest.approx(1.25, rel=1e-4)
    assert to_mapping(old) == stored


def test_files_whose_meaning_is_the_same_stay_format_1():
    for scenario in towns(TOWNS, r0=2.5), towns([*TOWNS, *BOTH_WAYS], beta=0.5, m=0.1):
        written = to_mapping(scenario)
        assert written["format"] == 1
        assert "r0_of" not in written
        assert from_mapping(written).r0_of == "mixed"
