"""The order of the sections and fields in each revision of the RAW format."""

import re
from functools import cache

REVISIONS = range(29, 37)

# `name>N` came with revision N, and `name<N` went with it.
_ORDER = """general>34 bus load fixshunt>31 voltagedroop>36 generator swdratset>36 acline sysswd>34 transformer area
    twotermdc vscdc swshunt<31 impcor ntermdc msline zone iatrans owner facts swshunt>31 gne>32 indmach>33 sub>34"""
_OWNERS = "o1 f1 o2 f2 o3 f3 o4 f4"
_RATINGS = " ".join(f"rate{n}" + ">34" * (n > 3) for n in range(1, 13))
_SWITCH_RATINGS = " ".join(f"rate{n}<36" for n in range(1, 13))
_WINDING = (
    f"windv# nomv# ang# {_RATINGS.replace('rate', 'wdg#rate')} cod# cont# node#>35 rma# rmi# vma# vmi# ntp# tab# "
    "cr# cx# cnxa#"
)
_BRIDGE = "ip# nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn# stp# ic# nd#>35 if# it# id# xcap#"
_CONVERTER = (
    "ibus# type# mode# dcset# acset# aloss# bloss# minloss# smax# imax# pwf# maxq# minq# vsreg# nreg#>35 rmpct#"
)
# One string for each line of a record.
_FIELDS = {
    "caseid": ["ic sbase rev xfrrat nxfrat basfrq"],
    "bus": ["ibus name baskv ide gl<31 bl<31 area zone owner>31 vm va owner<31 nvhi nvlo evhi evlo"],
    "load": [
        "ibus loadid stat area zone pl ql ip iq yp yq owner scale intrpt dgenp>34 dgenq>34 dgenm>34 loadtype name"
    ],
    "fixshunt": ["ibus shntid stat gl bl name"],
    "generator": [
        f"ibus machid pg qg qt qb vs ireg nreg>35 mbase zr zx rt xt gtap stat rmpct pt pb baslod>35 {_OWNERS} "
        "wmod wpf droopname name"
    ],
    "swdratset": [f"rsetnam desc {_RATINGS}"],
    "acline": [f"ibus jbus ckt rpu xpu bpu name>34 {_RATINGS} gi bi gj bj stat bp>36 met>31 len {_OWNERS}"],
    "sysswd": [f"ibus jbus ckt xpu {_SWITCH_RATINGS} rsetnam>36 stat nstat met stype name"],
    "transformer": [
        f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {_OWNERS} vecgrp zcod",
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
        *(_WINDING.replace("#", side) for side in "123"),
    ],
    "area": ["iarea isw pdes ptol arname"],
    "twotermdc": [
        "name mdc rdc setvl vschd vcmod rcomp delti met dcvmin cccitmx cccacc",
        *(_BRIDGE.replace("#", end) for end in "ri"),
    ],
    "vscdc": [f"name mdc rdc {_OWNERS}", *(_CONVERTER.replace("#", end) for end in "12")],
    "ntermdc": ["name nconv ndcbs ndcln mdc vconv vcmod vconvn"],
    "ntermdcconv": ["ib"],
    "msline": ["ibus jbus mslid"],
    "facts": ["name ibus jbus mode"],
    "swshunt": ["ibus shntid>35 modsw adjm>32 stat>32 vswhi vswlo swreg nreg>35 rmpct>30 rmidnt binit"],
    "indmach": ["ibus imid stat"],
    "sub": ["isub name"],
    "subnode": ["inode name ibus stat vm va"],
    "subswd": ["inode jnode swdid name type stat nstat xpu rate1<36 rate2<36 rate3<36 rsetnam>36"],
    "subterm": ["ibus inode type jbus kbus eqid"],
}
# How programs name the sections in the comments between them. The first match holds.
_LABELS = {
    "general": "SYSTEM.WIDE|CASE ID",
    "swdratset": "RATING",
    "sub": "SUBSTATION",
    "voltagedroop": "DROOP",
    "fixshunt": "FIXED",
    "swshunt": "SWITCHED",
    "sysswd": "SWITCHING",
    "impcor": "IMPEDANCE",
    "iatrans": "TRANSFER",
    "vscdc": "VSC|VOLTAGE SOURCE",
    "ntermdc": "(MULTI|N).?TERMINAL",
    "twotermdc": "(TWO|2).?TERMINAL",
    "msline": "MULTI.?SECTION",
    "indmach": "INDUCTION",
    "acline": "^(NON.?TRANSFORMER |AC )?(BRANCH|LINE)",
    "transformer": "^TRANSFORMER( BRANCH)?S?$",
    "bus": "^BUS(ES)?$",
    "load": "^LOADS?$",
    "generator": "^(GENERATOR|MACHINE)S?$",
    **{name: f"^{name.upper()}" for name in ("area", "zone", "owner", "facts", "gne")},
}


def _in_revision(names: str, revision: int) -> list[str]:
    parts = re.findall(r"(\w+)(?:([<>])(\d+))?", names)
    return [name for name, sign, first in parts if not sign or (revision >= int(first)) == (sign == ">")]


def section_order(revision: int) -> list[str]:
    return _in_revision(_ORDER, revision)


@cache
def layout(section: str, revision: int) -> list[list[str]]:
    """The fields on each line of a record, as far as they are of use."""
    return [_in_revision(line, revision) for line in _FIELDS.get(section, [""])]


def labelled(label: str) -> str:
    """The section that a comment names, or the label itself."""
    return next((name for name, pattern in _LABELS.items() if re.search(pattern, label)), label)
