"""What the HTML report says, section by section."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from n1engine.display import study_findings as words
from n1engine.display.plots.chart import Chart
from n1engine.display.plots.study import CHARTS
from n1engine.fault_kinds import KINDS
from n1engine.intervals import MEANING, chance
from n1engine.ranking.study_report import BranchSummary, StudyReport
from n1services.views.kind_words import PHYSICS, WORDS
from n1services.views.over_time import rows
from n1services.views.over_time.rows import Cells, Marked


class Section(NamedTuple):
    name: str
    title: str
    guide: str  # how to read it
    charts: Sequence[Chart] = ()
    rows: Sequence[Cells] = ()


def what_was_studied(report: StudyReport) -> str:
    phrase, threshold = KINDS[report.fault_kind].phrase, report.settings.get("threshold")
    beyond = "beyond a limit" + ", or a loss of synchronism" * (report.physics == "ac")
    overload = f"An overload is {threshold:g} s or more {beyond}, in the {PHYSICS[report.physics]}."
    measure = words.SWING if words.is_unrated(report) else overload
    return f"{phrase.capitalize()} is {WORDS[report.fault_kind].meaning}. {measure}"


def key_to_levels(report: StudyReport) -> list[tuple[Marked, str]]:
    warning, emergency = (chance(float(report.settings[name] or 0)) for name in ("warning", "emergency"))
    return [
        (Marked("overloaded", "overloaded"), "An element is beyond its limit before any fault."),
        (
            Marked("emergency", "emergency"),
            f"The risk, which is the chance that a fault overloads, is above {emergency}.",
        ),
        (Marked("warning", "warning"), f"The risk is from {warning} to {emergency}."),
        (Marked("not assessed", "not_assessed"), "The risk is not known. It may be high."),
        (Marked("N-1 overload", "trip_overload"), "In the ordinary N-1, the steady state after a trip is overloaded."),
        (Marked("safe", "safe"), f"The risk is below {warning}, for this kind of fault alone."),
    ]


def sections(report: StudyReport, top: int) -> Iterator[Section]:
    def charts(*names: str) -> list[Chart]:
        return [CHARTS[name](report, max(top, 1)) for name in names]

    def table(branches: Sequence[BranchSummary]) -> list[Cells]:
        shown = rows.leading(branches, report, top)
        return [cells | rows.partner(row) for row, cells in zip(shown, rows.branches(shown, report), strict=True)]

    if words.is_unrated(report):
        guide = "Each row gives the largest swing that a fault on that line causes on any element, in any hour."
        yield Section("faults", "Faults with the largest swings", guide, charts("swings"), table(report.faults))
        guide = "These flows swing the most. Ratings for them would be the first to look for."
        yield Section(
            "elements", "Lines and transformers that swing", guide, charts("element_swings"), table(report.elements)
        )
        yield Section("time", "Over time", "No hour has a level, since there are no ratings.", charts("timeline"))
        return
    yield Section(
        "time",
        "Over time",
        "An hour has the worst level of any fault or element in it. The risk is that of the hour's riskiest fault. "
        "Drag across a picture to zoom in, and double-click to go back.",
        [chart for chart in charts("calendar", "timeline") if chart.traces],
    )
    yield Section(
        "worst",
        "The worst hours",
        "The curve sorts the hours by risk, after those that are overloaded already or not assessed. "
        f"Where it crosses a level's line, read off the hours that are, or may be, at that level or worse. {MEANING}",
        charts("duration"),
        [rows.state(row, in_full=True) for row in report.worst_states[:top]],
    )
    yield Section(
        "faults",
        "Faults",
        "Each row supposes a fault on that line, and counts the hours (h) in which it would be at each level. "
        "In its overloaded hours it is below warning, but something is overloaded already, which its risk leaves out. "
        "The rest of the hours are safe or out of service.",
        charts("faults"),
        table(report.faults),
    )
    follows = (
        "a fault anywhere" if report.settings.get("element_level") == "element" else "the fault that is worst for it"
    )
    for kind in ("line", "transformer"):
        yield Section(
            f"{kind}s",
            f"Vulnerable {kind}s",
            f"Each row counts the hours (h) in which that {kind} is overloaded already, or at risk from {follows}.",
            charts(f"{kind}s"),
            table([row for row in report.elements if row.kind == kind]),
        )
    yield Section(
        "reinforcements",
        "Reinforcements",
        "Each row is what one change would remove. Fault hours are summed over the faults, so two faults at warning "
        f"in the same hour count as two. {MEANING}",
        charts("reinforcements"),
        [rows.reinforcement(row) for row in report.reinforcements[:top]],
    )
    yield Section(
        "recovery",
        "Recovery times",
        "The time runs from the start of a fault until flows are within their limits for good. "
        "A curve that ends below 100% has faults that were not seen to recover in the time followed.",
        charts("recovery"),
        [rows.recovery(row) for row in report.recovery],
    )
    yield Section(
        "sensitivity",
        "Sensitivity to the assumptions",
        "Each assumption is halved and doubled in turn. The longer its bars, the more it is worth measuring. "
        "The risks are means over the hours." * (report.sensitivity is not None),
        charts("sensitivity"),
        rows.sensitivities(report.sensitivity or (), top),
    )
