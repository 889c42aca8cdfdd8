"""The kernel gives one answer whether Python or numba runs it, and scipy's answer too."""

import math
import sys

import pytest
import xarray as xr

from meanfield import solve
from meanfield.closures.homogeneous import Homogeneous
from meanfield.ode import steppers
from meanfield.ode.compiled import Marcher
from outbreak import (
    Disease,
    Gamma,
    Groups,
    Interpolated,
    Scenario,
    Seasonal,
    Vaccination,
    seir,
    sir,
)

OPEN = ["S -> I by I: beta", "I -> R: 0.2", "I -> : 0.05", "-> S: 0.02*N", "-> I: imports"]
CASES = {
    "plain": (sir(beta=0.5, gamma=0.2), {}),
    "open": (
        Disease(OPEN, beta=Seasonal(0.5, 0.4, period=30), imports=Interpolated({0: 0, 9: 3})),
        {"living": True},
    ),
    "groups and stages": (
        sir(beta=0.6, infectious_period=Gamma(4, 2)),
        {
            "groups": Groups({"a": 300, "b": 700}, [[7, 7], [3, 4]]),
            "interventions": [Vaccination(0.3, day=5.5)],
        },
    ),
    "a trough": (sir(beta={0: 0, 25: 3}, gamma=1), {}),
    "stiff": (seir(beta=0.5, sigma=1e6, gamma=0.2), {}),
}


@pytest.mark.parametrize("name", CASES)
def test_python_numba_and_scipy_agree(name, monkeypatch):
    disease, settings = CASES[name]
    scenario = Scenario(disease, 1000, initial={"I": 5}, days=50, **settings)
    results = []
    for patience in math.inf, 0:
        monkeypatch.setattr(steppers, "marcher", Marcher(patience))
        results.append(solve(scenario))
    xr.testing.assert_identical(*results)

    monkeypatch.setattr(Homogeneous, "tables", lambda self: None)
    ours, theirs = results[0], solve(scenario)
    xr.testing.assert_allclose(ours.drop_vars("peak_time"), theirs.drop_vars("peak_time"), 1e-8, 0)
    assert ours["peak_time"] == pytest.approx(float(theirs["peak_time"]), abs=1e-5)


def test_numba_is_loaded_only_once_python_has_done_enough_work(monkeypatch):
    flu = Scenario(sir(beta=0.5, gamma=0.2), 1000, initial={"I": 1})
    monkeypatch.setattr(steppers, "marcher", Marcher(patience=8000))
    monkeypatch.setitem(sys.modules, "numba", None)
    # Each solution is some 1,200 evaluations of four variables.
    solve(flu), solve(flu)
    with pytest.raises(ImportError, match="numba"):
        solve(flu)
