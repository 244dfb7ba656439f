"""The sentences about a ranking's faults and elements: what is wrong, then what that rests on.

They name no remedy. Taking flow off the branch at risk can raise the risk, so only verified advice says what to do.
"""

from functools import cached_property
from typing import Literal

from n1engine.ranking.report import ElementRisk, FaultRisk, PairRisk, Report
from n1services.grids import ServedGrid
from n1services.sentences import words
from n1services.sentences.assumptions import Assumptions
from n1services.sentences.words import capitalised, event, percent

Caveat = Literal["summed", "noise"]  # each makes an alert less grave than its probability suggests
_LEAST_SHOWN = 0.0005  # a smaller share would read as 0.0 %
_SUMMED_BELOW = 0.5  # of a fault's risk: with no pair risk as high, it mostly comes from brief overloads that add up


def caveats(fault: FaultRisk | None, of_element: bool = False) -> tuple[Caveat, ...]:
    """Of a fault's alert, or of that of an element which it threatens most."""
    if fault is None:
        return ()
    found: list[Caveat] = []
    single = fault.worst_probability
    if not (of_element or _is_unstable(fault)) and single is not None:
        found += ["summed"] if single < _SUMMED_BELOW * (fault.probability or 0) else []
    return (*found, "noise") if fault.needs_noise else tuple(found)


