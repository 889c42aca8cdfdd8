"""The shared flags, and the refusal of bad ones before any work."""

import subprocess
import sys

import pytest

import abm
from experiments.__main__ import COMMANDS, main
from experiments.cli import ScenarioFlags, command
from outbreak import Gamma, Scenario, save_scenario, sir
from outbreak.scenario import plan_of

OWN = """format = 1
population = 80
days = 30
[disease]
transitions = ["S -> I by I: beta", "I -> R: gamma", "S -> V: nu"]
beta = 0.4
gamma = 0.1
nu = 0.01
[initial]
I = 3
R = 5
"""


def cases(*arguments, **defaults):
    found = []

    @command("probe", example="", **defaults)
    def probe(flags: ScenarioFlags) -> None:
        found.extend(flags.cases())

    assert probe([str(word) for word in arguments]) == 0
    return found


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.toml").write_text(OWN)
    (tmp_path / "typo.toml").write_text(OWN.replace("days", "dais"))
    (tmp_path / "ring.txt").write_text("".join(f"{k} {(k + 1) % 12}\n" for k in range(12)))
    (tmp_path / "loops.txt").write_text("1 1\n2 2\n")
    (tmp_path / "cases.csv").write_text("day,I\n500,1\n501,2\n")
    for name, initial in (("twice", "I = [0]\nR = [0]"), ("stranger", "I = [99]")):
        text = OWN.replace("population = 80", 'contacts = "ring.txt"')
        (tmp_path / f"{name}.toml").write_text(text.replace("I = 3\nR = 5", initial))
    timed = sir(beta=0.5, infectious_period=Gamma(mean=5, shape=4))
    save_scenario(Scenario(timed, 40, initial={"I": 1}), tmp_path / "timed.toml")
    return tmp_path


def test_every_size_runs_on_every_network():
    labels = [case.label for case in cases("--n", "1e3", "2,000", "--network", "mixed", "ba:3")]
    assert labels == [f"{net}, N = {n}" for net in ("mixed", "ba:3") for n in ("1,000", "2,000")]


def test_flags_override_a_file_and_defaults_do_not(files):
    (case,) = cases("own.toml", "--r0", 3, "--set", "nu=0.02", "--infected", 7, n=[50], days=9)
    assert dict(case.scenario.disease.parameters) == {"r0": 3, "gamma": 0.1, "nu": 0.02}
    assert dict(case.scenario.initial) == {"I": 7, "R": 5}
    assert (case.scenario.population, case.scenario.days) == (80, 30)


def test_another_model_keeps_the_files_rates(files):
    (case,) = cases("own.toml", "--model", "seir", "--sigma", 0.3)
    assert dict(case.scenario.disease.parameters) == {"beta": 0.4, "gamma": 0.1, "sigma": 0.3}


def test_a_rate_and_its_period_displace_each_other(files):
    assert cases("own.toml", "--set", "infectious_period=4")[0].scenario.r0 == pytest.approx(1.6)
    assert cases("--set", "infectious_period=4")[0].scenario.r0 == pytest.approx(2)
    assert cases("timed.toml", "--gamma", 0.1)[0].scenario.r0 == pytest.approx(5)
    longer = cases("timed.toml", "--set", "infectious_period=8")[0].scenario
    assert longer.disease.parameters["infectious_period"] == Gamma(mean=8, shape=4)


def test_rates_change_in_steps_by_day_or_date():
    (case,) = cases("--beta", "0:0.5,2020-01-11:0.1", "--start", "2020-01-01")
    rates = plan_of(case.scenario).timeline.rates
    assert (rates(9.9)[0, 0], rates(10.0)[0, 0]) == (0.5, 0.1)


def test_a_files_size_is_the_default_for_the_other_networks(files):
    found = cases("--network", "ring.txt", "mixed", "--read", "directed=true")
    assert [case.label for case in found] == ["ring.txt, N = 12", "mixed, N = 12"]
    assert found[0].scenario.contacts.directed
    assert found[0].scenario.initial["I"] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--beta -1", "zero or more"),
        ("--gamma nan", "finite"),
        ("--beta 0,5", "like 0.5"),
        ("--beta 0.5 --tau 0.1", "exactly one of"),
        ("--n 500 50 --infected 100", "more than the 50 people"),
        ("--n 500 20 --infected 1%", "rounds to nobody"),
        ("--infected 0.02", "like 2%"),
        ("--initial X=3", "Unknown compartment"),
        ("--n 0", "at least 1"),
        ("--n 50.5", "whole number"),
        ("--n 1e9", "well-mixed"),
        ("--n 1e400", "whole number"),
        ("--runs 0", "at least 1"),
        ("--runs 1e13", "memory"),
        ("--days 5e6", "memory"),
        ("--seed 1e25", "below 2**63"),
        ("--gama 0.1", "--gamma"),
        ("--model sri", "Did you mean"),
        ("--sigma 0.1", "SIR parameter"),
        ("--engine fats", "'fast'"),
        ("--engine leap", "contact graph; use --engine fast"),
        ("--network regualr:4", "'regular'"),
        ("--network absent.txt", "no file"),
        ("--network loops.txt", "no edges"),
        ("--network ring.txt --n 50", "--n has no effect"),
        ("--network ring.txt --read directd=true", "'directed'"),
        ("--read directed=true", "--read has no effect"),
        ("--network mixed --fresh-graph", "--fresh-graph has no effect"),
        ("--network mixed --closure pairwise", "--closure has no effect"),
        ("--closure pairwize", "'pairwise'"),
        ("--model sis --n 50 --closure edge_based", "er:10, N = 50"),
        ("--tolerance 5", "share"),
        ("--precision 0", "above 0"),
        ("--series region=Hubei", "--series has no effect"),
        ("--observed cases.csv --days 100", "nothing to draw"),
        ("--observed cases.csv --observed-as I=J", "Unknown quantity"),
        ("--scheduler ADDRESS --workers 2", "--workers has no effect"),
        ("absent.toml", "absent.toml"),
        ("typo.toml", "'days'"),
        ("twice.toml", "twice"),
        ("stranger.toml", "no node 99"),
        ("own.toml --set mu=1", "gamma, nu"),
        ("--out own.toml", "another --out"),
    ],
)
def test_bad_input_is_refused_in_a_line_before_any_run(
    arguments, cause, files, capsys, monkeypatch
):
    monkeypatch.setattr(abm, "simulate", lambda *_, **__: pytest.fail("a run was started"))
    assert main(["compare-abm-ode", *arguments.split()]) == 2
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("Error: ")
    assert cause in last
    assert not (files / "results").exists()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_with_an_example(name, capsys):
    assert main([name, "--help"]) == 0
    assert f"Example:\n  epigap {name}" in capsys.readouterr().out


def test_an_unknown_command_gets_the_nearest(capsys):
    assert main(["swep"]) == 2
    assert "'sweep'" in capsys.readouterr().err


def test_help_and_refusals_load_no_heavy_library(tmp_path):
    script = (
        "import sys; from experiments.__main__ import COMMANDS, main\n"
        "for name in COMMANDS: main([name, '--help'])\n"
        "main(['compare_abm_ode', '--beta', '-1']); main(['compare_abm_ode', '--infected', '99'])\n"
        "heavy = {'scipy', 'pandas', 'xarray', 'matplotlib', 'numba', 'mesa', 'networkx'}\n"
        "sys.exit(', '.join(heavy & set(sys.modules)) or 0)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
