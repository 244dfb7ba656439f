"""The open breakers and dead nodes of the substation data, applied to the buses and equipment."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from n1engine.grid.case import some
from n1engine.grid.topology import island_labels
from n1engine.readers.formats.psse.records import Record, Tables


class _Kind(NamedTuple):
    letter: str  # its terminals' type
    id_field: str
    bus_fields: tuple[str, ...]
    status_field: str = "stat"


_KINDS = {
    "load": _Kind("L", "loadid", ("ibus",)),
    "fixshunt": _Kind("F", "shntid", ("ibus",)),
    "generator": _Kind("M", "machid", ("ibus",)),
    "swshunt": _Kind("S", "shntid", ("ibus",)),
    "indmach": _Kind("I", "imid", ("ibus",)),
    "acline": _Kind("B", "ckt", ("ibus", "jbus")),
    "sysswd": _Kind("B", "ckt", ("ibus", "jbus")),
    "transformer": _Kind("B", "ckt", ("ibus", "jbus", "kbus")),
    "twotermdc": _Kind("D", "name", ("ipr", "ipi"), "mdc"),
    "vscdc": _Kind("V", "name", ("ibus1", "ibus2"), "mdc"),
    "ntermdcconv": _Kind("N", "name", ("ib",)),
    "facts": _Kind("A", "name", ("ibus", "jbus"), "mode"),
}
# The status of a three-winding transformer with just this winding out.
_WINDING_OUT = {"ibus": 4, "jbus": 2, "kbus": 3}

Node = tuple[int, int]  # the substation's number and its own
Key = tuple[int, str, str, frozenset[int]]  # a terminal's bus, type, equipment id, and the far buses of a branch


@dataclass
class _End:
    """Where a piece of equipment meets a bus."""

    table: str
    record: Record
    field: str
    node: Node | None = None


def apply_substations(tables: Tables) -> None:
    """Equipment that is alone behind open breakers goes out of service; other parts of a bus become new buses."""
    nodes = {(node.whole("isub"), node.whole("inode")): node for node in tables["subnode"]}
    if not nodes and not tables["subterm"] and not tables["subswd"]:
        return
    part, ties = _connected_parts(tables, nodes)
    at_bus: dict[int, dict[int, list[Node]]] = defaultdict(lambda: defaultdict(list))
    for node, record in nodes.items():
        tables.bus_id(record, "ibus")
        at_bus[record.bus("ibus")][part[node]].append(node)
    ends = _ends(tables, nodes)
    for end in ties:
        ends[end.record.bus(end.field)].append(end)
    tables["sysswd"].extend(end.record for end in ties[::2])
    opened, parted, unplaced = [], [], []
    for bus in tables["bus"].copy():
        if not (parts := at_bus.get(number := bus.bus("ibus"))):
            continue
        members = {label: [end for end in ends[number] if end.node in own] for label, own in parts.items()}
        loose = [end for end in ends[number] if end.node is None]
        live = [label for label, own in parts.items() if nodes[own[0]].code("stat")]
        main = max(live, key=lambda label: _claim(members[label], parts[label], bool(loose)), default=None)
        for label, own in members.items():
            if label == main or not own:
                continue
            unplaced += [tables.bus_ids[number]] * bool(loose)
            if len(own) == 1 or label not in live:
                opened += [_name(tables, end) for end in own if _disconnect(end)]
            else:
                parted.append(_new_bus(tables, bus, min(parts[label]), own))
    for sentences, start, ids in (
        (tables.warnings, "Open breakers or dead nodes in the substation data take out of service", opened),
        (tables.warnings, "Open breakers in the substation data part buses, which adds", parted),
        (tables.warnings, "Equipment without a substation terminal stays with the main part of the buses", unplaced),
    ):
        sentences += [f"{start}: {some(list(dict.fromkeys(ids)))}."] if ids else []
    if any(switch.number("rate1") or switch.text("rsetnam").strip("0.") for switch in tables["subswd"]):
        tables.skipped.append("The ratings of the switching devices inside substations.")


def _node(record: Record, field: str, nodes: dict[Node, Record]) -> Node:
    if (node := (record.whole("isub"), record.whole(field))) not in nodes:
        raise record.error(field, f"substation {node[0]} has no node {node[1]}", "Add the node, or correct the number")
    return node


def _connected_parts(tables: Tables, nodes: dict[Node, Record]) -> tuple[dict[Node, int], list[_End]]:
    """A label for each node. A closed device between two buses becomes a system switching device, with these ends."""
    rows, pairs, ties = {node: row for row, node in enumerate(nodes)}, [], []
    for switch in tables["subswd"]:
        pair = [_node(switch, field, nodes) for field in ("inode", "jnode")]
        first, second = (nodes[node].bus("ibus") for node in pair)
        if not all(record.code("stat", most=2) for record in (switch, *(nodes[node] for node in pair))):
            continue
        if first == second:
            pairs.append([rows[node] for node in pair])
        else:
            tie = Record(switch.place, switch.values | {"ibus": first, "jbus": second, "stat": 1})
            tie.id = f"{first}-{second}-@{pair[0][1]}.{pair[1][1]}.{switch.text('swdid', '1')}"
            ties += [_End("sysswd", tie, field, node) for field, node in zip(("ibus", "jbus"), pair, strict=True)]
    labels = island_labels(len(rows), *np.array(pairs, dtype=np.int64).reshape(-1, 2).T)
    return dict(zip(nodes, labels.tolist(), strict=True)), ties


def _ends(tables: Tables, nodes: dict[Node, Record]) -> dict[int, list[_End]]:
    """By bus, each with the node that its terminal record gives."""
    by_bus: dict[int, list[_End]] = defaultdict(list)
    by_key: dict[Key, list[_End]] = defaultdict(list)
    for table, kind in _KINDS.items():
        for record in tables[table]:
            buses = {field: record.bus(field) for field in kind.bus_fields if record.bus(field)}
            for field, bus in buses.items():
                far = frozenset(buses.values()) - {bus} if kind.letter == "B" else frozenset()
                by_bus[bus].append(end := _End(table, record, field))
                by_key[bus, kind.letter, record.text(kind.id_field, "1").upper(), far].append(end)
    strays = []
    for terminal in tables["subterm"]:
        node, bus, letter = _node(terminal, "inode", nodes), terminal.bus("ibus"), terminal.text("type").upper()
        if nodes[node].bus("ibus") != bus:
            raise terminal.error("ibus", f"node {node[1]} belongs to bus {nodes[node].bus('ibus')}, not to bus {bus}")
        letter = "B" if letter in ("2", "3") else letter
        far = frozenset(map(terminal.bus, ("jbus", "kbus"))) - {0, bus} if letter == "B" else frozenset()
        free = [end for end in by_key[bus, letter, terminal.text("eqid", "1").upper(), far] if end.node is None]
        if free:
            free[0].node = node
        else:
            strays.append(terminal.place.removeprefix(f"{tables.source}, "))
    if strays:
        tables.warnings.append(f"Substation terminals that match no equipment are not applied: {some(strays)}.")
    return by_bus


def _claim(ends: list[_End], nodes: list[Node], has_loose_ends: bool) -> tuple[int, ...]:
    """The part with the best claim keeps the bus's number: first one with machines, whose ids are made of it."""
    if len(ends) > 1:
        return 2, any(end.table == "generator" for end in ends), len(ends), -min(nodes)[1]
    if has_loose_ends:
        return 1, len(nodes), -len(ends), -min(nodes)[1]
    return 0, len(ends), any(_KINDS[end.table].letter == "B" for end in ends), len(nodes), -min(nodes)[1]


