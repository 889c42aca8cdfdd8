import numpy as np
from scipy.stats import qmc

from meanfield.fitting.search import halton


def test_the_starting_points_are_those_of_scipy():
    expected = qmc.Halton(7, scramble=False).random(201)[1:]
    np.testing.assert_allclose(halton(200, 7), expected, rtol=1e-15)
