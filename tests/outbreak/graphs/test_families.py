from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from outbreak import Closing, Contacts, InputError, Scenario, sir
from outbreak.graphs import describe as describing
from outbreak.graphs import families
from outbreak.graphs.describe import describe, transitivity
from outbreak.graphs.recipe import Recipe
from outbreak.graphs.rewire import with_degrees
from outbreak.scenario import plan_of
from tests.statistics import ALPHA, limit, mean_matches, same_distribution

FLU = sir(beta=0.5, gamma=0.2)
SPELLINGS = [
    "er:10",
    "regular:10",
    "ba:5",
    "ws:10:0.1",
    "lattice:10",
    "geometric:10",
    "powerlaw:10:2.5",
    "negbin:10:0.5",
    "degrees:5,15",
    "blocks:10:4:0.8",
    "households:4:7",
]


def graph(spelling, n, seed=1):
    return Scenario(FLU, n, contacts=spelling, initial={"I": 1}).realize(seed).contacts


@pytest.mark.parametrize("n", [60, 20_000])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_family_gives_a_simple_symmetric_graph_of_its_mean_degree(spelling, n):
    contacts = graph(spelling, n)
    matrix = contacts.to_sparse()
    assert contacts.n_nodes == n
    assert matrix.has_canonical_format
    assert not matrix.diagonal().any()
    assert (matrix != matrix.T).nnz == 0
    assert contacts.weights is None
    # An edge adds to two degrees, which at most doubles the variance of their mean.
    se = contacts.degrees.std() * np.sqrt(2 / n)
    aim = Recipe.parse(spelling).mean_degree(n)
    assert abs(contacts.degrees.mean() - aim) <= limit(22) * se + 1e-9


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_seed_fixes_the_graph(spelling):
    assert graph(spelling, 60, 1).digest == graph(spelling, 60, 1).digest
    assert (graph(spelling, 60, 1).digest == graph(spelling, 60, 2).digest) == ("lat" in spelling)
    assert str(Recipe.parse(spelling)) == spelling


def test_runs_share_a_graph_unless_it_is_fresh():
    shared = Scenario(FLU, 50, contacts="er:4", initial={"I": 1})
    fresh = shared.replace(fresh_graph=True)
    assert len({shared.realize(1, run).contacts.digest for run in range(3)}) == 1
    assert len({fresh.realize(1, run).contacts.digest for run in range(3)}) == 3


def test_every_pair_of_an_erdos_renyi_graph_is_equally_likely(monkeypatch):
    monkeypatch.setattr(families, "_CHUNK", 3)
    rng = np.random.default_rng(1)
    upper = np.triu_indices(6, 1)
    pairs = [families.er(6, rng, 2).to_sparse().toarray()[upper] for _ in range(1000)]
    assert mean_matches(pairs, 2 / 5)
    assert not mean_matches(pairs, 2 / 6)


def test_extreme_densities():
    assert graph("complete", 7).n_edges == graph("er:6", 7).n_edges == 21
    assert set(graph("regular:18", 20).degrees) == {18}
    assert graph("degrees:3,0,1,2,2", None).degrees.tolist() == [3, 0, 1, 2, 2]
    with pytest.raises(InputError, match="No graph"):
        graph("degrees:3,3,1,1", None)
    with pytest.raises(InputError, match="no edges"):
        graph("er:1e-30", 10)


def test_graphs_with_given_degrees_are_drawn_uniformly():
    rng = np.random.default_rng(1)
    seen = Counter(with_degrees(np.full(6, 2), rng).digest for _ in range(1400))
    assert len(seen) == 60 + 10  # Hexagons, and pairs of triangles.
    assert stats.chisquare(list(seen.values())).pvalue > ALPHA


@pytest.mark.parametrize(
    ("spelling", "wrong", "measure"),
    [("ba:3", "er:5.9", lambda g: g.degrees.max()), ("ws:6:0.2", "ws:6:0.25", transitivity)],
)
def test_large_graph_generators_agree_with_networkx(monkeypatch, spelling, wrong, measure):
    theirs = [measure(graph(spelling, 200, seed)) for seed in range(60)]
    monkeypatch.setattr(families, "_SMALL", 0)
    assert same_distribution([measure(graph(spelling, 200, seed)) for seed in range(60)], theirs)
    assert not same_distribution([measure(graph(wrong, 200, seed)) for seed in range(60)], theirs)


def test_known_structure():
    assert transitivity(graph("lattice:4", 103)) == 0
    assert transitivity(graph("lattice:8", 103)) == pytest.approx(3 / 7)
    assert set(graph("lattice:12", 50).degrees) == {12}
    clustering = [transitivity(graph("geometric:10", 2000, seed)) for seed in range(20)]
    assert mean_matches(clustering, 1 - 3 * np.sqrt(3) / (4 * np.pi))
    degrees = graph("negbin:10:2", 20_000).degrees
    assert mean_matches((degrees - 10.0) ** 2, 10 + 100 / 2)


def test_blocks_are_groups_and_households_are_layers():
    school = Scenario(FLU, 4000, contacts="blocks:10:2:0.8", groups="group", initial={"I": 1})
    inside = [plan_of(school.realize(seed)).timeline.mixing[0, 0, 0] for seed in range(20)]
    assert mean_matches(inside, 0.8)
    town = Scenario(
        FLU, 10, contacts="households:4:3", initial={"I": 1}, interventions=[Closing("community")]
    ).realize(1)
    at_home = np.bincount(town.contacts.sources(), plan_of(town).mixing.open_share(0))
    assert at_home.tolist() == [3] * 8 + [1] * 2


@pytest.mark.parametrize(
    ("spelling", "message"),
    [
        ("err:10", "Did you mean 'er'"),
        ("er", "write er:K"),
        ("er:nan", "write er:K"),
        ("er:60", "mean degree K below N"),
        ("regular:3", "K\\*N even"),
        ("ws:5:0.1", "even degree"),
    ],
)
def test_impossible_graphs_are_refused(spelling, message):
    with pytest.raises(InputError, match=message):
        Scenario(FLU, 51, contacts=spelling, initial={"I": 1})


def test_a_graph_too_large_for_memory_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="GiB"):
        Scenario(FLU, 10**7, contacts="complete", initial={"I": 1})


def test_the_description_agrees_with_networkx(monkeypatch):
    theirs = nx.disjoint_union(nx.karate_club_graph(), nx.empty_graph(2))
    contacts = Contacts.from_networkx(theirs)
    facts = describe(contacts)
    assert facts.clustering == pytest.approx(nx.transitivity(theirs))
    assert facts.assortativity == pytest.approx(nx.degree_assortativity_coefficient(theirs))
    assert (facts.components, facts.largest_component, facts.isolated) == (3, 34, 2)
    assert (facts.nodes, facts.edges, facts.max_degree) == (36, 78, 17)
    monkeypatch.setattr(describing, "_MOST_PATHS", 0)
    sampled = describe(contacts)
    assert 0 < abs(sampled.clustering - facts.clustering) < limit() * sampled.clustering_se
