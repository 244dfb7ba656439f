"""The sentences that operators read: what is wrong, then what to do."""

import math
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from datetime import datetime

from n1engine.ranking.report import ElementRisk, FaultRisk, Report
from n1schemas.alert import AlertKind
from n1schemas.base import AboutState
from n1services.publisher.alarms.condition import Finding

RETIRED = "This grid is no longer served, so its alerts are withdrawn. It is not assessed."
_NOT_SAFE = "Do not take the absence of alerts for safety; standing alerts are kept."
_RECOVERED = {
    "screening": "The whole grid is assessed again.",
    "feed": "Measurements are arriving again.",
    "lag": "Measurements carry the present time again.",
    "coverage": "Enough of the grid is measured again.",
    "topology": "No branch's status is in doubt any more.",
    "latency": "Rankings are on time again.",
    "flood": "No alerts are held back any more.",
}


def _label(row: ElementRisk | FaultRisk) -> str:
    kind = row.kind if isinstance(row, ElementRisk) else "line"
    return f"{kind} {row.id} ({row.name})" if row.name else f"{kind} {row.id}"


def _loading(row: ElementRisk) -> str:
    if row.base_flow_mw is None or row.limit_mw is None:
        return "an unknown flow"
    return f"{abs(row.base_flow_mw):.0f} MW against a limit of {row.limit_mw:.0f} MW"


def _percent(probability: float | None) -> str:
    percent = 100 * (probability or 0)
    return f"{percent:.0f} %" if percent >= 10 else f"{percent:.1f} %"


def _finish(text: str, assumed: bool) -> str:
    return text[0].upper() + text[1:] + (" This rests on assumed grid data." if assumed else "")


def fault(row: FaultRisk, worst: ElementRisk | None, threshold_s: float, assumed: bool) -> str:
    text = f"a single-phase fault on {_label(row)} would overload the grid for {threshold_s:g} s or more "
    text += f"with probability {_percent(row.probability)}"
    if worst:
        text += f", most likely {_label(worst)}, which carries {_loading(worst)}"
    text += f". Reduce the flow on {worst.id if worst else row.id}"
    if row.safe_duration_s and not row.safe_duration_capped:
        text += f", or have the phase back within {row.safe_duration_s:.2f} s"
    return _finish(text + ".", assumed)


def element(row: ElementRisk, worst: FaultRisk | None, threshold_s: float, assumed: bool) -> str:
    text = f"{_label(row)} carries {_loading(row)}."
    if row.worst_fault:
        text += f" A single-phase fault on {_label(worst) if worst else f'line {row.worst_fault}'} would overload it "
        text += f"for {threshold_s:g} s or more with probability {_percent(row.worst_probability)}."
    return _finish(f"{text} Reduce its flow.", assumed)


def overloaded(row: ElementRisk, assumed: bool) -> str:
    excess = math.ceil(abs(row.base_flow_mw or 0) - (row.limit_mw or 0))
    text = f"{_label(row)} is overloaded now, without any fault: it carries {_loading(row)}. "
    return _finish(text + f"Reduce its flow by at least {excess} MW.", assumed)


def standing(fault_id: str | None, row: ElementRisk, assumed: bool) -> str:
    threat = f"a fault on line {fault_id} threatened" if fault_id else "faults threatened"
    text = f"{_label(row)}, which {threat}, is now overloaded without one, at {_loading(row)}. "
    return _finish(text + "This alert stands until it is relieved. Reduce its flow.", assumed)


def unassessed(report: Report, failures: Mapping[int, str], shards: int) -> str:
    rows: list[FaultRisk | ElementRisk] = [*report.faults, *report.elements]
    lost = [row for row in rows if row.level == "not_assessed"]
    faults = sum(isinstance(row, FaultRisk) for row in lost)
    if len(failures) == shards:
        what = f"Grid {report.grid} is not assessed"
    else:
        what = f"Grid {report.grid} is only partly assessed; {faults} faults and {len(lost) - faults} elements are not"
    if failures:
        shard, cause = min(failures.items())
        why = f"for shard {shard} of {shards}, {cause}" if shards > 1 else cause
    else:
        why = next((row.reason for row in lost if row.reason), "see the ranking")
    return f"{what}: {why.rstrip('.')}. {_NOT_SAFE}"


def stale(grid: str, newest: datetime | None) -> str:
    why = f"its newest measurement is of {newest:%Y-%m-%d %H:%M:%S}Z" if newest else "no measurement has arrived"
    return f"Grid {grid} is not assessed: {why}. Check the feed and the ingest service. {_NOT_SAFE}"


def lagging(grid: str, newest: datetime) -> str:
    what = f"Measurements of grid {grid} arrive, but the newest is stamped {newest:%Y-%m-%d %H:%M:%S}Z"
    return f"{what}. Alerts follow these data, which may not show the present. Check the source's clock and backlog."


def poor_coverage(about: AboutState) -> str:
    what = f"Only {_percent(about.coverage)} of grid {about.grid} rests on current measurements"
    suspects = [*(point.tag for point in about.rejected_points), *about.suspect_branches][:3]
    first = f", starting with {', '.join(suspects)}" if suspects else ""
    return f"{what}, so its risks may be wrong. Check the telemetry{first}. {_NOT_SAFE}"


def doubtful_topology(about: AboutState) -> str:
    names = ", ".join(about.suspect_branches[:3]) + (" and others" if len(about.suspect_branches) > 3 else "")
    what = f"In grid {about.grid}, the status of {names} is unknown or contradicts the measurements"
    return f"{what}, so risks nearby may be wrong. Check the breakers' telemetry, and the branches' ids."


def late(grid: str, count: int, rankings: int, latency_s: float, window_s: float) -> str:
    what = f"In the last {window_s:g} s, {count} of {rankings} rankings of grid {grid} took over {latency_s:g} s"
    return f"{what}. Alerts may lag behind the grid; have the service's load checked."


def flood(withheld: Sequence[Finding]) -> str:
    levels, groups = Counter(each.level for each in withheld), Counter(each.group for each in withheld)
    counts = ", ".join(f"{count} {level}" for level, count in levels.items())
    names = ", ".join(name for name, _ in groups.most_common(3))
    what = f"Alarm flood: the worst alerts are raised, and {len(withheld)} more held back ({counts})"
    return f"{what}, chiefly about {names}. Act on the raised ones first; the ranking has them all."


def no_answer(timeout_s: float) -> str:
    return f"no worker answered within {timeout_s:g} s. Check the workers"


def cleared(kind: AlertKind, subject: str, related: Sequence[str], out_of_service: Container[str]) -> str:
    check = "If that was not planned, it has tripped: check the branches that took over its flow."
    if kind != "health" and subject in out_of_service:
        return f"{subject} is out of service, which ends this alert. {check}"
    if kind == "fault" and related and related[0] in out_of_service:
        return f"{related[0]}, which a fault on line {subject} threatened, is out of service. {check}"
    return {
        "fault": f"A fault on line {subject} is no longer a threat.",
        "element": f"{subject} is no longer threatened by faults.",
        "overloaded": f"{subject} is no longer overloaded.",
        "health": _RECOVERED.get(subject, ""),
    }[kind] + " No action is needed."
