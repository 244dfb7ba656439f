"""A tally turned into a report's rows."""

from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from n1engine.arrays import Flags, Floats, Ints
from n1engine.grid.model import Branches
from n1engine.ranking.columns import changed, rows_like
from n1engine.ranking.order import TOO_FEW, element_level, has_converged, level_of
from n1engine.ranking.report import ElementRisk, FaultRisk, GlobalRisk, Kind, PairRisk
from n1engine.risk.accuracy import samples_for_a_level
from n1engine.risk.events import FAULT, FIRST_ELEMENT, GLOBAL_THRESHOLDS_S, TRANSFORMER
from n1engine.risk.safe_duration import SafeDuration
from n1engine.risk.tally import Estimates, Tally
from n1engine.screening.prepared_state import PreparedState
from n1engine.screening.scenarios import leading_scenarios
from n1engine.settings import Settings

_IN_DOUBT = "some faults that could overload it are not assessed"
_FEWEST_PART = 3  # with a third of the samples for a level, a risk of three times the warning level would still show
_KINDS: tuple[Kind, Kind] = "line", "transformer"
_NOT_SOUGHT = None, False  # a safe duration, and whether it is capped
_NO_FAULT = FaultRisk(id="", level="not_assessed")
_NO_ELEMENT = ElementRisk(id="", kind="line", level="not_assessed", base_flow_mw=None, limit_mw=None)
_NO_PAIR = PairRisk(fault="", element="", probability=0, std_error=0, static_overload=False)


