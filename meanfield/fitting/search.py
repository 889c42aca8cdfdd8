"""Finding the least loss: by scipy's trust region from several starts, or by steepest descent."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares, minimize_scalar

from meanfield.fitting.problem import Problem
from outbreak.arrays import Array

METHODS = ("trust_region", "steepest_descent")
MAX_DESCENTS = 100
Iterates = list[tuple[Array, float]]
"""The successive points of a search, as `Unknowns.logs`, each with its loss."""


class Minimum(NamedTuple):
    """Where a search ended, its loss there, and the iterates that led to it."""

    logs: Array
    loss: float
    iterates: Iterates
    converged: bool


def halton(count: int, dimensions: int) -> Array:
    """(point, dimension): the digits of 1, 2, ... in each prime base, mirrored behind the point.

    scipy.stats has this too, but takes as long to load as a fit takes to run.
    """
    primes = (n for n in itertools.count(2) if all(n % d for d in range(2, n)))
    bases = np.fromiter(primes, np.int64, dimensions)
    points, rest = np.zeros((count, dimensions)), np.arange(1, count + 1)[:, None]
    worth = 1 / bases
    while rest.any():
        rest, digits = np.divmod(rest, bases)
        points, worth = points + digits * worth, worth / bases
    return points


def starting_points(problem: Problem, count: int) -> list[Array]:
    """The scenario's own values, then the best points of a Halton sequence over likely values."""
    unknowns = problem.unknowns
    if count == 1:
        return [unknowns.guess]
    low, high = unknowns.likely
    spread = halton(3 * count * len(low), len(low))
    scored = [(problem.loss(point), point) for point in low + spread * (high - low)]
    best = sorted((pair for pair in scored if pair[0] < math.inf), key=lambda pair: pair[0])
    return [unknowns.guess, *(point for _, point in best[: count - 1])]


def search(problem: Problem, method: str, starts: int) -> tuple[Minimum, list[Array]]:
    """The least loss found, and where each search ended. Only the best is refined to the end."""
    searches = [[(point, problem.loss(point))] for point in starting_points(problem, starts)]
    if method == "steepest_descent":
        minima = [steepest_descent(problem, iterates) for iterates in searches]
    else:
        minima = [trust_region(problem, iterates, rough=True) for iterates in searches]
    # Among searches with the same loss, prefer the first, which began at the user's own values.
    least = min(found.loss for found in minima)
    best = next(found for found in minima if found.loss <= least + 1e-6 * abs(least))
    if method == "trust_region":
        best = trust_region(problem, best.iterates, rough=False)
    return onto_bounds(problem, best), [found.logs for found in minima]


def trust_region(problem: Problem, iterates: Iterates, *, rough: bool) -> Minimum:
    """Continue from the last of the `iterates` by scipy's trust-region least squares.

    A negative binomial's dispersion is held fixed during a descent and re-estimated after it. Few
    such rounds are needed, as it hardly moves the other unknowns. A `rough` search stops early.
    """
    everything = np.ones(len(problem.unknowns.names), dtype=bool)

    def note(logs: Array) -> None:
        if np.abs(logs - iterates[-1][0]).max() > 1e-12:
            iterates.append((logs, problem.loss(logs)))

    for _ in range(2 if rough else 10):
        logs, before = iterates[-1]
        dispersion = problem.dispersion(logs)
        tolerance = 1e-4 if rough else 1e-12 if dispersion is None else 1e-6
        logs, converged = descend(problem, logs, everything, dispersion, tolerance, note)
        note(logs)
        if dispersion is None or before - iterates[-1][1] < 1e-3:
            break
    return Minimum(*iterates[-1], iterates, converged)


