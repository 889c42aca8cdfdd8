"""The horizon that commands choose, against larger ensembles with another seed."""

import pytest

import abm
import meanfield
from experiments.analysis.horizon import choose_horizon
from outbreak import Isolation, Scenario, seir, si, sir, sirs, sis

FLU = sir(beta=0.5, gamma=0.2)
ENDING = {
    "slow": Scenario(sir(r0=2, gamma=0.01), 200, initial={"I": 2}, spacing=50),
    "large": Scenario(seir(r0=2, sigma=0.2, gamma=0.2), 10**4, initial={"I": 1}),
    "slower on its graph": Scenario(FLU.replace(r0=6), 900, contacts="lattice:4", initial={"I": 1}),
    "below threshold": Scenario(sis(r0=0.8, gamma=0.2), 500, initial={"I": 50}),
    "reopened": Scenario(
        sir(beta={0: 0.2, 450: 0.6}, gamma=0.2), 1000, initial={"I": 20}, spacing=10
    ),
    "held down": Scenario(FLU, 1000, initial={"I": 50}, interventions=[Isolation(0.3, end=120)]),
}


@pytest.mark.parametrize("name", ENDING)
def test_all_is_over_by_the_horizon_which_is_not_far_too_long(name):
    days, course = choose_horizon([ENDING[name]], 1)
    scenario = ENDING[name].replace(days=days).realize(1)
    runs, ode = abm.simulate(scenario, 500, seed=2, engine="fast"), meanfield.solve(scenario)
    assert course == "ends" and not runs["active"].any() and not ode["active"]
    assert 100 < max(runs["duration"].max(), ode["duration"]) > days / 4


def test_an_infection_that_stays_gets_the_days_it_needs_to_settle():
    def horizon(disease, **more):
        return choose_horizon([Scenario(disease, 1000, initial={"I": 20}, **more)], 1)

    assert horizon(sis(beta=0.5, gamma=0.2)) == horizon(si(beta=0.5)) == (100, "persists")
    assert horizon(sirs(beta=0.5, gamma=0.2, xi=0.01)) == (730, "persists")
    assert horizon(sis(r0=0.8, gamma=0.2), contacts="ba:5").course == "persists"
    assert horizon(sir(r0=2, gamma=1e-5)).course == "slow"
