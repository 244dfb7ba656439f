"""What a ranking says is wrong, given what was wrong before. A standing finding that is not repeated is gone."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from n1engine.ranking.report import ElementRisk, FaultRisk, Level, Report, Risk
from n1schemas.alert import AlertLevel
from n1services.config.sections.alerts import AlertsSection
from n1services.grids import ServedGrid
from n1services.publisher.alarms.condition import SYNCHRONISM, Finding, Key, Support
from n1services.sentences.risks import RiskWording, caveats

ERROR_BAND = 2.0  # standard errors by which a risk must be past a threshold to be clearly so
_MOST_RELATED = 20
_LEAST_EXCESS = 0.02  # of a limit; a smaller excess doubles with every ripple
_ABOUT_AS_MUCH = 0.8  # of a fault's worst pair risk


class RankingEvaluation:
    """One ranking, set against the standing findings.

    `loading` gives an element's flow as a share of its limit, since a ranking leaves out the elements without risk.
    """

    def __init__(
        self,
        report: Report,
        grid: ServedGrid,
        options: AlertsSection,
        standing: Mapping[Key, Finding],
        loading: Callable[[str], float],
    ) -> None:
        settings, self._options, self._loading = grid.settings, options, loading
        self._wording = RiskWording(report, grid)
        self._report, self._settings, self._standing = report, settings, standing
        self._elements = {row.id: row for row in report.elements}
        self._faults = {row.id: row for row in report.faults}
        self._element_ranks = {row.id: rank for rank, row in enumerate(report.elements, 1)}
        self._fault_ranks = {row.id: rank for rank, row in enumerate(report.faults, 1)}
        self._assumed = bool(report.assumptions)
        self._threatens: dict[str, list[str]] = defaultdict(list)
        self._threatened_by: dict[str, list[str]] = defaultdict(list)
        self._targets: dict[str, list[str]] = defaultdict(list)
        worst: dict[str, float] = {}
        for pair in sorted(report.pairs, key=lambda pair: -pair.probability):
            least = worst.setdefault(pair.fault, pair.probability - ERROR_BAND * pair.std_error)
            if pair.probability + ERROR_BAND * pair.std_error >= _ABOUT_AS_MUCH * least:
                self._targets[pair.fault].append(pair.element)
            if pair.probability + ERROR_BAND * pair.std_error >= settings.warning:
                self._threatens[pair.fault].append(pair.element)
                self._threatened_by[pair.element].append(pair.fault)

    def findings(self) -> list[Finding]:
        found = {finding.key: finding for finding in self._fresh()}
        for key, old in self._standing.items():
            if kept := self._kept(old, found.get(key)):
                found[key] = kept
            if self._is_barely_relieved(old) and (key not in found or found[key].level == "safe"):
                found[key] = old.gone("marginal")
        return list(found.values())

    def _fresh(self) -> Iterator[Finding]:
        for element in self._report.elements:
            if element.level == "overloaded":
                summary, limit_mw = self._wording.overloaded(element), element.limit_mw or 0
                yield Finding(
                    kind="overloaded",
                    subject=element.id,
                    level="overloaded",
                    rank=self._element_ranks[element.id],
                    summary=summary,
                    assumed=self._assumed,
                    support="urgent",
                    excess_mw=max(abs(element.base_flow_mw or 0) - limit_mw, _LEAST_EXCESS * limit_mw, 1.0),
                    in_ac=self._report.physics == "ac",
                )
            elif element.level in ("warning", "emergency"):
                yield self._element(element, element.level)
        for fault in self._report.faults:
            if fault.level in ("warning", "emergency"):
                yield self._fault(fault, fault.level)

    def _fault(self, row: FaultRisk, level: AlertLevel) -> Finding:
        worst = self._elements.get(row.worst_element or "")
        return Finding(
            kind="fault",
            subject=row.id,
            fault_kind=self._report.fault_kind,
            cause=self._instability(row),
            loading=self._loading_if_exact(row, row.id, row.worst_element),
            level=level,
            rank=self._fault_ranks[row.id],
            probability=row.probability,
            std_error=row.std_error,
            related=_worst_first(row.worst_element, self._threatens[row.id]),
            targets=_worst_first(row.worst_element, self._targets[row.id])[:_MOST_RELATED],
            assumed=self._assumed,
            support=self._rising(row, level),
            summary=self._wording.fault(row, worst),
            caveats=caveats(row),
        )

    def _element(self, row: ElementRisk, level: AlertLevel) -> Finding:
        risk = self._risk(row)
        worst = self._faults.get(row.worst_fault or "")
        return Finding(
            kind="element",
            subject=row.id,
            fault_kind=self._report.fault_kind,
            loading=self._loading_if_exact(risk, row.id, row.worst_fault),
            level=level,
            rank=self._element_ranks[row.id],
            probability=risk.probability,
            std_error=risk.std_error,
            related=_worst_first(row.worst_fault, self._threatened_by[row.id])[:_MOST_RELATED],
            assumed=self._assumed,
            support=self._rising(risk, level),
            summary=self._wording.element(row, worst),
            caveats=caveats(worst, of_element=True),
        )

    def _instability(self, row: FaultRisk) -> str:
        """A cause, so that a loss of synchronism is announced, and then its critical clearing time."""
        old = self._standing.get(("fault", row.id))
        earlier = old.cause if old and old.cause.startswith(SYNCHRONISM) else ""
        if (row.instability_probability or 0) < self._settings.warning / (2 if earlier else 1):
            return ""
        # The clearing time is unknown for a while after each renewal, which is no news.
        return f"{SYNCHRONISM} and clearing time" if row.critical_clearing_s is not None else earlier or SYNCHRONISM

    def _loading_if_exact(self, risk: Risk, subject: str, other: str | None) -> float | None:
        if self._report.physics != "ac" or risk.std_error:
            return None
        return self._loading(subject) + (self._loading(other) if other else 0.0)

    def _is_barely_relieved(self, old: Finding) -> bool:
        """A trip's risk is 0 or 1, which leaves no room for a hysteresis. So the flows must show the relief."""
        branches = (old.subject, *old.related[:1])
        if old.loading is None or any(name in self._report.out_of_service for name in branches):
            return False
        return abs(sum(map(self._loading, branches)) - old.loading) < 2 * self._options.overload_hysteresis

    def _risk(self, row: ElementRisk | FaultRisk) -> Risk:
        """The risk that sets the row's level."""
        if isinstance(row, ElementRisk) and self._settings.element_level == "pair":
            return Risk(probability=row.worst_probability, std_error=row.worst_std_error)
        return row

    def _rising(self, risk: Risk, level: AlertLevel) -> Support:
        least = (risk.probability or 0) - ERROR_BAND * (risk.std_error or 0)
        if least > self._settings.emergency:
            return "urgent"
        if least < self._settings.warning:
            return "marginal"
        return "clear" if level == "warning" else "unsafe"

    def _kept(self, old: Finding, new: Finding | None) -> Finding | None:
        """What stands in place of `new`, where the ranking does not show that things have improved."""
        row = self._faults.get(old.subject) if old.kind == "fault" else self._elements.get(old.subject)
        if row and row.level == "not_assessed":
            return old
        if old.kind == "overloaded":
            return new or self._relieved(old)
        if overloaded := self._elements_behind(old, "overloaded"):
            return self._during_overload(old, new, overloaded)
        if new and _is_as_severe(new, old):
            return None
        if old.cause == "overloaded" and self._elements_behind(old, "not_assessed"):
            return old  # the overload may still be there
        if self._in_doubt(old):
            return old.model_copy(update={"support": "held"})
        if row is None:
            return None  # a ranking leaves out the rows without risk
        if old.kind == "element" and self._report.status == "partial" and new:
            return old  # its worst fault may be among those not assessed
        return self._fallen(old, row)

    def _elements_behind(self, finding: Finding, level: Level) -> list[ElementRisk]:
        """The finding's own element, or those that its fault threatens, where they now have this level."""
        names = finding.related if finding.kind == "fault" else (finding.subject,)
        return [row for name in names if (row := self._elements.get(name)) and row.level == level]

    def _during_overload(self, old: Finding, new: Finding | None, overloaded: list[ElementRisk]) -> Finding:
        """An overloaded element leaves the risks, which then fall although the grid has worsened."""
        related = tuple(dict.fromkeys([*(row.id for row in overloaded), *(new.related if new else ())]))
        if new and _is_as_severe(new, old):
            return new.model_copy(update={"related": related})
        summary = self._wording.standing(old.subject if old.kind == "fault" else None, overloaded[0])
        change = {"summary": summary, "cause": "overloaded", "probability": None, "std_error": None, "rank": None}
        elements = {"related": related, "targets": related} if old.kind == "fault" else {}
        return old.model_copy(update={**change, **elements, "caveats": ()})

    def _in_doubt(self, old: Finding) -> bool:
        """Whether a fault behind the finding is not assessed, or has no hits in a sample too small to show safety."""
        if old.subject in self._report.out_of_service:
            return False
        faults = (old.subject,) if old.kind == "fault" else old.related
        rows = [self._faults[name] for name in faults if name in self._faults]
        return any(row.level == "not_assessed" or (row.upper_bound or 0) >= self._settings.warning for row in rows)

    def _relieved(self, old: Finding) -> Finding:
        row = self._elements.get(old.subject)
        loading = abs(row.base_flow_mw or 0) / row.limit_mw if row and row.limit_mw else self._loading(old.subject)
        support = _falling(loading, 1.0, self._options.overload_hysteresis)
        is_unknown = row is None and self._report.physics == "ac" and old.subject not in self._report.out_of_service
        if is_unknown and support == "clear":
            support = "marginal"  # the linear loading may be well below the AC one, which the ranking left out
        return old if support == "held" else old.gone(support)

    def _fallen(self, old: Finding, row: ElementRisk | FaultRisk) -> Finding:
        """The finding for a risk that is estimated below the level that it had."""
        risk, settings = self._risk(row), self._settings
        if risk.upper_bound is None:
            ceiling = (risk.probability or 0) + ERROR_BAND * (risk.std_error or 0)
            hysteresis = self._options.hysteresis
        else:  # no trajectory overloaded, so the bound alone is margin enough
            ceiling, hysteresis = risk.upper_bound, 0.0
        if (support := _falling(ceiling, settings.warning, hysteresis)) != "held":
            return old.gone(support)
        if not risk.probability:  # it would be announced as no risk, and forget what it watches
            return old.model_copy(update={"support": "held"})
        level = old.level
        if level == "emergency" and (support := _falling(ceiling, settings.emergency, hysteresis)) != "held":
            level = "warning"
        finding = self._fault(row, level) if isinstance(row, FaultRisk) else self._element(row, level)
        return finding.model_copy(update={"support": support})


def _is_as_severe(new: Finding, old: Finding) -> bool:
    return new.level in (old.level, "emergency")


def _falling(value: float, threshold: float, hysteresis: float) -> Support:
    """A value within the hysteresis keeps its level. Within twice that, it waits out the longer off-delay."""
    if value >= (1 - hysteresis) * threshold:
        return "held"
    return "marginal" if value >= (1 - 2 * hysteresis) * threshold else "clear"


def _worst_first(worst: str | None, others: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([worst, *others] if worst else others))
