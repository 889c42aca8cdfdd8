"""Where each compartment's people would be in a population without infection or immunity.

R0 is defined in that population. With one susceptible compartment it holds everyone. With several
*classes*, such as two towns or hosts and vectors, those who start in a class stay there, and the
infected and the immune return to the class that the rules put nearest. Only the rules are read and
never their rates, so R0 is continuous in every rate, that of travel included.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from outbreak.model.compartments import reachable
from outbreak.model.disease import MAX_COMPARTMENTS, Disease

Link = tuple[str, str]

_LIKENESS = MAX_COMPARTMENTS
_TRAVEL = MAX_COMPARTMENTS**2
"""Lengths of links, where an ordinary rule has 1. Each outweighs any chain of the shorter ones."""


class _Infection(NamedTuple):
    source: str
    target: str
    by: frozenset[str]


class _Structure(NamedTuple):
    """A disease without its rates. `moves` are all links but the `infections` by contact."""

    compartments: tuple[str, ...]
    susceptible: str
    infected: tuple[str, ...]
    infectious: tuple[str, ...]
    infections: tuple[_Infection, ...]
    moves: tuple[Link, ...]


def homes(model: Disease) -> tuple[str, ...]:
    """(compartment): the class in which R0 counts its people."""
    return _homes(_structure(model))


def pooled_homes(model: Disease) -> tuple[str, ...]:
    """`homes` as scenario files of format 1 mean it: linked classes count as the first of them.

    Stored runs take their beta from this, so it must never change.
    """
    rules = _structure(model)
    first, links = rules.susceptible, _links(rules)
    infectors = {name for rule in rules.infections if rule.source == first for name in rule.by}
    classes = [first] + [
        rule.source
        for rule in rules.infections
        if not (_named_as_protected(rule.source, first) and infectors & rule.by)
    ]
    if set(classes) == {first}:
        return (first,) * len(rules.compartments)
    backwards = [(b, a) for a, b in links]
    linked = (reachable([c], backwards) | reachable([c], links) for c in rules.compartments)
    return tuple(next((home for home in classes if home in kin), first) for kin in linked)


def _structure(model: Disease) -> _Structure:
    infections, moves = [], []
    for t in model.transitions:
        if t.source and t.target and t.by and model.is_infection(t):
            infections.append(_Infection(t.source, t.target, frozenset(dict(t.by))))
        elif t.source and t.target:
            moves.append((t.source, t.target))
    roles = model.compartments, model.susceptible, model.infected, model.infectious
    return _Structure(*roles, tuple(infections), tuple(moves))


def _links(rules: _Structure) -> list[Link]:
    return [*rules.moves, *((rule.source, rule.target) for rule in rules.infections)]


@lru_cache(maxsize=64)
def _homes(rules: _Structure) -> tuple[str, ...]:
    first = rules.susceptible
    protected = _protected(rules)
    others = dict.fromkeys(rule.source for rule in rules.infections)
    candidates = [name for name in others if name != first and name not in protected]
    if not candidates:
        return (first,) * len(rules.compartments)

    def role(name: str) -> tuple[bool, ...]:
        groups = rules.infected, rules.infectious, [first, *candidates], protected
        return tuple(name in group for group in groups)

    # A move there and back between two compartments of one role is travel, not a stage of illness.
    travel = {(a, b) for a, b in rules.moves if (b, a) in rules.moves and role(a) == role(b)}
    lengths = {(like, name): _LIKENESS for name, like in protected.items()}
    lengths |= {link: _TRAVEL if link in travel else 1 for link in _links(rules)}
    classes = [first]
    for name in sorted(candidates, key=lambda name: name[0] != first[0]):
        if not _holds_the_immune(name, classes, rules, lengths):
            classes.append(name)
    return tuple(_nearest(classes, rules, lengths, returning=True).values())


def _named_as_protected(name: str, first: str) -> bool:
    return name[0] in "Vv" or (first == "S" and name[0] != "S")


def _protected(rules: _Structure) -> dict[str, str]:
    """The compartments of the partly protected, each with the class that is infected most like it.

    The rules alone cannot tell a leaky vaccine from a second class of risk, so the names decide.
    Were the vaccinated a class of their own, `r0=` would raise beta to undo their protection.
    """
    first = rules.susceptible
    named = [r for r in rules.infections if r.source != first]
    named = [r for r in named if _named_as_protected(r.source, first)]
    plain = [r for r in rules.infections if r not in named and r.source[0] == first[0]]
    plain.sort(key=lambda r: r.source != first)
    found, vectors = {}, set()
    for rule in named:
        if alike := [other for other in plain if other.by & rule.by]:
            best = max(alike, key=lambda other: (other.target == rule.target, other.by == rule.by))
            found[rule.source] = best.source
        else:
            vectors.add(rule.source)
    return {name: like for name, like in found.items() if name not in vectors}


def _holds_the_immune(
    name: str, classes: Sequence[str], rules: _Structure, lengths: dict[Link, int]
) -> bool:
    """Whether cases of these classes end up in `name`, as in S -> I -> R -> S2.

    That is partial immunity, unless they only move house while ill, as the healthy do too.
    """
    onward = [(a, b) for a, b in _links(rules) if a not in classes and lengths[a, b] < _TRAVEL]
    later = reachable([r.target for r in rules.infections if r.source in classes], onward)
    if name not in later:
        return False
    if name not in reachable(classes, [(a, b) for a, b in rules.moves if b not in rules.infected]):
        return True
    origin = _nearest([*classes, name], rules, lengths, returning=False)
    return any(b == name and a in later and origin[a] != name for a, b in onward)


def _nearest(
    classes: Sequence[str], rules: _Structure, lengths: dict[Link, int], *, returning: bool
) -> dict[str, str]:
    """The class that each compartment's people come from, or are `returning` to if that is nearer.

    Of equally near classes, and where there is no way at all, it is the first.
    """
    from scipy.sparse.csgraph import dijkstra

    index = rules.compartments.index
    graph = np.zeros((len(rules.compartments),) * 2)
    for (a, b), length in lengths.items():
        graph[index(a), index(b)] = length
    starts = [index(name) for name in classes]
    distance = dijkstra(graph, indices=starts)
    if returning:
        for rule in rules.infections:
            graph[index(rule.source), index(rule.target)] = 0
        distance = np.minimum(distance, dijkstra(graph.T.copy(), indices=starts) + 0.5)
    return {c: classes[k] for c, k in zip(rules.compartments, distance.argmin(axis=0), strict=True)}
