"""One ingest process on Apache Kafka under heavy feeds: `python -m benchmarks.ingest_rate --seconds 60`.

Each case sends in real time, on IEEE 118, with enough noise that every fusion emits a state. Messages are encoded
beforehand, so that the sender takes little of the machine, and are played as a recording. Ingest has kept up if it has
applied every value within a second of the last being sent, and the sender held its rate.
"""

import argparse
import asyncio
import itertools
import json
import tempfile
import time
from pathlib import Path

import numpy as np

from n1engine.readers.load import load_grid
from n1schemas.base import AboutState
from n1services.feeds.clock import Clock
from n1services.feeds.loading import load_feeds
from n1services.feeds.sending import sending
from n1services.kafka.follow import following
from n1services.simulator.meters import MeterOptions, SimulatedFeeds
from n1services.simulator.scenario import Scenario, ScenarioOptions
from tests.support.brokers import best_broker
from tests.support.deployment import Deployment, until

PMUS, FRAMES_PER_S, POINTS_PER_S, SCANS_PER_S = 100, 60, 20_000, 10
# A record for each PMU's frame; 500 points a record; a record for each point.
CASES = {
    "pmus": ("c37118",),
    "scada": ("telegraf",),
    "scada_point_a_record": ("openpdc-binary",),
    "pmus_and_scada": ("c37118", "telegraf"),
}
_TAGS = {"telegraf": "scada/p{}", "openpdc-binary": "{}"}
_ENCODED_S = 2  # this much is played over and over


def run(seconds=60.0, cases=tuple(CASES)):
    with best_broker() as broker:
        if not broker.real:
            raise RuntimeError(f"this benchmark needs Apache Kafka, but {broker.why_embedded}")
        return {"seconds": seconds} | {case: _run_case(broker, CASES[case], seconds) for case in cases}


def _run_case(broker, forms, seconds):
    with tempfile.TemporaryDirectory() as folder:
        prefix, grid, feeds = f"rate-{time.time_ns()}", load_grid("ieee118"), {}
        for form in forms:
            Path(folder, f"{form}.csv").write_text("\n".join(["tag,element,quantity", *_rows(grid, form)]))
            feeds[form] = {"topic": f"{prefix}-{form}", "format": form, "map": f"{form}.csv"}
        tables = {"grids": {"ieee118": {"source": "ieee118"}}, "feeds": feeds}
        kafka = {"bootstrap_servers": broker.address, "prefix": prefix}
        return asyncio.run(_measure(Deployment(Path(folder), kafka, tables, for_tests=False), seconds))


def _rows(grid, form):
    if form == "c37118":
        for number, bus in enumerate(grid.buses.ids[:PMUS], 1):
            yield from (f"{number}/V/angle,{bus},angle_deg", f"{number}/V/magnitude,{bus},voltage_pu")
        return
    places = [f"{bus},injection_mw" for bus in grid.buses.ids]
    places += [f"{branch},{end}" for branch in grid.branches.ids for end in ("flow_mw", "flow_to_mw")]
    for number, place in zip(range(POINTS_PER_S // SCANS_PER_S), itertools.cycle(places)):
        yield f"{_TAGS[form].format(number)},{place}"


def _encoded(context):
    """The messages of _ENCODED_S seconds, and how many values they hold."""
    feeds = load_feeds(context.config, context.grids)["ieee118"]
    story = ScenarioOptions(seconds=_ENCODED_S, low=1, peak=1, trip="none", jitter=0.005)
    scenario, entries, values = Scenario(context.grids["ieee118"].model, story), [], 0
    for feed in feeds:
        rate = FRAMES_PER_S if feed.section.format == "c37118" else SCANS_PER_S
        meters = SimulatedFeeds(scenario, [feed], MeterOptions(scan_rate=SCANS_PER_S, frame_rate=rate, gaps=0))
        entries += [each for *_, step in itertools.islice(meters.steps(1e9), _ENCODED_S * SCANS_PER_S) for each in step]
        values += len(feed.points) * rate * _ENCODED_S
    return sorted(entries, key=lambda entry: entry.time), values


async def _measure(deployment, seconds):
    entries, values = _encoded(deployment.context())
    loops, delays, coverage = max(1, round(seconds / _ENCODED_S)), [], []
    async with deployment, sending(deployment.kafka, "benchmark", {entry.topic for entry in entries}) as sender:
        ingest = await deployment.spawn("ingest").ready(patience_s=600)

        async def watch(states):
            async for state in states:
                delays.append(time.time() - state.state_time.timestamp())
                coverage.append(state.coverage)

        async def all_taken():
            return await ingest.metric("n1_feed_values_total", outcome="applied") >= loops * values

        async with following(deployment.kafka, "states", AboutState) as states:
            watching, cpu_s = asyncio.create_task(watch(states)), await ingest.metric("process_cpu_seconds_total")
            start = time.time()
            for loop in range(loops):
                await sender.play(entries, Clock(1e9, start + loop * _ENCODED_S))
            await sender.flush()
            sent = time.time()
            await until(all_taken, "ingest to apply every value", patience_s=60 + 10 * seconds)
            drained = time.time()
            watching.cancel()
        cpu_s = await ingest.metric("process_cpu_seconds_total") - cpu_s
        sending_s = max(sent - start, loops * _ENCODED_S)
        return {
            "records_per_s": round(loops * len(entries) / sending_s),
            "values_per_s": round(loops * values / sending_s),
            "dead_letters": await ingest.metric("n1_dead_letters_total"),
            "drained_after_s": round(drained - sent, 2),
            "kept_up": drained - sent <= 1 and sending_s <= 1.02 * loops * _ENCODED_S,
            "ingest_cores": round(cpu_s / (drained - start), 2),
            "ingest_mb": round(await ingest.metric("process_resident_memory_bytes") / 2**20),
            "states": len(delays),
            "median_coverage": round(float(np.median(coverage)), 3),
            "measurement_to_state_s": {f"p{p}": round(float(np.percentile(delays, p)), 3) for p in (50, 99)},
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="of each case")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=tuple(CASES))
    print(json.dumps(run(**vars(parser.parse_args())), indent=2))
