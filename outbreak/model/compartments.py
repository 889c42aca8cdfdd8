"""Which compartments are susceptible, infected and infectious, read off the transitions."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

from outbreak.model.transitions import Transition

Node = TypeVar("Node")


class Roles(NamedTuple):
    susceptible: str
    infected: tuple[str, ...]
    infectious: tuple[str, ...]


def reachable(start: Iterable[Node], links: Sequence[tuple[Node, Node]]) -> set[Node]:
    """`start`, and all that a chain of `links` leads to from there."""
    found = set(start)
    while new := {b for a, b in links if a in found} - found:
        found |= new
    return found


def find_roles(compartments: Sequence[str], transitions: Sequence[Transition]) -> Roles:
    """Infected people are those on the way from a contact to being infectious, without another.

    So E of SEIR is infected and R of SIRS is not, and a contact that only changes behaviour
    (`S -> Aware by I`) is no infection. Without any contact, the infected are those whom the
    first compartment leads to and who have a way out, or failing that all whom it leads to.
    """
    moves = [(t.source, t.target) for t in transitions if t.source and t.target and not t.by]
    contacts = [t for t in transitions if t.by]
    if not contacts:
        first = compartments[0]
        later = reachable([first], moves) - {first}
        ill = later & {t.source for t in transitions} or later or {first}
        names = tuple(name for name in compartments if name in ill)
        return Roles(first, names, names)

    sources = [t.source for t in contacts if t.source and t.source not in dict(t.by)]
    susceptible = "S" if "S" in sources else sources[0] if sources else compartments[0]
    infectious = {name for t in contacts for name, _ in t.by} - {susceptible}
    # A compartment after `by` is infectious only if its contacts lead people to such a compartment
    # in turn. Dropping one that fails may make another fail, so repeat until none does.
    for _ in compartments:
        possible = [t for t in contacts if t.source not in infectious and t.target != susceptible]
        entries = {t.target for t in possible if t.target}
        healthy = {susceptible} | ({t.source for t in possible} - entries)
        onward = [(a, b) for a, b in moves if a not in healthy and b not in healthy]
        leading = reachable(infectious, [(b, a) for a, b in onward])
        inducers = {name for t in possible if t.target in leading for name, _ in t.by}
        if inducers - {susceptible} in (infectious, set()):
            break
        infectious = inducers - {susceptible}
    infected = (reachable(entries, onward) & leading) | infectious
    return Roles(
        susceptible,
        tuple(name for name in compartments if name in infected),
        tuple(name for name in compartments if name in infectious),
    )
