"""The finding of a comparison, in plain words."""

from collections.abc import Sequence

from experiments.analysis import verdict
from experiments.analysis.case import Analysis
from experiments.analysis.formatting import beside, listed, number, percent
from experiments.analysis.major_minor import first_cases
from experiments.analysis.trends import Trend, by_series, trends


def finding(cases: Sequence[Analysis]) -> list[str]:
    """A headline, and then a paragraph for each series of cases."""
    if len(cases) == 1:
        return [cases[0].sentence, *details(cases[0])]
    found = {trend.name: trend for trend in trends(cases)}
    paragraphs = [
        _trend(found[name]) if name in found else " ".join(map(_brief, members))
        for name, members in by_series(cases).items()
    ]
    return [headline(cases), *paragraphs, *_extinction(cases)]


def headline(cases: Sequence[Analysis]) -> str:
    """The lesson of several cases in one sentence."""
    found = trends(cases)
    closing = [where(t.cases[0]) for t in found if t.course == "falls"]
    staying = [where(t.cases[0]) for t in found if t.course in ("levels off", "grows")]
    if not closing + staying or len(closing + staying) < len(by_series(cases)):
        return tally(cases)
    gap = "the gap between agents and ODE"
    if not closing:
        fixed = all(len({first_cases(c.realized) for c in t.cases}) == 1 for t in found)
        opening = "With the same first cases, a" if fixed else "A"
        places = "" if len(staying) > 2 else f" {listed(staying, 'or')}"
        return f"{opening} larger population does not close {gap}{places}."
    exception = f", but not {listed(staying, 'or')}" if staying else ""
    return f"A larger population closes {gap} {listed(closing)}{exception}."


def short_verdict(case: Analysis) -> str:
    """One case's verdict, short enough for a title."""
    within = f"within {percent(case.tolerance)} of the agents' mean"
    return {
        "adequate": f"The {case.equations} is {within}.",
        "inadequate": f"The {case.equations} is not {within}.",
        "undecided": f"These runs cannot tell if the {case.equations} is {within}.",
    }[case.outcome]


def tally(cases: Sequence[Analysis]) -> str:
    """In how many cases the equations are adequate."""
    if len(cases) == 1:
        return short_verdict(cases[0])
    outcomes = [case.outcome for case in cases]
    pending = f", and undecided in {n}" if (n := outcomes.count("undecided")) else ""
    return (
        f"The ODE is adequate to within {percent(cases[0].tolerance)} in "
        f"{outcomes.count('adequate')} of {len(cases)} cases{pending}."
    )


def where(case: Analysis) -> str:
    """Such as "when well mixed" or "on er:10"."""
    place = "when well mixed" if case.scenario.contacts is None else f"on the graph {case.network}"
    return f"{place} ({case.family})" if case.family else place


def details(case: Analysis) -> list[str]:
    """The numbers behind one case's verdict, and what early extinction has to do with it."""
    peak, day = case.verdicts["peak"], case.verdicts.get("peak_time")
    numbers = (
        f"{_sizes(case, 'The')} At the peak it has {percent(peak.ode / case.population)} "
        f"infectious{f', on day {number(day.ode)}' if day else ''}; the agents have "
        f"{peak.agents.over(case.population).text(as_percent=True)}"
        f"{f', on day {day.agents.text()}' if day else ''}."
    )
    kinds = case.outbreaks.sentence
    if case.major_verdicts:
        given = verdict.sentence(case.major_verdicts, f"the {case.equations}")
        kinds += f" For those alone, {given[0].lower()}{given[1:]}"
    return [numbers, kinds]


def _sizes(case: Analysis, opening: str) -> str:
    size, people = case.verdicts["final_size"], case.population
    agents = size.agents.over(people)
    if max(size.ode / people, agents.mean) > 1:
        return (
            f"{opening} {case.equations} gives {number(size.ode / people)} infections a person, "
            f"and the agents {agents.text()}."
        )
    ode = beside(size.ode / people, agents.se, as_percent=True)
    return (
        f"{opening} {case.equations} infects {ode} of the population, "
        f"and the agents {agents.text(as_percent=True)}."
    )


