"""A tally turned into a report's rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from n1engine.arrays import Floats
from n1engine.ranking.order import TOO_FEW, element_level, has_converged, level_of
from n1engine.ranking.report import ElementRisk, FaultRisk, GlobalRisk, PairRisk
from n1engine.risk.accuracy import convincing_samples
from n1engine.risk.safe_duration import SafeDuration
from n1engine.risk.tally import FAULT, FIRST_ELEMENT, GLOBAL_THRESHOLDS_S, TRANSFORMER, Estimates, Tally
from n1engine.screening.scenarios import Scenarios
from n1engine.screening.study import Study
from n1engine.settings import Settings

_IN_DOUBT = "some faults that could overload it are not assessed"


class Rows:
    def __init__(self, study: Study, tally: Tally, settings: Settings, traces: bool) -> None:
        self._study, self._tally, self._settings = study, tally, settings
        self._branches = study.grid.branches
        self._fault_bounds, bound = tally.upper_bounds()
        sampled = ~tally.contingencies.harmless & (tally.nominal is not None)
        self._unsampled = sampled & (tally.drawn == 0)
        # With a third of the convincing number, a risk of three times the warning level would still show.
        nominal = tally.drawn if tally.nominal is None else tally.nominal
        thin = sampled & (nominal < convincing_samples(settings) // 3)
        self._too_few = thin & (tally.by_fault(FAULT).probability < settings.warning)
        bounds = np.full(tally.events, bound)
        bounds[:FAULT] = min(bound + study.share_not_assessed, 1)
        self._overall = self._risks(tally.overall, bounds, study.faults_per_year)
        self._scenarios = Scenarios(tally, study.simulator, self._branches.ids, study.state.limit_mw, traces)
        self._by_event = self._scenarios.by_event()

    def overall(self) -> Iterator[GlobalRisk]:
        for event, threshold_s in enumerate(GLOBAL_THRESHOLDS_S):
            risk = {} if self._unsampled.any() or self._study.is_blind else self._overall[event]
            yield GlobalRisk(threshold_s=threshold_s, scenario=self._by_event.get(event), **risk)

    def elements(self) -> Iterator[ElementRisk]:
        study, tally, branches = self._study, self._tally, self._branches
        worst = dict(zip((tally.event[tally.worst_pairs] - FIRST_ELEMENT).tolist(), tally.worst_pairs, strict=True))
        flows_mw, limits_mw = study.state.flow_mw.tolist(), study.state.limit_mw.tolist()
        in_doubt = study.in_doubt | self._too_few.any()
        for row in np.flatnonzero(study.monitored).tolist():
            fields: dict[str, Any] = {
                "id": branches.ids[row],
                "name": branches.names[row],
                "kind": "transformer" if branches.is_transformer[row] else "line",
                "base_flow_mw": flows_mw[row],
                "limit_mw": limits_mw[row],
            }
            risk, pair = self._overall[FIRST_ELEMENT + row], 0.0
            if row in worst:
                pair = float(tally.cells.probability[worst[row]])
                risk = risk | {
                    "worst_fault": branches.ids[tally.contingencies.lines[tally.fault[worst[row]]]],
                    "worst_probability": pair,
                    "worst_std_error": float(tally.cells.variance[worst[row]]) ** 0.5,
                    "scenario": self._by_event.get(FIRST_ELEMENT + row),
                }
            level = element_level(risk["probability"], pair, self._settings)
            if study.overloaded[row]:
                yield ElementRisk(level="overloaded", **fields)
            elif row in study.elements_not_assessed:
                yield ElementRisk(level="not_assessed", reason=study.elements_not_assessed[row], **fields)
            elif in_doubt[row] and level == "safe":
                yield ElementRisk(level="not_assessed", reason=_IN_DOUBT, **fields)
            else:
                yield ElementRisk(level=level, **fields, **risk)

    def faults(self, safe_s: dict[int, SafeDuration]) -> Iterator[FaultRisk]:
        study, tally, branches = self._study, self._tally, self._branches
        lines, rates = tally.contingencies.lines, branches.fault_rate_per_year
        risks = self._risks(tally.by_fault(FAULT), self._fault_bounds, None if rates is None else rates[lines])
        transformer = tally.by_fault(TRANSFORMER)
        transformer_risks = zip(transformer.probability.tolist(), transformer.std_error.tolist(), strict=True)
        worst = tally.worst_elements()
        scenarios = self._scenarios.by_fault()
        reasons = study.faults_not_assessed | dict.fromkeys(lines[self._too_few].tolist(), TOO_FEW)
        for fault, (line, risk, (share, error)) in enumerate(
            zip(lines.tolist(), risks, transformer_risks, strict=True)
        ):
            if line not in reasons:
                yield FaultRisk(
                    id=branches.ids[line],
                    name=branches.names[line],
                    level=level_of(risk["probability"], self._settings),
                    transformer_probability=None if study.transformers_unwatched[line] else share,
                    transformer_std_error=None if study.transformers_unwatched[line] else error,
                    worst_element=branches.ids[worst[fault]] if risk["probability"] else None,
                    safe_duration_s=safe_s[line].seconds if line in safe_s else None,
                    safe_duration_capped=line in safe_s and safe_s[line].capped,
                    scenario=scenarios.get(fault),
                    **risk,
                )
        for line, reason in reasons.items():
            yield FaultRisk(id=branches.ids[line], name=branches.names[line], level="not_assessed", reason=reason)

    def pairs(self) -> Iterator[PairRisk]:
        tally, ids, state = self._tally, self._branches.ids, self._study.state
        cells = np.flatnonzero((tally.event >= FIRST_ELEMENT) & (tally.cells.probability > 0))
        faults, firsts = np.unique(tally.fault[cells], return_index=True)
        errors = tally.cells.std_error
        for fault, own in zip(faults, np.split(cells, firsts[1:]), strict=False):
            line, elements = tally.contingencies.lines[fault], tally.event[own] - FIRST_ELEMENT
            static = np.abs(self._study.simulator.settled_flows(fault, elements)) > state.limit_mw[elements]
            columns = elements, tally.cells.probability[own], errors[own], static
            for element, risk, error, over in zip(*(column.tolist() for column in columns), strict=True):
                yield PairRisk(
                    fault=ids[line], element=ids[element], probability=risk, std_error=error, static_overload=over
                )

    def _risks(self, estimates: Estimates, bounds: Floats, per_year: Floats | float | None) -> list[dict[str, Any]]:
        """The fields of `Risk` for each estimate."""
        risks, exact = estimates.probability, self._tally.nominal is None
        yearly = [None] * len(risks) if per_year is None else (risks * per_year).tolist()
        columns = risks, estimates.std_error, bounds, estimates.effective_samples
        return [
            {
                "probability": risk,
                "std_error": error,
                "upper_bound": None if risk else bound,
                "effective_samples": None if exact else round(effective, 1),
                "converged": has_converged(risk, error, None if risk else bound, self._settings),
                "per_year": events,
            }
            for risk, error, bound, effective, events in zip(*(part.tolist() for part in columns), yearly, strict=True)
        ]