class RiskWording:
    def __init__(self, report: Report, grid: ServedGrid) -> None:
        self._report, self._grid, self._kind = report, grid, grid.settings.kind
        self._unit = "MVA" if report.physics == "ac" else "MW"
        self._overlong = f"for {report.threshold_s:g} s or more"

    def fault(self, row: FaultRisk, worst: ElementRisk | None) -> str:
        unstable, element = _is_unstable(row), row.worst_element
        target = (
            f"{self._label(element)}{f', which carries {self._loading(worst)}' if worst else ''}" if element else ""
        )
        if unstable:
            parts = [self._instability(row), target and f"It may overload {target}."]
        elif "summed" in caveats(row):
            parts = [self._summed(row), target and f"The most exposed is {target}."]
        else:
            likeliest = target and f", {'above all' if self._kind.name == 'trip' else 'most likely'} {target}"
            parts = [f"overload the grid {self._overlong}{self._chance(row.probability)}{likeliest}."]
        if row.splits_grid:
            parts.append("Its loss splits the grid.")
        if self._kind.is_permanent and (pair := self._pairs.get((row.id, element))) and pair.trip_overload:
            parts.append("The ordinary N-1 finds that the overload would last.")
        if unstable and row.critical_clearing_s is not None and not row.critical_clearing_capped:
            parts.append(f"The critical clearing time is {1000 * row.critical_clearing_s:.0f} ms.")
        if row.safe_duration_s and not row.safe_duration_capped:
            ending = "the phase is back" if self._kind.series else "the fault is cleared"
            parts.append(f"The risk is below the warning level if {ending} within {row.safe_duration_s:.2f} s.")
        return _joined(f"{self._event(row.id)} would", *parts, self._rests_on(row, element))

    def element(self, row: ElementRisk, worst: FaultRisk | None) -> str:
        parts = [f"{self._label(row.id)} carries {self._loading(row)}."]
        if row.worst_fault:
            threat = capitalised(self._event(row.worst_fault))
            parts.append(f"{threat} would overload it {self._overlong}{self._chance(row.worst_probability)}.")
        if worst and (worst.instability_probability or 0) >= (row.worst_probability or 0) / 2 > 0:
            parts.append(f"It may also make {words.machines(self._grid, worst.parting_machines)} lose synchronism.")
        return _joined(*parts, self._rests_on(worst, row.id))

    def overloaded(self, row: ElementRisk) -> str:
        text = f"{self._label(row.id)} is overloaded now, without any fault: it carries {self._excess(row)}."
        return _joined(text, _assumed(self._assumptions.on_loading))

    def standing(self, fault_id: str | None, row: ElementRisk) -> str:
        threat = event(self._kind.name, self._label(fault_id)) if fault_id else self._kind.phrase
        return _joined(
            f"{self._label(row.id)}, which {threat} threatened, is overloaded now, at {self._excess(row)}.",
            f"{fault_id} is out of service." if fault_id in self._report.out_of_service else "",
            "This alert stands until it is relieved.",
            _assumed(self._assumptions.on_loading),
        )

    def _instability(self, row: FaultRisk) -> str:
        machines = words.machines(self._grid, row.parting_machines)
        text = f"make {machines} lose synchronism{self._chance(row.instability_probability)}"
        if (rest := (row.probability or 0) - (row.instability_probability or 0)) >= _LEAST_SHOWN:
            text += f", or else overload the grid {self._overlong} with probability {percent(rest)}"
        return text + "."

    def _summed(self, row: FaultRisk) -> str:
        text = f"overload the grid {self._overlong}{self._chance(row.probability)}. "
        text += "That time is summed over several branches: "
        if (row.worst_probability or 0) < _LEAST_SHOWN:
            return text + "none was found to be overloaded so long by itself."
        return text + f"for any one of them, the probability is at most {percent(row.worst_probability)}."

    def _rests_on(self, fault: FaultRisk | None, element: str | None) -> str:
        """The assumptions that bear on this risk."""
        assumed = list(self._assumptions.on_loading) if element else []
        if fault is None:
            return _assumed(assumed)
        if fault.needs_noise:
            return f"Without the assumed fault noise, this risk would raise no alert. {_assumed(assumed)}".rstrip()
        if fault.needs_noise is None and self._grid.settings.fault_noise:
            assumed.append("the fault noise")
        pair = self._pairs.get((fault.id, element))
        # An overload that a steady-state check finds too needs no swing.
        if _is_unstable(fault) or caveats(fault) or not (pair and pair.static_overload):
            assumed += self._assumptions.on_swings(filter(None, (fault.id, element)), fault.parting_machines)
        return _assumed(assumed)

    @cached_property
    def _assumptions(self) -> Assumptions:
        return Assumptions(self._report, self._grid)

    @cached_property
    def _pairs(self) -> dict[tuple[str, str | None], PairRisk]:
        return {(pair.fault, pair.element): pair for pair in self._report.pairs}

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
        return f"{kind} {words.branch(self._grid, branch, row.name if row else '')}"

    def _event(self, branch: str) -> str:
        text = event(self._kind.name, self._label(branch))
        return f"{text}, which weakens that line by a third," if self._kind.name == "weakened" else text

    def _chance(self, probability: float | None) -> str:
        """Nothing about a trip is random."""
        return "" if self._kind.name == "trip" else f" with probability {percent(probability)}"

    def _loading(self, row: ElementRisk) -> str:
        text = words.loading(row.base_flow_mw, row.limit_mw, self._unit)
        if row.short_time_limit_mw and row.base_flow_mw is not None:
            text += f" ({row.short_time_limit_mw:.0f} {self._unit} for a short time)"
        return text

    def _excess(self, row: ElementRisk) -> str:
        if row.limit_mw and 1 < abs(row.base_flow_mw or 0) / row.limit_mw < 1 + _LEAST_SHOWN:
            return f"a little more than its limit of {row.limit_mw:.0f} {self._unit}"
        text = words.loading(row.base_flow_mw, row.limit_mw, self._unit)
        return (
            f"{text} ({100 * abs(row.base_flow_mw) / row.limit_mw:.1f} %)"
            if row.base_flow_mw and row.limit_mw
            else text
        )


def _is_unstable(row: FaultRisk) -> bool:
    return (row.instability_probability or 0) >= _LEAST_SHOWN


def _assumed(phrases: list[str]) -> str:
    return f"Assumed: {'; '.join(phrases)}." if phrases else ""


def _joined(*parts: str) -> str:
    return capitalised(" ".join(filter(None, parts)))
