"""The rows of a study's tables as people read them, for the terminal and the HTML report alike."""

from collections.abc import Sequence
from typing import NamedTuple

from n1engine.display import study_findings as words
from n1engine.intervals import chance, estimate, plus_minus
from n1engine.ranking.study_report import (
    BranchSummary,
    ElementSummary,
    FaultSummary,
    Recovery,
    Reinforcement,
    Sensitivity,
    StateSummary,
    StudyReport,
)


class Marked(NamedTuple):
    text: str
    level: str  # a level, `trip_overload` or `out_of_service`, whose colour it takes


Cells = dict[str, str | Marked]  # by heading; one that starts with ">" is aligned to the right
_UNKNOWN = Marked("not assessed", "not_assessed")
_HOURS = "overloaded", "emergency", "warning", "not_assessed", "trip_overload"
_ALL_HOURS = *_HOURS, "safe", "out_of_service", "borderline"


def leading(rows: Sequence[BranchSummary], report: StudyReport, top: int) -> Sequence[BranchSummary]:
    """The first `top` of those that have anything to tell."""
    if words.is_unrated(report):
        return sorted(words.by_swing(rows), key=lambda row: -(getattr(row, "peak_instability", None) or 0))[:top]
    floor = _floor(report)
    return [row for row in rows if level(row).level != "safe" or (row.peak_probability or 0) >= floor][:top]


def branches(rows: Sequence[BranchSummary], report: StudyReport, *, in_full: bool = False) -> list[Cells]:
    """A count of no hours leaves its cell empty, so that a column without any can be left out."""
    has_risks = not words.is_unrated(report)
    return [_branch(row, report, has_risks, in_full) for row in rows]


def _branch(row: BranchSummary, report: StudyReport, has_risks: bool, in_full: bool) -> Cells:
    is_fault = isinstance(row, FaultSummary)
    cells: Cells = {"line" if is_fault else "element": words.label(row)}
    if in_full and isinstance(row, ElementSummary):
        cells["kind"] = row.kind
    cells["worst level"] = level(row)
    for name in _ALL_HOURS if in_full else _HOURS:
        heading = "N-1 overload" if name == "trip_overload" else name.replace("_", " ")
        cells[f">{heading} h"] = _unless_zero(getattr(row, f"hours_{name}"))
    has_rates = report.per_year is not None
    is_idle = not words.assessed_hours(row) and not row.hours_not_assessed
    unknown = "" if is_idle else "not assessed"
    cells[">overloads a year"] = (
        unknown * has_rates if row.per_year is None else words.yearly(row.per_year, row.per_year_std_error)
    )
    cells[">peak risk"] = (
        unknown * has_risks if row.peak_probability is None else _risk(row.peak_probability, floor=_floor(report))
    )
    cells[f">swing {words.flow_unit(report.physics)}"] = (
        unknown * (not has_risks) if row.swing_mw is None else words.amount(row.swing_mw)
    )
    if isinstance(row, FaultSummary) and not has_risks:
        cells[">loses synchronism"] = chance(row.peak_instability) if row.peak_instability else ""
    if not in_full:
        return cells
    mean = row.mean_probability
    cells[">mean risk"] = unknown * has_risks if mean is None else _risk(mean, row.mean_std_error, _floor(report))
    cells["peak at"] = words.moment(row.peak_time or "") * bool(row.peak_probability)
    return cells | partner(row) | {"why not assessed": (row.reason or "") * bool(row.hours_not_assessed)}


def partner(row: BranchSummary) -> Cells:
    """The other half of its worst pair of a fault and an element."""
    if isinstance(row, ElementSummary):
        return {">peak loading": _loading(row.peak_loading), "worst fault": row.worst_fault or ""}
    return {"threatens": row.worst_element or ""} if isinstance(row, FaultSummary) else {}


def level(row: BranchSummary) -> Marked:
    """It is called safe only if it was ever in service, and the ordinary N-1 has nothing against it."""
    if not words.assessed_hours(row) and not row.hours_not_assessed:
        return Marked("out of service", "out_of_service")
    if row.level == "safe" and row.hours_trip_overload:
        return Marked("N-1 overload", "trip_overload")
    if row.level == "overloaded" and isinstance(row, FaultSummary):
        return Marked("grid overloaded", "overloaded")
    return Marked(row.level.replace("_", " "), row.level)


