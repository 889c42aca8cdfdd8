"""The compiled Kalman filter of the linear-noise approximation.

After each count the mean and covariance start afresh from the filtered ones (Fearnhead, Giagos and
Sherlock 2014). `moments` holds the covariance, and the mean as its last row.
"""

import math

import numpy as np

from outbreak.arrays import Array
from outbreak.compiling import cached
from outbreak.markov import NO_NOISE, POISSON, Counting, JumpProcess, Readings

STEP = 0.2
"""A Runge-Kutta step lasts this share of the time in which the fastest deviation changes."""
MAX_STEPS = 200_000
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(12)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum()) + _NODES**2 / 2
_compiled = cached(error_model="numpy")


@_compiled
def kalman(
    process: JumpProcess, readings: Readings, counting: Counting, moments: Array, misses: Array
) -> tuple[float, int, int]:
    """The log-likelihood, the last stop reached, and the steps made.

    It changes `moments`, and puts in `misses` how far each count was from its forecast by the rows
    before, in standard deviations.
    """
    n, reactions = len(process.group), len(process.links)
    stages = np.zeros((3, moments.shape[0], moments.shape[1]))
    slopes, carried = np.zeros((reactions, n)), np.zeros((reactions, moments.shape[1]))
    work = (slopes, carried, np.zeros(reactions), np.zeros((2, len(process.sizes))))
    total, day, segment, steps = 0.0, 0.0, -1, 0
    for stop in range(len(readings.days)):
        end = readings.days[stop]
        while True:
            following = process.starts[segment + 1] if segment + 1 < len(process.starts) else np.inf
            while day < min(following, end):
                day = _step(process, segment, day, min(following, end), moments, stages, work)
                steps += 1
                if steps > MAX_STEPS:
                    return -np.inf, stop, steps
            if following > end:
                break
            segment += 1
            for campaign in range(len(process.campaigns)):
                if process.campaigns[campaign, 0] == following:
                    _vaccinate(process, campaign, moments)
        for k in range(readings.term_bounds[stop], readings.term_bounds[stop + 1]):
            _add_entry(moments, readings.terms[k, 0], readings.weights[k], readings.terms[k, 1])
        for c in range(readings.cell_bounds[stop], readings.cell_bounds[stop + 1]):
            slot, share = readings.cells[c, 0], counting.shares[readings.cells[c, 1]]
            misses[c] = _miss(moments, slot, readings.observed[c], share, counting)
            total += _update(moments, slot, readings.observed[c], share, counting)
            _add_entry(moments, slot, -1.0, slot)
        if not total > -np.inf:
            return -np.inf, stop, steps
        for v in range(n):
            moments[-1, v] = max(moments[-1, v], 0.0)
    return total, len(readings.days) - 1, steps


@_compiled
def _add_entry(moments: Array, target: int, weight: float, source: int) -> None:
    """Add a multiple of one entry of the state to another."""
    for k in range(moments.shape[1]):
        moments[target, k] += weight * moments[source, k]
    for k in range(moments.shape[0]):
        moments[k, target] += weight * moments[k, source]


@_compiled
def _step(
    process: JumpProcess,
    segment: int,
    day: float,
    end: float,
    moments: Array,
    stages: Array,
    work: tuple[Array, Array, Array, Array],
) -> float:
    """One step of the classical Runge-Kutta method; the day that it reaches."""
    slope, trial, total = stages[0], stages[1], stages[2]
    speed = _derivative(process, segment, day, moments, slope, work)
    count = max(np.ceil((end - day) * speed / STEP), 1.0)
    length = (end - day) / count
    for stage in range(4):
        weight, reach = (1 + (0 < stage < 3)) / 6, 0.5 if stage < 2 else 1.0
        for i in range(moments.shape[0]):
            for j in range(moments.shape[1]):
                total[i, j] = (total[i, j] if stage else moments[i, j]) + weight * length * slope[
                    i, j
                ]
                trial[i, j] = moments[i, j] + reach * length * slope[i, j]
                if stage == 3:
                    moments[i, j] = total[i, j]
        if stage < 3:
            _derivative(process, segment, day + reach * length, trial, slope, work)
    return day + length if count > 1 else end


