"""Standing alerts with the figures of the newest ranking.

An alert's event is written again only when much has changed, so its MW would soon disagree with the tables beside it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from n1engine.ranking.report import ElementRisk, Report
from n1schemas import Alert, GridState, Ranking
from n1services.dashboard.kind_view import KindView
from n1services.sentences import words
from n1services.sentences.risks import RiskWording

_ALERTED = ("warning", "emergency")
_Change = dict[str, Any]


class CurrentAlerts:
    def __init__(self, kinds: Mapping[str, KindView]) -> None:
        self._kinds = kinds
        self._made_from: object = None
        self._alerts: list[Alert] = []

    def of(self, alerts: Sequence[Alert], state: GridState | None) -> list[Alert]:
        """In the same order and at the same levels, which are the publisher's to change. Made once for all viewers."""
        source = [kind.ranking_id for kind in self._kinds.values()], [alert.event_id for alert in alerts]
        if (source, state and state.state_id) != self._made_from:
            names = {name for alert in alerts if alert.kind != "health" for name in (alert.subject, *alert.related[:1])}
            figures = [_Figures.of(kind, names) for kind in self._kinds.values()] if names else []
            self._made_from = source, state and state.state_id
            self._alerts = [_current(alert, [each for each in figures if each], state) for alert in alerts]
        return self._alerts


class _Figures:
    """What one kind's newest ranking says of the branches under alert."""

    def __init__(self, kind: KindView, ranking: Ranking, report: Report) -> None:
        self.grid, self.ranking, self._wording = kind.grid, ranking, RiskWording(report, kind.grid)
        self._faults, self._elements = {row.id: row for row in report.faults}, {row.id: row for row in report.elements}

    @classmethod
    def of(cls, kind: KindView, names: set[str]) -> "_Figures | None":
        if (ranking := kind.ranking) is None:
            return None
        # A large grid's ranking has thousands of rows, of which the sentences need few.
        worst = {getattr(row, "worst_element", None) for row in ranking.faults if row.id in names}
        worst |= {getattr(row, "worst_fault", None) for row in ranking.elements if row.id in names}
        wanted, values = names | worst, {**(ranking.model_extra or {}), "global": []}
        values |= ranking.model_dump(include={"grid", "status", "fault_kind", "physics"})
        for table, rows in ("faults", ranking.faults), ("elements", ranking.elements):
            values[table] = [row.model_dump(exclude={"scenario"}) for row in rows if row.id in wanted]
        try:
            values["pairs"] = [pair for pair in values["pairs"] if {pair["fault"], pair["element"]} <= wanted]
            return cls(kind, ranking, Report.from_dict(values))
        except (ValidationError, KeyError, TypeError):  # the schema does not demand these fields
            return None

    def confirmed(self, alert: Alert) -> _Change | None:
        """The alert's sentence and risk anew, if the ranking still has its condition."""
        wording, element = self._wording, self._element_of(alert)
        if alert.kind == "fault" and (fault := self._faults.get(alert.subject)) and fault.level in _ALERTED:
            summary = wording.fault(fault, self._elements.get(fault.worst_element or ""))
            if not (element and element.level == "overloaded"):
                return {"summary": summary, "probability": fault.probability, "std_error": fault.std_error}
        if element and element.level == "overloaded":
            if alert.kind == "overloaded":
                return {"summary": wording.overloaded(element)}
            summary = wording.standing(alert.subject if alert.kind == "fault" else None, element)
            return {"summary": summary, "probability": None, "std_error": None}
        if alert.kind == "element" and element and element.level in _ALERTED:
            is_pair = self.grid.settings.element_level == "pair"
            return {
                "summary": wording.element(element, self._faults.get(element.worst_fault or "")),
                "probability": element.worst_probability if is_pair else element.probability,
                "std_error": element.worst_std_error if is_pair else element.std_error,
            }
        return None

    def unconfirmed(self, alert: Alert, state: GridState | None) -> _Change:
        """For an alert that waits out its off-delay, or is kept because the evidence has become worse."""
        row = (self._faults if alert.kind == "fault" else self._elements).get(alert.subject)
        subject, kind = words.branch(self.grid, alert.subject), self.grid.settings.fault_kind
        what = {"fault": f"risk from {words.event(kind, subject)}", "element": f"risk to {subject}"}
        text = f"The {what.get(alert.kind, f'overload of {subject}')} "
        if row and row.level == "not_assessed":
            text += "is not assessed now, so this alert is kept."
        else:
            text += "has fallen in the newest ranking. This alert stands until that is certain and has lasted."
        return {"summary": f"{text} {self._loading(alert, state)}".rstrip(), "probability": None, "std_error": None}

    def _element_of(self, alert: Alert) -> ElementRisk | None:
        return self._elements.get(_element_id(alert))

    def _loading(self, alert: Alert, state: GridState | None) -> str:
        name, element = _element_id(alert), self._element_of(alert)
        label, row = words.branch(self.grid, name) if alert.kind == "fault" else "It", self.grid.branch_rows.get(name)
        if name in getattr(self.ranking, "out_of_service", ()):
            return f"{label} is out of service."
        if element and element.base_flow_mw is not None:
            unit = "MVA" if self.ranking.physics == "ac" else "MW"
            return f"{label} carries {words.loading(element.base_flow_mw, element.limit_mw, unit)}."
        if state is None or row is None or state.fingerprint != self.grid.fingerprint:
            return ""
        if row >= min(len(state.flow_mw), len(state.limit_mw)):
            return ""
        return f"{label} carries {words.loading(state.flow_mw[row], state.limit_mw[row], 'MW')}."


def _element_id(alert: Alert) -> str:
    return next(iter(alert.related), "") if alert.kind == "fault" else alert.subject


def _current(alert: Alert, figures: Sequence[_Figures], state: GridState | None) -> Alert:
    """An overload holds for every kind of fault, and any of them may be the one that finds it."""
    own = [
        each
        for each in figures
        if alert.kind == "overloaded" or each.ranking.fault_kind == (alert.fault_kind or "weakened")
    ]
    # The topics are read in any order, so the alert may be the newer.
    newer = [each for each in own if each.ranking.state_time > alert.state_time]
    if alert.kind == "health" or not newer:
        return alert
    for each in newer:
        if change := each.confirmed(alert):
            return alert.model_copy(update=change)
    if any(each.confirmed(alert) for each in own):
        return alert
    return alert.model_copy(update=newer[0].unconfirmed(alert, state))
