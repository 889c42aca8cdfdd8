"""`keep="flows"`, from every engine and closure."""

import numpy as np
import pytest

import epigap as eg
from meanfield.closures import CLOSURES

RULES = ["S -> E by I: beta", "E -> I: sigma", "I -> H: eta", "I -> R: gamma", "H -> R: 0.1"]
WARD = eg.Disease(RULES, beta=0.8, sigma=0.4, eta=0.05, gamma=0.2)
JAB = [eg.Vaccination(coverage=0.1, day=0), eg.Vaccination(coverage=0.2, day=5)]
TOWN = eg.Scenario(WARD, 300, initial={"I": 8}, days=30, interventions=JAB)
GROUPS = eg.Groups({"a": 100, "b": 200}, matrix=[[2, 2], [1, 3]])
TIMED = eg.Scenario(
    eg.seir(r0=3, latent_period=eg.Gamma(3, 2), gamma=0.3), 300, initial={"I": 8}, days=30
)


def assert_balanced(result, suffix=""):
    """Each compartment changes by what arrives in it, less what goes on to the next ones."""
    new = {c: result[f"new_{c}{suffix}"] for c in "SEIHRV"}
    rise = {c: result[f"{c}{suffix}"].diff("time") for c in "SEIHRV"}
    later = {c: x.isel(time=slice(1, None)) for c, x in new.items()}
    assert all((x.isel(time=0) == 0).all() for x in new.values())
    assert (new["S"] < 1e-6).all() and new["H"].sum() > 0 and new["V"].sum() > 0
    for left, right in [
        (new["E"], result[f"incidence{suffix}"]),
        (later["I"], later["E"] - rise["E"]),
        (later["R"], rise["R"]),
        (later["V"], rise["V"]),
    ]:
        np.testing.assert_allclose(left, right, atol=2e-3)


@pytest.mark.parametrize(
    ("engine", "contacts"),
    [("mesa", None), ("fast", None), ("leap", None), ("paired", None), ("fast", "er:8")],
)
def test_runs_balance_and_stay_the_same(engine, contacts):
    scenario = TOWN.replace(contacts=contacts)
    runs = eg.simulate(scenario, 60, seed=1, engine=engine, keep="flows")
    assert_balanced(runs)
    plain = eg.simulate(scenario, 60, seed=1, engine=engine)
    assert "new_I" not in plain and runs[list(plain)].equals(plain)
    # A fifth of those who leave I are admitted.
    left = (8 + runs["new_I"].sum("time") - runs["I"].isel(time=-1)).sum()
    assert abs(runs["new_H"].sum() / left - 0.2) < 4 * (0.16 / left) ** 0.5


def test_admissions_are_those_of_the_history():
    runs = eg.simulate(TOWN, 1, seed=2, engine="fast", keep=["flows", "history"])
    admitted = runs["history_time"][runs["history_compartment"] == TOWN.compartments.index("H")]
    expected = np.bincount(np.ceil(admitted).astype(int), minlength=31)
    np.testing.assert_array_equal(runs["new_H"][0], expected)


@pytest.mark.parametrize("make", [eg.solve, lambda s, **k: eg.simulate(s, 5, seed=1, **k)])
def test_groups(make):
    assert_balanced(make(TOWN.replace(groups=GROUPS), keep="flows"), "_by_group")


@pytest.mark.parametrize("closure", CLOSURES)
def test_closures(closure):
    graph = TOWN.replace(contacts="er:8", spacing=0.05)
    solution = eg.solve(graph, closure=closure, seed=1, keep="flows")
    assert_balanced(solution)
    expected = 0.05 * solution["I"].integrate("time")
    assert float(solution["new_H"].sum()) == pytest.approx(float(expected), rel=1e-3)
    timed = eg.solve(TIMED.replace(contacts="er:8"), closure=closure, seed=1, keep="flows")
    onsets = timed["incidence"][1:] - timed["E"].diff("time")
    np.testing.assert_allclose(timed["new_I"][1:], onsets, atol=2e-3)


def test_births_arrive():
    village = eg.Disease(["-> S: 3", "S -> I by I: 0.3", "I -> : 0.2"])
    scenario = eg.Scenario(village, 100, initial={"I": 5}, days=20)
    np.testing.assert_allclose(eg.solve(scenario, keep="flows")["new_S"][1:], 3)
    for engine in "mesa", "fast":
        born = eg.simulate(scenario, 20, seed=1, engine=engine, keep="flows")["new_S"].sum()
        assert abs(born - 1200) < 4 * 1200**0.5


def test_flows_are_saved_resumed_and_extended(tmp_path):
    options = {"seed": 1, "engine": "fast", "keep": "flows"}
    whole = eg.simulate(TOWN, 6, **options)
    eg.save(eg.simulate(TOWN, 3, checkpoint=tmp_path / "part", **options), tmp_path / "runs.nc")
    assert eg.extend(eg.load(tmp_path / "runs.nc"), 3).equals(whole)
    assert eg.simulate(TOWN, 6, checkpoint=tmp_path / "part", resume=True, **options).equals(whole)


def test_refusals():
    with pytest.raises(eg.InputError, match=r"eg\.simulate"):
        eg.solve(TOWN, keep="history")
    clash = eg.Disease(["S -> new_I by I: 1", "new_I -> I: 1"])
    for make in eg.solve, eg.simulate:
        with pytest.raises(eg.InputError, match="rename"):
            make(eg.Scenario(clash, 10, initial={"I": 1}), keep="flows")
