"""One grid's alerting, fed with made-up rankings on a clock of the test's own."""

from prometheus_client import CollectorRegistry

from n1engine.ranking.report import Accuracy, ElementRisk, FaultRisk, PairRisk, Report, Seconds
from n1schemas import Alert, GridState, Heartbeat, Shelf
from n1services.config.sections.sla import SlaSection
from n1services.publisher.alarms.alert_list import AlertList
from n1services.publisher.alarms.health import FeedMonitor
from n1services.publisher.alarms.manager import AlarmManager, AlarmState
from n1services.publisher.metrics import PublisherMetrics
from n1services.runtime.service import utc
from tests.support.machines import START, context_for

FAULT, ELEMENT, OVERLOADED = "square/fault/F", "square/element/T", "square/overloaded/T"
FLOOD = "square/health/flood"


def level_of(risk):
    return "emergency" if risk > 0.04 else "warning" if risk >= 0.025 else "safe"


def threats(pairs, error=0.001, elements=None, faults=None, flow_mw=None, assumptions=()):
    """`pairs` has the risk of each (fault, element). `elements` and `faults` impose levels by id."""
    elements, faults = elements or {}, faults or {}
    element_rows, fault_rows = {}, {}
    for (fault, element), risk in sorted(pairs.items(), key=lambda item: -item[1]):
        spread = error if risk else 0.0
        risks = {"probability": risk / 9, "std_error": spread / 9, "worst_fault": fault}
        risks |= {"worst_probability": risk, "worst_std_error": spread}
        row = ElementRisk(
            id=element,
            name="Mill",
            kind="transformer",
            level=elements.get(element) or level_of(risk),
            base_flow_mw=flow_mw or (212.0 if elements.get(element) == "overloaded" else 190.0),
            limit_mw=200,
            **({} if element in elements else risks),
        )
        element_rows.setdefault(element, row)
        risks = {"probability": risk, "std_error": spread, "worst_element": element if risk else None}
        level = faults.get(fault) or level_of(risk)
        row = FaultRisk(
            id=fault, level=level, converged=True, safe_duration_s=0.42, **({} if fault in faults else risks)
        )
        fault_rows.setdefault(fault, row)
    return Report(
        grid="square",
        status="partial" if "not_assessed" in (*elements.values(), *faults.values()) else "ok",
        model="classical",
        method="cem",
        threshold_s=1,
        samples=1000,
        seconds=Seconds(prepare=0, screen=0),
        cached_topology=True,
        accuracy=Accuracy(target_rel_error=0.1, rel_error=0.1, converged=True),
        overall=(),
        elements=tuple(element_rows.values()),
        faults=tuple(fault_rows.values()),
        pairs=tuple(
            PairRisk(fault=fault, element=element, probability=risk, std_error=error, static_overload=False)
            for (fault, element), risk in pairs.items()
        ),
        unmonitored=(),
        out_of_service=(),
        assumptions=assumptions,
        warnings=(),
    ).compact()


def report(risk, error=0.001, element=None, fault=None, **more):
    """A fault on F overloads transformer T with this risk, unless a level is given for either."""
    return threats({("F", "T"): risk}, error, element and {"T": element}, fault and {"F": fault}, **more)


def both(status, level):
    return {FAULT: (status, level), ELEMENT: (status, level)}


class Bench:
    def __init__(self, folder, **alerts):
        self.context = context_for(folder, {"alerts": alerts})
        self.now, self.sequence, self.events, self.heartbeats = START, 0, [], []
        self._take_over(AlarmState(alerts=AlertList(grid="square"), feed=FeedMonitor(moved=self.now)))

    def restart(self, pause=True):
        self._take_over(AlarmState.model_validate_json(self.alarms.memory.model_dump_json()))
        if pause:
            self.alarms.memory.alerts.restart_delays(self.now)

    def see(self, ranking, seconds=5, failures=None, coverage=1, **about):
        """The events of a ranking that then holds for some seconds."""
        self.sequence += 1
        grid, first = self.context.grids["square"], len(self.events)
        state = GridState(
            grid="square",
            epoch=1,
            sequence=self.sequence,
            state_time=utc(self.now),
            received_time=utc(self.now),
            trigger="flow",
            age_s=0,
            coverage=coverage,
            trace_id="",
            **about,
            fingerprint=grid.fingerprint,
            **{name: [] for name in ("branches_out", "machines_out", "voltage_pu", "flow_mw", "limit_mw")},
        )
        self.alarms.see_state(state, self.now)
        self._keep(self.alarms.see_ranking(ranking, failures or {}, state, self.now))
        return self.wait(seconds, first)

    def wait(self, seconds, first=None):
        first = len(self.events) if first is None else first
        self.now += seconds
        self._keep(self.alarms.tick(self.now))
        self.last = {event.alert_id: event for event in self.events[first:]}
        return {alert_id: (event.status, event.level) for alert_id, event in self.last.items()}

    def shelve(self, subject, seconds, start_s=None, **more):
        times = {"until": utc(self.now + seconds), "start": start_s and utc(self.now + start_s)}
        shelf = Shelf(grid="square", subject=subject, reason="Outage", by="desk 2", **times, **more)
        self.alarms.memory.alerts.shelves.put(shelf)

    def standing(self):
        last = {event.alert_id: event for event in self.events}
        return {alert_id: event for alert_id, event in last.items() if event.status != "cleared"}

    def _take_over(self, memory):
        metrics = PublisherMetrics(CollectorRegistry(), ["square"], SlaSection())
        self.alarms = AlarmManager(self.context.grids["square"], self.context.config, metrics, memory)

    def _keep(self, outputs):
        for output in outputs:
            {Alert: self.events, Heartbeat: self.heartbeats}[type(output.message)].append(output.message)
