"""Forecasts: which of them stand, what the hours are called, and that they never touch the present."""

import asyncio
import json
import time
from dataclasses import replace

import pytest

from n1engine import FlowSolver, WhatIf
from n1schemas import Forecast
from n1services import dashboard
from n1services.dashboard.forecasts import HOUR_S, hour_of
from n1services.dashboard.supposition_process import SuppositionProcess
from n1services.runtime.service import Gap, Record, utc
from n1services.views.suppositions import Suppositions
from tests.services.dashboard.test_on_kafka import answers
from tests.services.dashboard.wall import Wall, state_of
from tests.support.browser import shows
from tests.support.deployment import until
from tests.support.machines import context_for
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT, snapshot, write_case

ON, OUTLOOK = {"look_ahead": {"enabled": True, "hours": 4}}, "/api/grids/square/outlook"


def forecast(at, export=SAFE, issued=None, **more):
    fields = json.loads(snapshot(export, at)) | {"schema": "n1.forecast/1"}
    return json.dumps(fields | {"issued": utc(issued or time.time()).isoformat()} | more).encode()


class Bench:
    """The service on a clock of its own, with the process's work done in this one."""

    def __init__(self, folder, monkeypatch):
        self.wall = Wall(folder, ON | {"grids": {"square": {"source": str(write_case(folder))}}})
        self.service, self.view = self.wall.service.look_ahead, self.wall.service.views["square"]
        self.now, self.failure = time.time(), None
        self.hours = [hour_of(self.now) + HOUR_S * number for number in range(5)]
        self.state = self.wall.screened(SAFE)[0]
        self.wall.give(self.state)
        suppositions = Suppositions(self.view.grid)

        async def ask(_, grid, state, about):
            expected = Forecast.decode(about["forecast"].encode())
            return self.failure or suppositions.forecast(grid.state(state), expected, about["budget_s"])

        monkeypatch.setattr(SuppositionProcess, "ask", ask)
        monkeypatch.setattr("n1services.dashboard.look_ahead.time.time", lambda: self.now)

    def send(self, *values, key=None):
        for value in values:
            assert not self.service.handle(Record("forecasts", 0, 0, self.now, key, value), self.now, False)

    def change_state(self, **fields):
        self.state = self.state.model_copy(update={"sequence": self.state.sequence + 1} | fields)
        self.wall.give(self.state)

    def outlook(self):
        self.wall.service.tick(self.now)
        return self.service.outlook(self.view, self.now, 100)

    async def screened(self):
        self.service._planned = 0
        self.service.tick(self.now)
        await (self.service._task or asyncio.sleep(0))
        return self.outlook()


def called(outlook):
    return [(hour["status"], hour["level"]) for hour in outlook["hours"]]


GOOD, OVER, MISSING = ("assessed", "safe"), ("assessed", "overloaded"), ("missing", "not_assessed")


@pytest.fixture
def bench(tmp_path, monkeypatch):
    return Bench(tmp_path, monkeypatch)


async def test_each_risk_has_its_first_hour_a_newer_issue_replaces_and_past_hours_go(bench):
    first, second, third, fourth, fifth = bench.hours
    issued = bench.now - 100
    exports = {first: SAFE, third: OVERLOADED, fourth: OVERLOADED + 20, fifth: SAFE}
    bench.send(*(forecast(at, export, issued) for at, export in exports.items()))
    found = await bench.screened()
    assert called(found) == [GOOD, MISSING, OVER, OVER]
    risk = found["risks"][0]
    assert (risk["type"], risk["id"], risk["loading"]) == ("overload", TIGHT, pytest.approx((440 / 2 + 12.5) / 200))
    assert (risk["first_time"], risk["worst_time"]) == (utc(third).isoformat(), utc(fourth).isoformat())
    assert (risk["may_be_earlier"], risk["hours"], found["level"]) == (True, 2, "overloaded")

    bench.send(forecast(third + 900, SAFE, issued + 1), forecast(fourth, SAFE, issued - 1))
    bench.send(forecast(second, OVERLOADED, issued), forecast(second + 900, SAFE, issued))
    found = await bench.screened()
    assert called(found) == [GOOD, OVER, GOOD, OVER]
    assert (found["risks"][0]["first_time"], found["risks"][0]["may_be_earlier"]) == (utc(second).isoformat(), False)

    bench.now = second + 1
    bench.change_state(state_time=utc(bench.now), received_time=utc(bench.now))
    assert called(await bench.screened()) == [OVER, GOOD, OVER, GOOD]
    assert min(bench.service._forecasts["square"].hours) == second


