"""DC lines, and the devices and sections that are only named."""

import math

from n1engine.grid.case import Case, DcLink, real_rating, some
from n1engine.readers.formats.psse.layouts import REVISIONS, section_order
from n1engine.readers.formats.psse.records import Record, Tables

_SETS_POWER = 2  # a converter's TYPE; 1 sets the DC voltage, and 0 is out of service
_CONTROLS_MW = 3, 5  # values of a winding's COD
_LOW_VOLTAGE_PU = 0.95
_KNOWN = {
    *(name for revision in REVISIONS for name in section_order(revision)),
    *("ntermdcconv", "ntermdcbus", "ntermdclink", "subnode", "subswd", "subterm"),
}


def add_dc_lines(case: Case, tables: Tables) -> None:
    for line in tables["twotermdc"]:
        if line.code("mdc", 0, most=2):
            case.dc_links.append(DcLink(tables.bus_id(line, "ipr"), tables.bus_id(line, "ipi"), *_lcc_powers(line)))
    lossless: list[str] = []
    both: list[str] = []
    buses = {bus.id: bus for bus in case.buses}
    for line in tables["vscdc"]:
        if not line.code("mdc") or not all(line.code(f"type{end}", most=2) for end in "12"):
            continue
        # A converter's set point is what it feeds into the AC grid.
        fed = {end: line.number(f"dcset{end}") for end in "12" if line.whole(f"type{end}") == _SETS_POWER}
        if not fed:
            cause = f"neither converter of the VSC line {line.text('name')!r} sets its power"
            raise line.error("type1", cause, "Give one of them TYPE 2")
        last = max(fed, key=fed.__getitem__)
        first = "1" if last == "2" else "2"
        powers = {first: fed.get(first, -fed[last]), last: fed[last]}
        ends = {end: tables.bus_id(line, f"ibus{end}") for end in (first, last)}
        infeed = {end: complex(mw, _vsc_mvar(line, end, mw)) for end, mw in powers.items()}
        case.dc_links.append(DcLink(ends[first], ends[last], -infeed[first], infeed[last]))
        for end, bus in ends.items():
            if line.whole(f"mode{end}", 1) == 1 and line.bus(f"vsreg{end}") in (0, line.bus(f"ibus{end}")):
                buses[bus].compensated_pu = line.number(f"acset{end}", 1.0)
        (both if len(fed) == 2 else lossless).append(line.text("name"))
    if lossless:
        case.assumptions.append(f"VSC lines are taken to have no losses: {some(lossless)}.")
    if both:
        case.warnings.append(f"VSC lines with both converters on power control keep both set points: {some(both)}.")


def _lcc_powers(line: Record) -> tuple[float, float]:
    """The MW taken and delivered. VSCHD is held RCOMP ohms from the inverter."""
    kv, ohms, compounding, order = (line.number(name) for name in ("vschd", "rdc", "rcomp", "setvl"))
    if not order:
        return 0.0, 0.0
    by_current = line.whole("mdc") == 2
    # A positive order is the power at the rectifier, and a negative one that at the inverter.
    slope = ohms - compounding if order > 0 else -compounding
    mw = abs(order) * kv / 1000 if by_current else abs(order)
    loss = (mw / kv) * (mw / kv) * ohms if kv > 0 else math.inf if ohms or by_current else 0.0
    if not 0 <= loss < mw or (not by_current and kv * kv + 4 * slope * mw < 0):
        cause = f"the DC line {line.text('name')!r} would lose {loss:,.0f} MW of its {mw:,.0f} MW"
        raise line.error("rdc", cause, "Give RDC in ohms and VSCHD in kV")
    if not loss:
        return mw, mw
    current_ka = mw / kv if by_current else 2 * mw / (kv + math.sqrt(kv * kv + 4 * slope * mw))
    delivered = current_ka * (kv - current_ka * compounding)
    return delivered + current_ka * current_ka * ohms, delivered


def _vsc_mvar(line: Record, end: str, mw: float) -> float:
    """What a converter that holds a power factor feeds in."""
    factor = line.number(f"acset{end}", 1.0)
    if line.whole(f"mode{end}", 1) != 2 or not 0 < abs(factor) <= 1:
        return 0.0
    return mw * math.sqrt(1 - factor**2) / factor


def name_the_rest(case: Case, tables: Tables) -> None:
    running = {line.text("name") for line in tables["ntermdc"] if line.whole("mdc")}
    for label, devices, fields in (
        ("MULTI-TERMINAL DC", [end for end in tables["ntermdcconv"] if end.text("name") in running], ("ib",)),
        ("FACTS DEVICE", [device for device in tables["facts"] if device.whole("mode", 1)], ("ibus", "jbus")),
        ("GNE", [device for device in tables["gne"] if device.whole("stat", 1)], ("bus1", "bus2", "bus3")),
        ("INDUCTION MACHINE", [device for device in tables["indmach"] if device.whole("stat", 1)], ("ibus",)),
    ):
        case.unread += [f"{label} data"] * bool(devices)
        numbers = {device.bus(field) for device in devices for field in fields}
        buses = [tables.bus_ids[number] for number in sorted(numbers & tables.bus_ids.keys())]
        case.unread_buses.update(buses)
        case.skipped += [f"The {label} data of the buses {some(buses)}."] * bool(buses)
    groups = [f"{line.bus('ibus')}-{line.bus('jbus')}-{line.text('mslid', '&1')}" for line in tables["msline"]]
    areas = [area.text("iarea") for area in tables["area"] if area.number("pdes")]
    for start, ids in (
        ("The grouping of multi-section lines, whose sections are lost one at a time", groups),
        ("The interchange targets of areas", areas),
        ("Voltage droop controls", ["all"] * bool(tables["voltagedroop"])),
        ("The MW targets of phase shifters, which keep their angle", _flow_controls(tables)),
        (f"The lowering of current ratings at stored voltages below {_LOW_VOLTAGE_PU} pu", _derated(tables)),
    ):
        case.skipped += [f"{start}: {some(ids)}."] if ids else []
    if others := [
        f"{name} ({len(rows)} records)" for name, rows in tables.records.items() if rows and name not in _KNOWN
    ]:
        case.warnings.append(f"Sections that are not read: {some(others)}.")


def _flow_controls(tables: Tables) -> list[str]:
    return [
        unit.id
        for unit in tables["transformer"]
        if unit.whole("stat", 1) and any(unit.whole(f"cod{side}") in _CONTROLS_MW for side in "123")
    ]


def _derated(tables: Tables) -> list[str]:
    """XFRRAT and NXFRAT say that ratings are currents, given as MVA at 1 pu."""
    low = {bus.bus("ibus") for bus in tables["bus"] if 0 < bus.number("vm", 1.0) < _LOW_VOLTAGE_PU}
    return [
        branch.id
        for name, flag, rating in (("acline", "nxfrat", "rate1"), ("transformer", "xfrrat", "wdg1rate1"))
        if low and tables.header.number(flag) > 0
        for branch in tables[name]
        if branch.whole("stat", 1) and real_rating(branch.number(rating))
        if not low.isdisjoint(map(branch.bus, ("ibus", "jbus", "kbus")))
    ]
