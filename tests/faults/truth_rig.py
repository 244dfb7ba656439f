"""Every service as a process, fed from a true grid. Troubles are done to this."""

import asyncio
import contextlib
import json
import time
from dataclasses import dataclass, field

from n1services.kafka.topics import TopicPlan, ensure_topics
from tests.faults.ledger import Events
from tests.faults.lookout import ALLOWANCE_S, Lookout, View
from tests.faults.processes import PATIENCE_S, Processes
from tests.faults.true_grid import GRIDS, RAW, Edition, Sender, Truth
from tests.support.deployment import until

_DANGEROUS = 1.05
_WATCH_S = 12  # beyond the delay: past `ingest.max_age_s` and the off-delay, so that a warning that lapses is seen
_LONGEST_ALERT_S = 120  # that of the publisher's own gap


@dataclass
class Finding:
    trouble: str
    warned_s: float | None = None  # until every receiver had the warning for good
    mended_s: float | None = None  # from the trouble's end until the overload's alert stood without a health alert
    judged: int = 0
    breaches: list = field(default_factory=list)


class TruthRig(Processes):
    def __init__(self, folder, address, seed):
        folder.mkdir(parents=True, exist_ok=True)
        Edition().write(folder)
        prefix = f"troubles-{time.time_ns()}"
        tables = {
            "kafka": {"prefix": prefix},
            "grids": {name: {"source": "true.m"} for name in GRIDS},
            "feeds": {"scada": {"topic": f"{prefix}.scada", "map": "true.csv", "grid": RAW}},
            "sla": {"latency_s": 86400},  # lateness is not judged here
        }
        super().__init__(folder, address, seed, tables)
        self.sender, self._announced = Sender(self.kafka, seed), Events("the alerts topic")
        self.undo = contextlib.AsyncExitStack()  # closed when a trouble ends

    async def start(self):
        await ensure_topics(self.kafka, [TopicPlan("scada")])
        await self._launch()
        self._alerts = await self.deployment.watch("alerts")
        self._tasks = [asyncio.create_task(self.sender.run())]
        await self._calm_down()

    async def ready(self):
        await until(self._is_ready, "every service to be ready", 2 * PATIENCE_S, every_s=0.1)

    async def scanned(self):
        """Until a scan that began after this call has been sent."""
        scans = self.sender.scans
        await until(lambda: self.sender.scans > scans + 1, "a scan")

    async def overload(self, danger, lasting=True):
        """Overloads the grid in plain view. If `lasting`, the alert must then stand for as long as its cause."""
        danger(self)
        await self._until_shown({self._tight})
        if lasting:
            self._hold({f"{grid}/overloaded/{self._tight}" for grid in GRIDS})
            assert self._announced.must_stand <= self._announced.standing().keys()

    async def suffer(self, name, trouble):
        """From a safe grid without alerts, through the trouble and its mending, and back."""
        finding, lookout, earlier = Finding(name), Lookout(trouble), len(self._announced.by_id)
        try:
            async with self.undo:
                await self.pause(1.0)
                await trouble.begin(self)
                began = time.monotonic()
                while (after_s := time.monotonic() - began) < trouble.within_s + ALLOWANCE_S + _WATCH_S:
                    assert self.sender.truth.loading() > _DANGEROUS, "the trouble has nothing to hide"
                    lookout.see(await self._views(), self._tight, after_s)
                    await asyncio.sleep(0.25)
            self.sender.mend()
            began = time.monotonic()
            await self._until_shown({self._tight}, PATIENCE_S + _LONGEST_ALERT_S)
            finding.mended_s = time.monotonic() - began
            await self._calm_down()
        except Exception as error:
            finding.breaches.append(f"{type(error).__name__}: {error}")
            await self._launch()
            with contextlib.suppress(AssertionError):  # the next trouble then tells of it
                await self._calm_down()
        for event in list(self._announced.by_id.values())[earlier:]:
            if (event["kind"], event["status"]) == ("health", "raised") and event["grid"] not in trouble.grids:
                finding.breaches.append(f"a false alarm, {event['alert_id']}: {event['summary']}")
        finding.breaches += lookout.breaches
        for events in (self._announced, self._delivered):
            finding.breaches, events.breaches = finding.breaches + events.breaches, []
        finding.warned_s, finding.judged = lookout.warned_s, lookout.judged
        return finding

    @property
    def _tight(self):
        return self.sender.edition.ids()["TIGHT"]

    def _hold(self, alert_ids):
        self._announced.must_stand = self._delivered.must_stand = alert_ids

    async def _calm_down(self):
        self._hold(set())
        self.sender.truth = Truth()
        self.sender.mend()
        await self._until_shown(set())

    async def _until_shown(self, overloads, patience_s=PATIENCE_S):
        """Until every view is live, with just these overloads and no health alert. A safe grid must have no alert."""
        wrong = []

        async def is_shown():
            wrong[:] = [
                view
                for view in await self._views()
                if (view.status, view.overloads, view.health) != ("live", overloads, set())
                or (view.alerts and not overloads)
            ]
            return not wrong

        try:
            await until(is_shown, f"the overloads to be {sorted(overloads)}", patience_s, every_s=0.25)
        except AssertionError as error:
            raise AssertionError("; ".join(map(str, [error, *wrong]))) from None

    async def _views(self):
        self._check_tasks()
        self._read_webhook()
        while self._alerts.messages:
            self._announced.see(self._alerts.messages.pop(0))
        views = []
        for grid in GRIDS:
            for events in (self._announced, self._delivered):
                views.append(View(grid, events.name, tuple(e for e in events.standing().values() if e["grid"] == grid)))
            code, text = await self.running["dashboard"][0].get(f"/api/grids/{grid}")
            shown = json.loads(text) if code == 200 else {"alerts": (), "status": "unreachable"}
            views.append(View(grid, "the dashboard", tuple(shown["alerts"]), shown["status"]))
        return views
