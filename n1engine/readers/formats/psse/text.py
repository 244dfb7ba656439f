"""RAW text as tables of records."""

import math
import re
from collections import deque
from itertools import dropwhile, takewhile
from operator import not_
from typing import NamedTuple

from n1engine.errors import InputError
from n1engine.readers.files.text import PLAIN_SIGNS
from n1engine.readers.formats.psse.layouts import REVISIONS, labelled, layout, section_order
from n1engine.readers.formats.psse.records import REMEDY, Record, Tables
from n1engine.readers.formats.size import SizeCheck, any_size

# A quote closes before a separator, so a name may hold an apostrophe.
_FIELD = re.compile(r"""\s*(?:(['"])(.*?)\1(?=[\s,/]|$)|([^\s,/]+)|(?=,))\s*,?""")
_NUMBERED = re.compile(r"\s*[1-9]")
_OLD_BUS_FIELDS = 11  # up to revision 30, a bus holds its shunt
_TITLE_LINES = 2


class _Quoted(str):
    pass


class _Line(NamedTuple):
    number: int
    fields: list[str]
    comment: str

    @property
    def ends_section(self) -> bool:
        return self.fields[0] == "0" and not isinstance(self.fields[0], _Quoted)

    @property
    def ends_file(self) -> bool:
        return self.fields in (["Q"], ["q"]) and not isinstance(self.fields[0], _Quoted)

    def label(self, start: str) -> str:
        found = re.search(rf"{start}\s+(.+?)\s*(\bDATA\b|,|$)", self.comment.upper())
        return labelled(found[1]) if found else ""


def parse_raw(source: str, text: str, check_size: SizeCheck = any_size) -> Tables:
    numbered = [pair for pair in enumerate(text.split("\n"), 1) if not pair[1].lstrip().startswith("@!")]
    start = next((at for at, (_, line) in enumerate(numbered) if line.strip()), None)
    if start is None:
        raise InputError(source, "the file is empty", "Name a PSS/E RAW file")
    body = numbered[start + 1 + _TITLE_LINES :]
    is_numbered = (bool(_NUMBERED.match(line)) for _, line in body)
    check_size("buses", sum(takewhile(bool, dropwhile(not_, is_numbered))))  # the first such run of lines
    lines = (_split(*pair) for pair in body)
    return _Parser(source, _split(*numbered[start]), deque(line for line in lines if line.fields)).tables


def _split(number: int, text: str) -> _Line:
    """Commas or blanks part the fields, two commas leave one empty, and a slash starts a comment."""
    text = text if text.isascii() or "'" in text else text.translate(PLAIN_SIGNS)
    fields: list[str] = []
    at = 0
    while found := _FIELD.match(text, at):
        fields.append(_Quoted(found[2]) if found[1] else (found[3] or "").replace("−", "-"))
        at = found.end()
    while fields and not fields[-1] and not isinstance(fields[-1], _Quoted):
        fields.pop()
    return _Line(number, fields, text[at:])


