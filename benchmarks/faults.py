"""The fault suite and a soak, on Apache Kafka: `python -m benchmarks.faults`. It exits with 1 if a promise was broken.

Deployments run on loopback, with default timeouts and delays. One soaks undisturbed. Beside it, others in turn suffer
the faults of services, of a lone broker, of a cluster and of storage. A third is fed from a true grid, and suffers
the troubles of feeds, clocks, gaps and models.

After each fault, the alerts on the topic, at a webhook and on the dashboard are compared with a run without Kafka, and
every measurement and event is accounted for. Recovery runs from a process's launch or thaw, or a broker's port opening,
until each grid has a new complete ranking and every service is ready. Where nothing returns, it runs from the loss.

During each trouble a line is overloaded, by a power flow that is independent of the engine, and every receiver must
show that or a health alert. As a control, the sender once keeps a trip to itself, which must be reported as a breach.
Progress is printed as it goes, and a report in JSON at the end.
"""

import argparse
import asyncio
import contextlib
import itertools
import json
import logging
import random
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

from tests.faults import catalogue
from tests.faults.rig import Rig
from tests.faults.troubles import CONTROL, TROUBLES
from tests.faults.truth_rig import TruthRig
from tests.support.brokers import KafkaNode, cluster_of_three

AIM_S = 15
SHARES = {"storage": 0.16, "broker": 0.06, "cluster": 0.04}  # of the faults; the services get the rest
SOAK_CHECK_S = 20
CONTROL_NAME = "control: a trip is never sent"


class Suite:
    def __init__(self, folder, seed, only):
        self._folder, self._seed, self._only, self._began = folder, seed, only, time.monotonic()
        self.outcomes, self.checks, self.books, self.memory = [], [], {}, defaultdict(list)
        self.findings, self.control_caught = [], None
        self.errors = []  # of deployments that could not go on

    async def run(self, faults, troubles, soak_s):
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, asyncio.current_task().cancel)
        async with self._brokers([KafkaNode(self._folder / "kafka")]) as address:
            try:
                async with asyncio.TaskGroup() as lanes:
                    lanes.create_task(self._soak(address, soak_s))
                    lanes.create_task(self._faults(address, faults))
                    lanes.create_task(self._troubles(address, troubles))
            except* Exception as failed:
                self.errors = [repr(error) for error in failed.exceptions]

    async def _faults(self, address, faults):
        """One deployment at a time, or their competing for the cores would be measured as time to recover."""
        counts = {name: round(share * faults) for name, share in SHARES.items()}
        await self._lane("services", address, self._plan(catalogue.SERVICE_FAULTS, faults - sum(counts.values())))
        if plan := self._plan(catalogue.BROKER_FAULTS, counts["broker"]):
            async with self._brokers(nodes := [KafkaNode(self._folder / "lone")]) as own:
                await self._lane("broker", own, plan, nodes)
        if plan := self._plan(catalogue.CLUSTER_FAULTS, counts["cluster"]):
            async with self._brokers(nodes := cluster_of_three(self._folder / "three")) as own:
                await self._lane("cluster", own, plan, nodes)
        await self._lane("storage", address, self._plan(catalogue.STORAGE_FAULTS, counts["storage"]))

    def _plan(self, faults, count):
        """Each fault once before any comes again."""
        names, chance = [name for name in faults if self._only in name], random.Random(self._seed)
        rounds = (chance.sample(names, len(names)) for _ in range(count))
        return [(name, faults[name]) for name in itertools.islice(itertools.chain.from_iterable(rounds), count)]

    async def _lane(self, lane, address, plan, nodes=()):
        if not plan:
            return
        tables = {"kafka": {"replication": len(nodes) or 1}}
        async with Rig(self._folder / lane, address, f"{self._seed} {lane}", tables, nodes) as rig:
            await rig.start()
            for name, fault in plan:
                # A topic of alerts cannot be compacted while none changes.
                steady = len(rig.outcomes) % 3 == 2 and name != "alerts compacted"
                self.outcomes.append(outcome := await rig.suffer(name, fault, steady=steady))
                recovery = "no recovery" if outcome.recovery_s is None else f"back in {outcome.recovery_s:.1f} s"
                self._say(
                    f"{len(self.outcomes):3} {name}: {recovery}, at a load of {outcome.load:.1f}", *outcome.breaches
                )
            self.books[lane] = await rig.close_books()

    async def _troubles(self, address, count):
        plan = self._plan(TROUBLES, count)
        controlled = count and self._only in CONTROL_NAME
        if not plan and not controlled:
            return
        async with TruthRig(self._folder / "troubles", address, f"{self._seed} troubles") as rig:
            await rig.start()
            if controlled:
                control = await rig.suffer(CONTROL_NAME, CONTROL)
                self.control_caught = bool(control.judged and control.warned_s is None and control.breaches)
                self._say(f"    {CONTROL_NAME}: {'caught' if self.control_caught else 'NOT CAUGHT'}")
            for name, trouble in plan:
                self.findings.append(found := await rig.suffer(name, trouble))
                self._say(f"{len(self.findings):3} {name}: {_seconds([found])}", *found.breaches)

    async def _soak(self, address, seconds):
        if not seconds:
            return
        async with Rig(self._folder / "soak", address, f"{self._seed} soak") as rig:
            await rig.start()
            end = time.monotonic() + seconds
            while time.monotonic() < end:
                with rig.feed.wander():
                    await asyncio.sleep(min(SOAK_CHECK_S, end - time.monotonic()))
                self.checks.append(outcome := await rig.suffer("none", catalogue.nothing))
                if outcome.breaches:
                    self._say("soak", *outcome.breaches)
                for name, (process,) in rig.running.items():
                    self.memory[name].append(process.memory_mb())
            self.books["soak"] = await rig.close_books()

    @contextlib.asynccontextmanager
    async def _brokers(self, nodes):
        try:
            await asyncio.gather(*(asyncio.to_thread(node.start) for node in nodes))
            yield ",".join(node.address for node in nodes)
        finally:
            for node in nodes:
                node.stop()

    def _say(self, *lines):
        print(f"{time.monotonic() - self._began:5.0f} s", "\n        ".join(lines), file=sys.stderr, flush=True)

    def report(self):
        def total(key):
            return sum(books[key] for books in self.books.values())

        measurements, by_fault = Counter(), defaultdict(list)
        for books in self.books.values():
            measurements.update(books["measurements"])
        for outcome in self.outcomes:
            by_fault[outcome.fault].append(outcome)
        breaches = [f"{lane}, {text}" for lane, books in self.books.items() for text in books["breaches"]]
        breaches += [f"{found.trouble}: {text}" for found in self.findings for text in found.breaches]
        if self.control_caught is False:
            breaches.append(f"{CONTROL_NAME}: the checks found nothing wrong")
        return {
            "minutes": round((time.monotonic() - self._began) / 60, 1),
            "faults": len(self.outcomes),
            "median_load_per_core": round(statistics.median([each.load for each in self.outcomes] or [0]), 1),
            "measurements": dict(measurements),
            "rankings": total("rankings"),
            "events": total("events"),
            "events_lost": total("events_lost"),
            "events_repeated_on_the_topic": total("events_repeated_on_the_topic"),
            "events_repeated_at_the_webhook": total("events_repeated_at_the_webhook"),
            "standing_alerts_compared": sum(outcome.compared for outcome in self.outcomes + self.checks),
            "faults_at_a_steady_load": sum(bool(outcome.held) for outcome in self.outcomes),
            "recovery_s": _recovery(self.outcomes),
            "recovery_s_by_fault": {name: _recovery(outcomes) for name, outcomes in sorted(by_fault.items())},
            "soak_memory_mb_by_fifth": {name: _fifths(samples) for name, samples in self.memory.items()},
            "troubles": len(self.findings),
            "views_of_an_overload_judged": sum(found.judged for found in self.findings),
            "control_caught": self.control_caught,
            "slowest_by_trouble": {
                name: _seconds([found for found in self.findings if found.trouble == name])
                for name in sorted({found.trouble for found in self.findings})
            },
            "breaches": breaches + self.errors,
        }


