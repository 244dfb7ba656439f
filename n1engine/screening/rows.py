"""A tally turned into a report's rows."""

from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np

from n1engine.arrays import Flags, Floats
from n1engine.ranking.columns import rows_like
from n1engine.ranking.order import TOO_FEW, element_level, has_converged, level_of
from n1engine.ranking.report import ElementRisk, FaultRisk, GlobalRisk, Kind, PairRisk
from n1engine.risk.accuracy import samples_for_a_level
from n1engine.risk.events import FAULT, FIRST_ELEMENT, GLOBAL_THRESHOLDS_S, TRANSFORMER
from n1engine.risk.safe_duration import SafeDuration
from n1engine.risk.tally import Estimates, Tally
from n1engine.screening.scenarios import leading_scenarios
from n1engine.screening.study import Study
from n1engine.settings import Settings

_IN_DOUBT = "some faults that could overload it are not assessed"
_FEWEST_PART = 3  # with a third of the samples for a level, a risk of three times the warning level would still show
_KINDS: tuple[Kind, Kind] = "line", "transformer"
_NOT_SOUGHT = None, False  # a safe duration, and whether it is capped
_NO_FAULT = FaultRisk(id="", level="not_assessed")
_NO_PAIR = PairRisk(fault="", element="", probability=0, std_error=0, static_overload=False)


class Rows:
    def __init__(self, study: Study, tally: Tally, traces: bool) -> None:
        settings = study.settings
        self._study, self._tally, self._settings = study, tally, settings
        self._branches = study.grid.branches
        self._fault_bounds, bound = tally.upper_bounds()
        sampled = ~tally.contingencies.harmless & (tally.nominal is not None)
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
        bounds = np.where(np.arange(len(events) + 1) < FAULT, min(bound + study.share_not_assessed, 1), bound)
        self._overall = _risk_columns(estimates, bounds, study.faults_per_year, self._is_exact, settings)
        self._by_event, self._by_fault = leading_scenarios(
            tally, study.simulator, self._branches.ids, study.short_time_limit_mw, traces
        )

    def overall(self) -> tuple[GlobalRisk, ...]:
        is_known = not (self._unsampled.any() or self._study.assesses_nothing)
        return tuple(
            GlobalRisk(
                threshold_s=threshold_s, scenario=self._by_event.get(event), **self._risk_of(event) if is_known else {}
            )
            for event, threshold_s in enumerate(GLOBAL_THRESHOLDS_S)
        )

    def _risk_of(self, event: int) -> dict[str, Any]:
        return {name: column[self._place.get(event, -1)] for name, column in self._overall.items()}

    def elements(self) -> tuple[ElementRisk, ...]:
        study, tally, branches = self._study, self._tally, self._branches
        worst = dict(zip((tally.event[tally.worst_pairs] - FIRST_ELEMENT).tolist(), tally.worst_pairs, strict=True))
        worst.pop(len(branches.ids), None)  # synchronism
        in_doubt = study.in_doubt | self._too_few.any()
        is_quiet = study.monitored & ~study.overloaded & ~in_doubt
        is_quiet[[*worst, *study.elements_not_assessed]] = False
        others = (
            self._element(row, worst.get(row), in_doubt[row])
            for row in np.flatnonzero(study.monitored & ~is_quiet).tolist()
        )
        rows = np.flatnonzero(is_quiet)
        if not len(rows):
            return tuple(others)
        # Most rows are of elements that nothing overloads, and differ in these columns alone.
        short_time_mw = study.short_time_limit_mw[rows]
        quiet = rows_like(
            self._element(int(rows[0]), None, False),
            id=[branches.ids[row] for row in rows.tolist()],
            name=[branches.names[row] for row in rows.tolist()],
            kind=[_KINDS[each] for each in branches.is_transformer[rows].tolist()],
            base_flow_mw=study.flow_mw[rows].tolist(),
            limit_mw=study.limit_mw[rows].tolist(),
            short_time_limit_mw=_where(short_time_mw > study.limit_mw[rows], short_time_mw),
        )
        return (*others, *quiet)

    def _element(self, row: int, worst: int | None, in_doubt: bool) -> ElementRisk:
        """`worst` is the cell of its highest pair risk."""
        study, tally, branches = self._study, self._tally, self._branches
        fields: dict[str, Any] = {
            "id": branches.ids[row],
            "name": branches.names[row],
            "kind": _KINDS[int(branches.is_transformer[row])],
            "base_flow_mw": float(study.flow_mw[row]),
            "limit_mw": float(study.limit_mw[row]),
        }
        if study.short_time_limit_mw[row] > study.limit_mw[row]:
            fields["short_time_limit_mw"] = float(study.short_time_limit_mw[row])
        if study.overloaded[row]:
            return ElementRisk(level="overloaded", **fields)
        if row in study.elements_not_assessed:
            return ElementRisk(level="not_assessed", reason=study.elements_not_assessed[row], **fields)
        risk, pair = self._risk_of(FIRST_ELEMENT + row), 0.0
        if worst is not None:
            pair = float(tally.cells.probability[worst])
            risk |= {
                "worst_fault": branches.ids[tally.contingencies.lines[tally.fault[worst]]],
                "worst_probability": pair,
                "worst_std_error": float(tally.cells.variance[worst]) ** 0.5,
                "scenario": self._by_event.get(FIRST_ELEMENT + row),
            }
        level = element_level(risk["probability"], pair, self._settings)
        if in_doubt and level == "safe":
            return ElementRisk(level="not_assessed", reason=_IN_DOUBT, **fields)
        return ElementRisk(level=level, **fields, **risk)

    def _reasons(self) -> dict[int, str]:
        """By line, why its fault is not assessed."""
        study, lines = self._study, self._tally.contingencies.lines
        reasons = dict.fromkeys(lines[self._too_few].tolist(), TOO_FEW)
        if study.faults_in_doubt:
            unalerted = lines[self._tally.by_fault(FAULT).probability < self._settings.warning].tolist()
            reasons |= {line: study.faults_in_doubt[line] for line in unalerted if line in study.faults_in_doubt}
        return reasons | study.faults_not_assessed

    def faults(self, safe_s: dict[int, SafeDuration]) -> tuple[FaultRisk, ...]:
        study, tally, branches, settings = self._study, self._tally, self._branches, self._settings
        lines, rates = tally.contingencies.lines, study.rates
        reasons = self._reasons()
        is_assessed = np.ones(len(branches.ids), bool)
        is_assessed[list(reasons)] = False
        fault_risks, transformer = tally.by_fault(FAULT), tally.by_fault(TRANSFORMER)
        is_risky, watched = fault_risks.probability > 0, ~study.transformers_unwatched[lines]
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
        study, tally, ids = self._study, self._tally, self._branches.ids
        element = tally.event - FIRST_ELEMENT
        cells = np.flatnonzero((element >= 0) & (element < len(ids)) & (tally.cells.probability > 0))
        faults, elements, lines = tally.fault[cells], element[cells], tally.contingencies.lines[tally.fault[cells]]
        rows = rows_like(
            _NO_PAIR,
            fault=[ids[line] for line in lines.tolist()],
            element=[ids[row] for row in elements.tolist()],
            probability=tally.cells.probability[cells].tolist(),
            std_error=tally.cells.std_error[cells].tolist(),
            static_overload=study.static_overloads(faults, elements).tolist(),
            trip_overload=study.trips.overloads(study.state, lines, elements).tolist(),
        )
        return tuple(rows)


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
