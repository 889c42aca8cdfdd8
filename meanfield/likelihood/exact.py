"""The exact likelihood: the chance of every state is carried from row to row.

A column of new cases adds its count since the last row to the state. Where counts are seen without
error, a state is left out once a quantity that moves only one way has passed its next count. In an
SIR epidemic S and S + I only fall, so few states lie between two rows (Ho et al. 2018).
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import gammaln, xlog1py, xlogy

from meanfield.likelihood.hidden import Hidden
from meanfield.likelihood.uniformisation import evolve
from meanfield.stochastic import state_space
from meanfield.stochastic.state_space import Counts, StateDistribution, keys, positions
from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.markov import NO_NOISE, POISSON, Counting, JumpProcess, Readings, States
from outbreak.plan.seeding import Seeding

MAX_STATES = 300_000
MAX_WORK = 3e10
"""States times reactions times steps, in one likelihood; about half a minute."""
_SUBSTEP = 0.1
"""Where rates vary smoothly, a step lasts this share of the time between one person's events."""
_GAUSS = np.array([0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6])
_BLENDS = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6
"""The commutator-free Magnus method of order four (Blanes and Moan 2006)."""


class TooManyStates(InputError):
    """The exact likelihood is past a limit."""

    def __init__(self, reason: str) -> None:
        super().__init__(f'The exact likelihood {reason}. Use method="particle".')


class Passage(NamedTuple):
    """Time passes. The states that it begins with come first among its `people`."""

    day: float
    end: float
    people: Array
    sources: NDArray[np.uint32]
    depth: int


class Sighting(NamedTuple):
    """The cells that are complete at a stop, and each one's value in each state."""

    stop: int
    cells: range
    values: Counts


Step: TypeAlias = Passage | Sighting | sparse.csr_array
"""A matrix takes the chances to other states, at an instant."""


