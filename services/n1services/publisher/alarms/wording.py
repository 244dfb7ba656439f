"""The sentences about the service's health, floods and alerts that end. Those about risks are in `sentences`."""

from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from datetime import datetime

from n1engine.fault_kinds import KINDS, KindName
from n1engine.ranking.report import ElementRisk, FaultRisk, Report
from n1schemas.base import AboutState
from n1services.publisher.alarms.condition import Finding
from n1services.sentences.words import capitalised, event, percent

Label = Callable[[str], str]  # a branch's id, with its stations and voltage

RETIRED = "This grid is no longer served, so its alerts are withdrawn. It is not assessed."
RETIRED_AC = (
    "This grid is no longer screened with AC physics, which found this overload, so the alert is withdrawn. "
    "The overload may still be there."
)
RETIRED_BRANCH = (
    "The grid file has changed, and no longer has this branch's id, so the alert is withdrawn. "
    "The condition may still be there, under another id."
)
_NOT_SAFE = "Do not take the absence of alerts for safety; standing alerts are kept."
_RECOVERED = {
    "feed": "Measurements are arriving again.",
    "lag": "Measurements carry the present time again.",
    "coverage": "Enough of the grid is measured again.",
    "topology": "No status is in doubt any more.",
    "telemetry": "The telemetry is sound again.",
    "clock": "The measurements' times are in order again.",
    "history": "The state is known again after the gap in its history.",
    "latency": "Rankings are on time again.",
    "flood": "No alerts are held back any more.",
}


def retired_kind(kind: KindName) -> str:
    return f"This grid is no longer screened for {KINDS[kind].phrase} under this alert's id, so the alert is withdrawn."


def unassessed(report: Report, failures: Mapping[int, str], shards: int, error: tuple[int, str] | None) -> str:
    """`error` is the shard whose trouble to name, and that trouble."""
    rows: list[FaultRisk | ElementRisk] = [*report.faults, *report.elements]
    lost = [row for row in rows if row.level == "not_assessed"]
    faults = sum(isinstance(row, FaultRisk) for row in lost)
    phrase = KINDS[report.fault_kind].phrase
    if len(failures) == shards:
        what = f"Grid {report.grid} is not assessed for {phrase}"
    else:
        what = f"Grid {report.grid} is only partly assessed for {phrase}; "
        what += f"{faults} faults and {len(lost) - faults} elements are not"
    if error:
        shard, cause = error
        why = f"for shard {shard} of {shards}, {cause}" if shards > 1 else cause
    else:
        why = next((row.reason for row in lost if row.reason), "see the ranking")
        if report.pending and lost:
            why = f"for {lost[0].id}, {why.rstrip('.')}. Give the workers more cores"
    return f"{what}: {why.rstrip('.')}. {_NOT_SAFE}"


def stale(grid: str, newest: datetime | None) -> str:
    why = f"its newest measurement is of {newest:%Y-%m-%d %H:%M:%S}Z" if newest else "no measurement has arrived"
    return f"Grid {grid} is not assessed: {why}. Check the feed and the ingest service. {_NOT_SAFE}"


def lagging(grid: str, newest: datetime) -> str:
    what = f"Measurements of grid {grid} arrive, but the newest is stamped {newest:%Y-%m-%d %H:%M:%S}Z"
    return f"{what}. Alerts follow these data, which may not show the present. Check the source's clock and backlog."


def poor_coverage(about: AboutState) -> str:
    what = f"Only {percent(about.coverage)} of grid {about.grid} rests on current measurements"
    suspects = [*(point.tag for point in about.rejected_points), *about.suspect_branches][:3]
    first = f", starting with {', '.join(suspects)}" if suspects else ""
    return f"{what}, so its risks may be wrong. Check the telemetry{first}. {_NOT_SAFE}"


