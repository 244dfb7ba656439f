"""The bridge, the recorder and the replayer, with ingest on a broker."""

import asyncio
import json
import math

import pytest

from n1services.cli import build_parser
from n1services.feeds.c37118 import bridge
from tests.services.feeds.concentrator import STREAM, Concentrator
from tests.support.deployment import N1, until

ROW = 2  # of line 1-3-1, which carries a megawatt for each milliradian


def angles(flow_mw):
    across, side = math.degrees(flow_mw / 1000), math.degrees((flow_mw - 25) / 2000)
    return [math.remainder(-178 - lag, 360) for lag in (0, side, across, side)]


@pytest.fixture
def deployment(deploy, prefix, tmp_path):
    (tmp_path / "pmu.csv").write_text(
        "tag,element,quantity\n" + "".join(f"{n}/V/angle,{n},angle_deg\n" for n in "1234")
    )
    return deploy({"feeds": {"pmu": {"topic": f"{prefix}-pmu", "format": "c37118", "map": "pmu.csv"}}})


async def start(deployment, *arguments):
    words = [*map(str, arguments), "--config", str(deployment.file)]
    return await asyncio.create_subprocess_exec(*N1, *words, stdout=asyncio.subprocess.PIPE)


async def reaches(states, flow_mw):
    def there():
        return [s for s in states.messages[after:] if abs(s["flow_mw"][ROW] - flow_mw) < 2 and s["coverage"] == 1]

    after = len(states.messages)
    return (await until(there, f"a flow of {flow_mw} MW"))[0]


async def test_a_bridged_stream_survives_its_troubles_and_a_restart_of_ingest_and_can_be_replayed(deployment, tmp_path):
    states, recording = await deployment.watch("states"), tmp_path / "recording.jsonl"
    async with Concentrator(angles(100)) as concentrator:
        address = f"127.0.0.1:{concentrator.port}"
        running = await start(deployment, "bridge", address, "--idcode", STREAM, "--timeout-s", 1)
        try:
            await until(lambda: concentrator.commands[:2] == [5, 2], "the bridge's commands")
            ingest = await deployment.host("ingest", wait=False)
            await reaches(states, 100)

            concentrator.forms, concentrator.status, concentrator.angles = [1, 2, 0, 7], 0x0400, angles(120)
            await reaches(states, 120)

            concentrator.connections[-1].close()
            concentrator.status, concentrator.angles = 0, angles(140)
            await reaches(states, 140)

            concentrator.silent, connections = True, len(concentrator.connections)
            await until(lambda: len(concentrator.connections) > connections, "a new connection after silence")
            concentrator.silent, concentrator.angles = False, angles(160)
            last = await reaches(states, 160)
        finally:
            running.terminate()
        assert await running.wait() == 0

    await ingest.stop()
    await deployment.host("ingest", wait=False)
    assert (await reaches(states, 160))["epoch"] > last["epoch"]

    assert await (await start(deployment, "record", recording, "--from-start", "--seconds", 0)).wait() == 0
    lines = recording.read_text().splitlines(keepends=True)
    assert all(json.loads(line)["key"] == str(STREAM) for line in lines)
    recording.write_text("".join(lines[:3]))
    replaying = asyncio.create_task(reaches(states, 100))
    assert await (await start(deployment, "replay", recording, "--speed", "max")).wait() == 0
    await replaying


async def test_the_bridge_repeats_the_configuration_for_readers_that_come_late(monkeypatch):
    class Kept(list):
        async def send(self, entries):
            self.extend(entry.value[1] >> 4 for entry in entries)

    monkeypatch.setattr(bridge, "REPEAT_CONFIGURATION_S", 0.1)
    async with Concentrator(angles(100)) as concentrator:
        kinds = Kept()
        relay = asyncio.create_task(
            bridge._relay(bridge.Source("127.0.0.1", concentrator.port, STREAM, 30), kinds, "t")
        )
        await until(lambda: kinds.count(3) >= 3, "configuration frames")
        relay.cancel()
        await until(lambda: concentrator.commands == [5, 2, 1], "the command to stop")
    assert kinds[:2] == [3, 0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["bridge", "127.0.0.1:99999", "--idcode", "1", "--topic", "t"], "not an address"),
        (["bridge", "127.0.0.1", "--idcode", "70000", "--topic", "t"], "16 bits"),
        (["bridge", "127.0.0.1", "--idcode", "1"], "--topic: it is not given"),
        (["replay", "x.csv", "--speed", "-2"], "not a speed"),
        (["replay", "x.csv", "--timezone", "Nowhere"], "no such zone"),
        (["simulate", "ieee118", "--fail", "auto"], "--fail: it is for feeds"),
    ],
)
def test_a_mistaken_flag_is_named_before_anything_is_connected(words, cause):
    arguments = build_parser().parse_args(words)
    with pytest.raises(ValueError, match=cause):
        arguments.run(arguments)