@_compiled
def _fluxes(
    process: JumpProcess,
    segment: int,
    day: float,
    mean: Array,
    work: tuple[Array, Array, Array, Array],
) -> None:
    """Each reaction's flux, and its derivatives by the people."""
    slopes, _, fluxes, by_group = work
    sizes, shares, n = by_group[0], by_group[1], len(process.group)
    for g in range(len(sizes)):
        sizes[g] = process.sizes[g]
    for v in range(n):
        sizes[process.group[v]] += process.counted[v] * mean[v]
    for r in range(len(fluxes)):
        source, group, contact = process.links[r, 0], process.links[r, 1], process.links[r, 2]
        level, slope, amplitude, frequency, peak = process.rates[segment, r]
        rate = level + slope * (day - process.starts[segment])
        if amplitude:
            rate += amplitude * math.cos(frequency * (day - peak))
        people, factor = max(mean[source], 0.0) if source >= 0 else 1.0, 1.0
        for v in range(n):
            slopes[r, v] = 0.0
        if contact >= 0:
            factor = 0.0
            for g in range(len(sizes)):
                shares[g] = 0.0
            for v in range(n):
                g = process.group[v]
                shares[g] += (
                    process.infectiousness[contact, v] * max(mean[v], 0.0) / max(sizes[g], 1.0)
                )
            for g in range(len(sizes)):
                factor += process.mixing[segment, group, g] * shares[g]
            for v in range(n):
                g = process.group[v]
                own = process.infectiousness[contact, v] - process.counted[v] * shares[g]
                slopes[r, v] = (
                    rate * people * process.mixing[segment, group, g] * own / max(sizes[g], 1.0)
                )
        elif process.links[r, 3]:
            factor = sizes[group]
            for v in range(n):
                slopes[r, v] = rate * process.counted[v] * (process.group[v] == group)
        if source >= 0:
            slopes[r, source] += rate * factor
        fluxes[r] = rate * people * factor


@_compiled
def _derivative(
    process: JumpProcess,
    segment: int,
    day: float,
    moments: Array,
    out: Array,
    work: tuple[Array, Array, Array, Array],
) -> float:
    """dC/dt = J C + C J' + S diag(f) S', and the mean's S f. It returns the fastest rate."""
    slopes, carried, fluxes, _ = work
    _fluxes(process, segment, day, moments[-1], work)
    size, speed = moments.shape[1], 0.0
    out[:] = 0.0
    for v in range(slopes.shape[1]):
        rate = 0.0
        for r in range(len(fluxes)):
            rate += abs(slopes[r, v])
        speed = max(speed, rate)
    for r in range(len(fluxes)):
        speed = max(speed, abs(process.rates[segment, r, 3]) * (process.rates[segment, r, 2] != 0))
        for j in range(size):
            carried[r, j] = 0.0
        for v in range(slopes.shape[1]):
            if slopes[r, v]:
                for j in range(size):
                    carried[r, j] += slopes[r, v] * moments[v, j]
        first, end = process.change_bounds[r], process.change_bounds[r + 1]
        for k in range(first, end):
            carried[r, process.changed[k]] += process.amounts[k] * fluxes[r] / 2
        for k in range(first, end):
            i, amount = process.changed[k], process.amounts[k]
            out[size, i] += amount * fluxes[r]
            for j in range(size):
                out[i, j] += amount * carried[r, j]
                out[j, i] += amount * carried[r, j]
    return speed


@_compiled
def _vaccinate(process: JumpProcess, campaign: int, moments: Array) -> None:
    """The doses follow the number eligible, and fall among them hypergeometrically."""
    share, size, doses = process.campaigns[campaign, 1], moments.shape[1], process.doses
    people, moved = np.zeros(len(doses)), np.zeros((len(doses), size))
    for d in range(len(doses)):
        if doses[d, 0] == campaign:
            source, number = doses[d, 1], len(process.links) + d
            people[d] = max(moments[-1, source], 0.0)
            for k in range(process.change_bounds[number], process.change_bounds[number + 1]):
                moved[d, process.changed[k]] = process.amounts[k]
            for entry in range(size):
                if entry != source and moved[d, entry]:
                    _add_entry(moments, entry, share * moved[d, entry], source)
            _add_entry(moments, source, share * moved[d, source], source)
    total = people.sum()
    for d in range(len(doses) * (total > 1)):
        for e in range(len(doses)):
            drawn = share * (1 - share) * people[d] * ((d == e) * total - people[e]) / (total - 1)
            for i in range(size):
                for j in range(size):
                    moments[i, j] += drawn * moved[d, i] * moved[e, j]