def doubtful_topology(branches: Sequence[str], machines: Sequence[str]) -> str:
    names = [*branches, *(f"machine {name}" for name in machines)]
    what = f"The status of {', '.join(names[:3])}{' and others' if len(names) > 3 else ''}"
    what += " is unknown or contradicts the measurements, so risks nearby may be wrong."
    return f"{what} Check the breakers' telemetry, and the ids."


def doubts(grid: str, sentences: Sequence[str]) -> str:
    more = f" There are {len(sentences) - 3} more such causes; the ranking has them all." if len(sentences) > 3 else ""
    return f"The state of grid {grid} is in doubt. {' '.join(sentences[:3])}{more} {_NOT_SAFE}"


def own_gap(detail: str, is_checkpoint: bool) -> str:
    if is_checkpoint:
        what = f"The publisher has lost its standing alerts and shelves: {detail}."
        return f"{what} Alerts are raised again from the next rankings. Make the shelves again."
    return f"The publisher may have missed requests to shelve or unshelve alerts: {detail}. Check the shelves."


def late(grid: str, count: int, rankings: int, latency_s: float, window_s: float) -> str:
    what = f"In the last {window_s:g} s, {count} of {rankings} rankings of grid {grid} took over {latency_s:g} s"
    return f"{what}. Alerts may lag behind the grid; have the service's load checked."


def flood(withheld: Sequence[Finding], kind: KindName | None, label: Label) -> str:
    levels, groups = Counter(each.level for each in withheld), Counter(each.group for each in withheld)
    counts = ", ".join(f"{count} {level}" for level, count in levels.items())
    names = ", ".join(label(name) for name, _ in groups.most_common(3))
    which = f" in the screening for {KINDS[kind].phrase}" if kind else ""
    what = f"Alarm flood{which}: the worst alerts are raised, and {len(withheld)} more held back ({counts})"
    return f"{what}, chiefly about {names}. No present overload is held back, and the ranking has every risk."


def no_answer(timeout_s: float) -> str:
    return f"no worker answered within {timeout_s:g} s. Check the workers"


def remaining(finding: Finding, report: Report, label: Label) -> str:
    """Where the fault ends in a branch's loss, an overload below the short-time limit outlasts the alert."""
    if finding.kind not in ("fault", "element") or report.fault_kind not in ("trip", "three-phase"):
        return ""
    for trip in report.trips or ():
        is_own = trip.id == finding.subject and trip.kind != "machine"
        if trip.overloads and (is_own if finding.kind == "fault" else finding.subject in trip.overloads):
            lost = f"machine {trip.id}" if trip.kind == "machine" else label(trip.id)
            element = trip.overloads[0] if finding.kind == "fault" else finding.subject
            return f"the loss of {lost} would leave {label(element)} overloaded"
    return ""


def cleared(
    finding: Finding, related: Sequence[str], out_of_service: Container[str], remaining: str, label: Label
) -> str:
    kind, fault_kind = finding.kind, finding.fault_kind or "weakened"  # older checkpoints name none
    subject, phrase = label(finding.subject), KINDS[fault_kind].phrase
    if kind == "health":
        return _RECOVERED.get(finding.subject, f"The whole grid is assessed again for {phrase}.")
    check = "If that was not planned, it has tripped: check the branches that took over its flow."
    fault = event(fault_kind, subject if fault_kind == "trip" else f"line {subject}")
    if finding.subject in out_of_service:
        return f"{subject} is out of service, which ends this alert. {check}"
    if kind == "fault" and related and related[0] in out_of_service:
        return f"{label(related[0])}, which {fault} threatened, is out of service. {check}"
    if remaining:
        what = f"The alert for {fault if kind == 'fault' else subject} ends"
        return f"{what}, but the ordinary N-1 still finds that {remaining}."
    return {
        "fault": f"{capitalised(fault)} is no longer a threat.",
        "element": f"{subject} is no longer threatened by {phrase}.",
        "overloaded": f"{subject} is no longer overloaded.",
    }[kind]
