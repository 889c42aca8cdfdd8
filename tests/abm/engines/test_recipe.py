"""The manual's recipe for an engine, followed to the letter."""

import re
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
import xarray as xr

import abm
import abm.engines
from abm.engines import selection
from experiments.compare_abm_ode import main
from outbreak import Gamma, InputError, Scenario, Vaccination, seir, sir
from outbreak.errors import ApproximateNotice
from tests.experiments.rendering import skip_rendering
from tests.paths import ROOT
from tests.statistics import mean_matches

PAGE = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
SECTION = PAGE.split("\n## An engine\n")[1].split("\n## ")[0]
FILE, LINE = re.findall(r"^```\w+\n(.*?)^```", SECTION, re.DOTALL | re.MULTILINE)
N, GAMMA = 10, 0.2


@pytest.fixture(autouse=True)
def recipe(tmp_path, monkeypatch):
    (tmp_path / "gillespie.py").write_text(FILE, encoding="utf-8")
    monkeypatch.setattr(abm.engines, "__path__", [*abm.engines.__path__, str(tmp_path)])
    [(name, spec)] = eval(f"{{{LINE}}}", dict(vars(selection))).items()
    monkeypatch.setitem(selection.ENGINES, name, spec)
    yield
    sys.modules.pop("abm.engines.gillespie", None)
    vars(abm.engines).pop("gillespie", None)


def flu(disease=None, **settings):
    disease = disease or sir(beta=0.5, gamma=GAMMA)
    return Scenario(disease, N, initial={"I": 2}, days=400, spacing=20, **settings)


@cache
def mean_final_size(beta, s=N - 2, i=2):
    """Exact, by conditioning on whether the next event is an infection or a recovery."""
    if not (s and i):
        return N - s
    infection = beta * s / (beta * s + GAMMA * N)
    after = mean_final_size(beta, s - 1, i + 1), mean_final_size(beta, s, i - 1)
    return infection * after[0] + (1 - infection) * after[1]


def test_it_gives_the_exact_mean_final_size():
    runs = abm.simulate(flu(), 1500, seed=1, engine="gillespie")
    assert (runs.attrs["engine"], runs.attrs["approximate"]) == ("gillespie", 0)
    assert mean_matches(runs["final_size"], mean_final_size(0.5))
    assert not mean_matches(runs["final_size"], mean_final_size(0.65))
    assert (runs["R"][:, -1] == runs["final_size"]).all()
    assert (runs["events"] == 2 * runs["final_size"] - 2).all()


def test_its_curves_peak_and_end_are_those_of_mesa_agents():
    scenario = flu(seir(beta=0.5, sigma=0.3, gamma=GAMMA))
    ours, mesa = (abm.simulate(scenario, 300, seed=1, engine=e) for e in ("gillespie", "mesa"))

    def measures(runs):
        day_20 = [runs[name][:, 1] for name in ("S", "E", "I", "incidence")]
        return np.column_stack([*day_20, runs["peak"], runs["peak_time"], runs["duration"]])

    assert mean_matches(measures(ours) - measures(mesa), 0)


def test_its_runs_are_resumed_saved_repeated_and_extended(tmp_path):
    options = {"engine": "gillespie", "checkpoint": tmp_path / "batches"}
    abm.save(abm.simulate(flu(), 3, seed=4, **options), tmp_path / "runs.nc")
    loaded = abm.load(tmp_path / "runs.nc")
    whole = abm.simulate(flu(), 6, seed=4, engine="gillespie")
    xr.testing.assert_equal(abm.simulate(flu(), 6, resume=True, **options), whole)
    xr.testing.assert_equal(abm.extend(loaded, 3), whole)
    xr.testing.assert_equal(abm.repeat(loaded, 2), whole.sel(run=[2]))


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        (flu(contacts="er:3"), {}, "contact graph"),
        (flu(sir(beta=0.5, infectious_period=Gamma(5, 2.5))), {}, "stays"),
        (flu(), {"keep": "history"}, "keep"),
        (flu(), {"agent": abm.Person}, "custom agent"),
        (flu(sir(beta={0: 0.5, 9: 0.1}, gamma=GAMMA)), {}, "constant rates"),
        (flu(interventions=[Vaccination("20%")]), {}, "vaccination"),
    ],
)
def test_it_refuses_what_it_cannot_do(scenario, options, cause):
    with pytest.raises(InputError, match=f"The gillespie engine .*{cause}"):
        abm.simulate(scenario, 1, engine="gillespie", **options)


def test_an_approximate_engine_is_named_in_its_notice(monkeypatch):
    spec = selection.ENGINES["gillespie"]._replace(exact=False)
    monkeypatch.setitem(selection.ENGINES, "gillespie", spec)
    with pytest.warns(ApproximateNotice, match=spec.title):
        assert abm.simulate(flu(), 1, seed=1, engine="gillespie").attrs["approximate"] == 1


def test_a_command_runs_it(tmp_path, monkeypatch):
    skip_rendering(monkeypatch)
    flags = "--engine gillespie --n 20 --network mixed --runs 20 --seed 1 --workers 1"
    assert main([*flags.split(), "--out", str(tmp_path / "out")]) == 0
    [saved] = (tmp_path / "out").glob("*.nc")
    assert abm.load(saved).attrs["engine"] == "gillespie"


def test_the_help_lists_it_without_importing_it():
    # The help is written when the flags are imported, so it takes a new process. There the
    # engine's file does not exist.
    script = (
        f"from abm.engines.selection import *\nENGINES.update({{{LINE}}})\n"
        "from experiments.compare_abm_ode import main\nmain(['--help'])"
    )
    shown = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, encoding="utf-8", check=True
    )
    assert "gillespie" in shown.stdout