def _disconnect(end: _End) -> bool:
    """Whether it was in service."""
    record, field = end.record, _KINDS[end.table].status_field
    before = record.whole(field, 0 if end.table == "twotermdc" else 1)
    is_star = end.table == "transformer" and record.bus("kbus")
    # With two windings out, a transformer carries nothing.
    after = _WINDING_OUT[end.field] if is_star and before in (1, _WINDING_OUT[end.field]) else 0
    if _KINDS[end.table].letter == "B" and not is_star:
        record.values["energised"] = ("jbus" if end.field == "ibus" else "ibus") if before else None
    record.values[field] = after
    return before != after


def _name(tables: Tables, end: _End) -> str:
    own_id = end.record.text(_KINDS[end.table].id_field, "1")
    return end.record.id or f"{end.table} {own_id} at bus {tables.bus_id(end.record, end.field)}"


def _new_bus(tables: Tables, bus: Record, node: Node, ends: list[_End]) -> str:
    number = max(tables.bus_ids) + 1
    tables.bus_ids[number] = f"{bus.bus('ibus')}_{node[1]}"
    kind = abs(bus.whole("ide", 1))
    tables["bus"].append(Record(bus.place, bus.values | {"ibus": number, "ide": 2 if kind == 3 else kind}))
    for end in ends:
        if end.record.bus("ireg") == bus.bus("ibus"):
            end.record.values["ireg"] = number
        end.record.values[end.field] = number
    return tables.bus_ids[number]