@_compiled
def _miss(moments: Array, slot: int, count: float, share: float, counting: Counting) -> float:
    mean, variance = share * max(moments[-1, slot], 0.0), share**2 * max(moments[slot, slot], 0.0)
    noise = mean * (1 - share) if counting.noise == NO_NOISE else mean
    noise += (mean**2 + variance) / counting.dispersion
    return (count - mean) / math.sqrt(variance + noise + 0.1)


@_compiled
def _update(moments: Array, slot: int, count: float, share: float, counting: Counting) -> float:
    """Take in a count, and give its log chance. The other entries follow the slot by regression."""
    mean, variance = moments[-1, slot], moments[slot, slot]
    is_known = variance < 1e-9 + 1e-12 * abs(mean)
    if counting.noise == NO_NOISE:
        spread = share * share * variance * (not is_known) + share * (1 - share) * max(mean, 0.0)
        miss = count - share * mean
        if spread < 1e-9:
            return 0.0 if abs(miss) < 0.5 else -np.inf
        log = min(
            -0.5 * (miss * miss / spread + math.log(2 * math.pi * spread)),
            -0.5 * miss * miss / spread,
        )
        gain = share * variance / spread
        after, left = mean + gain * miss, variance * (1 - gain * share)
    elif is_known or mean < 1e-9:
        return _log_chance(count, share * max(mean, 1e-9), counting)
    else:
        log, after, left = _lognormal_update(mean, variance, count, share, counting)
    if not is_known:
        slopes = moments[slot] / variance
        for i in range(len(slopes)):
            moments[-1, i] += slopes[i] * (after - mean)
            for j in range(len(slopes)):
                moments[i, j] += slopes[i] * slopes[j] * (left - variance)
    return log


@_compiled
def _log_chance(count: float, mean: float, counting: Counting) -> float:
    mean, k = max(mean, 1e-300), counting.dispersion
    if counting.noise == POISSON:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    ways = math.lgamma(count + k) - math.lgamma(k) - math.lgamma(count + 1)
    return ways - k * math.log1p(mean / k) + count * math.log(mean / (mean + k))


@_compiled
def _lognormal_update(
    mean: float, variance: float, count: float, share: float, counting: Counting
) -> tuple[float, float, float]:
    """The count's log chance, and its cell's mean and variance given it.

    The cell is taken as lognormal, which keeps it above zero, and the count has its own law.
    The integrals are by Gauss-Hermite quadrature about their mode.
    """
    spread = math.log1p(variance / mean**2)
    centre, k = math.log(mean) - spread / 2, counting.dispersion
    mode, curvature = centre, 1 / spread
    for _ in range(100):
        counted = share * math.exp(mode)
        damping = 1.0 if counting.noise == POISSON else k / (k + counted)
        bend = (
            counted
            if counting.noise == POISSON
            else counted * damping * (k + count) / (k + counted)
        )
        curvature = bend + 1 / spread
        change = (damping * (count - counted) - (mode - centre) / spread) / curvature
        mode += min(max(change, -1.0), 1.0)
        if change * change * curvature < 1e-8:
            break
    peak = _log_chance(count, share * math.exp(mode), counting) - (mode - centre) ** 2 / (
        2 * spread
    )
    total, first, second = 0.0, 0.0, 0.0
    for node in range(len(_NODES)):
        offset = _NODES[node] / math.sqrt(curvature)
        log = _log_chance(count, share * math.exp(mode + offset), counting) - peak
        weight = math.exp(log - (mode + offset - centre) ** 2 / (2 * spread) + _LOG_WEIGHTS[node])
        rise = math.expm1(offset)
        total, first, second = total + weight, first + weight * rise, second + weight * rise * rise
    first, second, scale = first / total, second / total, math.exp(mode)
    log = peak + math.log(total) - 0.5 * math.log(spread * curvature)
    return log, scale * (1 + first), scale * scale * (second - first * first)
