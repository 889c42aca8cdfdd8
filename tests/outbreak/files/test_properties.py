import bz2
import gzip
import io
import zipfile

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from outbreak import InputError, read_contacts, read_series
from outbreak.files.scenarios.group_tables import read_groups
from tests.outbreak.files.graphs import NAMED, NUMBERED, edges_of

AWKWARD = ["007", "7", "NA", "null", "1e3", "a b", "Žofie", "Иван", "$x$", "<b>&", "x,y", "p;q"]
NAMES = st.sampled_from(AWKWARD) | st.from_regex(r"[a-h]{3,5}", fullmatch=True)


@st.composite
def graphs(draw, first=None):
    """Graphs with isolated nodes, and with an edge that has no reverse if they are directed."""
    if first is None:
        nodes = draw(st.lists(NAMES, min_size=3, max_size=7, unique=True))
    else:
        nodes = list(range(first, first + draw(st.integers(3, 7))))
    graph = draw(st.sampled_from([nx.Graph, nx.DiGraph]))()
    graph.add_nodes_from(nodes)
    weights = draw(st.sampled_from([[1], [1, 2, 1200], [0.5, 1.125, 3e-7, 2.0]]))
    possible = [(u, v) for u in nodes for v in nodes if u != v and (v, u) != tuple(nodes[:2])]
    for u, v in [nodes[:2], *draw(st.lists(st.sampled_from(possible), max_size=12))]:
        graph.add_edge(u, v, weight=draw(st.sampled_from(weights)))
    return graph


def zipped(data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "About this file")
        archive.writestr("data", data)
    return stream.getvalue()


PACKINGS = st.sampled_from([bytes, gzip.compress, bz2.compress, zipped])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file"


@pytest.mark.parametrize("format", [*NAMED, *NUMBERED])
@given(data=st.data(), pack=PACKINGS)
def test_a_graph_reads_back_equal(path, format, data, pack):
    first, writer = NUMBERED.get(format, (None, NAMED.get(format)))
    graph = data.draw(graphs(first))
    path.write_bytes(pack(writer(graph)))
    contacts = read_contacts(path)
    assert set(contacts.labels) == set(graph)
    assert contacts.directed == graph.is_directed()
    assert edges_of(contacts) == pytest.approx(edges_of(graph), rel=1e-14)


@given(graphs(0), st.sampled_from([" ", "\t", ",", ";", "|", ", "]), st.randoms())
def test_an_edge_list_reads_back_equal_in_any_order(path, graph, separator, random):
    lines = list(nx.generate_edgelist(graph, separator, data=["weight"]))
    random.shuffle(lines)
    path.write_text("\n".join(lines))
    options = {"columns": "i j weight", "format": "edges", "decimal": "."}
    contacts = read_contacts(path, directed=graph.is_directed(), **options)
    assert list(contacts.labels) == sorted(set(graph) - set(nx.isolates(graph)))
    assert edges_of(contacts) == pytest.approx(edges_of(graph), rel=1e-14)


@st.composite
def damaged(draw, data):
    """Cut short, or with some stretches replaced by what parsers stumble on."""
    pieces = [b"", b'"', b"\n", b",", b" ", b"-", b"#", b"[", b"<", b"9" * 25, b"1e999", b"nan"]
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(data)))
        piece = draw(st.sampled_from(pieces) | st.binary(max_size=3))
        data = data[:start] + piece + data[start + draw(st.integers(0, 6)) :]
    return data[: draw(st.just(len(data)) | st.integers(0, len(data)))]


def sample_graphs():
    graph = nx.path_graph(range(1, 5))
    nx.set_edge_attributes(graph, 1.5, "weight")
    writers = [*NAMED.values(), *(writer for _, writer in NUMBERED.values())]
    lists = [
        b"20 1 2 A B\n40 2 3 B A\n60 1 3 A A\n",
        b"# Directed\n1\t2\n2\t3\n",
        b"1,2,5\n2,3,9\n",
    ]
    return [writer(graph) for writer in writers] + lists + [zipped(lists[0])]


SERIES = [
    b"date,cases,deaths\n2020-03-01,1,0\n2020-03-02,5,1\n2020-03-04,4,2\n",
    "týden;počet\n1;1 200\n2;2,5\n3;7\n".encode("cp1250"),
    b"State,Country,Lat,1/22/20,1/23/20\nA,X,1.5,1,2\nB,X,2.5,3,4\n",
    b"id,onset,age\n1,14/3/2020,34\n2,14/3/2020,8\n3,17/3/2020,61\n",
    b"year week n\n2020 1 5\n2020 2 7\n",
]


@settings(max_examples=300)
@given(st.sampled_from(sample_graphs()).flatmap(damaged))
def test_a_damaged_graph_gives_a_valid_graph_or_an_input_error(path, content):
    path.write_bytes(content)
    try:
        contacts = read_contacts(path)
    except InputError as error:
        assert str(error).startswith("file: ")
    else:
        contacts.to_sparse().check_format(full_check=True)
        assert len(set(contacts.labels[:100])) == min(contacts.n_nodes, 100)


@settings(max_examples=200)
@given(st.sampled_from(SERIES).flatmap(damaged), st.sampled_from([None, "all"]))
def test_a_damaged_series_gives_a_valid_series_or_an_input_error(path, content, region):
    path.write_bytes(content)
    try:
        series = read_series(path, region=region)
    except InputError as error:
        assert str(error).startswith("file: ")
    else:
        assert series.index.is_unique and series.index.is_monotonic_increasing
        assert all(map(pd.api.types.is_float_dtype, series.dtypes))


@settings(max_examples=60)
@given(damaged(b"age,size\n0,10\n1,20\n2+,30\n"), damaged(b",0-1,2+\n0-1,1.5,2\n2+,2,4\n"))
def test_damaged_groups_give_valid_groups_or_an_input_error(path, sizes, matrix):
    path.write_bytes(sizes)
    path.with_name("matrix").write_bytes(matrix)
    try:
        groups = read_groups(path, path.with_name("matrix"))
    except InputError as error:
        assert str(error).startswith(("file: ", "matrix: "))
    else:
        assert len(groups.layers[0][1]) == len(groups.sizes)