def descend(
    problem: Problem,
    start: Array,
    free: NDArray[np.bool_],
    dispersion: float | None,
    tolerance: float,
    watch: Callable[[Array], None] | None = None,
) -> tuple[Array, bool]:
    """Minimise the squared residuals over the `free` unknowns, and say whether that converged."""
    low, high = problem.unknowns.low[free], problem.unknowns.high[free]
    # scipy takes the size of the starting vector as its first trust radius, so shift the origin
    # to make that vector all ones. The clip is because it must begin strictly inside the bounds.
    origin = np.clip(start[free], low + 1e-8, high - 1e-8) - 1

    def logs(moves: Array) -> Array:
        point = start.copy()
        point[free] = origin + moves
        return point

    def jacobian(moves: Array) -> Array:
        if watch:
            watch(logs(moves))
        return problem.jacobian(logs(moves), dispersion, free)

    first = np.ones(len(origin))
    if not free.any() or not np.isfinite(problem.residuals(logs(first), dispersion)).all():
        return start, True
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda moves: problem.residuals(logs(moves), dispersion),
            first,
            jacobian,
            bounds=(low - origin, high - origin),
            ftol=tolerance,
            xtol=1e-9,
            gtol=1e-14,
            max_nfev=50 + 25 * len(origin),
        )
    return logs(found.x), found.status > 0


def steepest_descent(problem: Problem, iterates: Iterates) -> Minimum:
    """Go straight downhill to the lowest point in that direction, again and again.

    Successive directions are at right angles, so it zigzags down a narrow valley. It gives up
    where that would take hundreds of steps.
    """
    low, high = problem.unknowns.low, problem.unknowns.high
    length = 0.1
    for _ in range(MAX_DESCENTS):
        logs, loss = iterates[-1]
        dispersion = problem.dispersion(logs)
        residuals = problem.residuals(logs, dispersion)
        jacobian = problem.jacobian(logs, dispersion)
        downhill = -residuals @ jacobian
        free = np.where(downhill < 0, logs > low, logs < high)
        downhill[~free] = 0.0
        # The fall in the squared residuals that a Gauss-Newton step predicts.
        left = np.sum((jacobian[:, free] @ np.linalg.lstsq(jacobian[:, free], residuals)[0]) ** 2)
        if left <= 1e-11 * (residuals @ residuals):
            return Minimum(logs, loss, iterates, True)
        if len(iterates) > 5 and iterates[-6][1] - loss < 0.01 * left:
            break
        direction = downhill / (np.linalg.norm(downhill) or 1.0)

        def along(length: float, logs: Array = logs, direction: Array = direction) -> Array:
            return np.clip(logs + length * direction, low, high)

        length = _line_search(lambda x: problem.loss(along(x)), loss, length)
        if not length:
            return Minimum(logs, loss, iterates, True)
        iterates.append((along(length), problem.loss(along(length))))
    return Minimum(*iterates[-1], iterates, False)


def _line_search(loss: Callable[[float], float], here: float, length: float) -> float:
    """Shorten or lengthen the step until the lowest point is bracketed, then close in on it."""
    while loss(length) >= here:
        length /= 4
        if length < 1e-9:
            return 0.0
    while loss(2 * length) < loss(length):
        length *= 2
    best = minimize_scalar(
        lambda x: min(loss(x), 2 * here + 1),
        bounds=(0.0, 2 * length),
        method="bounded",
        options={"xatol": 1e-3 * length},
    )
    return float(best.x) if best.fun < loss(length) else length


def onto_bounds(problem: Problem, found: Minimum) -> Minimum:
    """The trust region stays strictly inside the bounds, so try any that it has come close to."""
    for bounds in problem.unknowns.low, problem.unknowns.high:
        for k in np.flatnonzero(np.abs(bounds - found.logs) < 1e-4):
            logs = found.logs.copy()
            logs[k] = bounds[k]
            if (loss := problem.loss(logs)) <= found.loss + 1e-7 * max(abs(found.loss), 1.0):
                found = Minimum(logs, loss, [*found.iterates[:-1], (logs, loss)], found.converged)
    return found
