"""The well-mixed equations and Dormand and Prince's method of order 8, in one function.

Python runs it on lists, and numba on arrays. The two agree to the last bit, because it does only
arithmetic on single numbers, in a fixed order. So it must use no `sum`, no power and no fastmath.
All tables are flat, and `compiled.Equations` gives their shapes.
"""

import math
from typing import Any

NONE = -1
STAGES = 16
"""Twelve make a step, one is the slope at its end, and three more give the path within it."""
TERMS = 10
"""A dense record: the 8 terms of the step's path, and the state and slope at its end."""
_END = 12


def march(
    tables: Any, method: Any, work: Any, control: Any, stops: Any, days: Any, records: Any
) -> tuple[int, int]:
    """Step on through `stops`, and return the numbers of records and evaluations made.

    Time is counted from `opened`, the start of the segment, so that floats resolve short steps.
    The march ends early after `most` steps, or when a step cannot be made short enough.

    If `records` has room for `TERMS`, each step is recorded, and the absolute tolerance of the
    infected falls with their `level`, as in `adaptive_steps`. Otherwise only the states at the
    stops are. `days` gets the time of each record.
    """
    rates, infectiousness, mixing, fixed, counted, group, links, case = tables
    nodes, weights, fifth_order, third_order, interpolating = method
    here, trial, slopes, sizes, shares, forces, cases, before_step = work
    opened, day, wanted, relative = control[0], control[1], control[2], control[3]
    absolute, level, most = control[4], control[5], control[6]
    n, people, groups = len(here), len(group), len(fixed)
    contacts, reactions = len(infectiousness) // people, len(links) // 7
    dense = records.shape[1] == TERMS
    made = evaluations = steps = stop = first = 0
    rejected = False
    while stop < len(stops) and steps < most and wanted > 2e-15 * day + 1e-300:
        if day >= stops[stop]:
            if not dense:
                for v in range(n):
                    records[made, 0, v] = here[v]
                days[made] = day
                made += 1
            stop += 1
            continue
        last = wanted >= stops[stop] - day
        reached = stops[stop] if last else day + wanted
        h, error = reached - day, 0.0
        for s in range(first, STAGES if dense else _END + 1):
            row, at = s * STAGES, s * n
            for v in range(n):
                slope = 0.0
                for earlier in range(s):
                    slope += weights[row + earlier] * slopes[earlier * n + v]
                trial[v] = here[v] + h * slope
                slopes[at + v] = 0.0

            if s == _END:
                # Hairer's estimate of the error, from embedded methods of orders 5 and 3.
                fifth = third = 0.0
                for v in range(n):
                    off_fifth = off_third = 0.0
                    for earlier in range(_END):
                        off_fifth += fifth_order[earlier] * slopes[earlier * n + v]
                        off_third += third_order[earlier] * slopes[earlier * n + v]
                    floor = absolute if case[v] == NONE else absolute * level
                    allowed = floor + relative * max(abs(here[v]), abs(trial[v]))
                    off_fifth, off_third = off_fifth / allowed, off_third / allowed
                    # Zero times an overflow is NaN, which rejects the step.
                    fifth += off_fifth * off_fifth + 0.0 * trial[v]
                    third += off_third * off_third
                if fifth != 0:
                    error = h * fifth / math.sqrt(n * (fifth + 0.01 * third))
                if not error < 1:
                    break
                for v in range(n):
                    slopes[STAGES * n + v] = trial[v]

            # The equations at `trial`: group sizes, forces of infection, and then fluxes.
            evaluations += 1
            for a in range(groups):
                sizes[a] = fixed[a]
            if fixed[0] == 0:
                for v in range(people):
                    sizes[group[v]] += counted[v] * trial[v]
            for c in range(contacts):
                for a in range(groups):
                    shares[a] = 0.0
                for v in range(people):
                    shares[group[v]] += infectiousness[c * people + v] * trial[v]
                for a in range(groups):
                    shares[a] /= sizes[a] if sizes[a] else 1.0
                for a in range(groups):
                    force = 0.0
                    for b in range(groups):
                        force += mixing[a * groups + b] * shares[b]
                    forces[c * groups + a] = force
            now = day + nodes[s] * h
            for r in range(reactions):
                piece, link = 5 * r, 7 * r
                flux = rates[piece] + rates[piece + 1] * now
                if rates[piece + 2]:
                    phase = rates[piece + 3] * (opened + now - rates[piece + 4])
                    flux += rates[piece + 2] * math.cos(phase)
                if flux <= 0:
                    continue
                source, target, a, c = (
                    links[link],
                    links[link + 1],
                    links[link + 2],
                    links[link + 3],
                )
                flux *= (
                    forces[c * groups + a] if c != NONE else sizes[a] if links[link + 4] else 1.0
                )
                if source != NONE:
                    flux *= trial[source]
                    slopes[at + source] -= flux
                if target != NONE:
                    slopes[at + target] += flux
                if links[link + 5]:
                    slopes[at + people + a] += flux
                if links[link + 6] != NONE:
                    slopes[at + links[link + 6]] += flux

        first = 1
        gain = 0.9 / math.sqrt(math.sqrt(math.sqrt(error + 1e-30))) if error < 1e5 else 0.2
        if not error < 1:
            wanted, rejected = h * gain, True
            continue
        # A step that a stop cut short is no reason to shorten the next.
        wanted = max(h * min(gain, 1.0 if rejected else 10.0), wanted if last else 0.0)
        day, rejected, steps = reached, False, steps + 1

        if dense:
            for c in range(len(cases)):
                cases[c] = before_step[c] = 0.0
            for v in range(n):
                after, final = slopes[STAGES * n + v], slopes[_END * n + v]
                change = after - here[v]
                records[made, 0, v], records[made, 1, v] = here[v], change
                records[made, 2, v] = h * slopes[v] - change
                records[made, 3, v] = 2 * change - h * (slopes[v] + final)
                for term in range(4):
                    slope = 0.0
                    for s in range(STAGES):
                        slope += interpolating[term * STAGES + s] * slopes[s * n + v]
                    records[made, 4 + term, v] = h * slope
                records[made, 8, v], records[made, 9, v] = after, final
                if case[v] != NONE:
                    before_step[case[v]] += here[v]
                    cases[case[v]] += after
            days[made] = day
            made += 1
            lowest = level
            for c in range(len(cases)):
                if 1e-9 * level < cases[c] < before_step[c]:
                    lowest = min(lowest, cases[c])
            if lowest < 1e-5 * level:
                level = max(lowest, control[7])
        for v in range(n):
            here[v], slopes[v] = slopes[STAGES * n + v], slopes[_END * n + v]
    control[1], control[2], control[5] = day, wanted, level
    return made, evaluations
