"""Custom agents in ensembles: Mesa's own clock, changes that no checksum sees, and their errors."""

import itertools

import mesa
import pytest

import epigap as eg

FLU = eg.Scenario(eg.sir(beta=0.9, gamma=0.2), 60, initial={"I": 3}, days=12)


def same_as_one_model(agent):
    model = eg.EpidemicModel(FLU, agent=agent, seed=1)
    model.run_model()
    run = eg.simulate(FLU, 1, seed=1, agent=agent).isel(run=0)
    assert list(model.datacollector.get_model_vars_dataframe()["S"]) == list(run["S"])
    return run


@pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="Mesa 3.5 brought it")
def test_scheduled_events_fire_in_an_ensemble():
    class Leaves(eg.Person):
        def on_start(self):
            self.model.schedule_event(self.leave, at=2)

        def leave(self):
            self.become("R")

    assert same_as_one_model(Leaves)["R"].sel(time=3) == 60


def test_steps_are_counted_in_an_ensemble():
    class Tires(eg.Person):
        def step(self):
            self.activity = float(self.model.steps < 2)

    assert not same_as_one_model(Tires)["incidence"].sel(time=slice(3, None)).any()


def careful(settings):
    class Careful(eg.Person):
        def on_start(self):
            self.activity = settings["activity"]

    return Careful


def test_an_agent_that_reads_another_value_is_not_extended_or_resumed(tmp_path):
    settings = {"activity": 1.0}
    options = {"seed": 1, "agent": careful(settings), "checkpoint": tmp_path, "resume": True}
    runs = eg.simulate(FLU, 4, **options)
    settings["activity"] = 0.3
    for saved in runs, runs[["S", "final_size"]], runs[["I"]].isel(run=[1, 3]):
        with pytest.raises(eg.InputError, match="the agent, or a value that it reads, has changed"):
            eg.extend(saved, 2, agent=options["agent"])
    with pytest.raises(eg.InputError, match="has changed"):
        eg.simulate(FLU, 6, **options)
    settings["activity"] = 1.0
    assert eg.extend(runs, 2, agent=options["agent"]).equals(eg.simulate(FLU, 6, **options))


def test_an_agent_that_never_repeats_is_extended_with_a_notice():
    calls = itertools.count()

    class Drifts(eg.Person):
        def on_start(self):
            self.activity = 1 + next(calls) / 100

    runs = eg.simulate(FLU, 2, seed=1, agent=Drifts)
    with pytest.warns(eg.Notice, match="does not repeat its runs"):
        assert eg.extend(runs, 1, agent=Drifts).sizes["run"] == 3


def test_an_agents_own_error_comes_back_from_another_process(monkeypatch):
    class Overrun(Exception):
        def __init__(self, who, day):
            super().__init__(f"{who} on day {day}")
            self.day = day

    class Fails(eg.Person):
        def step(self):
            raise Overrun("someone", 1)

    monkeypatch.setattr("abm.execution.pools._PROCESS_START", 0.0)
    with pytest.raises(Overrun, match="someone on day 1") as caught:
        eg.simulate(FLU, 4, seed=1, agent=Fails, workers=2)
    assert caught.value.day == 1
