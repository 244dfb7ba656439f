"""The sentences about a ranking's faults and elements: what is wrong, then what to do."""

import math
from functools import cached_property

from n1engine.ranking.report import ElementRisk, FaultRisk, Report
from n1services.grids import ServedGrid
from n1services.publisher.alarms.wording import capitalised, event, percent

_MACHINES_NAMED = 4
_LEAST_SHOWN = 0.0005  # a smaller probability would read as 0.0 %


class RiskWording:
    def __init__(self, report: Report, grid: ServedGrid) -> None:
        self._report, self._grid, self._kind = report, grid, grid.settings.kind
        self._unit = "MVA" if report.physics == "ac" else "MW"
        self._overlong = f"for {report.threshold_s:g} s or more"

    def fault(self, row: FaultRisk, worst: ElementRisk | None) -> str:
        unstable = (row.instability_probability or 0) >= _LEAST_SHOWN
        text = f"{self._event(row.id)} would "
        if not unstable:
            text += f"overload the grid {self._overlong}{self._chance(row.probability)}"
        else:
            text += f"make {_machines(row)} lose synchronism{self._chance(row.instability_probability)}"
            if (rest := (row.probability or 0) - (row.instability_probability or 0)) >= _LEAST_SHOWN:
                text += f", or else overload the grid {self._overlong} with probability {percent(rest)}"
        if element := row.worst_element:
            likeliest = ", above all" if self._kind.name == "trip" else ", most likely"
            text += f"{'. It may overload' if unstable else likeliest} {self._label(element)}"
            text += f", which carries {self._loading(worst)}" if worst else ""
        text += "."
        if row.splits_grid:
            text += " Its loss splits the grid."
        if self._kind.is_permanent and (row.id, element) in self._lasting:
            text += " The ordinary N-1 finds that the overload would last."
        if unstable and row.critical_clearing_s is not None and not row.critical_clearing_capped:
            text += f" The critical clearing time is {1000 * row.critical_clearing_s:.0f} ms."
        if unstable or not element:
            text += f" Reduce the flow on {row.id}"
        else:  # a lost line's whole flow moves to others, which may carry little beforehand
            text += f" Reduce the flow on {f'{row.id} or ' if self._kind.is_permanent else ''}{element}"
        if row.safe_duration_s and not row.safe_duration_capped:
            action = "the phase back" if self._kind.series else "the fault cleared"
            text += f", or have {action} within {row.safe_duration_s:.2f} s"
        return self._finish(text + ".")

    def element(self, row: ElementRisk, worst: FaultRisk | None) -> str:
        text = f"{self._label(row.id)} carries {self._loading(row)}."
        if row.worst_fault:
            text += f" {capitalised(self._event(row.worst_fault))} would overload it {self._overlong}"
            text += f"{self._chance(row.worst_probability)}."
        if worst and (worst.instability_probability or 0) >= (row.worst_probability or 0) / 2 > 0:
            # The swings of machines that slip poles overload much that no relief of its own would save.
            text += f" It may also make {_machines(worst)} lose synchronism."
            return self._finish(f"{text} Reduce the flow on {worst.id}.")
        return self._finish(f"{text} Reduce its flow.")

    def overloaded(self, row: ElementRisk) -> str:
        excess = math.ceil(abs(row.base_flow_mw or 0) - (row.limit_mw or 0))
        text = f"{self._label(row.id)} is overloaded now, without any fault: it carries {self._loading(row, False)}. "
        return self._finish(text + f"Reduce its flow by at least {excess} {self._unit}.")

    def standing(self, fault_id: str | None, row: ElementRisk) -> str:
        threat = event(self._kind.name, self._label(fault_id)) if fault_id else self._kind.phrase
        text = f"{self._label(row.id)}, which {threat} threatened, is overloaded now, at {self._loading(row, False)}. "
        if fault_id in self._report.out_of_service:
            text += f"{fault_id} is out of service. "
        return self._finish(text + "This alert stands until it is relieved. Reduce its flow.")

    @cached_property
    def _lasting(self) -> set[tuple[str, str]]:
        return {(pair.fault, pair.element) for pair in self._report.pairs if pair.trip_overload}

    @cached_property
    def _rows(self) -> dict[str, ElementRisk | FaultRisk]:
        rows: tuple[ElementRisk | FaultRisk, ...] = (*self._report.faults, *self._report.elements)
        return {row.id: row for row in rows}

    def _label(self, branch: str) -> str:
        row, place = self._rows.get(branch), self._grid.branch_rows.get(branch)
        if isinstance(row, ElementRisk):
            kind = row.kind
        else:
            kind = "transformer" if place is not None and self._grid.model.branches.is_transformer[place] else "line"
        return f"{kind} {branch} ({row.name})" if row and row.name else f"{kind} {branch}"

    def _event(self, branch: str) -> str:
        text = event(self._kind.name, self._label(branch))
        return f"{text}, which weakens that line by a third," if self._kind.name == "weakened" else text

    def _chance(self, probability: float | None) -> str:
        """Nothing about a trip is random."""
        return "" if self._kind.name == "trip" else f" with probability {percent(probability)}"

    def _loading(self, row: ElementRisk, short_time: bool = True) -> str:
        if row.base_flow_mw is None or row.limit_mw is None:
            return "an unknown flow"
        text = f"{abs(row.base_flow_mw):.0f} {self._unit} against a limit of {row.limit_mw:.0f} {self._unit}"
        if short_time and row.short_time_limit_mw:
            text += f" ({row.short_time_limit_mw:.0f} {self._unit} for a short time)"
        return text

    def _finish(self, text: str) -> str:
        return capitalised(text) + (" This rests on assumed grid data." if self._report.assumptions else "")


def _machines(row: FaultRisk) -> str:
    names, more = row.parting_machines[:_MACHINES_NAMED], len(row.parting_machines) - _MACHINES_NAMED
    if not names:
        return "machines"
    return f"machine{'s' * (len(names) > 1)} {', '.join(names)}" + (f" and {more} more" if more > 0 else "")
