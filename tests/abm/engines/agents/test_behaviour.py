"""Hooks fire when they say, and actions leave the process exact."""

import runpy
from math import exp

import networkx as nx
import pytest
import xarray as xr

import abm
from outbreak import Disease, Fixed, InputError, Scenario, seir, si, sir, sis
from tests.abm.engines.trials import TRIALS, N, pairs, steady, struck
from tests.paths import EXAMPLES
from tests.statistics import mean_matches, share_matches

EXAMPLE = runpy.run_path(str(EXAMPLES / "cautious_people.py"))


def infected_with_chance(scenario, agent, chance):
    """Whether N people were infected with that chance, and not with one a fifth higher."""
    cases = int(abm.simulate(scenario, 1, seed=1, agent=agent)["incidence"].sum())
    happened = [True] * cases + [False] * (N - cases)
    return share_matches(happened, chance) and not share_matches(happened, 1.2 * chance)


def scripted(*steps):
    """People who each do `action(person)` on its day, for every (day, action)."""

    class Scripted(abm.Person):
        def on_start(self):
            for day, action in steps:
                self.after(day, lambda action=action: action(self))

    return Scripted


@pytest.mark.parametrize(
    "name", ["tau in steps", "timed edges in season", "closing a layer of a matrix", "gamma stay"]
)
def test_plain_people_meet_closed_forms(name):
    assert TRIALS[name].holds("mesa")


@pytest.mark.parametrize(
    ("factor", "ends"), [("activity", 2), ("susceptibility", 1), ("infectiousness", 1)]
)
@pytest.mark.parametrize("mixed", [False, True])
def test_a_factor_can_fall_and_rise_in_mid_run(factor, ends, mixed):
    scenario = steady(tau=0.0005, days=4) if mixed else pairs(si(tau=0.05), days=4)
    agent = scripted(
        (0.5, lambda person: setattr(person, factor, 0)),
        (2.5, lambda person: setattr(person, factor, 3)),
    )
    assert infected_with_chance(scenario, agent, struck(0.05 * (0.5 + 1.5 * 3**ends)))


def test_edges_can_be_cut_restored_reweighed_and_made():
    def first_members(action):
        def act(person):
            if person.node % 2 == 0:
                people = person.model.people
                action(person, people[person.node + 1], people[(person.node + 3) % (2 * N)])

        return act

    agent = scripted(
        (1, first_members(lambda person, partner, _: person.disconnect(partner))),
        (2, first_members(lambda person, partner, _: partner.connect(person))),
        (3, first_members(lambda person, partner, _: person.connect(partner, 5))),
        (4, first_members(lambda person, _, stranger: person.connect(stranger))),
    )
    scenario = pairs(si(tau=0.04), {"weight": 2}, days=5)
    assert infected_with_chance(scenario, agent, struck(0.04 * (2 + 0 + 2 + 5 + 6)))


def test_cautious_people_slow_an_edge_from_the_moment_of_illness():
    scenario = pairs(seir(tau=2, sigma=1, gamma=1), start="E")
    assert infected_with_chance(scenario, EXAMPLE["Cautious"], 1 / 2)


def test_the_example_shows_that_caution_helps(capsys):
    EXAMPLE["main"](runs=4)
    plain, cautious, _ = (line.split()[1] for line in capsys.readouterr().out.splitlines())
    assert float(cautious[:-1]) < float(plain[:-1]) / 2


def test_behaviour_restarts_no_stay_but_become_does():
    disease = sir(beta=0, infectious_period=Fixed(3))
    town = Scenario(disease, 4, initial={"I": [0, 1]}, days=6)
    model = abm.EpidemicModel(town, seed=1)
    model.step()
    model.people[0].activity = 0.5
    model.people[1].become("S")
    model.step()
    model.people[1].become("I")
    model.run_model()
    table = model.datacollector.get_model_vars_dataframe()
    assert table["I"].tolist() == [2, 2, 1, 1, 1, 0, 0]
    assert table["incidence"].tolist() == [0, 0, 0, 1, 0, 0, 0]


def test_hooks_see_every_change_at_its_own_time():
    seen = []

    class Witness(abm.Person):
        def on_start(self):
            seen.append((self.model.day, self.node, "starts", self.state))

        def on_change(self, old, new):
            by = self.infector and self.infector.node
            seen.append((round(self.model.day, 3), self.node, old + new, by))

        def on_neighbour_change(self, neighbour, old, new):
            seen.append((round(self.model.day, 3), self.node, "sees " + new, neighbour.node))

    disease = seir(tau=1e9, latent_period=Fixed(1.5), gamma=0)
    pair = Scenario(disease, contacts=nx.DiGraph([(0, 1)]), initial={"E": [0]}, days=2)
    abm.simulate(pair, 1, seed=1, agent=Witness)
    assert seen == [
        (0, 0, "starts", "E"),
        (0, 1, "starts", "S"),
        (0, 0, "SE", None),
        (0, 1, "sees E", 0),
        (1.5, 0, "EI", None),
        (1.5, 1, "sees I", 0),
        (1.5, 1, "SE", 0),
        (1.5, 0, "sees E", 1),
    ]


