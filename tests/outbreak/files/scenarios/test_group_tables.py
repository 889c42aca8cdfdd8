import pytest

from outbreak import Groups, InputError
from outbreak.files.scenarios.group_tables import read_groups

AGES = "věk;počet\n0;10\n1;20\n2;30\n3;40\n4+;1 000\nCelkem;1 100\n"
BANDED = Groups({"0-1": 30, "2+": 1070}, [[1.5, 2], [3, 4]])


def test_ages_are_added_up_to_the_bands_that_the_matrix_names(write):
    assert read_groups(write(AGES), write(";0-1;2+\n0-1;1,5;2\n2+;3;4\n", "matrix")) == BANDED


def test_unnamed_bands_must_be_given(write):
    sizes, matrix = write(AGES), write("1.5 2\n3 4\n", "matrix")
    with pytest.raises(InputError, match="bands="):
        read_groups(sizes, matrix)
    assert read_groups(sizes, matrix, bands=[0, 2]) == BANDED
    with pytest.raises(InputError, match="cannot be added up"):
        read_groups(sizes, matrix, bands=[0, 9])


def test_layers_are_put_in_the_order_of_the_groups(write):
    sizes = write("group,size\nchild,20\nadult,80\n")
    layers = {"home": write("Adult,Child\n1,2\n3,4\n", "a"), "work": write("0,0\n0,5\n", "b")}
    matrices = {"home": [[4, 3], [2, 1]], "work": [[0, 0], [0, 5]]}
    expected = Groups({"child": 20, "adult": 80}, matrices, reciprocal=True)
    assert read_groups(sizes, layers, reciprocal=True) == expected


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ("young,old\n1,2\n3,4\n", "use the same names"),
        ("1,2\n3,NA\n", "Line 2 has an empty or negative cell"),
        ("1,2,3,4\n3,4,5,6\n", "no square matrix"),
    ],
)
def test_faults_are_named(write, matrix, message):
    with pytest.raises(InputError, match=message):
        read_groups(write("child,20\nadult,80\n"), write(matrix, "matrix"))
