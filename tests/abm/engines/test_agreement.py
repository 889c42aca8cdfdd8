"""The engines share no code, so where no closed form is known each is the other's truth."""

import networkx as nx
import numpy as np
import pytest

import abm
from outbreak import (
    ByGroup,
    Closing,
    Contacts,
    Disease,
    Fixed,
    Gamma,
    Groups,
    Interpolated,
    Isolation,
    Lognormal,
    Scenario,
    Seasonal,
    Vaccination,
    Weibull,
    seir,
    seird,
    sir,
    sirs,
    sis,
)
from tests.statistics import same_distribution

PEOPLE, RUNS, WRONG = 40, 400, 1.4


def town(disease, **settings):
    return Scenario(disease, PEOPLE, **{"initial": {"I": 5}, "days": 20, "spacing": 5, **settings})


def school():
    """Hubs, weights, two layers and two classes."""
    rng = np.random.default_rng(1)
    graph = nx.MultiGraph()
    graph.add_nodes_from((node, {"class": "ab"[node % 2]}) for node in range(PEOPLE))
    for layer, edges in (
        ("school", nx.barabasi_albert_graph(PEOPLE, 3, seed=1).edges),
        ("home", nx.cycle_graph(PEOPLE).edges),
    ):
        graph.add_edges_from((*e, {"layer": layer, "weight": rng.lognormal()}) for e in edges)
    return graph


def meetings():
    rng = np.random.default_rng(2)
    edges = nx.random_regular_graph(6, PEOPLE, seed=2).edges
    spans = [(*edge, day, day + 0.3) for edge in edges for day in rng.uniform(0, 2.5, 2)]
    return Contacts.from_intervals(spans)


def textbook(model, contacts, stepped):
    rates = {"sigma": 0.6, "omega": 0.05} if model is seird else {}

    def build(k):
        beta = {0: 0.6 * k, 4.5: 0.15 * k, 11: 0.5 * k} if stepped else 0.5 * k
        gamma = {0: 0.2, 8: 0.3} if stepped else 0.2
        return town(model(beta=beta, gamma=gamma, **rates), contacts=contacts)

    return build


CASES = {
    f"{model.__name__}, {where}, {'stepped' if stepped else 'constant'}": textbook(
        model, contacts, stepped
    )
    for model in (sir, sis, seird)
    for where, contacts in (("mixed", None), ("graph", nx.gnm_random_graph(PEOPLE, 120, seed=1)))
    for stepped in (False, True)
}
AGES = Groups({"a": 15, "b": 25}, {"school": [[6, 0], [0, 1]], "home": [[1, 2.5], [1.5, 2]]})
VITAL = ["S -> I by I: beta", "I -> R: 0.2", "I -> D: 0.1", "-> S: 0.05*N", "-> I: 0.1"]
VITAL += [f"{name} -> : 0.03" for name in "SIR"]
STRAINS = ["S -> I by I: beta", "S -> J by J: 0.8*beta", "R -> J by J + 0.3*I: 0.5*beta"]
STRAINS += ["I -> R: 0.2", "J -> S: 0.25", "S -> V: 0.01", "V -> I by I: 0.2*beta"]

CASES |= {
    "directed, with a way back": lambda k: town(
        sis(beta=0.6 * k, gamma=0.2), contacts=nx.gnm_random_graph(PEOPLE, 160, 1, directed=True)
    ),
    "two strains, mixed": lambda k: town(Disease(STRAINS, beta=0.5 * k), initial={"I": 4, "J": 3}),
    "two strains, graph": lambda k: town(
        Disease(STRAINS, beta=0.7 * k), contacts=school(), initial={"I": 4, "J": 3}
    ),
    "stays, seasons and superspreading, mixed": lambda k: town(
        seir(
            beta=Seasonal(0.5 * k, 0.8, period=9),
            latent_period=Lognormal(2, 1),
            infectious_period=Weibull(5, 2),
        ),
        infectiousness=Gamma(1, 0.7),
    ),
    "stays, waning and superspreading, graph": lambda k: town(
        sirs(beta=0.8 * k, infectious_period=Gamma(4, 3), immune_period=Fixed(3.3)),
        contacts=school(),
        infectiousness=Gamma(1, 0.7),
    ),
    "every response, matrix": lambda k: town(
        sir(beta=Interpolated({0: 0.9 * k, 15: 0.4 * k}), gamma=ByGroup({"a": 0.3, "b": 0.15})),
        groups=AGES,
        interventions=[
            Isolation(0.1, start=3, end=12),
            Closing("school", start=2, end=7.5),
            Vaccination(0.4, day=4, groups=["b"]),
        ],
    ),
    "every response, graph": lambda k: town(
        sis(beta=ByGroup({"a": k, "b": Seasonal(0.7 * k, 0.5, period=6)}), gamma=0.2),
        contacts=school(),
        groups="class",
        interventions=[
            Isolation(0.1, start=3),
            Closing("school", groups=["a"], start=2, end=7.5),
            Vaccination(0.2, day=1.5, strategy="acquaintance"),
            Vaccination(0.1, day=6, strategy="degree"),
        ],
    ),
    "births, deaths and imports": lambda k: town(
        Disease(VITAL, beta=0.6 * k), groups=AGES, living=True
    ),
    "births, deaths and superspreading": lambda k: town(
        Disease(VITAL, beta=0.6 * k), groups=AGES, living=True, infectiousness=Gamma(1, 2)
    ),
    "timed contacts, stays and steps": lambda k: town(
        sis(beta={0: 0.8 * k, 7: 0.5 * k}, infectious_period=Gamma(4, 2)), contacts=meetings()
    ),
}


def ensemble(name, engine, k=1.0):
    return abm.simulate(
        CASES[name](k), RUNS if engine == "mesa" else 4 * RUNS, seed=1, engine=engine
    )


def disagreements(a, b):
    def measures(runs):
        found = {name: runs[name] for name in ("final_size", "peak", "peak_time", "events")}
        found["duration"] = runs["duration"].fillna(21)
        for day in (5, 10, 20):
            found |= {f"{name} on day {day}": runs[name].sel(time=day) for name in ("S", "I")}
        if "group" in runs.dims:
            found["first group"] = runs["final_size_by_group"].isel(group=0)
        return found

    others = measures(b)
    return [key for key, x in measures(a).items() if not same_distribution(x, others[key])]


@pytest.mark.parametrize("name", CASES)
def test_engines_agree_in_distribution_and_a_wrong_rate_does_not(name):
    agents = ensemble(name, "mesa")
    assert disagreements(agents, ensemble(name, "fast")) == []
    assert disagreements(agents, ensemble(name, "fast", WRONG))


@pytest.mark.parametrize("name", CASES)
def test_people_are_conserved_and_history_replays_the_run(engine, name):
    scenario = CASES[name](1.0)
    plain = abm.simulate(scenario, 3, seed=2, engine=engine)
    kept = abm.simulate(scenario, 3, seed=2, engine=engine, keep="history")
    for variable in plain:
        np.testing.assert_array_equal(plain[variable], kept[variable])
    counts = plain[list(scenario.compartments)].to_dataarray()
    assert (counts >= 0).all()
    assert scenario.disease.is_open or (counts.sum("variable") == PEOPLE).all()
    for day in (0, 10, 20):
        states = list(abm.node_states(kept, 1, day))
        for compartment in scenario.compartments:
            assert states.count(compartment) == plain[compartment].sel(run=1, time=day)
