"""Every service as a process, a feed into them and a ledger of what comes out. Faults are done to this."""

import asyncio
import contextlib
import functools
import json
import os
import time
from dataclasses import dataclass, field

from tests.faults.feed import GRIDS, Feed, write_marked_case
from tests.faults.ledger import Ledger
from tests.faults.processes import PATIENCE_S, Processes
from tests.faults.undisturbed import undisturbed
from tests.support.deployment import merged, until

_STEADY_S = 0.5


@dataclass
class Outcome:
    fault: str
    began: float
    recovery_s: float | None = None  # from the return to new, complete rankings, with every service ready
    breaches: list = field(default_factory=list)
    load: float = 0.0  # the machine's, for each core, by the time of the recovery
    compared: int = 0  # alerts that had to stand
    held: int = 0  # alerts that had to stand throughout


class Rig(Processes):
    """`nodes` are the KafkaNodes behind `address`, where faults may touch them."""

    def __init__(self, folder, address, seed, tables=None, nodes=(), rate=4.0):
        folder.mkdir(parents=True, exist_ok=True)
        source = write_marked_case(folder).name
        own = {
            "grids": {name: {"source": source, "shards": shards} for name, shards in GRIDS.items()},
            "sla": {"window_s": 2},  # or each fault's latency alert would stand for five minutes
        }
        super().__init__(folder, address, seed, merged(own, tables or {}))
        self.nodes = nodes
        self.feed = Feed(self.kafka, seed, rate)
        self.ledger = Ledger(self.feed)
        self.outcomes, self._returned = [], 0.0
        self._unannounced = 0  # alerts that were wrong on the topic after a fault
        self._undisturbed = functools.cache(lambda *state: undisturbed(self.deployment.context(), *state))

    async def start(self):
        await self._launch()
        self._tasks = [asyncio.create_task(self.feed.run()), asyncio.create_task(self.ledger.follow(self.kafka))]
        await self.recovered()

    async def stir(self):
        """Waits for a random moment at which states, results or alerts are on their way."""
        self.feed.jump()
        await self.pause(1.0)

    def passed(self):
        """The fault is over: whatever was taken away has been started or thawed."""
        self._returned, self.feed.wandering = time.time(), False

    async def recovered(self, since=None, patience_s=PATIENCE_S):
        since = since or time.time()

        async def is_back():
            return self.ledger.has_ranked_since(since) and await self._is_ready()

        await until(is_back, "new rankings, and every service to be ready", patience_s, every_s=0.1)

    async def suffer(self, name, fault, patience_s=PATIENCE_S, steady=False):
        """One fault, and the checks after it. If the services do not recover, they are started afresh.

        Under a `steady` load no alert may clear, even for a moment. It must follow another fault, which leaves some.
        """
        outcome = Outcome(name, time.time())
        self.outcomes.append(outcome)
        try:
            outcome.held = self._hold(steady)
            with self.feed.wander():
                await self.stir()
                await fault(self)
            if self._returned < outcome.began:
                self.passed()
            await self.recovered(self._returned, patience_s)
            outcome.recovery_s = time.time() - self._returned
            outcome.load = os.getloadavg()[0] / os.cpu_count()
            outcome.breaches += await self._settled()
            self._unannounced += sum(text.startswith(self.ledger.alerts.name) for text in outcome.breaches)
            outcome.compared = sum(len(self._undisturbed(*state).levels) for state in self.feed.exports.items())
        except Exception as error:
            outcome.breaches.append(f"{type(error).__name__}: {error}")
            await self._start_afresh()
        outcome.breaches += self._new_breaches()
        return outcome

    def _hold(self, steady):
        states = [self._undisturbed(*state) for state in self.feed.exports.items()] if steady else []
        lasting = {alert_id for each in states for alert_id in each.levels.keys() - each.near_a_threshold}
        self.feed.held, self.ledger.alerts.must_stand, self._delivered.must_stand = steady, lasting, lasting
        return len(lasting)

    async def close_books(self):
        """Stops the feed, and accounts for every measurement and event."""
        self.feed.paused = True

        def undelivered():
            self._read_webhook()
            return self.ledger.alerts.by_id.keys() - self._delivered.by_id.keys()

        with contextlib.suppress(AssertionError):
            await until(lambda: not (self.feed.in_hand or self.ledger.measurements()["lost"] or undelivered()))
        return {
            "measurements": self.ledger.measurements(),
            "rankings": self.ledger.counts["rankings"],
            "events": len(self.ledger.alerts.by_id),
            "events_lost": len(undelivered()) + self.ledger.alerts.gaps + self._unannounced,
            "events_repeated_on_the_topic": self.ledger.alerts.repeated,
            "events_repeated_at_the_webhook": self._delivered.repeated,
            "breaches": [f"{each.fault}: {text}" for each in self.outcomes for text in each.breaches]
            + self._new_breaches(),
        }

    async def _settled(self):
        """The differences from an undisturbed run, unless they all go and stay away."""
        deadline, agreed = time.monotonic() + PATIENCE_S / 2, None
        while True:
            differences, now = await self._differences(), time.monotonic()
            agreed = None if differences else agreed or now
            if now > deadline or (agreed and now - agreed > _STEADY_S):
                return differences
            await asyncio.sleep(0.2)

    async def _differences(self):
        self._read_webhook()
        found = []
        for grid, export in self.feed.exports.items():
            if not (ranked := self.ledger.ranked.get(grid)) or ranked.export != export:
                found.append(f"{grid} has no complete ranking of its last state")
            status, text = await self.running["dashboard"][0].get(f"/api/grids/{grid}")
            shown = {each["alert_id"]: each for each in json.loads(text)["alerts"]} if status == 200 else {}
            views = {each.name: each.standing() for each in (self.ledger.alerts, self._delivered)}
            for where, standing in (views | {"the dashboard": shown}).items():
                own = {key: event for key, event in standing.items() if event["grid"] == grid}
                found += [f"{where}: {text}" for text in self._undisturbed(grid, export).differences(own)]
        return found

    def _new_breaches(self):
        found = []
        for source in (self.ledger, self.ledger.alerts, self._delivered):
            found, source.breaches = found + source.breaches, []
        return found

    async def _start_afresh(self):
        for node in self.nodes:
            if node.process.poll() is not None:
                await asyncio.to_thread(node.start)
        self._restart_all()
        await self.recovered()
