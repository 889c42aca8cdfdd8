"""Where a chain tries to go next: a mixture of Student distributions, fitted to earlier draws."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from outbreak.arrays import Array

FREEDOM = 6
"""Tails heavier than the posterior's keep a chain from sticking out there."""
MOST_PARTS = 4
_BROAD, _PRIOR = 0.08, 0.02
"""The weights of a part twice as wide as all the draws, and of one as wide as the prior."""


class Proposal(NamedTuple):
    """Each part has a weight, a centre, and the Cholesky factor of its scale."""

    weights: Array
    centres: Array
    factors: Array
    whitening: Array
    """The factors' inverses."""
    stride: Array
    """The Cholesky factor of all the draws' covariance, for a random walk."""

    @classmethod
    def of(cls, weights: Array, centres: Array, scales: Array, covariance: Array) -> "Proposal":
        """These parts, and the two broad ones."""
        size = centres.shape[1]
        factors: Array = np.linalg.cholesky(np.array([*scales, 4 * covariance, np.eye(size)]))
        return cls(
            np.r_[weights * (1 - _BROAD - _PRIOR), _BROAD, _PRIOR],
            np.vstack([centres, weights @ centres, np.zeros(size)]),
            factors,
            np.asarray(np.linalg.inv(factors), float),
            factors[-2] / 2,
        )

    @classmethod
    def about(cls, centre: Array, covariance: Array) -> "Proposal":
        """With one main part."""
        return cls.of(np.ones(1), centre[None], covariance[None], covariance)

    def refitted(self, draws: Array) -> "Proposal":
        """To (draw, score) draws, by expectation-maximisation; several parts can follow a bend."""
        count, size = draws.shape
        distinct, centre = len(np.unique(draws[:, 0])), draws.mean(axis=0)
        # With few draws the covariance leans on the last one, narrowed as it was seldom accepted.
        trust = distinct / (distinct + size + 2)
        covariance = (
            trust * np.atleast_2d(np.cov(draws.T)) + (1 - trust) * self.stride @ self.stride.T / 4
        )
        parts = min(max(distinct // (25 * (size + 2)), 1), MOST_PARTS)
        ranks = (draws @ np.linalg.eigh(covariance)[1][:, -1]).argsort().argsort()
        shares = np.eye(parts)[ranks * parts // count]
        leaning = 2 * size * count / distinct
        for _ in range(1 if parts == 1 else 15):
            sizes = shares.sum(axis=0) + 1e-9
            centres = (shares.T @ draws + 1e-9 * centre) / sizes[:, None]
            apart = draws - centres[:, None]
            squares = (apart * shares.T[..., None]).transpose(0, 2, 1) @ apart
            scales = (squares + leaning * covariance) / (sizes + leaning)[:, None, None]
            scales = scales if parts > 1 else covariance[None]
            fitted = self.of(sizes / sizes.sum(), centres, scales, covariance)
            logs = fitted._log_parts(draws)[:, :parts]
            shares = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
        return fitted

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(draw, score)."""
        part = rng.choice(len(self.weights), count, p=self.weights)
        normal = rng.standard_normal((count, self.centres.shape[1], 1))
        widths = np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (count, 1)))
        return self.centres[part] + widths * (self.factors[part] @ normal)[..., 0]

    def log_density(self, points: Array) -> Array:
        """(point), of (point, score)."""
        return np.asarray(np.logaddexp.reduce(self._log_parts(points), axis=1))

    def _log_parts(self, points: Array) -> Array:
        size = points.shape[1]
        white = self.whitening @ (points - self.centres[:, None]).transpose(0, 2, 1)
        scale = np.log(self.whitening.diagonal(axis1=1, axis2=2)).sum(axis=1) + np.log(self.weights)
        scale += (
            gammaln((FREEDOM + size) / 2)
            - gammaln(FREEDOM / 2)
            - size / 2 * np.log(FREEDOM * np.pi)
        )
        return np.asarray(
            scale - (FREEDOM + size) / 2 * np.log1p((white**2).sum(axis=1).T / FREEDOM)
        )
