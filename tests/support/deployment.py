"""Services on a broker, as processes or within this one, and a view of their topics."""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

from aiokafka import TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from n1services import assembly
from n1services.config import load_config
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_consumer, open_producer
from n1services.kafka.topics import ensure_topics
from n1services.runtime.context import Context
from n1services.runtime.host import hosting
from tests.support.ports import free_port
from tests.support.small_grid import write_case

N1 = [sys.executable, "-c", "import sys; from n1services.cli import main; sys.exit(main())"]
PATIENCE_S = 60
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


async def until(condition, what="the condition", patience_s=PATIENCE_S, every_s=0.02):
    """The first true value of `condition()`, which may be a coroutine function."""
    deadline = time.monotonic() + patience_s
    while True:
        value = condition()
        if value := (await value if asyncio.iscoroutine(value) else value):
            return value
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {patience_s} s for {what}")
        await asyncio.sleep(every_s)


def toml(tables, keys=()):
    plain = {key: value for key, value in tables.items() if not isinstance(value, dict)}
    lines = [f"[{'.'.join(map(json.dumps, keys))}]\n"] if keys else []
    lines += [f"{key} = {json.dumps(value)}\n" for key, value in plain.items()]
    return "".join(lines + [toml(value, (*keys, key)) for key, value in tables.items() if key not in plain])


def merged(base, changes):
    return base | {
        key: merged(base[key], value) if isinstance(base.get(key), dict) else value for key, value in changes.items()
    }


class Endpoint:
    """The HTTP port of running services."""

    url = ""

    async def get(self, path):
        """Status and text; the status is None if nothing listens."""

        def fetch():
            try:
                with _DIRECT.open(self.url + path, timeout=10) as r:
                    return r.status, r.read().decode()
            except urllib.error.HTTPError as error:
                with error:
                    return error.code, error.read().decode()
            except OSError:
                return None, ""

        return await asyncio.to_thread(fetch)

    async def status(self, path):
        return (await self.get(path))[0]

    async def ready(self, patience_s=PATIENCE_S):
        async def is_ready():
            return await self.status("/readyz") == 200

        await until(is_ready, f"{self.url}/readyz", patience_s, every_s=0.05)
        return self

    async def metric(self, name, **labels):
        """The sum of the samples of that name that have these labels."""
        families = text_string_to_metric_families((await self.get("/metrics"))[1])
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    async def reaches(self, name, value, **labels):
        async def is_there():
            return await self.metric(name, **labels) == value

        await until(is_there, f"{name}{labels} to be {value}")


class Process(Endpoint):
    """One `n1` command that serves HTTP. Its output goes to `log`."""

    def __init__(self, arguments, log, env=None, launcher=()):
        port = free_port()
        self.url, self.log = f"http://127.0.0.1:{port}", log
        with log.open("wb") as output:
            command = [*launcher, *N1, *map(str, arguments), "--http-port", str(port)]
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env=os.environ | (env or {}))

    async def status(self, path):
        assert self.process.poll() is None, f"the process has ended:\n{self.log.read_text()}"
        return await super().status(path)

    async def stop(self):
        """SIGTERM; returns the exit status."""
        self.process.terminate()
        return await asyncio.to_thread(self.process.wait, PATIENCE_S)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def children(self):
        """The ids of the processes that it has started. Linux only."""
        found = []
        for task in Path(f"/proc/{self.process.pid}/task").iterdir():
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # a thread that has just ended
                found += map(int, (task / "children").read_text().split())
        return found

    def memory_mb(self, field="VmRSS"):
        """A field of /proc/PID/status, with that of its children added. Linux only."""
        texts = [Path(f"/proc/{pid}/status").read_text() for pid in (self.process.pid, *self.children())]
        return (
            sum(int(line.split()[1]) for text in texts for line in text.splitlines() if line.startswith(field)) / 1024
        )