class Exact:
    """The likelihood of some readings. The states are found once for each start.

    `is_certain` marks the columns that are seen without any error. Past `most_states` between two
    rows, or `most_work` at the typical values, it raises `TooManyStates`.
    """

    def __init__(
        self,
        hidden: Hidden,
        readings: Readings,
        is_certain: NDArray[np.bool_],
        most_states: int,
        most_work: float,
    ) -> None:
        self._hidden, self._readings, self._is_certain = hidden, readings, is_certain
        self._most_states, self._most_work = most_states, most_work
        self._typical = process = hidden.process(hidden.typical)
        self._changes = hidden.changes.round().astype(np.int64)
        self._steps = self._changes[: len(process.links)]
        self._rates = np.abs(process.rates[..., :3]).sum(axis=-1)
        self._closes = np.repeat(np.arange(len(readings.days)), np.diff(readings.cell_bounds))
        self._resets = self._find_resets()
        self._routes: dict[bytes, tuple[Array, list[Step], Array]] = {}
        self.work = 0.0
        self._route(hidden.seedings(hidden.typical)[0][0])

    def _find_resets(self) -> NDArray[np.bool_]:
        """(stop, entry): the running totals that start again from zero after each stop."""
        readings, people = self._readings, self._hidden.people
        stops = np.repeat(np.arange(len(readings.days)), np.diff(readings.term_bounds))
        resets = np.zeros((len(readings.days), self._hidden.size), dtype=bool)
        for level in range(people, self._hidden.size):
            own = readings.terms[:, 1] == level
            weights = readings.weights[own]
            opened, closed = stops[own][weights < 0], stops[own][weights > 0]
            # A running total's first cell is open from the start.
            opened = np.r_[[-1] * (len(closed) - len(opened)), opened].astype(int)
            is_flow = (weights < 0).any()
            if (np.abs(weights) != 1).any() or (is_flow and (opened[1:] < closed[:-1]).any()):
                raise TooManyStates(
                    "cannot follow delays with a distribution, or rows that overlap"
                )
            if is_flow:
                resets[:, level] = True
                for first, last in zip(opened, closed, strict=True):
                    resets[first + 1 : last, level] = False
        return resets

    def filter(self, values: Array, counting: Counting, floor: float) -> tuple[float, int, States]:
        """The log-likelihood, the last stop reached, and the people there, given the counts.

        The first may be minus infinity if it is below the `floor`.
        """
        process, parts, reached = self._hidden.process(values), [], 0
        reactions = self._hidden.paths.model(values).system.reactions
        for seeding, chance in (seedings := self._hidden.seedings(values)):
            (chances, steps, people), log = self._route(seeding), math.log(chance)
            for step in steps:
                if isinstance(step, Passage):
                    chances = _pass(step, chances, process, reactions.propensities)
                elif isinstance(step, Sighting):
                    with np.errstate(divide="ignore"):
                        weights = np.log(chances) + self._log_chances(step, counting)
                    reached, top = max(reached, step.stop), weights.max(initial=-math.inf)
                    if (log := log + top) == -math.inf:
                        break
                    chances = np.exp(weights - top)
                    if len(seedings) == 1 and log + math.log(chances.sum()) < floor:
                        break
                else:
                    chances = step @ chances
            else:
                parts.append((log + math.log(chances.sum()), people, chances / chances.sum()))
        if not parts:
            return -math.inf, reached, States(np.zeros((0, self._hidden.people)), np.zeros(0))
        total = float(np.logaddexp.reduce([log for log, _, _ in parts]))
        shares = np.concatenate([chances * math.exp(log - total) for log, _, chances in parts])
        return total, reached, States(np.vstack([people for _, people, _ in parts]), shares)

    def _log_chances(self, sighting: Sighting, counting: Counting) -> Array:
        total = np.zeros(len(sighting.values))
        for c, values in zip(sighting.cells, sighting.values.T, strict=True):
            least, share = values.min(initial=0), counting.shares[self._readings.cells[c, 1]]
            people = np.arange(least, values.max(initial=0) + 1.0)
            total += _log_chance(self._readings.observed[c], people, share, counting)[
                values - least
            ]
        return total

    def _route(self, seeding: Seeding) -> tuple[Array, list[Step], Array]:
        """The first states' chances, the steps, and the people of the last states."""
        key = seeding.placed.tobytes() + seeding.anywhere.tobytes()
        if (route := self._routes.get(key)) is None:
            try:
                people, chances = state_space.initial_distribution(self._hidden.reactions, seeding)
                states = self._hidden.with_levels(people.astype(float)).round().astype(np.int64)
                route = chances, *self._plan(states)
            except TooManyStates:
                raise
            except InputError:
                raise TooManyStates("has too many ways to place people in groups") from None
            self._routes = dict([*self._routes.items(), (key, route)][-32:])
        return route

    def _plan(self, states: Counts) -> tuple[list[Step], Array]:
        """The steps from these states on day 0 to the last stop, and the people there."""
        steps: list[Step] = []
        readings, campaigns = self._readings, self._hidden.reactions.plan.timeline.campaigns
        day, work, found = 0.0, 0.0, {}
        stop_on = {day: stop for stop, day in enumerate(readings.days.tolist())}
        for end in sorted({*stop_on, *(c.day for c in campaigns if c.day <= readings.days[-1])}):
            if end > day and len(states):
                limits = self._limits(end)
                key = keys(states).tobytes(), limits.tobytes()
                if key not in found:
                    found[key] = self._reach(states, limits)
                states, passage, fastest = found[key]
                work += passage.sources.size * (fastest * (end - day) + passage.depth + 30)
                if work > self._most_work:
                    raise TooManyStates(f"would be slow, with {len(states):,} states between rows")
                steps.append(passage._replace(day=day, end=end))
            day = end
            for number in (k for k, campaign in enumerate(campaigns) if campaign.day == day):
                states, matrix = self._vaccinated(states, number)
                steps.append(matrix)
            if (stop := stop_on.get(day)) is not None:
                cells = range(*readings.cell_bounds[stop : stop + 2])
                columns = readings.cells[cells, 1]
                values = states[:, self._hidden.people + columns]
                steps.append(Sighting(stop, cells, values))
                agrees = (values == readings.observed[cells]) | ~self._is_certain[columns]
                kept = np.flatnonzero(agrees.all(axis=1))
                after = states[kept] * ~self._resets[stop]
                states, matrix = _merged(after, kept, np.ones(len(kept)), len(states))
                steps.append(matrix)
        self.work = max(self.work, work)
        return steps, states[:, : self._hidden.people].astype(float)

    def _limits(self, end: float) -> Array:
        """Rows of [weights on the state, most]: sums that only rise, and their next counts."""
        readings, people = self._readings, self._hidden.people
        is_ahead = readings.days[self._closes] >= end
        ahead = np.flatnonzero(is_ahead & self._is_certain[readings.cells[:, 1]])
        cells = [c for c in ahead[:8] if self._closes[c] == self._closes[ahead[0]]]
        if cells:
            # A total that starts again before then is not yet the one that is counted.
            between = self._resets[readings.days.searchsorted(end) : self._closes[cells[0]]]
            cells = [c for c in cells if not between[:, people + readings.cells[c, 1]].any()]
        limits = []
        for count in range(1, len(cells) + 1):
            for some, sign in itertools.product(itertools.combinations(cells, count), (1, -1)):
                weights = np.zeros(self._hidden.size)
                weights[people + readings.cells[list(some), 1]] = sign
                if (self._changes @ weights >= 0).all():
                    limits.append([*weights, sign * readings.observed[list(some)].sum()])
        return np.reshape(limits, (-1, self._hidden.size + 1))

    def _reach(self, start: Counts, limits: Array) -> tuple[Counts, Passage, float]:
        """The states within the `limits`, their links, and the most events a day in any."""
        reactions, people = self._hidden.reactions, self._hidden.people
        rises, segments = self._steps @ limits[:, :-1].T, range(len(self._rates))

        def events(states: Counts) -> Array:
            present = states[:, :people].astype(float)
            return np.max(
                [self._rates[k] * reactions.propensities(present, k) for k in segments], 0
            )

        def possible(states: Counts, found: int) -> NDArray[np.bool_]:
            if found > self._most_states or states[:, people:].max() > most_counted:
                raise TooManyStates(f"has over {self._most_states:,} states between two rows")
            room = limits[:, -1] - states @ limits[:, :-1].T
            return (events(states) > 0) & (rises <= room[:, None]).all(axis=-1)

        # Where people come round again a count has no end, and the search would crawl on.
        most_counted = start[:, people:].max() + 20 * start[:, :people].sum(axis=1).max() + 1000
        levels = state_space.reachable_states(start, self._steps, possible)
        states = np.concatenate(levels)
        known = keys(states)
        before = positions(known, known - keys(self._steps)[:, None])
        sources = np.where(before < 0, len(states), before).astype(np.uint32)
        passage = Passage(0.0, 0.0, states[:, :people].astype(float), sources, len(levels))
        return states, passage, float(events(states).sum(axis=1).max())

    def _vaccinated(self, states: Counts, number: int) -> tuple[Counts, sparse.csr_array]:
        reactions, people = self._hidden.reactions, self._hidden.people
        # A last column recalls the state that each outcome came from.
        marked = np.column_stack([states[:, :people], np.arange(len(states))])
        outcomes, chances = state_space.vaccinated(
            StateDistribution(marked, np.ones(len(states))),
            reactions,
            reactions.plan.timeline.campaigns[number],
        )
        origin, own = outcomes[:, -1], self._typical.doses[:, 0] == number
        sources = self._typical.doses[own, 1]
        doses = states[origin][:, sources] - outcomes[:, sources]
        after = states[origin] + doses @ self._changes[len(self._steps) :][own]
        return _merged(after, origin, chances, len(states))