def state(row: StateSummary, *, in_full: bool = False) -> Cells:
    cells: Cells = {
        "time": words.moment(row.time),
        "level": Marked(row.level.replace("_", " "), row.level),
        ">load MW": "" if row.load_mw is None else words.amount(row.load_mw),
        ">without supply MW": Marked(words.amount(row.unsupplied_mw), "emergency") if row.unsupplied_mw else "",
        "riskiest fault": row.fault or "",
        ">risk": "not assessed" if row.probability is None else _risk(row.probability, row.std_error),
        "most loaded": f"{row.most_loaded} {_loading(row.loading)}" if row.most_loaded else "",
    }
    if in_full:
        cells |= {
            "the fault threatens": row.element or "",
            ">elements overloaded": _unless_zero(row.overloaded),
            ">faults at warning or worse": _unless_zero(row.faults_at_warning),
            ">faults not assessed": _unless_zero(row.faults_not_assessed),
            "why in doubt": row.reason or "",
        }
    return cells


def reinforcement(row: Reinforcement) -> Cells:
    share, per_year, ended = row.risk_share_removed, row.per_year_removed, row.fault_hours_removed
    return {
        "change": words.change(row),
        ">share of overloads": _UNKNOWN if share is None else _share(share, row.risk_share_std_error),
        ">overloads a year": "" if per_year is None else words.yearly(per_year, row.per_year_std_error),
        ">fault hours at warning": _UNKNOWN if ended is None else words.yearly(ended, row.fault_hours_std_error),
        ">overloaded h": _unless_zero(row.overloaded_hours_removed),
    }


def recovery(row: Recovery) -> Cells:
    def seconds(time: float | None) -> str:
        return "not seen" if time is None else f"{time:.1f} s"

    left, least = row.share_not_recovered, words.NEGLIGIBLE_SHARE
    return {
        "risk": f"{'fault on' if row.risk == 'fault' else 'element'} {row.id} {row.name}".strip(),
        ">half within": seconds(row.median_s),
        ">90% within": seconds(row.p90_s),
        ">not seen to recover": chance(left) if left >= least else f"< {chance(least)}" if left else "none seen",
        ">followed for": f"{row.followed_s:g} s",
        ">effective samples": f"{row.effective_samples:,.0f}" + " (few)" * (row.effective_samples < words.FEW_SAMPLES),
    }


def sensitivities(rows: Sequence[Sensitivity], top: int) -> list[Cells]:
    """Of the first `top` risks. Under each, the assumption that moves it most comes first."""
    return [
        {
            "risk": words.risk_name(row) * (place == 0),
            ">as assumed": _risk(row.probability) * (place == 0),
            "assumption": words.ASSUMPTIONS[row.assumption],
            ">halved": _UNKNOWN if row.halved is None else _risk(row.halved, row.halved_std_error),
            ">doubled": _UNKNOWN if row.doubled is None else _risk(row.doubled, row.doubled_std_error),
        }
        for group in words.by_risk(rows)[:top]
        for place, row in enumerate(group)
    ]


def _risk(probability: float, std_error: float | None = None, floor: float = 0.0) -> str:
    if 0 < probability < floor:
        return f"< {chance(floor)}"
    return estimate(probability, std_error) if probability else "none seen"


def _share(share: float, std_error: float | None) -> str:
    """Shorter faults can add to a risk."""
    if share:
        return "-" * (share < 0) + estimate(abs(share), std_error)
    return f"0% {plus_minus(100 * std_error)}" if std_error else "0"


def _floor(report: StudyReport) -> float:
    """Risks below it were not refined, so their digits mean little."""
    return float(report.settings["floor"] or 0)


def _unless_zero(number: float) -> str:
    return words.amount(number) if number else ""


def _loading(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}" if 0.995 <= share < 1.005 else f"{share:.0%}"
