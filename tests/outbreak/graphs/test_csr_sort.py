import numpy as np
import pytest

from outbreak.graphs import convert


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("n", [1, 2, 255, 256, 5000, 2**20, 2**24])
def test_compiled_sorting_gives_the_rows_that_scipy_does(n, directed, weighted, monkeypatch):
    rng = np.random.default_rng(n)
    hubs = rng.choice([0, n // 2, n - 1], size=(2, 3000))
    u, v = np.where(rng.random((2, 3000)) < 0.3, hubs, rng.integers(n, size=(2, 3000)))
    weights = rng.integers(8, size=3000) / 4 if weighted else None
    expected = convert.from_edges(u, v, range(n), weights, directed=directed)
    monkeypatch.setattr(convert, "_MANY_EDGES", 0)
    found = convert.from_edges(u, v, range(n), weights, directed=directed)
    np.testing.assert_array_equal(found.indptr, expected.indptr, strict=True)
    np.testing.assert_array_equal(found.indices, expected.indices, strict=True)
    np.testing.assert_array_equal(found.weights, expected.weights)
    assert found.self_loops == expected.self_loops == (u == v).sum()
