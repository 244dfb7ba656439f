"""States that crash, hang or break the worker's compute process."""

import ctypes
import os
import signal
import sys
from pathlib import Path

import pytest

from n1services.grids import ServedGrid
from n1services.ingest.service import Ingest
from n1services.runtime import memory_guard
from n1services.runtime.service import Partition
from n1services.worker import build
from n1services.worker.service import Worker
from tests.support.deployment import until
from tests.support.machines import Driver, context_for
from tests.support.small_grid import RISKY, SAFE, TIGHT, snapshot

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it looks for the compute process in /proc")
POISON = 123  # MW of export


class Crashing:
    """Unpacked in the compute process, it reads address zero."""

    def __reduce__(self):
        return ctypes.string_at, (0,)


@pytest.fixture
def poisoned(monkeypatch):
    sound = ServedGrid.state

    def state(grid, message):
        return Crashing() if round(message.flow_mw[2], 3) == POISON / 2 + 12.5 else sound(grid, message)

    monkeypatch.setattr(ServedGrid, "state", state)


class Bench:
    def __init__(self, folder):
        self.context = context_for(folder, {"grids": {"square": {"budget_s": 0.05, "timeout_s": 0.1}}})
        (worker,) = build(self.context)
        self.ingest, self.worker = Driver(Ingest(self.context)), Driver(worker, [("states", 0)])

    def screen(self, export, after_s=0.0):
        self.ingest.now += 20
        self.worker.now += after_s
        (state,) = self.ingest.give("measurements", snapshot(export, self.ingest.now)) or self.ingest.wait()
        self.state = state
        self.worker.give("states", state)
        (result,) = self.worker.work()
        return result

    @property
    def restarts(self):
        return self.context.registry.get_sample_value("n1_compute_restarts_total")

    @property
    def pid(self):
        return self.worker.service._compute.running().process.pid


@pytest.fixture
def bench(tmp_path):
    yield (made := Bench(tmp_path))
    made.worker.service.close()


@pytest.mark.slow
def test_a_shard_that_keeps_crashing_the_process_rests_in_between(bench, poisoned):
    assert "segmentation fault" in bench.screen(POISON).error
    assert "segmentation fault" in bench.screen(POISON).error
    assert all("segmentation fault" in bench.screen(POISON, after_s=0.1).error for _ in range(30))
    assert bench.restarts == 1
    assert bench.screen(RISKY, after_s=60).report["faults"][0]["level"] == "emergency"
    assert bench.restarts == 2


@pytest.mark.slow
def test_the_process_gives_the_same_report_keeps_only_held_shards_and_is_ended_if_it_hangs(bench, tmp_path):
    result = bench.screen(SAFE)
    inline = Driver(Worker(context_for(tmp_path)), [("states", 0)])
    inline.give("states", bench.state)
    assert inline.work()[0].report | {"seconds": 0} == result.report | {"seconds": 0}
    assert bench.screen(RISKY).report["cached_topology"]
    bench.worker.service.take_over([], None, 0)
    bench.worker.service.take_over([Partition("states", 0)], None, 0)
    assert not bench.screen(SAFE).report["cached_topology"]

    os.kill(pid := bench.pid, signal.SIGSTOP)
    assert "gave no answer in 3 s" in bench.screen(RISKY).error
    assert not Path(f"/proc/{pid}").exists()


async def test_a_state_that_crashes_natively_gives_a_health_alert_and_clears_nothing(deploy, poisoned):
    deployment = deploy()
    services = await deployment.host("ingest", "worker", "publisher")
    alerts, rankings = await deployment.watch("alerts"), await deployment.watch("rankings")
    await deployment.send(snapshot(RISKY))
    await alerts.first(alert_id=f"square/element/{TIGHT}")
    await deployment.send(snapshot(POISON))
    assert "segmentation fault" in (await alerts.first(kind="health", level="emergency"))["summary"]
    assert {row["level"] for row in (await rankings.first(status="partial"))["faults"]} == {"not_assessed"}
    assert (alerts.having(status="cleared"), await services.status("/healthz")) == ([], 200)
    await deployment.send(snapshot(SAFE))
    await until(lambda: not alerts.standing(), "every alert to clear")
    assert await services.metric("n1_compute_restarts_total") == 1


async def test_the_process_ends_with_a_worker_that_is_killed(deploy):
    worker = await deploy().spawn("worker").ready()
    (pid,) = worker.children()
    worker.kill()

    def has_ended():
        try:
            return "zombie" in Path(f"/proc/{pid}/status").read_text()
        except OSError:
            return True

    await until(has_ended, "the compute process to end")


@pytest.mark.slow
def test_the_process_is_ended_before_its_container_runs_out_of_memory(tmp_path, monkeypatch):
    def use(megabytes):
        (tmp_path / "draft").write_text(f"anon {megabytes << 20}\nfile {90 << 20}\n")
        (tmp_path / "draft").replace(tmp_path / "memory.stat")

    (tmp_path / "cgroup").write_text("0::/\n")
    (tmp_path / "memory.max").write_text(f"{1000 << 20}\n")
    use(880)
    monkeypatch.setattr(memory_guard, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory_guard, "OWN_CGROUP", tmp_path / "cgroup")
    bench = Bench(tmp_path)
    try:
        assert bench.screen(SAFE).report
        process = bench.worker.service._compute.running().process
        use(920)
        assert process.wait(30) == -signal.SIGKILL
        use(100)
        assert (bool(bench.screen(RISKY).report), bench.restarts) == (True, 1)
    finally:
        bench.worker.service.close()
