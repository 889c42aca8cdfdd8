"""Running chains, with no tuning by the user.

1. The chains explore the linear-noise posterior, which is cheap, from the ODE's fit.
2. They warm up on the real one, and the number of particles is set.
3. They draw in ever longer rounds, until the diagnostics pass or the budget ends.

The proposal is refitted between rounds, and fixed within one. Chains share nothing during a round,
and nothing depends on a clock, so a seed gives the same draws on any number of threads.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from abm.engines.base import POLL, new_stop
from experiments.inference.chain import Chain, Target
from experiments.inference.likelihood import Estimate, Likelihood
from experiments.inference.priors import Prior
from experiments.inference.proposal import Proposal
from outbreak.arrays import Array
from outbreak.errors import InputError

T = TypeVar("T")
MAX_R_HAT, MIN_EFFECTIVE, MIN_IN_TAILS = 1.01, 400, 200
"""The first two are the advice of Vehtari et al. (2021)."""
VARIANCE = 0.7
"""Of the log-likelihood. Near 1 is the best trade of noise for time (Doucet et al. 2015)."""
FEWEST_PARTICLES = 128
SECONDS = 240.0
"""The usual budget, in reckoned seconds of one core."""
FEWEST_STEPS, MOST_STEPS = 3000, 60_000
"""Limits on the usual budget, in steps of all chains."""


class Diagnostics(NamedTuple):
    """(score): the rank-normalised split R-hat, and the effective draws in bulk and tails."""

    r_hat: Array
    effective: Array
    in_tails: Array

    @classmethod
    def of(cls, draws: Array) -> "Diagnostics":
        """By ArviZ, of (chain, draw, score). A chain that never moved has the worst of each."""
        from arviz_stats.base import array_stats

        if draws.shape[1] < 8:
            return cls(*np.outer([math.inf, 0, 0], np.ones(draws.shape[2])))
        with np.errstate(all="ignore"):
            by_score = draws.transpose(2, 0, 1)
            r_hat, bulk = array_stats.rhat(by_score), array_stats.ess(by_score)
            tails = array_stats.ess(by_score, method="tail", prob=(0.025, 0.975))
        moved = np.ptp(draws, axis=1).all(axis=0) & np.isfinite(r_hat)
        return cls(np.where(moved, r_hat, math.inf), *np.where(moved, [bulk, tails], 0.0))

    @property
    def shortfalls(self) -> Array:
        """(score): about how many times as many draws are needed; 1 or less if it passes."""
        with np.errstate(divide="ignore"):
            needs = MIN_EFFECTIVE / self.effective, MIN_IN_TAILS / self.in_tails
        return np.max([*needs, (self.r_hat - 1) / (MAX_R_HAT - 1)], axis=0)


class Sampler:
    """Draws normal scores, in the order of the `priors`.

    Attributes:
        particles, variance: How many the filter has, and the variance of its logarithm.
        hardest: The stop at which the filter most often came nearest to collapsing.
        budget: The most steps of all chains together, warm-up included.
        is_interrupted: Whether Ctrl-C ended the run.
        is_warm: Whether the warm-up was over.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        priors: Sequence[Prior],
        seed: int,
        chains: int,
        particles: int | None,
        budget: int | None,
    ) -> None:
        self.likelihood, self._priors = likelihood, priors
        self._rng, *self._rngs = np.random.default_rng(seed).spawn(chains + 1)
        self._is_tuned = particles is None
        self.particles, self.variance, self.hardest = particles or 2 * FEWEST_PARTICLES, 0.0, 0
        self._given_budget, self.budget = budget, budget or MOST_STEPS
        self.is_interrupted = self.is_warm = False
        self._chains: list[Chain] = []
        self._stop, self._warm_up, self._needed = new_stop(), 0, FEWEST_STEPS

    def values(self, scores: Array) -> tuple[Array, float]:
        """The unknowns, and the dispersion."""
        values = [prior.value(score) for prior, score in zip(self._priors, scores, strict=True)]
        count = len(self.likelihood.unknowns.names)
        return np.array(values[:count]), values[count] if len(values) > count else math.inf

    def _real(self, scores: Array, rng: np.random.Generator, floor: float) -> Estimate:
        try:
            return self.likelihood.at(
                *self.values(scores), self.particles, rng, self._stop, floor=floor
            )
        except InputError:
            return Estimate(-math.inf, 0.0)

    def _rough(self, scores: Array, rng: np.random.Generator, floor: float) -> Estimate:
        try:
            return self.likelihood.approximately(*self.values(scores))
        except InputError:
            return Estimate(-math.inf, 0.0)

    @property
    def steps(self) -> int:
        """Those made so far with the real likelihood."""
        return sum(len(chain.draws) for chain in self._chains)

    def run(
        self, starts: Array, covariance: Array, workers: int, progress: Callable[[int, int], object]
    ) -> Array:
        """(chain, draw, score). The first of the `starts` is likeliest, with that covariance."""
        self._proposal, self._progress = Proposal.about(starts[0], covariance), progress
        with ThreadPoolExecutor(workers, "epigap") as self._pool:
            try:
                explored = self._explore(starts)
                middle = self.values(np.median(explored, axis=0))
                self.likelihood.reconsider(middle[0])
                # Compiling is done here, where Ctrl-C can end it.
                self.likelihood.at(*middle, 2, self._rng, new_stop() + 1)
                self._begin(np.vstack([starts, explored]))
                self._warm()
                self._draw()
                progress(self.steps, self.steps)
            except KeyboardInterrupt:
                self.is_interrupted = True
            finally:
                self._stop[0] = 1
        if self._chains and min(len(chain.draws) for chain in self._chains) >= self._warm_up + 8:
            return self._kept()
        self.is_warm = False
        if self.steps:
            draws = np.array([draw for chain in self._chains for draw in chain.draws])
            self._proposal = self._proposal.refitted(np.vstack([draws, draws]))
        return self._proposal.draw(100 * len(self._rngs), self._rng).reshape(
            len(self._rngs), 100, -1
        )

    def _together(self, tasks: Iterable[Callable[[], T]]) -> list[T]:
        futures = [self._pool.submit(task) for task in tasks]
        self._progress(self.steps, max(min(self._needed, self.budget), self.steps))
        while wait(futures, POLL).not_done:
            self._progress(self.steps, max(min(self._needed, self.budget), self.steps))
        return [future.result() for future in futures]

    def _estimates(self, points: Array) -> list[Estimate]:
        rngs = self._rng.spawn(len(points))
        return self._together(
            partial(self._real, *pair, -math.inf) for pair in zip(points, rngs, strict=True)
        )

    def _adapt(self, chains: list[Chain], target: Target, steps: int, walking: float) -> Array:
        """A round of warm-up, and its later draws. A chain that lags far behind joins the best."""
        tasks = [
            partial(c.advance, target, self._proposal, steps, walking, self._stop) for c in chains
        ]
        # The cheap target holds Python's lock, so threads would only slow it.
        self._together(tasks if target == self._real else [lambda: [task() for task in tasks]])
        heights = np.array([np.median(chain.heights[-steps // 2 :]) for chain in chains])
        keeps_up = heights >= heights.max() - 8 - len(self._priors)
        best = chains[heights.argmax()].point
        for chain, stays in zip(chains, keeps_up, strict=True):
            chain.restart(chain.point if stays else best)
        later = max(len(chains[0].draws) // 2, 3 * steps // 4)
        draws = np.array([chain.draws[-later:] for chain in chains])[keeps_up]
        self._proposal = self._proposal.refitted(draws := np.vstack(list(draws)))
        return draws

    def _explore(self, starts: Array) -> Array:
        """Some draws of the linear-noise posterior, or about the start if that is no help."""
        roughs = [self._rough(start, self._rng, -math.inf) for start in starts]
        usable = [rough.log > -math.inf and rough.seconds < 5e-3 for rough in roughs]
        if not any(usable):
            return self._proposal.draw(24, self._rng)
        chains = [Chain(starts[usable.index(True)], rng) for rng in self._rngs[:4]]
        for steps in [40, 40, 60, 80, 120, 160][: 4 + starts.shape[1] // 2]:
            draws = self._adapt(chains, self._rough, steps * max(starts.shape[1], 2) // 3, 0.6)
        return self._rng.choice(draws, 24)

    def _begin(self, points: Array) -> None:
        """Start the chains from different points that are likely."""
        for _ in range(3):
            estimates = self._estimates(points)
            heights = np.array([e.log for e in estimates]) - (points**2).sum(axis=1) / 2
            if heights.max() > -math.inf:
                break
            self.hardest = max(self.hardest, *(e.hardest for e in estimates))
            points = self._rng.standard_normal((40, points.shape[1]))
        else:
            raise InputError(self.likelihood.failure(self.hardest))
        likely = points[heights >= heights.max() - 6 - points.shape[1]]
        starts = np.resize(self._rng.permutation(likely), (len(self._rngs), points.shape[1]))
        self._chains = [Chain(*pair) for pair in zip(starts, self._rngs, strict=True)]
        self._tune(likely)

    def _tune(self, draws: Array) -> None:
        """Measure the filter's noise at some of the draws, and set the particles to suit it."""
        for _ in range(3 * (self.likelihood.method == "particle")):
            estimates = self._estimates(self._rng.choice(draws, 12).repeat(3, axis=0))
            logs = np.reshape([e.log for e in estimates], (-1, 3))
            with np.errstate(invalid="ignore"):
                self.variance = float(
                    np.nan_to_num(logs.var(axis=1, ddof=1), nan=20.0).clip(0, 20).mean()
                )
            self.hardest = int(np.bincount([e.hardest for e in estimates]).argmax())
            if not self._is_tuned:
                return
            affordable = SECONDS / FEWEST_STEPS / np.mean([e.seconds for e in estimates])
            factor = min(self.variance / VARIANCE, affordable, 6.0)
            before, self.particles = (
                self.particles,
                max(8 * round(self.particles * factor / 8), FEWEST_PARTICLES),
            )
            self.variance *= before / self.particles
            if self.particles < 2 * before:
                return

    def _warm(self) -> None:
        steps = min(30 + 10 * len(self._priors), max(self.budget // (6 * len(self._chains)), 4))
        for _ in range(12):
            before = self._proposal
            draws = self._adapt(self._chains, self._real, steps, 0.4)
            moved = np.linalg.solve(self._proposal.stride, draws.mean(axis=0) - before.centres[-2])
            growth = np.linalg.norm(np.linalg.solve(before.stride, self._proposal.stride), 2)
            is_settled = (
                growth < 1.6
                and moved @ moved < 0.3 * len(moved)
                and len(self._chains[0].draws) > steps
            )
            if is_settled or self.steps > self.budget / 3:
                break
        self._tune(draws)
        self._warm_up, self.is_warm = len(self._chains[0].draws), True

    def _draw(self) -> None:
        chains, steps, again = self._chains, 1200 / len(self._chains), 2
        while (steps := min(math.ceil(steps), (self.budget - self.steps) // len(chains))) > 0:
            spent = -sum(chain.seconds for chain in chains)
            self._together(
                partial(c.advance, self._real, self._proposal, steps, 0.15, self._stop)
                for c in chains
            )
            spent += sum(chain.seconds for chain in chains)
            if self._given_budget is None:
                affordable = SECONDS * steps * len(chains) / max(spent, 1e-9)
                self.budget = int(round(min(max(affordable, FEWEST_STEPS), MOST_STEPS), -2))
            draws = self._kept()
            diagnostics = Diagnostics.of(draws)
            shortfall = diagnostics.shortfalls.max()
            if shortfall <= 1:
                return
            if diagnostics.r_hat.max() > 1.2 and again and self.steps < self.budget / 2:
                # A chain is stuck, by a lucky estimate or on a lesser peak.
                self._warm()
                steps, again = 1200 / len(chains), again - 1
                continue
            self._proposal = self._proposal.refitted(np.vstack(list(draws)))
            steps = draws.shape[1] * min(max(shortfall - 1, 0.3), 1.0)
            self._needed = self.steps + int(
                len(chains) * draws.shape[1] * min(max(shortfall - 1, 0.3), 5)
            )

    def _kept(self) -> Array:
        """The draws after the warm-up, or after the first fifth of a long run."""
        length = min(len(chain.draws) for chain in self._chains)
        return np.array([c.draws[max(self._warm_up, length // 5) : length] for c in self._chains])
