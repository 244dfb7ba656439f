"""Follows docs/integrator.md. Only the broker, the ports and the topics' names are the test's own."""

import asyncio
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from n1services.config import load_config
from n1services.runtime.context import Context
from tests.services.feeds.support import Fed
from tests.support.deployment import N1, Process, until

ROOT = Path(__file__).parents[2]
GUIDE, EXAMPLE = (ROOT / "docs/integrator.md").read_text("utf-8"), ROOT / "examples/first-alert"


def blocks(kind):
    return re.findall(rf"```{kind}\n(.*?)```", GUIDE, re.DOTALL)


def test_the_guide_shows_the_files_as_they_are_and_its_message_is_read():
    assert blocks("toml") == [(EXAMPLE / "n1.toml").read_text()]
    assert set(blocks("csv")[0].splitlines()) < set((EXAMPLE / "points.csv").read_text().splitlines())
    ingest = Fed(Context(load_config(EXAMPLE / "n1.toml", env={})))
    assert ingest.take("valley.scada", blocks("json")[0].encode()) == []
    assert ingest.count("applied") == 2


async def test_the_guide_leads_to_an_alert(broker, prefix, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(EXAMPLE, tmp_path / "example"))
    env = os.environ | {
        "N1_KAFKA__BOOTSTRAP_SERVERS": broker.address,
        "N1_KAFKA__IDEMPOTENT": str(broker.real),
        "N1_KAFKA__PREFIX": prefix,
        "N1_FEEDS__SCADA__TOPIC": f"{prefix}-scada",
        "COLUMNS": "1000",
    }
    inspect, run, replay, alerts = (shlex.split(block)[1:] for block in blocks("sh"))

    async def finish(arguments):
        done = await asyncio.to_thread(subprocess.run, [*N1, *arguments], env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    services, printed = Process(run, folder / "run.log", env), folder / "alerts.txt"
    with printed.open("wb") as output:
        follower = await asyncio.create_subprocess_exec(*N1, *alerts, env=env, stdout=output)
    try:
        assert "(on assumed data: 0)" in await finish(inspect)
        assert "1-3-1,flow_to_mw" in (folder / "starter.csv").read_text("utf-8")
        await services.ready()
        await finish(replay)
        await until(lambda: re.search(r"(?i)emergency.*fault on line 1-4-1.*1-3-1", printed.read_text()), "the alert")
        # Before the wait for the AC kinds, which can outlast the points.
        assert await services.metric("n1_feed_points", condition="good") == 12
        assert await services.metric("n1_state_coverage_ratio") == 1
        await until(lambda: re.search(r"A trip of line 1-4-1.*1-3-1", printed.read_text()), "the trip's alert")
        await services.reaches("n1_kind_faults_pending", 0, fault_kind="phase-to-ground")
        assert await services.metric("n1_kind_last_result_timestamp_seconds", fault_kind="phase-to-ground") > 0
        assert "phase-to-ground fault on" not in printed.read_text()
    finally:
        services.kill()
        follower.kill()
        await follower.wait()
        print(printed.read_text(), services.log.read_text())