async def test_forecasts_follow_the_present_switching_unless_they_say_otherwise(bench):
    closed, opened = ([{"id": "1-2-1", "in_service": value}] for value in (True, False))
    cases = {}, {"branches": closed}, {"branches": opened}, {"branches": [{"id": TIGHT, "limit_mva": 100}]}
    bench.send(*(forecast(at, 300, **more) for at, more in zip(bench.hours, cases, strict=False)))
    assert [level == "overloaded" for _, level in called(await bench.screened())] == [False, False, True, True]
    grid = bench.view.grid
    switched = WhatIf(open=["1-2-1"]).applied(FlowSolver(grid.model), grid.state(bench.state))
    bench.change_state(**{name: value for name, value in grid.columns(switched).items() if name != "operation"})
    assert {status for status, _ in called(bench.outlook())} == {"pending"}
    assert [level == "overloaded" for _, level in called(await bench.screened())] == [True, False, True, True]


def test_a_whole_forecast_owes_nothing_to_present_flows_and_a_partial_one_keeps_them(bench):
    grid = bench.view.grid
    present = state_of(grid.model, SAFE)
    present = replace(present, flow_mw=present.flow_mw + 7)

    def flow_mw(export, **more):
        expected = Suppositions(grid)._expected(present, Forecast.decode(forecast(bench.now, export, **more)))
        return expected.flow_mw[grid.branch_rows[TIGHT]]

    assert flow_mw(None, load_scale=2) == pytest.approx(2 * 62.5)
    doubled = WhatIf(load_scale=2).applied(FlowSolver(grid.model), present).operation
    whole = Suppositions(grid)._expected(present, Forecast.decode(forecast(bench.now, None, load_scale=2)))
    assert whole.operation.load_scale == doubled.load_scale
    assert flow_mw(200) == pytest.approx(112.5 + 7)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"buses": [{"id": "9", "p_mw": 1}]}, "bus 9"),
        ({"buses": [{"id": "1", "p_mw": 1}] * 2}, "twice"),
        ({"buses": [{"id": "1", "p_mw": 1e12}]}, "beyond"),
        ({"buses": [{"id": "1", "p_mw": None}]}, "p_mw"),
        ({"buses": []}, "forecasts nothing"),
        ({"branches": [{"id": TIGHT, "inservice": False, "limit_mva": 9}]}, "inservice"),
        ({"loadscale": 2}, "loadscale"),
        ({"issued": "2999-01-01T00:00:00Z"}, "ahead"),
        ({"schema": "n1.snapshot/1"}, "schema"),
    ],
)
async def test_a_refused_forecast_leaves_its_hour_unsafe_until_another_comes(bench, more, words):
    first, second = bench.hours[:2]
    bench.send(forecast(first), forecast(second))
    bench.send(json.dumps(json.loads(forecast(second)) | more).encode())
    found = await bench.screened()
    assert called(found)[:2] == [GOOD, ("refused", "not_assessed")]
    assert words in found["hours"][1]["reason"]
    samples = [sample for metric in bench.wall.context.registry.collect() for sample in metric.samples]
    assert [each.value for each in samples if each.name == "n1_forecasts_refused_total"] == [1]
    bench.send(forecast(second, source="day-ahead plan"))
    assert called(await bench.screened())[:2] == [GOOD, GOOD]


async def test_no_hour_is_safe_under_any_doubt_and_known_risks_stay(bench):
    def send_all():
        bench.send(*(forecast(at, OVERLOADED if at == bench.hours[3] else SAFE) for at in bench.hours))

    def statuses(outlook):
        assert [level for _, level in called(outlook)] == ["not_assessed"] * 3 + ["overloaded"]
        return {status for status, _ in called(outlook)}

    send_all()
    assert called(await bench.screened()) == [GOOD] * 3 + [OVER]
    for loss in lambda: bench.send(b"\x00{"), lambda: bench.service.notice_gap(Gap("records", "lost"), bench.now):
        loss()
        assert statuses(bench.outlook()) == {"refused"}
        send_all()
    bench.send(forecast(bench.hours[0], grid="sqaure"))
    assert ("sqaure" in bench.outlook()["refused"], called(bench.outlook())[0]) == (True, GOOD)
    for doubt in {"suspect_branches": (TIGHT,)}, {"coverage": 0.1}, {"state_time": utc(bench.now - 700)}:
        sound = {name: getattr(bench.state, name) for name in doubt}
        bench.change_state(**doubt)
        assert statuses(bench.outlook()) == {"not_assessed"}
        bench.change_state(**sound)
    bench.service._ticked -= 5
    assert statuses(bench.outlook()) == {"not_assessed"}

    bench.failure = {"reason": "the process ended"}
    bench.change_state(branches_out=[0])
    assert set(called(await bench.screened())) == {("not_assessed", "not_assessed")}
    bench.failure = {"findings": [["fault", TIGHT, "", "weakened", "unconverged"]]}
    bench.change_state(branches_out=[])
    assert set(called(await bench.screened())) == {("not_assessed", "not_assessed")}