class Hosted(Endpoint):
    """Services within this process: quicker to start, and open to changes."""

    def __init__(self, context, services):
        self.context, self.services, self._stack = context, services, contextlib.AsyncExitStack()

    async def start(self):
        self.host = await self._stack.enter_async_context(hosting(self.context, self.services))
        self.url = self.host.url
        return self

    async def stop(self):
        await self._stack.aclose()


class Watcher:
    """All that a topic has held so far: `records` from Kafka, and `messages` parsed from JSON."""

    def __init__(self):
        self.records, self.messages = [], []

    async def follow(self, consumer):
        async for record in consumer:
            self.records.append(record)
            self.messages.append(json.loads(record.value))

    def having(self, **fields):
        return [message for message in self.messages if fields.items() <= message.items()]

    async def first(self, after=0, **fields):
        """Waits for a message with these fields, beyond the first `after` messages."""
        found = await until(lambda: [m for m in self.messages[after:] if fields.items() <= m.items()], str(fields))
        return found[0]

    def standing(self):
        """Of alerts: the last event of each that has not been cleared."""
        last = {message["alert_id"]: message for message in self.messages}
        return {alert_id: event for alert_id, event in last.items() if event["status"] != "cleared"}


class Deployment:
    """One configuration file. Unless `tables` names grids, it serves the small grid, as `square`."""

    def __init__(self, folder, kafka, tables, for_tests=True):
        self.folder, self.file = folder, folder / "n1.toml"
        write_case(folder)
        base = {"kafka": kafka, "http": {"port": 0}}
        if for_tests:
            base |= {"screening": {"threads": 1}, "alerts": {"off_delay_s": 0.2}}
        self.file.write_text(toml(merged(base, {"grids": {"square": {"source": "square.m"}}} | tables)))
        self.kafka = self.context().config[KafkaSection]
        self.processes = []
        self._stack, self._producer = contextlib.AsyncExitStack(), None

    def context(self, env=None):
        return Context(load_config(self.file, env=env or {}))

    def spawn(self, *arguments, env=None, launcher=()):
        """`n1 ARGUMENTS --config FILE` as a process."""
        log = self.folder / f"{arguments[0]}-{len(self.processes)}.log"
        self.processes.append(Process([*arguments, "--config", self.file], log, env, launcher))
        self._stack.callback(self.processes[-1].kill)
        return self.processes[-1]

    async def host(self, *names, env=None, build=None, wait=True):
        """The named services, or those of `build(context)`, or all, within this process."""
        context = self.context(env)
        hosted = Hosted(context, build(context) if build else assembly.build(context, names or assembly.PACKAGES))
        self._stack.push_async_callback((await hosted.start()).stop)
        return await hosted.ready() if wait else hosted

    async def create_topics(self):
        await ensure_topics(self.kafka, self.context().layout.plans())

    async def send(self, value, topic="measurements", **options):
        if self._producer is None:
            await self.create_topics()
            self._producer = await self._stack.enter_async_context(open_producer(self.kafka, "test"))
        return await self._producer.send_and_wait(self.kafka.topic(topic), value, **options)

    async def watch(self, topic):
        await self.create_topics()
        consumer = await self._stack.enter_async_context(open_consumer(self.kafka, "test"))
        consumer.subscribe([self.kafka.topic(topic)])
        watcher = Watcher()
        self._stack.callback(asyncio.create_task(watcher.follow(consumer)).cancel)
        return watcher

    async def committed(self, service, topic, partition=0):
        async with open_consumer(self.kafka, "test", group_id=self.kafka.topic(service)) as consumer:
            return await consumer.committed(TopicPartition(self.kafka.topic(topic), partition))

    async def close(self):
        await self._stack.aclose()
        for process in self.processes:
            print(f"--- {process.log.name}\n{process.log.read_text()[-4000:]}", file=sys.stderr)

    async def __aenter__(self):
        return self

    async def __aexit__(self, kind, *_):
        await (self.close() if kind else self._stack.aclose())
