"""The figures of an audit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.analysis.notices import without_notices
from experiments.analysis.policies import changing_days
from experiments.analysis.regime import can_recur
from experiments.auditing import wording
from experiments.auditing.forecasts import STAYS
from experiments.auditing.questions import Arm
from experiments.auditing.trial import Trial
from experiments.comparison.wording import capital
from experiments.figures import phones, style
from experiments.figures.overlay import band, mark_days
from outbreak.results import infections_so_far


@phones.adaptable
def fit_and_prediction(trial: Trial, title: str = "") -> Figure:
    """The outbreak that the ODE was fitted to, beside the policy under which it does worst."""
    name = wording.worst_policy(trial)
    arms = [trial.baseline, *([trial.questions[trial.lead].policies[name]] if name else [])]
    figure, panels = style.new_panels(len(arms), title=title, size=(4.4, 3.2), sharey=True)
    fitted = "fit" if trial.typical else "outbreak"
    for panel, arm, role in zip(panels, arms, (fitted, "prediction"), strict=False):
        _so_far(panel, trial, arm)
        panel.set_title(_wrapped(f"The {role}, {arm.words}"), fontsize=10.5)
    return _finish(figure, panels, trial)


@phones.adaptable
def policies(trial: Trial) -> Figure:
    """The lead match under every policy."""
    arms = trial.questions[trial.lead].policies
    title = wording.on_ranking(trial, trial.lead)
    figure, panels = style.new_panels(
        len(arms), across=3, title=title, size=(3.2, 2.9), sharey=True
    )
    for panel, arm in zip(panels, arms.values(), strict=True):
        _so_far(panel, trial, arm)
        panel.set_title(_wrapped(capital(arm.words), 32), fontsize=10.5)
    return _finish(figure, panels, trial)


def _wrapped(text: str, room: int = 44) -> str:
    return "\n".join(style.balanced(text, room))


@without_notices()
def _so_far(panel: Axes, trial: Trial, arm: Arm) -> None:
    people, times = trial.scenario.population, arm.case.times
    runs = infections_so_far(arm.runs).values / people
    ode = infections_so_far(arm.ode.solve(trial.calibrations[trial.lead].factors)).values / people
    band(panel, times, runs, style.VERMILION, "agents: mean, and 90% of runs")
    panel.plot(times, ode, label="fitted ODE" if trial.typical else "ODE", **style.ODE)
    curves = runs.mean(axis=0), ode
    row = max(int(np.searchsorted(curve, 0.995 * curve[-1])) for curve in curves)
    panel.set(xlim=(0, min(1.25 * times[max(row, 1)], times[-1])), xlabel="day")
    mark_days(panel, changing_days(arm.case.realized), arm.case.scenario.start)
    ends = sorted(zip((c[-1] for c in curves), (style.VERMILION, style.INK), strict=True))
    for (end, colour), rise in zip(ends, (-12, 4), strict=True):
        # There is no room below a curve that stays near the axis.
        low = ends[0][0] < 0.08 * trial.baseline.runs["final_size"].mean() / people
        lift = rise + 16 * bool(low and (rise < 0 or ends[1][0] < 3 * max(ends[0][0], 0.03)))
        place = {"xycoords": panel.get_yaxis_transform(), "textcoords": "offset points"}
        look = {"ha": "right", "color": colour, "weight": "bold"}
        text = wording.size(trial, end * people).removesuffix(" a person")
        panel.annotate(text, (1, end), (-2, lift), **place, **look)  # type: ignore[arg-type]


def _finish(figure: Figure, panels: list[Axes], trial: Trial) -> Figure:
    top = max(panel.dataLim.ymax for panel in panels)
    panels[0].set_ylim(0, 1.12 * max(top, 1e-9))
    _label_sizes(panels[0], trial, "so far")
    style.legend(figure)
    return figure


def _label_sizes(panel: Axes, trial: Trial, when: str) -> None:
    if can_recur(trial.seen.realized):
        panel.set_ylabel(f"infections a person, {when}")
    else:
        panel.set_ylabel(f"infected {when}, % of N")
        style.percent_axis(panel.yaxis)


def forecasts(trial: Trial) -> Figure:
    """The forecast of the final size against the share of the outbreak that was seen."""
    figure, (panel,) = style.new_panels(1, title=wording.on_forecasts(trial, "known"))
    people, truth = trial.scenario.population, trial.forecasts[0].verdict.agents.mean
    limits = [truth / (1 + sign * trial.tolerance) / people for sign in (1, -1)]
    panel.axhspan(*limits, color=style.VERMILION, alpha=0.15, lw=0, label="within the tolerance")
    panel.axhline(truth / people, color=style.VERMILION, lw=2.2, label="agents")
    for stays, colour, marker in zip(STAYS, (style.INK, style.BLUE), "os", strict=True):
        series = [each for each in trial.forecasts if each.stays == stays]
        sizes = np.array([each.verdict.ode for each in series]) / people
        errors = 2 * np.array([each.ode_se for each in series]) / people
        seen, label = [each.seen for each in series], f"ODE, stays {stays}"
        bars = np.minimum(errors, sizes), np.minimum(errors, np.maximum(sizes, 1))
        panel.errorbar(seen, sizes, bars, color=colour, marker=marker, ms=4, ls="--", label=label)
    panel.set(xlim=(0, 1), xlabel="share of the outbreak seen")
    if not can_recur(trial.seen.realized):
        panel.set_ylim(top=min(panel.get_ylim()[1], 1.02))
    style.percent_axis(panel.xaxis)
    _label_sizes(panel, trial, "in the end")
    style.legend(figure)
    return figure
