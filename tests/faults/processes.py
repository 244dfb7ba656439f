"""Every service as a process, with the default timeouts and delays, and a webhook that takes their alerts."""

import asyncio
import contextlib
import random
import time

from tests.faults.feed import reconnecting
from tests.faults.ledger import Events
from tests.support.deployment import Deployment, merged, until
from tests.support.receivers import Webhook

SERVICES = ("ingest", "worker", "publisher", "sinks", "dashboard")
PATIENCE_S = 90


class Processes:
    def __init__(self, folder, address, seed, tables):
        self.folder, self.chance = folder, random.Random(seed)
        self._stack = contextlib.AsyncExitStack()
        self._webhook, self._delivered = self._stack.enter_context(Webhook()), Events("the webhook")
        (folder / "secret").write_text("for the suite's own webhook")
        own = {
            "screening": {"threads": 1},
            "sinks": {"hook": {"type": "webhook", "url": self._webhook.url, "secret_file": "secret"}},
        }
        kafka = {"bootstrap_servers": address, "prefix": f"faults-{time.time_ns()}"}
        self.deployment = Deployment(folder, kafka, merged(own, tables), for_tests=False)
        self.kafka = self.deployment.kafka
        self.running = {name: [] for name in SERVICES}
        self._tasks = []

    async def __aenter__(self):
        await self._stack.enter_async_context(self.deployment)
        return self

    async def __aexit__(self, *error):
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._stack.__aexit__(*error)

    def spawn(self, name, **options):
        self.running[name].append(self.deployment.spawn(name, **options))
        return self.running[name][-1]

    def kill(self, name, process=None):
        process = process or self.running[name][0]
        self.running[name].remove(process)
        process.kill()

    async def stop(self, name, process):
        self.running[name].remove(process)
        assert await process.stop() == 0, f"{process.log.name} did not stop cleanly"

    async def pause(self, longest_s, shortest_s=0.0):
        await asyncio.sleep(self.chance.uniform(shortest_s, longest_s))

    async def _launch(self):
        self._restart_all()
        await reconnecting(self.deployment.create_topics)
        await until(self._is_ready, "the services", 600)  # a first worker may have to compile the engine

    def _restart_all(self):
        for name, processes in self.running.items():
            while processes:
                self.kill(name)
            self.spawn(name)

    def _check_tasks(self):
        for task in self._tasks:
            if task.done():
                task.result()

    async def _is_ready(self):
        self._check_tasks()
        for processes in self.running.values():
            for process in processes:
                if await process.status("/readyz") != 200:
                    return False
        return True

    def _read_webhook(self):
        self._webhook.requests.clear()
        while self._webhook.taken:
            if (message := self._webhook.taken.pop(0))["schema"] == "n1.alert/1":
                self._delivered.see(message)
