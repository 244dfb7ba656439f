"""Runs services in one process, with their HTTP port, until a signal stops them."""

import asyncio
import contextlib
import gc
import logging
import signal
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass

from prometheus_client import ProcessCollector

from n1services.config.sections.http import HttpSection
from n1services.config.sections.kafka import KafkaSection
from n1services.runtime.context import Context
from n1services.runtime.http import build_app, serving
from n1services.runtime.metrics import RuntimeMetrics
from n1services.runtime.runner import Runner
from n1services.runtime.service import Service

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Host:
    url: str
    runners: Sequence[Runner]
    stop: asyncio.Event

    async def ready(self) -> None:
        while not all(runner.ready for runner in self.runners):  # noqa: ASYNC110
            await asyncio.sleep(0.02)


@contextlib.asynccontextmanager
async def hosting(context: Context, services: Sequence[Service], default_port: int = 0) -> AsyncIterator[Host]:
    """Run the services for the length of the block. If one fails, `stop` is set, and its error is raised at the end."""
    http, kafka = context.config[HttpSection], context.config[KafkaSection]
    ProcessCollector(registry=context.registry)
    metrics = RuntimeMetrics(context.registry)
    runners = [Runner(service, kafka, context.layout.plans(), metrics) for service in services]
    stop = asyncio.Event()
    app = build_app(runners, context.registry, http)
    async with serving(app, http.host, default_port if http.port is None else http.port) as url:
        log.info("started", extra={"services": [each.name for each in services], "url": url})
        tasks = [asyncio.create_task(runner.run(stop)) for runner in runners]
        for task in tasks:
            task.add_done_callback(lambda _: stop.set())
        try:
            yield Host(url, runners, stop)
        finally:
            stop.set()
            await asyncio.wait(tasks)
            for task in tasks:
                task.result()
    log.info("stopped")


def exit_on_sigterm() -> None:
    """For the time before the services run, when there is nothing to finish."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))


def serve(
    context: Context,
    services: Sequence[Service],
    default_port: int,
    beside: Callable[[Host], Awaitable[None]] | None = None,
) -> None:
    """Run until SIGTERM or Ctrl-C, or until `beside` returns."""

    async def main() -> None:
        async with hosting(context, services, default_port) as host:
            loop = asyncio.get_running_loop()
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(host.stop.set))
            waits = [asyncio.ensure_future(each) for each in (host.stop.wait(), *([beside(host)] if beside else []))]
            done, pending = await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
            for each in pending:
                each.cancel()
            await asyncio.gather(*pending, return_exceptions=True)
            for each in done:
                each.result()

    gc.freeze()  # a full collection over the imported libraries would pause every service for a tenth of a second
    gc.set_threshold(10_000)  # at Python's 700, collecting takes a fifth of the time for a report of thousands of rows
    try:
        asyncio.run(main())
    finally:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, signal.SIG_IGN)
