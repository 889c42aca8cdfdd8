import re

import pytest

from outbreak import InputError, read_contacts
from tests.outbreak.files.graphs import edges_of, pairs

ABC = pairs(("a", "b", 1.5), ("b", "c", 2))
NUMBERS = pairs((1, 2, 1.5), (2, 3, 2))
MIXED = {(1, 2): 1, (2, 1): 1, (2, 3): 1}
GRAPHML = (
    '<graphml>{}<graph edgedefault="undirected"><node id="1"/><node id="2"/>{}</graph></graphml>'
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b,c\n0,1.5,0\n1.5,0,2\n0,2,0\n", ABC),
        ("a 0 1.5 0\nb 1.5 0 2\nc 0 2 0\n", ABC),
        ('"a" "b" "c"\n"a" 0 1.5 0\n"b" 1.5 0 2\n"c" 0 2 0\n', ABC),
        ("Třída 1A;;;\n;a;b;c\na;-;1,5;\nb;1,5;-;2\nc;;2;-\n", ABC),
        (",a,b,c\na,0,1.5,0\nb,1.5,0,2\nc,0,2,0\nTotal,1.5,3.5,2\n", ABC),
        ("name,c,b,a\na,0,1.5,0\nb,2,0,1.5\nc,0,2,0\n", ABC),
        ("id,1,2,3\n1,0,1.5,0\n2,1.5,0,2\n3,0,2,0\n", NUMBERS),
        ('"1" "2" "3"\n"1" 0 1.5 0\n"2" 1.5 0 2\n"3" 0 2 0\n', NUMBERS),
        ("1,2,3\n0,1.5,0\n1.5,0,2\n0,2,0\n", NUMBERS),
        ("0 1\n1 0\n", pairs((0, 1))),
        ("%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1 1.5\n3 2 2\n", NUMBERS),
        ("*Network x\n*vertices 3\n*Edges\n1 2 1,5 c Blue\n2 3 2\n*Partition p\n1\n", NUMBERS),
        ("*Vertices 3\n*Arcslist\n2 3\n*Edgeslist\n1 2\n", MIXED),
        ('*Vertices 3\n1 "a"\n2 b\n3 "c" 0.1 0.2\n*Matrix\n0 1.5 0\n1.5 0 2\n0 2 0\n', ABC),
        ("*Vertices 3 2\n*Matrix\n1\n4\n", pairs((1, 3, 1), (2, 3, 4))),
        (
            'Creator "x" graph [ # note\n node [id 1 label "x"] node [id 2 label "x"] node [id 3] '
            "edge [source 1 target 2 value 1.5 graphics [w 9]] edge [source 2 target 3 value 2] ]",
            NUMBERS,
        ),
        (
            GRAPHML.format(
                '<key id="w" for="edge" attr.name="Weight" attr.type="double">'
                "<default>2</default></key>",
                '<node id="3"/><edge source="1" target="2"><data key="w">1.5</data></edge>'
                '<edge source="2" target="3"/>',
            ),
            NUMBERS,
        ),
        (
            GRAPHML.format(
                "", '<edge source="1" target="2"/><edge source="2" target="3" directed="true"/>'
            ),
            MIXED,
        ),
        (
            '<gexf xmlns="http://gexf.net/1.3"><graph defaultedgetype="directed"><nodes>'
            '<node id="1"/>'
            '<node id="2"/><node id="3"/></nodes><edges><edge source="1" target="2" type="mutual"/>'
            '<edge source="2" target="3"/></edges></graph></gexf>',
            MIXED,
        ),
    ],
)
def test_quirks(write, text, expected):
    assert edges_of(read_contacts(write(text))) == expected


def test_a_matrix_s_row_infects_its_columns(write):
    assert edges_of(read_contacts(write("0 1 0\n0 0 3\n1 0 0\n"))) == {
        (0, 1): 1,
        (1, 2): 3,
        (2, 0): 1,
    }


def test_pajek_s_relations_are_layers(write):
    contacts = read_contacts(write('*Vertices 3\n*Edges :1 "home"\n1 2\n*Edges :2 "work"\n2 3\n'))
    assert {name: part.tolist() for name, part in contacts.layers.items()} == {
        "home": [1, 1, 0, 0],
        "work": [0, 0, 1, 1],
    }


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0 1 0 1\n1 0 1 0\n", {}, "no square matrix"),
        (",a,b,c,note\na,0,1,0,x\nb,1,0,1,y\nc,0,1,0,z\n", {}, "no square matrix"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n", {}, "declares 2 entries"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 1\n1 4 1\n", {}, "node 4"),
        ("%%MatrixMarket matrix coordinate real general\n3 4 1\n1 2 1\n", {}, "must be square"),
        ("*Vertices 2\n*Edges\n1 3\n", {}, "nodes are 1 to 2"),
        ("*Vertices 2\n*Edges\n1 2 -1\n", {}, "weight -1"),
        ("*Vertices 2\n*Edges\n1 2\n", {"columns": "i j"}, "columns= has no meaning"),
        ("graph [ node [ id 1 ] node [ id 1 ] ]", {}, "Two nodes have the id '1'"),
        ("graph [ node [ id 1 ] edge [ source 1", {}, "cut short"),
        (
            GRAPHML.format("", '<edge source="1" target="2"/>'),
            {"weight": "w"},
            "edge attribute 'w'",
        ),
        ("1 2\n", {"format": "gmll"}, "Did you mean 'gml'"),
    ],
)
def test_faults_are_named(write, text, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_contacts(write(text), **options)
