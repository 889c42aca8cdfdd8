"""Files as people download them, against counts that were made independently."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from outbreak import InputError, Notice, read_contacts, read_series
from outbreak.files.scenarios.group_tables import read_groups


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "top_degree", "components", "weight"),
    [
        ("sociopatterns/workplace_InVS15_tij.dat.gz", 217, 4274, 84, 1, 78249),
        ("sociopatterns/workplace_InVS_tij.dat.zip", 92, 755, 44, 1, 9827),
        ("sociopatterns/primaryschool.csv.gz", 242, 8317, 134, 1, 125773),
        ("sociopatterns/tnet_malawi_pilot.csv.gz", 86, 347, 31, 2, 102293),
        ("networks/CA-GrQc.txt", 5242, 14484, 81, 355, 14484),
        ("networks/out.moreno_highschool_highschool", 70, 274, 19, 1, 506),
        ("networks/soc-dolphins.mtx", 62, 159, 12, 1, 159),
        ("networks/USAir97.net", 332, 2126, 139, 1, 153.3864),
        ("networks/karate.gml", 34, 78, 17, 1, 78),
        ("networks/football.gml", 115, 613, 12, 1, 613),
        ("networks/Network_385.graphml", 23, 63, 13, 1, 152231),
        ("networks/sp_school_day1.gexf.gz", 236, 5899, 98, 1, 1210400),
        ("networks/asoiaf-book1-edges.csv", 187, 684, 66, 1, 7366),
        ("networks/class555_matrix.csv", 24, 58, 11, 1, 77),
        ("networks/Kissler_DataS1.csv", 469, 8277, 144, 1, 102831),
    ],
)
def test_graphs(data, name, nodes, edges, top_degree, components, weight):
    contacts = read_contacts(data / name)
    assert contacts.directed == ("moreno" in name or "class555" in name)
    graph = contacts.to_networkx()
    assert graph.size("weight") == pytest.approx(weight)
    graph = nx.Graph(graph)
    assert (len(graph), graph.number_of_edges()) == (nodes, edges)
    assert max(degree for _, degree in graph.degree) == top_degree
    assert nx.number_connected_components(graph) == components


def test_classes_in_the_rows_agree_with_those_in_the_metadata(data):
    path = data / "sociopatterns/primaryschool.csv.gz"
    alone = read_contacts(path)
    both = read_contacts(path, metadata=path.with_name("primaryschool_metadata.txt"))
    assert Counter(alone.node_data["group"])["Teachers"] == 10
    assert list(alone.node_data["group"]) == list(both.node_data["group"])
    assert Counter(both.node_data["gender"]) == {"F": 112, "M": 115, "Unknown": 15}
    assert (alone.records.time.min(), alone.records.time.max()) == (31220, 148120)
    assert alone.weights.max() == 764


def test_people_without_contacts_survive(data):
    path = data / "sociopatterns/workplace_InVS15_tij.dat.gz"
    contacts = read_contacts(path, metadata=path.with_name("workplace_InVS15_metadata.txt"))
    assert (contacts.n_nodes, (contacts.degrees == 0).sum()) == (232, 15)
    assert Counter(contacts.node_data["group"])["DMI"] == 60


@pytest.mark.parametrize(
    ("metres", "rows", "nodes", "edges"), [(4, 17363, 412, 1262), (10, 27561, 443, 1855)]
)
def test_rows_within_a_distance(data, metres, rows, nodes, edges):
    near = read_contacts(data / "networks/Kissler_DataS1.csv", within=metres)
    assert (len(near.records.time), (near.degrees > 0).sum(), near.n_edges) == (rows, nodes, edges)


@pytest.mark.parametrize(
    ("name", "rows", "column", "total", "peak"),
    [
        ("influenza_england_1978_school.csv", 14, "in_bed", 1559, "1978-01-27"),
        ("eyam_1666.derived.csv", 8, "I", 108, "1.5"),
        ("bombay_plague_1905.derived.csv", 31, "mort", 9043, "140"),
        ("zika_girardot_2015.csv", 93, "Cases", 1936, "2015-12-01"),
    ],
)
def test_series(data, name, rows, column, total, peak):
    series = read_series(data / "outbreaks" / name)
    assert (len(series), series[column].sum()) == (rows, total)
    assert str(series[column].idxmax()).startswith(peak)
    assert series.attrs["cumulative"] == []


def test_johns_hopkins_wide_and_long_agree(data):
    folder = data / "outbreaks/jhu"
    with pytest.warns(Notice) as told:
        long = read_series(folder / "hubei_long.extract.csv")
    assert "Line 88 (2020-04-17): the cumulative 'Recovered' falls" in str(told[1].message)
    assert long.sum().tolist() == [18830798, 16259146, 1139228]
    for name, total in (("confirmed", 3256846), ("deaths", 233388)):
        path = folder / f"time_series_covid19_{name}_global.csv"
        hubei = read_series(path, region="Hubei")
        assert hubei["count"].tolist() == long[name.title()][:100].tolist()
        assert hubei.attrs["cumulative"] == ["count"]
        assert read_series(path, region="all")["count"].iloc[-1] == total
    with pytest.raises(InputError, match='region="Afghanistan"'):
        read_series(path)


def test_single_years_are_added_up_to_the_bands_of_the_matrix(data):
    folder = data / "contact_matrices"
    matrix = folder / "UK_prem_2017_contacts_matrix_all.csv"
    with pytest.warns(Notice, match=r"85 ages were added up to the bands 0-4, 5-9, \.\.\., 75\+"):
        groups = read_groups(folder / "UK_age_distribution.csv", matrix)
    assert groups.sizes[:2] == (("0-4", 3559921), ("5-9", 4069360))
    assert groups.sizes[-1] == ("75+", 6523091)
    assert np.sum(groups.layers[0][1][0]) == pytest.approx(6.921542277)
