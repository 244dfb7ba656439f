"""A seeded PSS/E case with each kind of element, written in any revision or as RAWX.

The layouts are spelt out here, apart from the reader's, so that a slip in either shows.
"""

import json
from collections import defaultdict

import numpy as np

KV = {1: 230, 2: 230, 3: 230, 4: 230, 5: 110, 6: 110, 7: 20, 8: 110}


def generated(seed, *, dc=True):
    """Tables of records by their RAWX names. The seed also picks the transformers' three unit codes."""
    random, case = np.random.default_rng(seed), defaultdict(list)

    def draw(least, most):
        return round(float(random.uniform(least, most)), 5)

    for bus, kv in KV.items():
        case["bus"].append({"ibus": bus, "name": f"B{bus}", "baskv": kv, "ide": {1: 3, 2: 2}.get(bus, 1), "vm": 1})
    for bus, name, status in [
        (3, "1", 1),
        (3, "2", 0),
        (4, "1", 1),
        (5, "1", 1),
        (6, "A", 1),
        (7, "1", 1),
        (8, "1", 1),
    ]:
        case["load"].append({"ibus": bus, "loadid": name, "stat": status, "pl": draw(20, 50), "ql": draw(0, 9)})
    case["fixshunt"] += [{"ibus": 4, "shntid": "1", "stat": 1, "gl": draw(1, 3), "bl": draw(5, 20)}]
    case["swshunt"] += [{"ibus": 6, "shntid": "1", "stat": 1, "binit": 12.0, "s1": 1, "n1": 1, "b1": 12.0}]
    for bus, name, status in [(1, "1", 1), (2, "G", 1), (2, "2", 0)]:
        unit = {"ibus": bus, "machid": name, "pg": draw(60, 90), "vs": 1.03, "mbase": 250, "stat": status}
        case["generator"].append(unit | {"qt": 900, "qb": -900, "zx": 0.3, "pt": 400})
    for ends, name, status in [((1, 2), "1", 1), ((1, 3), "1", 1), ((1, 3), "2", 0), ((2, 3), "1", 1), ((2, 4), "B", 1),
                               ((3, 4), "1", 1), ((5, 6), "1", 1), ((6, 8), "1", 1)]:  # fmt: skip
        line = {"ibus": ends[0], "jbus": ends[1], "ckt": name, "rpu": draw(0.004, 0.01), "xpu": draw(0.04, 0.1)}
        shunts = {"bpu": draw(0, 0.05), "gi": draw(0, 0.01), "bi": draw(-0.03, 0), "bj": draw(0, 0.03)}
        case["acline"].append(line | shunts | {"rate1": round(draw(150, 250)), "rate2": 300, "stat": status})
    for number, buses in enumerate([(3, 5), (8, 4), (4, 6, 7)]):
        cw, cz, cm = (seed + number) % 3 + 1, (seed // 3 + number) % 3 + 1, (seed + number) % 2 + 1
        unit = dict(zip(("ibus", "jbus", "kbus"), (*buses, 0), strict=False))
        unit |= {"ckt": "T", "cw": cw, "cz": cz, "cm": cm, "stat": 1, "name": f"TX{number}"}
        if len(buses) == 2:  # pypowsybl has a star's magnetising admittance at bus I, not at the star point
            unit |= {"mag1": 0.004, "mag2": -0.02} if cm == 1 else {"mag1": 4e5, "mag2": 0.012}
        for pair in ("1_2", "2_3", "3_1")[: 1 if len(buses) == 2 else 3]:
            resistance = draw(3e5, 9e5) if cz == 3 else draw(0.002, 0.005)
            unit |= {f"r{pair}": resistance, f"x{pair}": draw(0.12, 0.16), f"sbase{pair}": round(draw(130, 170))}
        for side, bus in enumerate(buses, 1):
            ratio = draw(0.96, 1.04) * (KV[bus] if cw == 2 else 1)
            unit |= {f"windv{side}": ratio, f"nomv{side}": KV[bus] * (1 + 0.03 * (seed % 2)), f"wdg{side}rate1": 140}
            unit[f"ang{side}"] = draw(-4, 4) if side == 1 or len(buses) == 3 else 0
        case["transformer"].append(unit)
    if dc:
        bridge = {"nb": 1, "anmx": 30, "anmn": 5, "xc": 5, "ebas": 230, "tr": 1, "tap": 1, "tmx": 1.5, "tmn": 0.5}
        link = {"name": "LCC", "mdc": 1, "rdc": 0, "setvl": draw(20, 40), "vschd": 300, "met": "I", "ipr": 1, "ipi": 4}
        case["twotermdc"].append(link | {name + end: value for name, value in bridge.items() for end in "ri"})
        link = {"name": "VSC", "mdc": 1, "rdc": 0, "ibus1": 2, "type1": 1, "dcset1": 300, "ibus2": 3, "type2": 2}
        station = {"mode": 2, "acset": 1, "smax": 200, "maxq": 90, "minq": -90}
        link |= {name + end: value for name, value in station.items() for end in "12"}
        case["vscdc"].append(link | {"dcset2": draw(10, 30)})
    return case


def _layouts(revision):
    """Each section's name, label and the fields of each line."""

    def since(first, fields, otherwise=""):
        return fields if revision >= first else otherwise

    def ratings(prefix=""):
        return " ".join(f"{prefix}rate{n}" for n in range(1, 13 if revision >= 34 else 4))

    def winding(n):
        control = f"cod{n} cont{n} {since(35, f'node{n}')} rma{n} rmi{n} vma{n} vmi{n} ntp{n} tab{n} cr{n} cx{n}"
        return f"windv{n} nomv{n} ang{n} {ratings(f'wdg{n}')} {control}"

    bridge = f"ip# nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn# stp# ic# {since(35, 'nd#')} if# it# id# xcap#"
    station = "ibus# type# mode# dcset# acset# aloss# bloss# minloss# smax# imax# pwf# maxq# minq#"
    switched = (
        f"ibus {since(35, 'shntid')} modsw {since(32, 'adjm stat')} vswhi vswlo swreg {since(35, 'nreg')} "
        f"{since(30, 'rmpct')} rmidnt binit {since(36, 'name')} {since(35, 's1')} n1 b1"
    )
    load = f"ibus loadid stat area zone pl ql ip iq yp yq owner {since(34, 'scale intrpt dgenp dgenq dgenm')}"
    unit = f"ibus machid pg qg qt qb vs ireg {since(35, 'nreg')} mbase zr zx rt xt gtap stat rmpct pt pb"
    line = (
        f"ibus jbus ckt rpu xpu bpu {since(34, 'name')} {ratings()} gi bi gj bj stat {since(36, 'bp')} "
        f"{since(31, 'met')} len o1 f1"
    )
    switch = f"ibus jbus ckt xpu {since(36, 'rsetnam', ratings())} stat nstat met stype name"
    bookkeeping = ("MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER")
    sections = [
        (34, "", "SYSTEM-WIDE"),
        (0, "bus", "BUS", f"ibus name baskv ide {since(31, 'area zone owner vm va', 'gl bl area zone vm va owner')}"),
        (0, "load", "LOAD", load),
        (31, "fixshunt", "FIXED SHUNT", "ibus shntid stat gl bl"),
        (36, "", "VOLTAGE DROOP CONTROL"),
        (0, "generator", "GENERATOR", unit),
        (36, "swdratset", "SWITCHING DEVICE RATING SET", f"rsetnam desc {ratings()}"),
        (0, "acline", "BRANCH", line),
        (34, "sysswd", "SYSTEM SWITCHING DEVICE", switch),
        (0, "transformer", "TRANSFORMER", "ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat o1 f1",
         "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar", *map(winding, "123")),
        (0, "", "AREA"),
        (0, "twotermdc", "TWO-TERMINAL DC", "name mdc rdc setvl vschd vcmod rcomp delti met",
         *(bridge.replace("#", end) for end in "ri")),
        (0, "vscdc", "VSC DC LINE", "name mdc rdc o1 f1", *(station.replace("#", end) for end in "12")),
        (0 if revision < 31 else 99, "swshunt", "SWITCHED SHUNT", switched),
        (0, "impcor", "IMPEDANCE CORRECTION"),
        *((0, "", label) for label in bookkeeping),
        (0, "facts", "FACTS DEVICE", "name ibus jbus mode pdes qdes vset shmx"),
        (31, "swshunt", "SWITCHED SHUNT", switched),
        (32, "", "GNE"),
        (33, "indmach", "INDUCTION MACHINE", "ibus imid stat sc dc area zone owner tc bc mbase ratekv pcode pset"),
        (34, "sub", "SUBSTATION"),
    ]  # fmt: skip
    return [
        (name, label, [line.split() for line in lines]) for first, name, label, *lines in sections if revision >= first
    ]


def _value(record, field):
    if field in ("name", "rmidnt", "desc", "rsetnam"):
        return record.get(field, "")
    is_one = field in ("area", "zone", "owner", "o1", "f1", "gtap", "met", "nstat", "stype", "scale", "vswhi", "vswlo")
    return record.get(field, "1" if field in ("idr", "idi") else 33 if field[:3] == "ntp" else int(is_one))


def _line(values):
    return ",".join(f"'{value}'" if isinstance(value, str) else str(value) for value in values)


def _substation(case, revision):
    """All of a case's nodes are in one substation."""
    rating = [""] if revision >= 36 else [0, 0, 0]
    yield "1,'YARD',0,0,0.1"
    yield from (_line([node["inode"], "N", node["ibus"], node["stat"], 1, 0]) for node in case["subnode"])
    yield "0 / END OF SUBSTATION NODE DATA, BEGIN SUBSTATION SWITCHING DEVICE DATA"
    for switch in case["subswd"]:
        yield _line([switch["inode"], switch["jnode"], "1", "CB", 2, switch["stat"], 1, 0.0001, *rating])
    yield "0 / END OF SUBSTATION SWITCHING DEVICE DATA, BEGIN SUBSTATION TERMINAL DATA"
    for end in case["subterm"]:
        yield _line([end[field] for field in ("ibus", "inode", "type", "jbus", "kbus", "eqid") if end.get(field)])
    yield "0 / END OF SUBSTATION TERMINAL DATA"


def as_raw(case, revision):
    header = f"0, 100.0, {revision}, 0, 1, 60.0" if revision > 30 else f"0, 100.0 / PSS/E-{revision}.0 MON, JAN 05 2004"
    lines, layouts = [header, "A generated case", ""], _layouts(revision)
    for (name, label, layout), following in zip(layouts, [*layouts[1:], None], strict=True):
        for record in case.get(name, []) if layout else []:
            if name == "bus":
                record = next((shunt for shunt in case["fixshunt"] if shunt["ibus"] == record["ibus"]), {}) | record
            is_short = name == "transformer" and not record["kbus"]
            for fields in [layout[0], layout[1][:3], layout[2], layout[3][:2]] if is_short else layout:
                lines.append(_line(_value(record, field) for field in fields))
        if name == "impcor" and case.get(name):
            parts = ("tap", "refact", "imfact")[: 3 if revision >= 34 else 2]
            points = [point[part] for point in case[name] for part in parts]
            lines.append(_line([1, *points, *[0] * len(parts)]))
        if name == "sub" and case.get("subnode"):
            lines += _substation(case, revision)
        lines.append(f"0 / END OF {label} DATA" + (f", BEGIN {following[1]} DATA" if following else ""))
    return "\n".join([*lines, "Q", ""])


def as_rawx(case, revision=35):
    fields = ["ic", "sbase", "rev", "xfrrat", "nxfrat", "basfrq", "title1", "title2"]
    network = {"caseid": {"fields": fields, "data": [0, 100.0, revision, 0, 1, 60.0, "", ""]}}
    for name, _, layout in _layouts(revision):
        if fields := [field for line in layout for field in line]:
            data = [[_value(record, field) for field in fields] for record in case.get(name, [])]
            network[name] = {"fields": fields, "data": data}
    for name in ("impcor", "subnode", "subswd", "subterm"):
        if records := [{"itable" if name == "impcor" else "isub": 1} | record for record in case.get(name, [])]:
            fields = sorted({field for record in records for field in record})
            network[name] = {"fields": fields, "data": [[record.get(field) for field in fields] for record in records]}
    return json.dumps({"network": network}, indent=1)