def _merged(
    after: Counts, origin: Counts, chances: Array, before: int
) -> tuple[Counts, sparse.csr_array]:
    """The distinct states, and the matrix that leads to them from so many states `before`."""
    _, one, back = np.unique(keys(after), return_index=True, return_inverse=True)
    return after[one], sparse.csr_array((chances, (back, origin)), shape=(len(one), before))


def _pass(
    passage: Passage,
    chances: Array,
    process: JumpProcess,
    propensities: Callable[[Array, int], Array],
) -> Array:
    chances = np.concatenate([chances, np.zeros(len(passage.people) - len(chances))])
    starts = process.starts
    cuts = [passage.day, *starts[(passage.day < starts) & (starts < passage.end)], passage.end]
    for day, end in itertools.pairwise(cuts):
        segment = int(starts.searchsorted(day, "right")) - 1
        unit = np.ascontiguousarray(propensities(passage.people, segment).T)
        hazards = list(_hazards(process, segment, day, end))
        depth = passage.depth if len(hazards) == 1 else 4 * passage.depth // len(hazards)
        for hazard in hazards:
            chances = evolve(chances, hazard[:, None] * unit, passage.sources, depth)
    return np.maximum(chances, 0.0)


def _hazards(process: JumpProcess, segment: int, day: float, end: float) -> Iterator[Array]:
    """(reaction): the rate times the length of each step, within which it is taken as constant."""
    level, slope, amplitude, frequency, peak = process.rates[segment].T
    if not slope.any() and not amplitude.any():
        yield level * (end - day)
        return
    highest = level + np.abs(slope) * (end - process.starts[segment]) + np.abs(amplitude)
    speed = max(highest[process.links[:, 0] >= 0].max(initial=0.0), np.abs(frequency).max())
    count = math.ceil((end - day) * speed / _SUBSTEP) + 1
    length = (end - day) / count
    for k in range(count):
        days = day + length * (k + _GAUSS[:, None])
        linear = level + slope * (days - process.starts[segment])
        yield from length * _BLENDS @ (linear + amplitude * np.cos(frequency * (days - peak)))


def _log_chance(count: float, people: Array, share: float, counting: Counting) -> Array:
    if counting.noise == NO_NOISE:
        missed = np.maximum(people - count, 0.0)
        ways = gammaln(people + 1) - gammaln(count + 1) - gammaln(missed + 1)
        return np.where(
            people < count, -np.inf, ways + xlogy(count, share) + xlog1py(missed, -share)
        )
    mean, k = share * people, counting.dispersion
    if counting.noise == POISSON:
        return np.asarray(xlogy(count, mean) - mean - gammaln(count + 1))
    ways = gammaln(count + k) - gammaln(k) - gammaln(count + 1)
    return np.asarray(ways - k * np.log1p(mean / k) + xlogy(count, mean / (mean + k)))