def _brief(case: Analysis) -> str:
    opening = f"{_capital(where(case))}, with N = {case.population:,}, the"
    return f"{_sizes(case, opening)} {case.sentence}"


def _trend(trend: Trend) -> str:
    small, large = trend.cases[0], trend.cases[-1]
    course = {
        "falls": f"This gap goes as N to the power {trend.slope.text()}; chance alone gives −0.5.",
        "falls slowly": "This gap shrinks, but more slowly than the 1/√N of chance alone.",
        "levels off": f"This gap levels off, {_cause(large)}.",
        "grows": f"This gap grows, {_cause(large)}.",
        "unclear": "More runs would show where this gap is heading.",
    }[trend.course]
    return (
        f"{_setting(large)}, the number infectious in a run typically differs from the "
        f"{small.equations}'s by {small.rms_gap.text(as_percent=True)} of the population at "
        f"N = {small.population:,}, and by {large.rms_gap.text(as_percent=True)} at "
        f"N = {large.population:,}. {course} {_adequacy(trend)}"
    )


def _setting(case: Analysis) -> str:
    """`where`, spelt out, to open a paragraph."""
    graph, place = case.scenario.contacts, _capital(where(case))
    if graph is None and case.scenario.groups is None:
        return f"{place}, so that everyone meets everyone"
    if case.graph is None:
        return place
    return f"{place}, where people have about {number(case.graph.mean_degree, 2)} contacts each"


def most_fragile(cases: Sequence[Analysis]) -> Analysis | None:
    """Of the cases with both minor and major outbreaks, that with the most minor ones."""
    both = [case for case in cases if case.outbreaks.has_both]
    return min(both, key=lambda case: case.outbreaks.chance.mean, default=None)


def _extinction(cases: Sequence[Analysis]) -> list[str]:
    worst = most_fragile(cases)
    if worst is None:
        return []
    major = worst.outbreaks.chance
    minor = major._replace(mean=1 - major.mean).text(as_percent=True)
    return [
        f"An outbreak can also die out early by chance, which the ODE cannot show: {minor} of "
        f"the runs do so {where(worst)} at N = {worst.population:,}."
    ]


def _cause(case: Analysis) -> str:
    """Scatter between the runs, or else a bias that they share, makes up most of the gap."""
    bias = (((case.means["all"] - case.ode_infectious) / case.population) ** 2).mean()
    if bias < 0.8 * case.rms_gap.mean**2:
        return "because the runs differ from one another, in timing or in taking off at all"
    return "because all runs miss the equations in the same way, which more people cannot mend"


def _adequacy(trend: Trend) -> str:
    within, largest = percent(trend.cases[0].tolerance), trend.cases[-1]
    if largest.outcome != "adequate":
        sizes = _sizes(largest, f"At N = {largest.population:,} the")
        return sizes if largest.outcome == "inadequate" else f"{sizes} {largest.sentence}"
    failing = [case.population for case in trend.cases if case.outcome != "adequate"]
    start = next(c.population for c in trend.cases if c.population > max(failing, default=0))
    return f"From N = {start:,} on, the {largest.equations} is adequate to within {within}."


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def unfinished(cases: Sequence[Analysis]) -> str:
    """One remark on all runs and equations that are not over on their last day; or nothing."""
    shares = [float(case.ensemble.every["active"].mean()) for case in cases]
    worst = cases[shares.index(max(shares))]
    runs = f"{int(worst.ensemble.every['active'].sum()):,} of {worst.runs:,} runs"
    solutions = sum(bool(case.ode["active"]) for case in cases)
    ode = "the ODE"
    if len(cases) > 1:
        affected = f"{sum(map(bool, shares))} of {len(cases)} cases"
        runs = f"some runs of {affected} (at most {runs}: {worst.label})"
        ode = f"the ODE of {solutions} of {len(cases)} cases"
    if not (places := [runs] * any(shares) + [ode] * bool(solutions)):
        return ""
    days = {case.scenario.days for case in cases}
    when = f"day {min(days):g}" if len(days) == 1 else "the last day"
    return (
        f"On {when} people are still infected in {' and in '.join(places)}. Final sizes count "
        "infections until then; a simulation of more --days goes further."
    )
