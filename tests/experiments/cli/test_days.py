"""The days that commands choose, and keep on --resume."""

import json

import pytest

import abm
from experiments.cli import Invocation
from experiments.compare_abm_ode import main
from experiments.pages.document import Report

SLOW = "--n 600 --network mixed --beta 0.1 --gamma 0.05 --seed 1"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "experiments.comparison.report.full_report", lambda cases, observed: Report("", "")
    )

    def run(flags):
        assert main([*flags.split(), "--out", str(tmp_path)]) == 0
        days = abm.scenario_of(abm.load(next(tmp_path.glob("*.nc")))).days
        return days, json.loads((tmp_path / "summary.json").read_text())

    return run


def test_the_chosen_days_need_no_warning_and_are_stated(run, tmp_path):
    days, summary = run(f"{SLOW} --runs 50")
    assert summary["notices"] == [] and summary["horizons"][0]["days"] == days > 400
    assert f"the runs last {days:,g} days" in (tmp_path / "report.html").read_text()
    assert run(f"{SLOW} --runs 60 --resume --n 2000")[0] == days


def test_a_file_without_days_runs_past_its_late_intervention(run, tmp_path):
    (tmp_path / "late.toml").write_text(
        'format = 1\npopulation = 600\n[disease]\nmodel = "sir"\nbeta = 0.1\ngamma = 0.05\n'
        '[initial]\nI = 5\n[[vaccination]]\ncoverage = "10%"\nday = 120\n'
    )
    days, summary = run(f"{tmp_path / 'late.toml'} --runs 20 --seed 1")
    assert days > 400 and summary["notices"] == []


@pytest.mark.parametrize("finished", [True, False])
def test_a_job_that_recorded_no_choice_keeps_its_100_days(run, finished, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        if not finished:
            patch.setattr(Invocation, "save_ensemble", interrupt)
        main([*SLOW.split(), "--runs", "20", "--days", "100", "--out", str(tmp_path)])
    days, summary = run(f"{SLOW} --runs 20 --resume")
    assert days == 100 and summary["command"].endswith("--days 100")