class Rows:
    def __init__(self, prepared: PreparedState, tally: Tally, traces: bool) -> None:
        settings = prepared.settings
        self._prepared, self._tally, self._settings = prepared, tally, settings
        self._branches = prepared.grid.branches
        self._fault_bounds, bound = tally.upper_bounds()
        sampled = ~tally.contingencies.harmless & (tally.nominal is not None)
        if prepared.faults_not_assessed:
            sampled &= ~np.isin(tally.contingencies.lines, list(prepared.faults_not_assessed))
        self._unsampled = sampled & (tally.drawn == 0)
        nominal = tally.drawn if tally.nominal is None else tally.nominal
        thin = sampled & (nominal < samples_for_a_level(settings) // _FEWEST_PART)
        self._too_few = thin & (tally.by_fault(FAULT).probability < settings.warning)
        # All events that nothing hit have the same figures, so one more that is not an event stands for them.
        is_listed = np.arange(tally.events) < FAULT
        is_listed[tally.event] = True
        events = np.flatnonzero(is_listed)
        self._place, self._is_exact = (
            {event: place for place, event in enumerate(events.tolist())},
            tally.nominal is None,
        )
        estimates = Estimates(*(np.append(column[events], 0) for column in tally.overall))
        bounds = np.where(np.arange(len(events) + 1) < FAULT, min(bound + prepared.share_not_assessed, 1), bound)
        self._overall = _risk_columns(estimates, bounds, prepared.faults_per_year, self._is_exact, settings)
        self._by_event, self._by_fault = leading_scenarios(
            tally, prepared.simulator, self._branches.ids, prepared.short_time_limit_mw, traces
        )

    def overall(self) -> tuple[GlobalRisk, ...]:
        is_known = not (self._unsampled.any() or self._prepared.assesses_nothing)
        return tuple(
            GlobalRisk(
                threshold_s=threshold_s, scenario=self._by_event.get(event), **self._risk_of(event) if is_known else {}
            )
            for event, threshold_s in enumerate(GLOBAL_THRESHOLDS_S)
        )

    def _risk_of(self, event: int) -> dict[str, Any]:
        return {name: column[self._place.get(event, -1)] for name, column in self._overall.items()}

    def elements(self) -> tuple[ElementRisk, ...]:
        prepared, tally, branches = self._prepared, self._tally, self._branches
        is_assessed = prepared.counted.copy()
        is_assessed[list(prepared.elements_not_assessed)] = False
        cells = tally.worst_pairs[tally.event[tally.worst_pairs] < FIRST_ELEMENT + len(is_assessed)]  # not synchronism
        cells = cells[is_assessed[tally.event[cells] - FIRST_ELEMENT]]
        rows = tally.event[cells] - FIRST_ELEMENT
        places = [self._place[event] for event in tally.event[cells].tolist()]
        risks = {name: [column[place] for place in places] for name, column in self._overall.items()}
        worst = tally.cells.probability[cells].tolist()
        risky = rows_like(
            _NO_ELEMENT,
            level=list(map(element_level, risks["probability"], worst, repeat(self._settings))),
            worst_fault=[branches.ids[line] for line in tally.contingencies.lines[tally.fault[cells]].tolist()],
            worst_probability=worst,
            worst_std_error=np.sqrt(tally.cells.variance[cells]).tolist(),
            scenario=[self._by_event.get(event) for event in tally.event[cells].tolist()],
            **self._element_columns(rows),
            **risks,
        )
        # Most rows are of elements that nothing overloads, and have the same figures.
        is_assessed[rows] = False
        quiet_rows, no_risk = np.flatnonzero(is_assessed), changed(_NO_ELEMENT, level="safe", **self._risk_of(-1))
        assessed = risky + rows_like(no_risk, **self._element_columns(quiet_rows))
        if (in_doubt := (prepared.in_doubt | self._too_few.any())[np.append(rows, quiet_rows)]).any():
            assessed = [_doubted(row) if doubt else row for row, doubt in zip(assessed, in_doubt.tolist(), strict=True)]
        return (*assessed, *self._elements_without_risk())

    def _elements_without_risk(self) -> list[ElementRisk]:
        prepared = self._prepared
        rows = [row for row in prepared.elements_not_assessed if prepared.counted[row]]
        overloaded = np.flatnonzero(prepared.overloaded).tolist()
        if not (rows or overloaded):
            return []
        return rows_like(
            _NO_ELEMENT,
            level=["not_assessed"] * len(rows) + ["overloaded"] * len(overloaded),
            reason=[prepared.elements_not_assessed[row] for row in rows] + [None] * len(overloaded),
            **self._element_columns(np.array(rows + overloaded, np.int64)),
        )

    def _element_columns(self, rows: Ints) -> dict[str, list[Any]]:
        prepared, (ids, names, kinds) = self._prepared, _labels(self._branches)
        limit_mw, short_time_mw = prepared.limit_mw[rows], prepared.short_time_limit_mw[rows]
        columns = {
            "id": ids[rows].tolist(),
            "name": names[rows].tolist(),
            "kind": kinds[rows].tolist(),
            "base_flow_mw": prepared.flow_mw[rows].tolist(),
            "limit_mw": limit_mw.tolist(),
        }
        if prepared.short_time_limit_mw is not prepared.limit_mw:
            columns["short_time_limit_mw"] = _where(short_time_mw > limit_mw, short_time_mw)
        return columns

    def _reasons(self) -> dict[int, str]:
        """By line, why its fault is not assessed."""
        prepared, lines = self._prepared, self._tally.contingencies.lines
        reasons = dict.fromkeys(lines[self._too_few].tolist(), TOO_FEW)
        if prepared.faults_in_doubt:
            unalerted = lines[self._tally.by_fault(FAULT).probability < self._settings.warning].tolist()
            reasons |= {line: prepared.faults_in_doubt[line] for line in unalerted if line in prepared.faults_in_doubt}
        return reasons | prepared.faults_not_assessed

    def _highest_pair_risks(self) -> Floats:
        tally, highest = self._tally, np.zeros(len(self._tally.contingencies))
        cells = (tally.event >= FIRST_ELEMENT) & (tally.event < FIRST_ELEMENT + len(self._branches.ids))
        np.maximum.at(highest, tally.fault[cells], tally.cells.probability[cells])
        return highest

    def faults(self, safe_s: dict[int, SafeDuration], needs_noise: dict[int, bool]) -> tuple[FaultRisk, ...]:
        prepared, tally, branches, settings = self._prepared, self._tally, self._branches, self._settings
        lines, rates = tally.contingencies.lines, prepared.rates
        reasons = self._reasons()
        is_assessed = np.ones(len(branches.ids), bool)
        is_assessed[list(reasons)] = False
        fault_risks, transformer = tally.by_fault(FAULT), tally.by_fault(TRANSFORMER)
        is_risky, watched = fault_risks.probability > 0, ~prepared.transformers_unwatched[lines]
        safe: dict[int, tuple[float | None, bool]] = {
            fault: (each.seconds, each.capped) for fault, each in safe_s.items()
        }

        quiet = np.flatnonzero(is_assessed[lines] & ~is_risky)
        alike = settings.warning, self._is_exact, rates is not None
        columns = (column.tolist() for column in (quiet, lines[quiet], self._fault_bounds[quiet], watched[quiet]))
        quiet_rows = [
            _quiet_fault(
                branches.ids[line], branches.names[line], bound, is_watched, safe.get(fault, _NOT_SOUGHT), alike
            )
            for fault, line, bound, is_watched in zip(*columns, strict=True)
        ]

        risky = np.flatnonzero(is_assessed[lines] & is_risky)
        per_year, faults = None if rates is None else rates[lines[risky]], risky.tolist()
        risks = _risk_columns(fault_risks.of(risky), self._fault_bounds[risky], per_year, self._is_exact, settings)
        risky_rows = rows_like(
            _NO_FAULT,
            id=[branches.ids[line] for line in lines[risky].tolist()],
            name=[branches.names[line] for line in lines[risky].tolist()],
            level=[level_of(risk, settings) for risk in risks["probability"]],
            transformer_probability=_where(watched[risky], transformer.probability[risky]),
            transformer_std_error=_where(watched[risky], transformer.std_error[risky]),
            worst_element=[_id_of(branches.ids, worst) for worst in tally.worst_elements()[risky].tolist()],
            worst_probability=self._highest_pair_risks()[risky].tolist(),
            needs_noise=[needs_noise.get(fault) for fault in faults],
            safe_duration_s=[safe.get(fault, _NOT_SOUGHT)[0] for fault in faults],
            safe_duration_capped=[safe.get(fault, _NOT_SOUGHT)[1] for fault in faults],
            scenario=[self._by_fault.get(fault) for fault in faults],
            **risks,
        )
        unknown = (
            FaultRisk(id=branches.ids[line], name=branches.names[line], level="not_assessed", reason=reason)
            for line, reason in reasons.items()
        )
        return (*risky_rows, *quiet_rows, *unknown)

    def pairs(self) -> tuple[PairRisk, ...]:
        prepared, tally, ids = self._prepared, self._tally, _labels(self._branches)[0]
        element = tally.event - FIRST_ELEMENT
        cells = np.flatnonzero((element >= 0) & (element < len(ids)) & (tally.cells.probability > 0))
        faults, elements, lines = tally.fault[cells], element[cells], tally.contingencies.lines[tally.fault[cells]]
        rows = rows_like(
            _NO_PAIR,
            fault=ids[lines].tolist(),
            element=ids[elements].tolist(),
            probability=tally.cells.probability[cells].tolist(),
            std_error=tally.cells.std_error[cells].tolist(),
            static_overload=prepared.static_overloads(faults, elements).tolist(),
            trip_overload=prepared.trips.overloads(prepared.state, lines, elements).tolist(),
        )
        return tuple(rows)


@lru_cache(maxsize=8)
def _labels(branches: Branches) -> NDArray[np.object_]:
    """Ids, names and kinds, which an array picks from faster than a loop."""
    return np.array([branches.ids, branches.names, [_KINDS[each] for each in branches.is_transformer.tolist()]], object)


def _doubted(row: ElementRisk) -> ElementRisk:
    if row.level != "safe":
        return row
    known = {
        name: getattr(row, name) for name in ("id", "name", "kind", "base_flow_mw", "limit_mw", "short_time_limit_mw")
    }
    return changed(_NO_ELEMENT, reason=_IN_DOUBT, **known)


def _id_of(ids: tuple[str, ...], element: int) -> str | None:
    return ids[element] if element < len(ids) else None  # or else it is synchronism


@lru_cache(maxsize=1 << 15)
def _quiet_fault(
    name: str,
    label: str,
    bound: float,
    is_watched: bool,
    safe: tuple[float | None, bool],
    alike: tuple[float, bool, bool],
) -> FaultRisk:
    """The row of a fault that overloaded nothing. Most are such, and the same from state to state."""
    (warning, is_exact, has_rate), transformer_risk = alike, 0.0 if is_watched else None
    return FaultRisk(
        id=name,
        name=label,
        level="safe",
        probability=0.0,
        std_error=0.0,
        upper_bound=bound,
        effective_samples=None if is_exact else 0.0,
        converged=bound <= warning,
        per_year=0.0 if has_rate else None,
        transformer_probability=transformer_risk,
        transformer_std_error=transformer_risk,
        safe_duration_s=safe[0],
        safe_duration_capped=safe[1],
    )


def _risk_columns(
    estimates: Estimates, bounds: Floats, per_year: Floats | float | None, is_exact: bool, settings: Settings
) -> dict[str, list[Any]]:
    """The fields of `Risk` for each estimate."""
    risks, errors, nothing = estimates.probability.tolist(), estimates.std_error.tolist(), [None] * len(bounds)
    upper_bounds = _where(estimates.probability == 0, bounds)
    return {
        "probability": risks,
        "std_error": errors,
        "upper_bound": upper_bounds,
        "effective_samples": nothing if is_exact else estimates.effective_samples.round(1).tolist(),
        "converged": list(map(has_converged, risks, errors, upper_bounds, repeat(settings))),
        "per_year": nothing if per_year is None else (estimates.probability * per_year).tolist(),
    }


def _where(known: Flags, values: Floats) -> list[float | None]:
    return [value if is_known else None for value, is_known in zip(values.tolist(), known.tolist(), strict=True)]