def _recovery(outcomes):
    times = [outcome.recovery_s for outcome in outcomes if outcome.recovery_s is not None]
    spread = {"median": round(statistics.median(times), 1), "most": round(max(times), 1)} if times else {}
    return {"faults": len(outcomes), f"within_{AIM_S}_s": sum(each <= AIM_S for each in times), **spread}


def _seconds(findings):
    """The slowest, or None if one never came."""
    times = {key: [getattr(found, key) for found in findings] for key in ("warned_s", "mended_s")}
    return {key: None if None in each else round(max(each), 1) for key, each in times.items()}


def _fifths(samples):
    """The last sample of each fifth."""
    return [round(samples[max(0, len(samples) * part // 5 - 1)], 1) for part in range(1, 6)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--troubles", type=int, help="of feeds, clocks, gaps and models; by default each once")
    parser.add_argument("--soak-minutes", type=float, default=30.0)
    parser.add_argument("--seed", type=int, default=0, help="it fixes the faults and loads, but not the scheduling")
    parser.add_argument("--only", default="", metavar="TEXT", help="only the faults with this in their name")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="a new folder for the logs and Kafka's data")
    arguments = parser.parse_args()
    names = [*catalogue.FAULTS, *TROUBLES, CONTROL_NAME]
    if not any(arguments.only in name for name in names):
        parser.error(f"no fault has {arguments.only!r} in its name; they are: {'; '.join(names)}")
    if arguments.troubles is None:
        arguments.troubles = max(1, sum(arguments.only in name for name in TROUBLES))
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it reports every retry
    with tempfile.TemporaryDirectory() as scratch:
        suite = Suite((arguments.keep or Path(scratch)).absolute(), arguments.seed, arguments.only)
        asyncio.run(suite.run(arguments.faults, arguments.troubles, 60 * arguments.soak_minutes))
    print(json.dumps(report := suite.report(), indent=2))
    idle = arguments.faults and not (report["faults"] or report["troubles"] or report["control_caught"])
    return bool(idle or report["breaches"] or report["events_lost"] or report["measurements"].get("lost"))


if __name__ == "__main__":
    sys.exit(main())
