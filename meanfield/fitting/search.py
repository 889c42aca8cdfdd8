"""Finding the least loss: by scipy's trust region from several starts, or by steepest descent."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares, minimize_scalar
from scipy.stats import qmc

from meanfield.fitting.problem import Problem
from outbreak.arrays import Array

METHODS = ("trust_region", "steepest_descent")
MAX_DESCENTS = 100
Way = list[tuple[Array, float]]
"""The points that a search has passed, with their losses."""


class Minimum(NamedTuple):
    """Where a search ended, and the points and losses on its way there."""

    logs: Array
    loss: float
    way: Way
    converged: bool


def starting_points(problem: Problem, count: int) -> list[Array]:
    """The scenario's own values, and the best of points spread evenly over the likely ones."""
    unknowns = problem.unknowns
    if count == 1:
        return [unknowns.guess]
    low, high = unknowns.likely
    spread = qmc.Halton(len(low), scramble=False).random(3 * count * len(low) + 1)[1:]
    scored = [(problem.loss(point), point) for point in low + spread * (high - low)]
    best = sorted((pair for pair in scored if pair[0] < math.inf), key=lambda pair: pair[0])
    return [unknowns.guess, *(point for _, point in best[: count - 1])]


def search(problem: Problem, method: str, starts: int) -> tuple[Minimum, list[Array]]:
    """The least loss found, and where each search ended. Only the best is refined to the end."""
    ways = [[(point, problem.loss(point))] for point in starting_points(problem, starts)]
    if method == "steepest_descent":
        minima = [steepest_descent(problem, way) for way in ways]
    else:
        minima = [trust_region(problem, way, rough=True) for way in ways]
    # Of searches that end alike, the one from the user's own values is the one to show.
    least = min(found.loss for found in minima)
    best = next(found for found in minima if found.loss <= least + 1e-6 * abs(least))
    if method == "trust_region":
        best = trust_region(problem, best.way, rough=False)
    return onto_bounds(problem, best), [found.logs for found in minima]


def trust_region(problem: Problem, way: Way, *, rough: bool) -> Minimum:
    """A negative binomial's dispersion is found in turn with the rest, as it hardly moves them."""
    everything = np.ones(len(problem.unknowns.names), dtype=bool)

    def note(logs: Array) -> None:
        if np.abs(logs - way[-1][0]).max() > 1e-12:
            way.append((logs, problem.loss(logs)))

    for _ in range(2 if rough else 10):
        logs, before = way[-1]
        dispersion = problem.dispersion(logs)
        tolerance = 1e-4 if rough else 1e-12 if dispersion is None else 1e-6
        logs, converged = descend(problem, logs, everything, dispersion, tolerance, note)
        note(logs)
        if dispersion is None or before - way[-1][1] < 1e-3:
            break
    return Minimum(*way[-1], way, converged)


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
    # Moves are counted from one unit before the start, which makes scipy's first step a unit.
    # It also keeps them strictly inside the bounds, where its method has to begin.
    origin = np.clip(start[free], low + 1e-8, high - 1e-8) - 1

    def logs(moves: Array) -> Array:
        point = start.copy()
        point[free] = origin + moves
        return point

    def slopes(moves: Array) -> Array:
        if watch:
            watch(logs(moves))
        return problem.slopes(logs(moves), dispersion, free)

    first = np.ones(len(origin))
    if not free.any() or not np.isfinite(problem.residuals(logs(first), dispersion)).all():
        return start, True
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda moves: problem.residuals(logs(moves), dispersion),
            first,
            slopes,
            bounds=(low - origin, high - origin),
            ftol=tolerance,
            xtol=1e-9,
            gtol=1e-14,
            max_nfev=50 + 25 * len(origin),
        )
    return logs(found.x), found.status > 0


def steepest_descent(problem: Problem, way: Way) -> Minimum:
    """Go straight downhill to the lowest point in that direction, again and again.

    Successive directions are at right angles, so it zigzags down a narrow valley. It gives up
    where that would take hundreds of steps.
    """
    low, high = problem.unknowns.low, problem.unknowns.high
    length = 0.1
    for _ in range(MAX_DESCENTS):
        logs, loss = way[-1]
        dispersion = problem.dispersion(logs)
        residuals, slopes = problem.residuals(logs, dispersion), problem.slopes(logs, dispersion)
        downhill = -residuals @ slopes
        free = np.where(downhill < 0, logs > low, logs < high)
        downhill[~free] = 0.0
        # What is left to gain is the part of the residuals that the slopes can explain.
        left = np.sum((slopes[:, free] @ np.linalg.lstsq(slopes[:, free], residuals)[0]) ** 2)
        if left <= 1e-11 * (residuals @ residuals):
            return Minimum(logs, loss, way, True)
        if len(way) > 5 and way[-6][1] - loss < 0.01 * left:
            break
        direction = downhill / (np.linalg.norm(downhill) or 1.0)

        def along(length: float, logs: Array = logs, direction: Array = direction) -> Array:
            return np.clip(logs + length * direction, low, high)

        length = _line_search(lambda x: problem.loss(along(x)), loss, length)
        if not length:
            return Minimum(logs, loss, way, True)
        way.append((along(length), problem.loss(along(length))))
    return Minimum(*way[-1], way, False)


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
                found = Minimum(logs, loss, [*found.way[:-1], (logs, loss)], found.converged)
    return found
