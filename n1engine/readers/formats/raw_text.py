"""What powerio misses in the text of a RAW file."""

import re

from n1engine.errors import InputError
from n1engine.grid.case import DcLink

_FIELDS = re.compile(r"""'[^']*'|"[^"]*"|[^,\s]+""")
_SECTION_END = re.compile(r"\s*0\s*(/.*)?")
_SECTIONS = (
    *("SYSTEM-WIDE", "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER"),
    *("AREA", "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE"),
    *("ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"),
    "SUBSTATION",
)


def normalise(source: str, text: str) -> str:
    """The same records on the same lines, in the form that powerio expects. Refuses a file that was cut short."""
    # A minus before a branch's second bus only marks the metered end.
    lines = re.sub(r"""(?m)^([ \t]*\d+[ \t]*,[ \t]*)-(\d+[ \t]*,[ \t]*['"])""", r"\1\2", text).rstrip().split("\n")
    data = [at for at, line in enumerate(lines) if not line.startswith("@!")]
    while data and not lines[data[0]].strip():
        data.pop(0)
    revision = _revision(source, lines, data)
    ends = [at for at in data[3:] if _SECTION_END.fullmatch(lines[at])]
    sections = [name for name in _SECTIONS if revision >= 34 or name != "SYSTEM SWITCHING DEVICE"]
    if not ends or any(re.match(r"\s*\d", lines[at]) for at in data[3:] if at < ends[0]):
        sections.remove("SYSTEM-WIDE")
    if len(ends) <= sections.index("TRANSFORMER") and not any(line.strip().upper() == "Q" for line in lines[3:]):
        raise InputError(
            f"{source}, line {len(lines)}",
            f"the file ends within its {sections[len(ends)].lower()} data",
            "Check that it is complete",
        )
    # Sections are known by their order, but powerio goes by the comments that PSS/E writes between them.
    for at, ended, begun in zip(ends, sections, sections[1:], strict=False):
        if not re.search("(?i)BEGIN ", lines[at]):
            lines[at] = f"0 / END OF {ended} DATA, BEGIN {begun} DATA"
    return "\n".join(lines) + "\n"


def _revision(source: str, lines: list[str], data: list[int]) -> int:
    if not data:
        raise InputError(source, "the file is empty", "Name a PSS/E RAW file")
    header = re.split(r"\s*,\s*|\s+", lines[data[0]].partition("/")[0].strip())
    revision = header[2].removesuffix(".0") if len(header) > 2 else ""
    if revision not in ("32", "33", "34", "35"):
        raise InputError(
            f"{source}, line {data[0] + 1}",
            f"the RAW revision, its third value, is {revision[:20] or 'missing'}",
            "Save the case as revision 32, 33, 34 or 35",
        )
    return int(revision)


def line_of(source: str, text: str, complaint: str) -> str:
    """Where the value stands that powerio quotes in a complaint."""
    if quoted := re.search(r'"(.+)"', complaint):
        for number, line in enumerate(text.split("\n"), 1):
            if quoted[1] in _FIELDS.findall(line):
                return f"{source}, line {number}"
    return source


def vsc_links(source: str, text: str) -> list[DcLink]:
    """Each is a header and two converters, of which one sets the power that it feeds in. Losses are left out."""
    section = re.search(r"(?ims)BEGIN (?:VSC|VOLTAGE SOURCE)[^\n]*\n(.*?)^[ \t]*0[ \t]*(?:/|$)", text)
    lines = section[1].splitlines() if section else []
    records = [_FIELDS.findall(line) for line in lines if line.strip() and not line.startswith("@!")]
    links = []
    try:
        for header, *ends in zip(records[0::3], records[1::3], records[2::3], strict=True):
            by_type = {int(end[1]): end for end in ends}
            if int(header[1]) and 0 not in by_type:
                mw = float(by_type[2][3])
                links.append(DcLink(str(int(by_type[1][0])), str(int(by_type[2][0])), mw, mw))
    except (ValueError, LookupError):
        raise InputError(
            f"{source}, VSC DC line data",
            "a line lacks a converter that sets its voltage or one that sets its power",
            "Correct the record",
        ) from None
    return links
