"""95% confidence intervals by profile likelihood.

An unknown's interval holds the values at which the others can be refitted so that the squared
residuals rise by less than a threshold. Unlike a standard error, that does not assume that the loss
is quadratic.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from meanfield.fitting.problem import Problem
from meanfield.fitting.search import descend
from outbreak.arrays import Array

_TAIL = 0.975


class Profile:
    """The loss around its minimum, from which intervals are found.

    Attributes:
        covariance: Of the logarithms, if the residuals had a variance of 1.
        degrees_of_freedom: The number of counts, less the number of unknowns.
        sensitivities: The norm of each unknown's column of the Jacobian.
    """

    def __init__(self, problem: Problem, logs: Array) -> None:
        self._problem, self.logs = problem, logs
        self._dispersion = problem.dispersion(logs)
        self.residuals = problem.residuals(logs, self._dispersion)
        self._jacobian = jacobian = problem.jacobian(logs, self._dispersion)
        # A count on day 0 that merely repeats the initial state says nothing of the noise.
        given = (problem.observations.cells["day"] == 0) & (np.abs(self.residuals) < 1e-6)
        self._counts = int((~given | jacobian.any(axis=1)).sum())
        self.degrees_of_freedom = self._counts - len(logs)
        self.sensitivities = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
        scaled = jacobian / self.sensitivities
        inverse = np.linalg.inv(scaled.T @ scaled + 1e-12 * np.eye(len(logs)))
        self.covariance = inverse / np.outer(self.sensitivities, self.sensitivities)
        self._inside: list[Array] = [logs]

    def threshold(self, gradient: Array) -> float:
        """The rise in the squared residuals at which a 95% interval ends.

        It is the residuals' variance times a squared normal or Student quantile. `gradient` is that
        of the quantity whose interval is wanted, with respect to the logarithms.
        """
        if self._problem.kind == "poisson":
            return float(ndtri(_TAIL)) ** 2
        if self.degrees_of_freedom < 1:
            return math.inf
        student = float(stdtrit(self.degrees_of_freedom, _TAIL)) ** 2
        if self._problem.kind == "negative_binomial":
            # Maximum likelihood understates the noise, so correct it as for a sample variance.
            return student * self._counts / self.degrees_of_freedom
        # Large counts scatter more than small ones, and weigh more. Where the sandwich estimate
        # (HC2 of MacKinnon and White 1985) shows that, it replaces the plain variance.
        weights = (self._jacobian @ self.covariance @ gradient) ** 2
        leverage = np.einsum("ij,jk,ik->i", self._jacobian, self.covariance, self._jacobian)
        squares = self.residuals**2 / np.maximum(1 - leverage, 0.01)
        sandwich = weights @ squares / (weights.sum() or 1.0)
        return student * float(
            max(self.residuals @ self.residuals / self.degrees_of_freedom, sandwich)
        )

    def rise(self, logs: Array) -> float:
        """How much worse the squared residuals are there; infinite if the values are refused."""
        there = self._problem.residuals(logs, self._dispersion)
        rise = float(there @ there - self.residuals @ self.residuals)
        return math.inf if math.isnan(rise) else rise

    def other_minima(self, minima: Sequence[Array]) -> list[Array]:
        """Those `minima` that fit about as well as the best, with a higher loss in between."""
        allowed = min(self.threshold(unit) for unit in np.eye(len(self.logs)))
        # Without noise the threshold is that of the solver's errors, which is too strict.
        allowed = max(allowed, 1e-12 * float(self.sensitivities @ self.sensitivities))
        found = [self.logs]
        for point in minima:
            apart = (np.abs(point - other).max() > 0.05 for other in found)
            ridges = (self.rise((point + other) / 2) > allowed for other in found)
            if all(apart) and self.rise(point) <= allowed and all(ridges):
                found.append(point)
        return found[1:]

    def intervals(self, other_minima: Sequence[Array]) -> Array:
        """(end, unknown): the lower and upper ends, widened to hold any `other_minima`."""
        unknowns = self._problem.unknowns
        for k, unit in enumerate(np.eye(len(self.logs))):
            allowed = self.threshold(unit)
            self._inside += [self._end(k, b[k], allowed) for b in (unknowns.low, unknowns.high)]
        self._inside += other_minima
        values = unknowns.values(np.array(self._inside))
        return np.array([values.min(axis=0), values.max(axis=0)])

    def _end(self, k: int, bound: float, allowed: float) -> Array:
        """The point where unknown k's profile has risen by `allowed`, or else meets its `bound`.

        The square root of the rise is nearly linear in the distance from the minimum, so the secant
        method finds it. `near` is the furthest distance known to be inside, `far` the nearest
        outside.
        """
        best = self.logs
        sign, room = math.copysign(1.0, bound - best[k]), abs(bound - best[k])
        distance = min(math.sqrt(allowed * self.covariance[k, k]), room)
        if distance < 1e-6 or allowed == math.inf:
            end = bound if distance == room else best[k] + sign * distance
            return np.where(np.arange(len(best)) == k, end, best)
        heading = sign * self.covariance[k] / self.covariance[k, k]
        near, near_root, inner = 0.0, 0.0, best
        far, far_root, distance = math.inf, math.inf, min(distance, 0.5)
        for _ in range(25):
            point = self._refit(k, inner, (distance - near) * heading, allowed)
            point[k] = bound if distance >= room else point[k]
            root = math.sqrt(max(self.rise(point), 0.0) / allowed)
            if abs(root - 1) < 0.005 or (root < 1 and distance >= room):
                return point
            if root < 1:
                heading = (point - inner) / (distance - near)
                near, near_root, inner = distance, root, point
            else:
                far, far_root = distance, root
            if far - near < 1e-3 * near:
                break
            if far < math.inf:
                share = (1 - near_root) / (far_root - near_root) if far_root < math.inf else 0.5
                distance = near + min(max(share, 0.05), 0.99) * (far - near)
            else:
                distance = min(near / max(near_root, 0.4), room)
        return inner

    def _refit(self, k: int, inner: Array, move: Array, allowed: float) -> Array:
        """Hold unknown k at its value in `inner + move`, and minimise over the others.

        They start from `inner + move`, or from `inner` if that fits much better.
        """
        unknowns, held = self._problem.unknowns, np.arange(len(inner)) == k
        start = np.clip(inner + move, unknowns.low, unknowns.high)
        if np.abs(start - self.logs).max() < 0.2:
            # This near the minimum its Jacobian still holds, so try Gauss-Newton steps with it.
            others = self._jacobian[:, ~held]
            for _ in range(3):
                residuals = np.nan_to_num(self._problem.residuals(start, self._dispersion))
                step = np.linalg.lstsq(others, residuals)[0]
                if np.sum((others @ step) ** 2) < 0.005 * allowed:
                    return start
                start[~held] -= step
                start = np.clip(start, unknowns.low, unknowns.high)
        if self.rise(start) > 4 * allowed:
            start = min(start, np.where(held, start, inner), key=self.rise)
        tolerance = 1e-3 * allowed / (float(self.residuals @ self.residuals) + allowed)
        return descend(self._problem, start, ~held, self._dispersion, tolerance)[0]

    def derived(self, quantity: Callable[[Array], float]) -> tuple[float, float]:
        """An interval for a positive function of the unknowns, by the delta method on its log.

        It is widened to the function's values at the ends of the unknowns' own intervals.
        """
        values = [value for point in self._inside if not math.isnan(value := quantity(point))]
        if not values:
            return math.nan, math.nan
        centre = values[0]
        if not 0 < centre < math.inf:
            return min(values), max(values)
        shifted = [quantity(self.logs + 1e-6 * unit) for unit in np.eye(len(self.logs))]
        gradient = np.nan_to_num(np.log(np.array(shifted) / centre) / 1e-6)
        gradient[np.abs(gradient) < 1e-7] = 0.0
        variance = max(gradient @ self.covariance @ gradient, 0.0)
        width = math.sqrt(self.threshold(gradient) * variance) if variance else 0.0
        factor = math.exp(width) if width < 50 else math.inf
        return min(centre / factor, *values), max(centre * factor, *values)
