"""A sharded grid with three kinds of fault, on a broker and with real compute processes."""

import os
import signal
import sys

import pytest

from tests.support.deployment import until
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT, snapshot

KINDS = ["weakened", "phase-to-ground", "trip"]


@pytest.mark.skipif(sys.platform != "linux", reason="it stops a compute process, and reads its priority")
async def test_each_kind_is_ranked_and_alerted_and_the_linear_one_never_waits_for_ac(deploy):
    grid = {"source": "square.m", "shards": 2, "fault_kinds": KINDS}
    screening = {"threads": 1, "horizon": 3, "rel_error": 0.3, "floor": 0.01, "safe_durations": "none"}
    deployment = deploy({"grids": {"square": grid}, "screening": screening, "alerts": {"marginal_off_delay_s": 2}})
    services = await deployment.host("ingest", "worker", "publisher")
    alerts, rankings = await deployment.watch("alerts"), await deployment.watch("rankings")
    (worker,) = (each for each in services.services if each.name == "worker")
    ac = worker._ac_compute._child.process.pid
    assert os.getpriority(os.PRIO_PROCESS, ac) == min(19, os.getpriority(os.PRIO_PROCESS, 0) + 15)

    os.kill(ac, signal.SIGSTOP)
    await deployment.send(snapshot(RISKY))
    await alerts.first(alert_id=f"square/element/{TIGHT}", fault_kind="weakened")
    assert rankings.having(physics="ac", status="ok") == []
    os.kill(ac, signal.SIGCONT)
    for kind in KINDS[1:]:
        await alerts.first(alert_id=f"square/element:{kind}/{TIGHT}", fault_kind=kind)
        await rankings.first(fault_kind=kind, physics="ac", status="ok")
    keys = {(record.key.decode(), record.partition) for record in rankings.records}
    assert keys == {("square", 0), ("square/phase-to-ground", 0), ("square/trip", 0)}

    await deployment.send(snapshot(OVERLOADED))
    await alerts.first(kind="overloaded")
    await deployment.send(snapshot(SAFE))
    await until(lambda: all(each["kind"] == "health" for each in alerts.standing().values()), "the risks to clear")
    assert len(alerts.having(kind="overloaded", status="raised")) == 1
    assert await services.metric("n1_ac_compute_restarts_total") == 0
