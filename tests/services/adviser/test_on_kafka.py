"""Advice from a measurement to the topic, the alerts, a sink and the dashboard."""

import asyncio
import json
import os
import time

from n1schemas import GridAdvice, GridState
from n1services.simulator.feed import snapshot as snapshot_of
from n1services.simulator.operator import Operator
from tests.support.deployment import until
from tests.support.receivers import Webhook
from tests.support.small_grid import OVERLOADED, TIGHT, snapshot

ALERT = f"square/overloaded/{TIGHT}"
TABLES = {"advice": {"square": {"interval_s": 0, "niceness": 1}}, "alerts": {"on_delay_s": 0, "off_delay_s": 0.1}}


async def dashboard(services):
    return json.loads((await services.get("/api/grids/square"))[1])["advice"]


async def test_alerts_stand_until_the_advice_is_followed_and_a_dead_process_leaves_no_advice(deploy, tmp_path):
    (tmp_path / "secret").write_text("sixteen bytes or more")
    with Webhook() as webhook:
        sink = {"type": "webhook", "url": webhook.url, "secret_file": "secret"}
        deployment = deploy(TABLES | {"sinks": {"ems": sink}})
        services = await deployment.host()
        advice, alerts, states = [await deployment.watch(topic) for topic in ("advice", "alerts", "states")]
        (process,) = [each.process for each in services.services if each.name == "adviser"]
        await deployment.send(snapshot())
        await advice.first(status="idle")
        assert process.child is None

        await deployment.send(snapshot(OVERLOADED))
        plan = await advice.first(status="solved")
        assert plan["planned_time"] == states.messages[-1]["state_time"] != states.messages[0]["state_time"]
        assert os.getpriority(os.PRIO_PROCESS, process.child.process.pid) == min(19, os.nice(0) + 1)
        told = await until(lambda: [each for each in webhook.taken if each.get("remedy")], "a remedy at the sink")
        assert (told[0]["alert_id"], told[0]["remedy_state_time"]) == (ALERT, plan["planned_time"])
        assert "lower generator 1-1" in told[0]["summary"]
        assert alerts.having(alert_id=ALERT)[0]["remedy"] is None  # the alert did not wait
        assert (await dashboard(services))["moves"] == plan["moves"]
        assert await services.metric("n1_advice_megawatts") == plan["total_mw"]

        # Advice alone changes nothing.
        await deployment.send(snapshot(OVERLOADED))
        process.abandon()
        await asyncio.sleep(0.3)
        assert (ALERT in alerts.standing(), process.has_died) == (True, False)

        grid = services.context.grids["square"]
        overloaded = grid.state(GridState.model_validate(states.messages[-1]))
        seen, heard = len(advice.messages), len(alerts.messages)
        process.child.process.kill()
        assert "has ended" in (await advice.first(seen, status="withheld"))["summary"]
        assert "generator" not in (await alerts.first(heard, alert_id=ALERT, remedy=None))["summary"]

        operator, now = Operator(grid.model, ramp_s=1), time.time()
        assert operator.follow(GridAdvice.model_validate(plan), now - 60)
        await deployment.send(snapshot_of(grid.model, operator.redispatched(overloaded.operation, now), now).encode())
        await until(lambda: not alerts.standing(), "the alerts to clear", patience_s=20)
        await advice.first(seen, status="idle")


async def test_without_its_table_advice_says_that_it_is_off_and_needs_no_topic(deploy):
    deployment = deploy()
    services = await deployment.host("dashboard", "adviser")
    assert [each.name for each in services.services] == ["dashboard"]
    assert "advice" not in [each.name for each in services.context.layout.plans()]
    answer = await dashboard(services)
    assert (answer["status"], answer["moves"], "[advice.square]" in answer["summary"]) == ("off", [], True)