async def test_unless_it_is_asked_for_it_says_that_it_is_off_and_needs_no_topic(wall, tmp_path):
    served = await wall()
    body = (await served.get(OUTLOOK))[1]
    assert (body["status"], body["level"], "[look_ahead]" in body["reason"]) == ("off", "not_assessed", True)
    for context, is_on in (served.context, False), (context_for(tmp_path, ON), True):
        assert ("forecasts" in [plan.name for plan in context.layout.plans()]) == is_on
        assert any("forecasts" in service.inputs.topics for service in dashboard.build(context)) == is_on


async def test_on_kafka_a_forecast_changes_no_state_or_alert_and_survives_a_restart(deploy, visit):
    deployment = deploy(ON | {"dashboard": {"niceness": 0, "stale_after_s": 600}, "alerts": {"on_delay_s": 0}})
    await deployment.host("ingest", "worker", "publisher")
    host = await deployment.host("dashboard")
    states, alerts, letters = [await deployment.watch(topic) for topic in ("states", "alerts", "dead-letters")]
    await deployment.send(snapshot(SAFE))
    await answers(host, "/api/grids/square", lambda body: body["status"] == "live")

    soon = hour_of(time.time()) + 2 * HOUR_S  # still in the strip if the hour turns meanwhile
    grave = forecast(soon, OVERLOADED, branches=[{"id": "1-2-1", "in_service": False}])
    for value in (
        forecast(soon - HOUR_S, SAFE),
        forecast(soon, RISKY, time.time() - 9),
        grave,
        forecast(soon + HOUR_S, None),
    ):
        await deployment.send(value, "forecasts", key=b"square")
    await deployment.send(grave)  # to the wrong topic
    await letters.first(reason="unknown_schema")

    def is_whole(body):
        hours = {hour["time"]: (hour["status"], hour["level"]) for hour in body["hours"]}
        wanted = [GOOD, OVER, ("refused", "not_assessed")]
        return [hours.get(utc(soon + step * HOUR_S).isoformat()) for step in (-1, 0, 1)] == wanted

    before = await answers(host, OUTLOOK, is_whole)
    assert (before["risks"][0]["id"], before["risks"][0]["first_time"]) == (TIGHT, utc(soon).isoformat())
    await host.stop()
    host = await deployment.host("dashboard")
    assert (await answers(host, OUTLOOK, is_whole))["risks"][0] == before["risks"][0]
    page = await visit(host.url)
    await shows(page, "#outlook .expected", f"Flow on {TIGHT}")
    assert [await page.locator(f"#outlook .strip .{name}").count() for name in ("safe", "overloaded")] == [1, 1]
    hour = page.locator("#outlook .strip li", has=page.locator(".overloaded"))
    assert await hour.locator("time").get_attribute("datetime") == utc(soon).isoformat()
    assert (await hour.locator(".badge").bounding_box())["x"] == (await hour.bounding_box())["x"]
    await shows(page, "#verdict", "No risk at warning level")

    # A real change marks the end of the topics, and shows that they would have told of the forecast.
    await deployment.send(snapshot(RISKY))
    await until(lambda: alerts.having(kind="element"))
    assert not any(state["doubts"] or state["suspect_branches"] for state in states.messages)
    assert {tuple(state["branches_out"]) for state in states.messages} == {()}
    assert {state["operation"]["injection_mw"][0] for state in states.messages} == {SAFE, RISKY}
    risky = next(state for state in states.messages if state["operation"]["injection_mw"][0] == RISKY)
    assert {each["trace_id"] for each in alerts.messages} == {risky["trace_id"]}
    await host.stop()
    await page.evaluate("() => { const now = Date.now; Date.now = () => now() + 5000; }")  # the silence, at once
    await page.locator("#outlook .strip .safe").wait_for(state="detached")
