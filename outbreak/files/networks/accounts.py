"""What the user is told about an edge list: how its columns were taken, and what is in doubt."""

from outbreak.files import words
from outbreak.files.networks.listing import Listing, Options
from outbreak.files.networks.roles import Roles, spelled
from outbreak.files.tables import Table


def _note_spare_columns(table: Table, roles: Roles, may_weigh: bool) -> None:
    names = table.names
    spare = [k for k in table.columns if k not in roles.values()]
    if table.layout.names is not None:
        spare = [k for k in spare if names[k] and names[k] not in words.DIRECTION]
    if not spare:
        return
    note = ", ".join(map(table.title, spare[:5])) + ", ..." * (len(spare) > 5) + " not used"
    k = next((k for k in spare if table.is_numeric(k) and names[k] not in words.DAY), None)
    if k is not None and may_weigh and "weight" not in roles:
        weight, distance = (spelled(table, roles | {role: k}) for role in ("weight", "distance"))
        unnamed = f"if it is a weight give {weight}, if a distance {distance} and within="
        note += f' (weight="{names[k]}" would use it)' if names[k] else f" ({unnamed})"
    table.notes.append(note)


def _note_guesses(table: Table, roles: Roles, header: bool | None) -> None:
    """What a table without a header leaves in doubt."""
    if "weight" in roles:
        others = {role: k for role, k in roles.items() if role not in ("weight", "t")}
        time, distance = (spelled(table, others | {r: roles["weight"]}) for r in ("t", "distance"))
        title = table.title(roles["weight"])
        table.notes.append(f"if {title} is a time give {time}, if a distance {distance}")
    if header is None and not any(map(table.is_numeric, table.columns)):
        table.notes.append("the first row is an edge (if it names columns, give header=True)")


def account(table: Table, roles: Roles, options: Options, konect: bool) -> str:
    """Say how the columns were taken, and note the option that settles what was guessed."""
    if options.columns is None:
        _note_spare_columns(table, roles, options.weight is None)
    if "distance" in roles and options.within is None:
        table.notes.append("the distance is no weight (within= keeps only the near rows)")
    if table.layout.names is not None:
        ordered = sorted(roles.items(), key=lambda item: item[1])
        names = [(role, table.names[k] or f"column {k + 1}") for role, k in ordered]
        return ", ".join(name if name == role else f"{name} as {role}" for role, name in names)
    if options.columns is None and not konect:
        _note_guesses(table, roles, options.header)
    return spelled(table, roles)


def note_odd_nodes(listing: Listing, *, headless: bool) -> None:
    """Numbers that are read as nodes, but may well be something else. The labels are sorted."""
    labels, rows = listing.labels, len(listing.source)
    lowest, highest = labels[0], labels[-1]
    if not (isinstance(lowest, int) and isinstance(highest, int)) or rows < 3:
        return
    if lowest < 0 < highest:
        listing.notes.append(
            f"ids below zero, like {lowest}, are nodes (if they mean nobody, remove their rows)"
        )
    nodes, edges = labels[listing.source[0]], labels[listing.target[0]]
    if headless and edges == rows - 1 and nodes in labels[-2:]:
        listing.notes.append(
            "the first row is an edge (if it counts the nodes and edges, give header=True)"
        )
