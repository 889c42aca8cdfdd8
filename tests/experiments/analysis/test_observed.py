import numpy as np
import pytest

import meanfield
from experiments.analysis.observed import match
from experiments.cli import ObservedFlags
from outbreak import InputError, Scenario, read_series, seird

DISEASE = seird(beta=0.6, sigma=0.3, gamma=0.2, omega=0.02)
SCENARIO = Scenario(DISEASE, 1000, initial={"I": 5}, start="2020-01-20")
WIDE = "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20\nHubei,China,1,1,4,5,9\n"


def matched(folder, text, name="table.csv", told=None, **options):
    (folder / name).write_text(text)
    return match(read_series(folder / name, **options), SCENARIO, told or {})


@pytest.mark.parametrize(
    ("column", "cumulative", "quantity"),
    [
        ("e", False, "E"),
        ("in bed", False, "prevalence"),
        ("new cases", False, "incidence"),
        ("confirmed", True, "cumulative"),
        ("Deaths", True, "D"),
        ("Recovered", True, "R"),
    ],
)
def test_a_column_is_taken_for_what_its_name_says(tmp_path, column, cumulative, quantity):
    (seen,) = matched(tmp_path, f"day,{column}\n0,1\n1,3\n2,4\n", cumulative=cumulative)
    assert seen.quantity == quantity


@pytest.mark.parametrize(("name", "quantity"), [("confirmed", "cumulative"), ("deaths", "D")])
def test_a_wide_table_is_known_by_its_files_name(tmp_path, name, quantity):
    (seen,) = matched(tmp_path, WIDE, f"time_series_covid19_{name}_global.csv", region="Hubei")
    assert seen.quantity == quantity
    assert list(seen.days) == [2, 3, 4]


def test_daily_deaths_are_not_drawn_as_the_dead(tmp_path):
    with pytest.raises(InputError, match="nothing to draw"):
        matched(tmp_path, "day,new deaths\n0,1\n1,3\n2,2\n")


def test_weekly_counts_meet_the_models_weeks_and_gaps_stay_gaps(tmp_path):
    text = "date,cases\n2020-01-27,9\n2020-02-03,40\n2020-02-10,\n2020-02-17,30\n"
    (seen,), ode = matched(tmp_path, text), meanfield.solve(SCENARIO)
    assert list(seen.days) == [7, 14, 28]
    assert seen.modelled(ode)[14] == pytest.approx(float(ode["S"][7] - ode["S"][14]))


def test_the_user_can_say_what_a_column_is(tmp_path):
    (seen,) = matched(tmp_path, "day,a,b\n0,1,5\n1,3,6\n", told={"b": "cumulative"})
    ode = meanfield.solve(SCENARIO)
    assert np.allclose(seen.modelled(ode), 1000 - ode["S"])


def test_a_column_whose_name_holds_an_equals_sign_can_be_named():
    assert ObservedFlags(observed_as=["=1+1=I", "a=R"]).told == {"=1+1": "I", "a": "R"}


@pytest.mark.parametrize("text", ["day,ill\n0,0.1\n1,0.3\n", "day,incidence rate\n0,10\n1,30\n"])
def test_shares_and_rates_are_not_drawn_as_people(tmp_path, text):
    with pytest.raises(InputError, match="multiply shares by 1,000"):
        matched(tmp_path, text)


def test_a_rate_beside_the_counts_is_left_out(tmp_path):
    (seen,) = matched(tmp_path, "day,new cases,new cases per million\n0,1,1000\n1,3,3000\n")
    assert seen.column == "new cases"
