"""The adviser's metrics."""

from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge

from n1schemas import GridAdvice
from n1schemas.advice import AdviceStatus
from n1services.adviser.search_process import Answer, Question

_OUTCOMES = "solved", "partial", "not_needed", "holds", "fails", "abandoned", "error"


class AdviserMetrics:
    def __init__(self, registry: CollectorRegistry, grids: list[str]) -> None:
        self._status = Gauge(
            "n1_advice_status", "1 for the status of the advice that stands.", ["grid", "status"], registry=registry
        )
        self._total = Gauge(
            "n1_advice_megawatts", "The size of the redispatch that stands.", ["grid"], registry=registry
        )
        self._answers = Counter(
            "n1_advice_answers",
            "Searches for a plan, and checks of one that stands (holds or fails).",
            ["grid", "outcome"],
            registry=registry,
        )
        self._seconds = Counter(
            "n1_advice_work_seconds",
            "Time spent on searches and checks, waiting for a core included.",
            ["grid"],
            registry=registry,
        )
        for grid in grids:
            for outcome in _OUTCOMES:
                self._answers.labels(grid, outcome)

    def stand_by(self) -> None:
        self._status.clear()
        self._total.clear()

    def count_advice(self, advice: GridAdvice) -> None:
        self._total.labels(advice.grid).set(advice.total_mw)
        for status in get_args(AdviceStatus):
            self._status.labels(advice.grid, status).set(status == advice.status)

    def count_answer(self, question: Question, answer: Answer, seconds: float) -> None:
        verdict = {True: "holds", False: "fails", None: "abandoned"}[answer.holds]
        outcome = "error" if answer.failure else answer.plan["status"] if answer.plan else verdict
        self._answers.labels(question.state.grid, outcome).inc()
        self._seconds.labels(question.state.grid).inc(max(seconds, 0.0))