def test_hooks_that_do_nothing_change_nothing():
    class Idle(abm.Person):
        def on_neighbour_change(self, neighbour, old, new):
            self.activity = 1

    flu = Scenario(sis(beta=1, gamma=0.3), 30, contacts="er:5", initial={"I": 3}, days=10)
    runs = [abm.simulate(flu, 2, seed=1, engine="mesa", agent=agent) for agent in (None, Idle)]
    xr.testing.assert_equal(*runs)


def test_step_is_daily_whatever_the_spacing():
    class Willing(abm.Person):
        def step(self):
            if self.state == "S" and self.rng.random() < 0.1:
                self.become("R")

    town = Scenario(sir(beta=0, gamma=0), 200, initial={}, days=6)
    daily, sparse = (
        abm.simulate(town.replace(spacing=spacing), 10, seed=1, agent=Willing)["S"]
        for spacing in (1, 3)
    )
    xr.testing.assert_equal(daily.sel(time=[0, 3, 6]), sparse)
    assert mean_matches(daily.sel(time=6), 200 * 0.9**6)
    assert not mean_matches(daily.sel(time=6), 200 * 0.9**2)


def test_a_long_cascade_of_reactions_happens_in_one_instant():
    class Follower(abm.Person):
        def on_neighbour_change(self, neighbour, old, new):
            self.become(new)

    line = Scenario(sir(tau=0, gamma=0), contacts=nx.path_graph(3000), initial={"R": [0]}, days=1)
    assert (abm.simulate(line, 1, seed=1, agent=Follower)["R"] == 3000).all()


def test_those_who_leave_stop_infecting_and_acting():
    late = []
    agent = scripted(
        (2, lambda person: person.is_infectious and person.remove()),
        (3, lambda person: late.append(person.state)),
    )
    assert infected_with_chance(steady(tau=0.002), agent, 1 - exp(-0.4))
    assert len(late) == N and set(late) == {"S", "E"}


def test_newcomers_get_their_hooks():
    seen = []

    class Visitor(abm.Person):
        def on_start(self):
            self.arrived = self.model.day

        def on_change(self, old, new):
            seen.append((old, new, round(self.model.day - self.arrived, 9)))

    disease = Disease(["S -> I by I: 0", "-> I: 2", "I -> : stay"], stay=Fixed(1))
    abm.simulate(Scenario(disease, 1, initial={}, days=9), 1, seed=1, agent=Visitor)
    assert set(seen) == {(None, "I", 0), ("I", None, 1)}


@pytest.mark.parametrize(
    ("contacts", "action", "message"),
    [
        ("mixed", lambda p: p.neighbours, "Well mixed"),
        ("mixed", lambda p: p.connect(p.model.people[1]), "Well mixed"),
        ("mixed", lambda p: p.become("r"), "Did you mean 'R'"),
        ("mixed", lambda p: (p.remove(), p.become("R")), "not in the population"),
        ("mixed", lambda p: setattr(p, "activity", -1), "activity"),
        ("mixed", lambda p: setattr(p, "susceptibility", float("nan")), "susceptibility"),
        ("mixed", lambda p: p.after(-1, print), "delay"),
        ("mixed", lambda p: p.after(1, None), "function"),
        ("mixed", lambda p: abm.Person(p.model), "makes its own people"),
        ("er:3", lambda p: p.connect(p), "another person"),
        ("er:3", lambda p: p.connect(1), "another person"),
        ("er:3", lambda p: p.connect(p.model.people[1], -2), "weight"),
        ("er:3", lambda p: p.remove(), "Nobody can leave"),
    ],
)
def test_impossible_actions_are_refused(contacts, action, message):
    town = Scenario(sir(beta=1, gamma=1), 9, contacts=contacts, initial={"I": 1})
    with pytest.raises(InputError, match=message):
        action(abm.EpidemicModel(town, seed=1).people[0])


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"susceptibility": 0.5}, "hides Person.susceptibility"),
        ({"state": "S"}, "hides Person.state"),
        ({"on_neighbor_change": print}, "Did you mean on_neighbour_change"),
        ({"on_neighbour_change": print}, "well mixed there are none"),
        ({"__init__": lambda self, model: None}, "must call super"),
    ],
)
@pytest.mark.parametrize("mixin", [False, True])
def test_behaviour_that_would_be_ignored_is_refused(members, message, mixin):
    town = Scenario(sir(beta=1, gamma=1), 9, initial={"I": 1})
    parts = ((type("Trait", (), members), abm.Person), {}) if mixin else ((abm.Person,), members)
    with pytest.raises(InputError, match=message):
        abm.simulate(town, 1, agent=type("Odd", *parts))