class _Parser:
    def __init__(self, source: str, header: _Line, lines: deque[_Line]) -> None:
        self.source, self.lines, self.last = source, lines, header
        self.tables = Tables(source, self._record(header, layout("caseid", REVISIONS[0])[0]))
        self.revision = self._revision(header)
        self.tables.header.values["rev"] = self.revision
        self._read_sections()
        for bus in self.tables["bus"]:
            if bus.number("gl") or bus.number("bl"):
                self.tables["fixshunt"].append(Record(bus.place, {k: bus.values.get(k) for k in ("ibus", "gl", "bl")}))

    def _revision(self, header: _Line) -> int:
        given = self.tables.header.text("rev").partition(".")[0]
        if given in ("", "0"):
            # Up to revision 30, only the comment names it.
            noted = re.search(r"(?i)(?:PSS\S{0,5}E[- ]|rawd)(\d\d)", header.comment)
            is_old = bool(self.lines) and len(self.lines[0].fields) == _OLD_BUS_FIELDS
            given = noted[1] if noted else "30" if is_old else "missing"
        if given not in map(str, REVISIONS):
            remedy = f"Save the case as a revision from {REVISIONS[0]} to {REVISIONS[-1]}"
            raise InputError(self._place(header), f"the RAW revision, its third value, is {given[:20]}", remedy)
        return int(given)

    def _place(self, line: _Line) -> str:
        return f"{self.source}, line {line.number}"

    def _record(self, line: _Line, names: list[str]) -> Record:
        return Record(self._place(line), dict(zip(names, line.fields, strict=False)))

    def _take(self, section: str) -> _Line:
        if not self.lines or self.lines[0].ends_file:
            raise self._cut_short(section)
        self.last = self.lines.popleft()
        return self.last

    def _cut_short(self, section: str) -> InputError:
        name = {"acline": "branch", "fixshunt": "fixed shunt", "sub": "substation"}.get(section, section)
        return InputError(self._place(self.last), f"the file ends within its {name} data", "Check that it is complete")

    def _read_sections(self) -> None:
        order, begun = section_order(self.revision), ""
        while self.lines and not self.lines[0].ends_file and self.lines[0].fields[0][:1].isalpha():
            self._take("general")  # solution options
        if self.lines and self.lines[0].ends_section and self.lines[0].label("END OF") != "bus":
            self._take("general")
        ahead = deque(name for name in order if name != "general")
        while self.lines and not self.lines[0].ends_file:
            section, first = self._next_section(ahead, begun), self.lines[0]
            while self.lines and not (self.lines[0].ends_section or self.lines[0].ends_file):
                self._read_record(section)
            if not self.lines:
                ahead.appendleft(section)
            elif self.lines[0].ends_section:
                end = self._take(section)
                if end is not first and (ended := end.label("END OF")) in ahead:
                    self.tables.warnings.append(
                        f"Line {end.number} ends another section ({ended}) than the one that its records were read as "
                        f"({section}); restore the 0 between them."
                    )
                begun = end.label("BEGIN")
        if not self.lines and "transformer" in ahead:
            raise self._cut_short(ahead[0])
        if not self.lines and {"swshunt", "facts"} & set(ahead):
            self.tables.warnings.append(f"Line {self.last.number} ends the file before its last sections and its Q.")
        if any(len(line.fields) > 2 and line.fields[0].isdecimal() for line in self.lines):
            self.tables.warnings.append(f"The records after the Q in line {self.lines[0].number} are not read.")

    def _next_section(self, ahead: deque[str], begun: str) -> str:
        """Sections are known by their order, but some programs leave out or add some, so their comments count first."""
        end = next((line for line in self.lines if line.ends_section and len(line.fields) == 1), None)
        section = begun or (end.label("END OF") if end else "")
        if not section:
            # These two start with a name, and files that only call themselves revision 36 lack them.
            first = self.lines[0]
            if ahead and ahead[0] in ("voltagedroop", "swdratset") and first.fields[0].isdecimal():
                ahead.rotate(-1 * (not first.ends_section and not isinstance(first.fields[0], _Quoted)))
            section = ahead[0] if ahead else "unnamed"
        if section in ahead:
            while ahead.popleft() != section:
                pass
        return section

    def _read_record(self, section: str) -> None:
        line = self._take(section)
        if section == "impcor":
            self._read_correction_table(line)
            return
        record = self._record(line, self._first_fields(section, line))
        self.tables[section].append(record)
        further = layout(section, self.revision)[1:]
        for names in further[:-1] if section == "transformer" and not record.bus("kbus") else further:
            line = self._take(section)
            if line.ends_section and line.label("END OF"):
                raise InputError(record.place, "the record lacks one of its lines", REMEDY)
            record.values |= zip(names, line.fields, strict=False)
            record.places |= dict.fromkeys(names, self._place(line))
        if section == "ntermdc":
            for at in range(sum(record.whole(count) for count in ("nconv", "ndcbs", "ndcln"))):
                converter = self._record(self._take(section), ["ib"])
                converter.values["name"] = record.text("name")
                self.tables["ntermdcconv"].extend([converter] * (at < record.whole("nconv")))
        elif section == "gne":
            self._read_gne(record, line)
        elif section == "sub":
            self._read_substation(record)

    def _first_fields(self, section: str, line: _Line) -> list[str]:
        names, fields = layout(section, self.revision)[0], line.fields
        quoted = [at for at, value in enumerate(fields) if isinstance(value, _Quoted)]
        if self._is_of_another_revision(section, fields):
            cause = f"the record does not have the fields of revision {self.revision}"
            raise InputError(self._place(line), cause, "Correct the revision, the third value of the file's first line")
        if section == "acline" and "bp" in names:
            # Not all programs write the bypass flag. Without it come MET, which is 1 or 2, LEN and pairs for owners.
            rest = fields[names.index("bp") :]
            if rest[:1] != ["0"] and not (len(rest) % 2 and rest[1:2] in (["1"], ["2"])):
                return layout(section, 35)[0]
        if section == "sysswd" and len(fields) > len(names):
            return layout(section, 35)[0]
        if section == "swdratset" and 1 not in quoted and fields[1:2] != [""]:
            return [name for name in names if name != "desc"]
        if section == "swshunt" and self.revision < 31 and quoted in ([5], [6]):
            return layout(section, 24 + quoted[0])[0]  # the one difference between 29 and 30
        return names

    def _is_of_another_revision(self, section: str, fields: list[str]) -> bool:
        """The mix-ups that would shift a shunt, a voltage or the ratings without any other error."""
        if section == "bus" and self.revision < 31:
            return len(fields) in (9, 13) and "." in fields[7]  # a voltage for a zone
        if section == "bus":
            return len(fields) == _OLD_BUS_FIELDS and "." in fields[4] and fields[-1].isdecimal()  # a shunt for an area
        if section == "acline" and self.revision >= 34 and 6 < len(fields) <= len(layout(section, 33)[0]):
            is_number = bool(re.fullmatch(r"[\d.]+", fields[6]))
            return is_number and not isinstance(fields[6], _Quoted)  # a rating for a name
        return False

    def _read_correction_table(self, line: _Line) -> None:
        names = ["tap", "refact", "imfact"][: 3 if self.revision >= 34 else 2]
        values = line.fields[1:]

        def goes_on() -> bool:
            is_closed = not any(value.strip("0.+-") for value in values[-3:])
            return not is_closed and bool(self.lines) and len(self.lines[0].fields) % 3 == 0

        while self.revision >= 34 and goes_on():
            values += self._take("impcor").fields
        for at in range(0, len(values), len(names)):
            point = dict(zip(names, values[at:], strict=False), itable=line.fields[0])
            self.tables["impcor"].append(Record(self._place(line), point))

    def _read_gne(self, record: Record, line: _Line) -> None:
        """Its buses, a line with its status, and ten parameters of one type to a line."""
        count = self._record(line, ["name", "model", "nterm"]).code("nterm", most=len(line.fields))
        names = ["name", "model", "nterm", *(f"bus{at + 1}" for at in range(count)), "nreal", "nintg", "nchar"]
        record.values = self._record(line, names).values | self._record(self._take("gne"), ["stat"]).values
        for _ in range(sum(math.ceil(record.whole(name) / 10) for name in names[-3:])):
            self._take("gne")

    def _read_substation(self, substation: Record) -> None:
        for section in ("subnode", "subswd", "subterm"):
            while not (line := self._take("sub")).ends_section:
                names = layout(section, self.revision)[0]
                if section == "subterm":
                    kind = "".join(line.fields[2:3]).strip().upper()
                    far_buses = {"B": 1, "2": 1, "3": 2}.get(kind, 0)
                    names = [*names[: 3 + far_buses], "eqid"]
                record = self._record(line, names)
                record.values["isub"] = substation.whole("isub")
                self.tables[section].append(record)
