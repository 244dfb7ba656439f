"""The dashboard among the other services, on the session's broker."""

import asyncio
import json
import os
import signal
import sys
from pathlib import Path

import pytest

from n1services.dashboard import service
from n1services.dashboard.details_process import DetailsProcess
from tests.support.browser import shows
from tests.support.deployment import until
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT, snapshot

PIPELINE = "ingest", "worker", "publisher"
DETAILS = f"/page/branch?grid=square&role=element&branch={TIGHT}"


async def answers(endpoint, path, condition):
    async def holds():
        body = json.loads((await endpoint.get(path))[1])
        return condition(body) and body

    return await until(holds, path)


async def test_alerts_come_and_go_on_the_page_while_details_and_a_what_if_are_frozen(deploy, visit, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("it looks at the details process in /proc")
    children, start = [], DetailsProcess._start

    def frozen(details):
        children.append(start(details))
        children[-1].process.send_signal(signal.SIGSTOP)
        return children[-1]

    monkeypatch.setattr(DetailsProcess, "_start", frozen)
    monkeypatch.setenv("WALL_PASSWORD", "a secret")
    deployment = deploy()
    host = await deployment.host(*PIPELINE, "dashboard")
    await deployment.send(snapshot(SAFE))
    await answers(host, "/api/grids/square", lambda body: body["status"] == "live")
    assert children == []

    page = await visit(f"{host.url}/#role=element&branch={TIGHT}")
    await shows(page, "#trace", "Computing")
    await page.click("#whatif-button")
    await page.fill("#whatif [name=branch]", TIGHT)
    await page.keyboard.press("Enter")
    await until(lambda: len(children) == 2)
    assert [os.getpriority(os.PRIO_PROCESS, child.process.pid) for child in children] == [19, 19]
    environment = await asyncio.to_thread(Path(f"/proc/{children[0].process.pid}/environ").read_bytes)
    assert (b"PATH=" in environment, b"a secret" in environment) == (True, False)
    await deployment.send(snapshot(RISKY))
    await shows(page, "#alerts", f"At risk: {TIGHT}")
    await deployment.send(snapshot(SAFE))
    await shows(page, "#alerts", "No active alerts")
    assert "Computing" in await page.inner_text("#trace")
    assert "Screening" in await page.inner_text("#whatif")


async def test_a_new_process_shows_alerts_raised_before_the_tail_and_outlives_its_details_process(deploy, monkeypatch):
    deployment = deploy(
        {"dashboard": {"niceness": 0, "detail_refresh_s": 0}, "alerts": {"heartbeat_s": 1, "on_delay_s": 0}}
    )
    await deployment.host(*PIPELINE)
    alerts = await deployment.watch("alerts")
    await deployment.send(snapshot(RISKY))
    await alerts.first(kind="element", subject=TIGHT)
    for _ in range(service._TAIL + 2):
        await deployment.send(b'{"alert_id": "", "status": "cleared"}', "alerts")
    standing = alerts.standing().keys()

    children, start = [], DetailsProcess._start

    def dying_once(details):
        children.append(start(details))
        if len(children) == 1:
            children[0].end()
        return children[-1]

    monkeypatch.setattr(DetailsProcess, "_start", dying_once)
    monkeypatch.setattr("n1services.dashboard.details_cache._RETRY_S", 0.2)
    late = await deployment.host("dashboard")
    body = await answers(late, "/api/grids/square", lambda body: standing <= {a["alert_id"] for a in body["alerts"]})
    assert (body["status"], body["ranking"]["elements"][0]["id"]) == ("live", TIGHT)
    await answers(late, DETAILS, lambda body: "tried again" in (body["details"] or {}).get("reason", ""))
    assert (await answers(late, DETAILS, lambda body: "curves" in body["details"]))["details"]["scenario"]
    await deployment.send(snapshot(OVERLOADED))
    await answers(late, DETAILS, lambda body: "overloaded already" in body["details"].get("reason", ""))


async def test_the_command_serves_the_page_and_stops_cleanly(deploy):
    env = {"N1_DASHBOARD__PASSWORD_ENV": "WALL_PASSWORD", "WALL_PASSWORD": "a password of some length"}
    process = await deploy().spawn("dashboard", env=env).ready()
    assert [await process.status(path) for path in ("/", "/api/grids", "/metrics", "/healthz")] == [401, 401, 200, 200]
    assert await process.stop() == 0
    assert "some length" not in process.log.read_text()
