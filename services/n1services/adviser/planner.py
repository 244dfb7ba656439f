"""One grid's advice: which question to ask next, and what to publish meanwhile."""

import math

from n1schemas import Alert, GridAdvice, GridState, Heartbeat
from n1services.adviser.plan import FLOWS_CHANGED, SAME, UNCHECKED, Plan
from n1services.adviser.scope import Scope
from n1services.adviser.search_process import Answer, Question
from n1services.grids import digest
from n1services.runtime.service import utc
from n1services.sentences import plans
from n1services.standing_advice import IN_DOUBT, is_in_doubt, no_plan, topology_of

_SEARCH_AGAIN_S = 60.0  # in a state that hardly changes
_UNCHECKED_S = 120.0  # for which a plan may stand while its check waits
_RETRY_S = 10.0
_DOUBTING = ("feed", "lag", "coverage", "topology", "telemetry", "clock", "history")  # health alerts
_IDLE = "No alert asks for advice."
_WORKING = "A plan is being worked out."
_NO_LONGER = "The advice is withdrawn, since it does not hold in the newest state."
_OVERDUE = "The advice is withdrawn, since it could not be checked in time."


class Planner:
    def __init__(self, scope: Scope) -> None:
        self.scope, self._name = scope, scope.grid.name
        self.state: GridState | None = None
        self.plan: Plan | None = None
        self._measured_at = self._asked_at = self._searched_at = self._retry_at = -math.inf
        self._searched: GridState | None = None
        self._heartbeat: Heartbeat | None = None
        self._alerts: dict[str, Alert] = {}  # those of the last heartbeat, and the events since
        self._reason = ""  # why the last plan went, or the last search failed

    def see_state(self, state: GridState, sent: float) -> None:
        if self.state is None or state.state_id > self.state.state_id:
            self.state, self._measured_at = state, sent - state.age_s
            self._compare()

    def see_heartbeat(self, heartbeat: Heartbeat) -> None:
        since = {key: alert for key, alert in self._alerts.items() if alert.time > heartbeat.time}
        self._heartbeat, self._alerts = heartbeat, {alert.alert_id: alert for alert in heartbeat.standing} | since

    def see_alert(self, alert: Alert) -> None:
        if self._heartbeat is None or alert.time > self._heartbeat.time:
            self._alerts[alert.alert_id] = alert

    def withdraw(self, reason: str) -> None:
        if self.plan:
            self._reason = reason if self.plan.is_shown else self._reason
            self.plan = None

    def question(self, now: float) -> Question | None:
        state, plan = self.state, self.plan
        if state is None or self._obstacle(now) or 0 < self._retry_at - now <= _RETRY_S:
            return None
        if plan and plan.is_shown and plan.checked.state_id == state.state_id and plan.planned is state:
            return None
        question = Question(state, plan.advice.plan_id if plan else "")
        if plan and self._searched:
            is_checked = plan.checked_at >= self._asked_at > self._searched_at
            is_old = now - self._searched_at > _SEARCH_AGAIN_S or plan.drift(self._searched, state) > SAME
            if not (plan.is_shown and is_checked and is_old):
                is_early = plan.is_shown and 0 <= now - plan.checked_at < self.scope.options.interval_s
                if is_early or plan.checked.state_id == state.state_id:
                    return None
                self._asked_at = now
                return question
        self._asked_at = now
        return Question(state, question.standing, digest(self._name, *state.state_id, now))

    def is_needless(self, question: Question, now: float) -> bool:
        """Whether its answer could not be used any more."""
        is_switched = self.state is not None and topology_of(self.state) != topology_of(question.state)
        return is_switched or self._obstacle(now) is not None

    def see_answer(self, question: Question, answer: Answer, now: float) -> None:
        if answer.failure:
            self.plan, self._reason, self._retry_at = None, f"There is no advice: {answer.failure}.", now + _RETRY_S
        elif answer.plan:
            new = self._planned(question, answer.plan, now)
            self._searched, self._searched_at = question.state, now
            if not (self.plan and self.plan.is_shown and self.plan.is_as_good_as(new)):
                new.is_shown = self.state is not None and new.drift(new.planned, self.state) <= SAME
                self.plan, self._reason = new, ""
        elif self.plan and self.plan.advice.plan_id == question.standing and answer.holds is not None:
            if answer.holds:
                self.plan.checked, self.plan.checked_at, self.plan.is_shown = question.state, now, True
            else:
                self.withdraw(_NO_LONGER)
        self._compare()

    def advice(self, now: float) -> GridAdvice:
        """What stands, as of the epoch: the caller dates it."""
        if obstacle := self._obstacle(now):
            self.plan, self._reason = None, ""
            return no_plan(self._name, obstacle, utc(0), "idle" if obstacle == _IDLE else "withheld")
        if (plan := self.plan) and plan.checked is not self.state and now - plan.checked_at > _UNCHECKED_S:
            self.withdraw(_OVERDUE)
        if not (plan := self.plan) or not plan.is_shown:
            return no_plan(self._name, f"{self._reason} {_WORKING * (now >= self._retry_at)}".strip(), utc(0))
        if self.state and (names := sorted(plan.names.intersection(self.state.unmeasured_branches))):
            return no_plan(self._name, f"No advice is given, since the flow on {names[0]} is not measured.", utc(0))
        return plan.advice.model_copy(update={"state_time": plan.checked.state_time})

    def _obstacle(self, now: float) -> str | None:
        state, options = self.state, self.scope.alerts
        if state is None:
            return "There is no advice, since no state of the grid has come that the adviser can use."
        standing = [alert for alert in self._alerts.values() if alert.status != "cleared"]
        if (
            is_in_doubt(state)
            or state.coverage < options.min_coverage
            or now - self._measured_at > options.stale_after_s
            or any(alert.kind == "health" and alert.subject in _DOUBTING for alert in standing)
        ):
            return IN_DOUBT
        is_asked = any(alert.active and (alert.kind != "health" or alert.subject == "flood") for alert in standing)
        return None if is_asked or self.scope.options.trips else _IDLE  # the ordinary N-1 raises no alert

    def _compare(self) -> None:
        if (plan := self.plan) and self.state:
            if reason := plan.misfit(self.state):
                self.withdraw(reason)
            elif plan.is_shown and plan.drift(plan.checked, self.state) > UNCHECKED:
                plan.is_shown, self._reason = False, FLOWS_CHANGED

    def _planned(self, question: Question, fields: dict[str, object], now: float) -> Plan:
        state = question.state
        about = {"planned_time": state.state_time, "topology": topology_of(state), "trace_id": state.trace_id}
        blank = {"grid": self._name, "time": utc(0), "expires": utc(0), "summary": "", "plan_id": question.new}
        advice = GridAdvice.model_validate(blank | about | self.scope.verified_for | fields)
        advice = advice.model_copy(update={"summary": plans.summary(advice)})
        return Plan(self.scope.grid, advice, state, state, now)
