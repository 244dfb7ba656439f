"""The files of a CGMES model: gathered from folders and archives, checked for completeness, and compared with what
pypowsybl made of them.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote_plus
from xml.etree import ElementTree

from n1engine.errors import InputError
from n1engine.grid.case import Case, some
from n1engine.readers.files import read_bytes

_DEEPEST_ARCHIVE = 3
_PROFILES = {
    "BD": "Boundary",
    "EQ": "EquipmentCore|CoreEquipment",
    "SSH": "SteadyStateHypothesis",
    "TP": "/Topology",
    "SV": "StateVariables",
    "DY": "Dynamics",
}
_MEANING = {"EQ": "the equipment", "SSH": "the set points and statuses", "TP": "which terminals each bus joins"}
_CARRIES_POWER = re.compile(
    r"ACLineSegment|PowerTransformer|SeriesCompensator|Equivalent(Branch|Injection|Shunt)|Energy(Consumer|Source)"
    r"|(Non)?ConformLoad|StationSupply|A?[Ss]ynchronousMachine|ExternalNetworkInjection|PowerElectronicsConnection"
    r"|(Nonl|L)inearShuntCompensator|StaticVarCompensator|[CV]sConverter"
)
_SWITCH = re.compile(r"Switch|Breaker|Disconnector|LoadBreakSwitch|Fuse|Jumper")
_LINKS = ("Terminal.ConductingEquipment", "OperationalLimitSet.Terminal", "OperationalLimitSet.Equipment")
_HEADER = ("modelingAuthoritySet", "scenarioTime")
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"


@dataclass
class ModelFile:
    name: str
    data: bytes
    profiles: set[str] = field(default_factory=set)
    authority: str = ""
    time: str = ""
    equipment: dict[str, str] = field(default_factory=dict)  # the class of each id that carries power
    out_of_service: set[str] = field(default_factory=set)
    switches: set[str] = field(default_factory=set)
    limit_sets: set[str] = field(default_factory=set)  # those that limit a current or a power
    belongs_to: dict[str, str] = field(default_factory=dict)  # by terminal or set of limits
    lengths_km: dict[str, float] = field(default_factory=dict)  # of lines
    has_nodes: bool = False  # connectivity nodes, from which buses follow without TP


def gather(path: Path) -> list[ModelFile]:
    """The CGMES files in a folder or an archive, at any depth, or the file itself. Empty if there are none."""
    files = [path]
    if path.is_dir():
        # Folders within it count only if it has no files of its own, since they may hold other cases.
        for pattern in ("*", "*/*"):
            if files := sorted(file for file in path.glob(pattern) if _is_wanted(file.name) and file.is_file()):
                break
    # A folder often holds an archive beside what was unpacked from it.
    members = {data: name for file in files for name, data in _unpacked(str(file), read_bytes(file), 0)}
    return [model for data, name in members.items() if (model := _parsed(name, data))]


def _is_wanted(name: str) -> bool:
    file = PurePosixPath(name)
    return file.suffix.lower() in (".xml", ".zip") and not file.name.startswith(".")  # macOS adds such copies


def _unpacked(name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
    if not data.startswith(b"PK"):
        yield name, data
        return
    if depth == _DEEPEST_ARCHIVE:
        raise InputError(name, "the archives are nested too deeply", "Unpack them into one folder")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [(member, archive.read(member)) for member in archive.namelist() if _is_wanted(member)]
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(name, f"the archive cannot be unpacked ({error})", "Unpack it into a folder") from None
    for member, content in members:
        yield from _unpacked(f"{name}/{member}", content, depth + 1)


def _parsed(name: str, data: bytes) -> ModelFile | None:
    model, root, depth = ModelFile(name, data), None, 0
    try:
        for event, element in ElementTree.iterparse(io.BytesIO(data), ("start", "end")):
            depth += 1 if event == "start" else -1
            if root is None:
                if (root := element).tag != f"{_RDF}RDF":
                    return None
            elif event == "end" and depth == 1:
                _note(model, element)
                root.clear()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        if root is None and b"rdf:RDF" not in data[:4000]:
            return None
        raise InputError(name, f"it is not well-formed XML ({error})", "Export or copy the file again") from None
    return model


def _id(reference: str | None) -> str:
    return (reference or "").removeprefix("urn:uuid:").lstrip("#").removeprefix("_")


def _note(model: ModelFile, element: ElementTree.Element) -> None:
    kind = element.tag.rpartition("}")[2]
    values = [(child.tag.rpartition("}")[2], (child.text or "").strip()) for child in element]
    name = _id(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about"))
    if kind == "FullModel":
        uris = " ".join(text for key, text in values if key == "Model.profile")
        model.profiles = {profile for profile, pattern in _PROFILES.items() if re.search(pattern, uris)}
        model.authority, model.time = (dict(values).get(f"Model.{key}", "") for key in _HEADER)
    elif _CARRIES_POWER.fullmatch(kind) and "EQ" in model.profiles and "BD" not in model.profiles:
        model.equipment[name] = kind
    elif _SWITCH.fullmatch(kind):
        model.switches.add(name)
    for (key, _), child in zip(values, element, strict=True):
        if key in _LINKS:
            model.belongs_to[name] = _id(child.get(f"{_RDF}resource"))
        elif key == "OperationalLimit.OperationalLimitSet" and kind != "VoltageLimit":
            model.limit_sets.add(_id(child.get(f"{_RDF}resource")))
    if length := dict(values).get("Conductor.length"):
        with suppress(ValueError):
            model.lengths_km[name] = float(length)
    model.has_nodes |= kind == "ConnectivityNode"
    if ("Equipment.inService", "false") in values:
        model.out_of_service.add(name)


def require_one_whole_model(path: Path, files: list[ModelFile]) -> None:
    """pypowsybl would take missing set points as zero, and mix the files of several cases."""
    own = [file for file in files if "BD" not in file.profiles]
    by_profile = {profile: [file for file in own if profile in file.profiles] for profile in _PROFILES}
    if not any(file.profiles for file in files):
        return  # no header says what they are, so pypowsybl must judge
    needed = ["EQ", "SSH"] + ["TP"] * any(not file.has_nodes for file in by_profile["EQ"])
    if missing := [f"{profile} ({_MEANING[profile]})" for profile in needed if not by_profile[profile]]:
        raise InputError(
            str(path),
            f"the CGMES model lacks the profile {' and '.join(missing)}",
            "Name a zip or folder that holds all of its profiles, and the boundary set if it has one",
        )
    for profile in ("SSH", "TP", "SV"):
        first: dict[str, ModelFile] = {}
        for file in by_profile[profile]:
            other = first.setdefault(file.authority, file)
            if other is not file and (other.time != file.time or len(by_profile[profile]) > len(by_profile["EQ"])):
                raise InputError(
                    str(path),
                    f"it holds the {profile} profile of two cases, {other.name} and {file.name}",
                    "Keep the files of one case in it",
                )


def zipped(files: list[ModelFile]) -> io.BytesIO:
    """One flat archive, which is what pypowsybl reads."""
    buffer, names = io.BytesIO(), set[str]()
    with zipfile.ZipFile(buffer, "w") as archive:
        for file in files:
            name = Path(file.name).stem
            while name in names:
                name += "_"
            names.add(name)
            archive.writestr(f"{name}.xml", file.data)
    buffer.seek(0)
    return buffer


def disconnect_stopped(network: Any, files: list[ModelFile]) -> list[str]:
    """pypowsybl goes by the terminals alone, whatever Equipment.inService says. Returns what it had left connected."""
    stopped = _stopped_yet_connected(network, files)
    for name in stopped:
        network.disconnect(name)
    return sorted(set(stopped) - set(_stopped_yet_connected(network, files))) if stopped else []


def _stopped_yet_connected(network: Any, files: list[ModelFile]) -> list[str]:
    stopped = {name for file in files for name in file.out_of_service}
    connected = network.get_terminals().connected.groupby(level=0).all()
    return sorted(stopped.intersection(connected.index[connected], (name for file in files for name in file.equipment)))


def name_what_is_lost(case: Case, network: Any, files: list[ModelFile]) -> None:
    """pypowsybl passes over equipment that it cannot place, such as a tie line without the boundary set."""
    known = {*network.get_identifiables().index, *network.get_aliases().alias, *network.get_elements_properties().value}
    lost = [
        f"{kind} {name}"
        for file in files
        for name, kind in file.equipment.items()
        if name not in known and unquote_plus(name) not in known
    ]
    if lost:
        case.warnings.append(f"Equipment that pypowsybl left out; check that the boundary set is there: {some(lost)}.")
    if ids := _stopped_yet_connected(network, files):
        case.warnings.append(f"Equipment with inService false is taken as in service, being connected: {some(ids)}.")
    owner = {name: whole for file in files for name, whole in file.belongs_to.items()}
    limited = {owner.get(owner[name], owner[name]) for file in files for name in file.limit_sets & owner.keys()}
    if ids := sorted(limited.intersection(name for file in files for name in file.switches)):
        case.warnings.append(f"The limits of switches are not monitored: {some(ids)}.")
    counts = {name: sum(name in file.profiles and "BD" not in file.profiles for file in files) for name in _PROFILES}
    if counts["SSH"] < counts["EQ"]:
        case.warnings.append(
            f"There are {counts['EQ']} EQ profiles but {counts['SSH']} SSH, so set points may be missing."
        )
    if counts["DY"]:
        case.skipped.append("The DY profile: give machine data with --machines.")
