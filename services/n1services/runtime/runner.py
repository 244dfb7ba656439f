"""Keeps one service connected to Kafka, whatever happens to the connection."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Sequence
from typing import Any

from aiokafka.errors import KafkaError

from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.assignors import FailoverAssignor
from n1services.kafka.clients import CredentialsRefused, open_consumer
from n1services.kafka.topics import TopicPlan, ensure_topics
from n1services.runtime.checkpoints import checkpoint_plan
from n1services.runtime.jobs import JobThread
from n1services.runtime.metrics import RuntimeMetrics
from n1services.runtime.reader import Reader
from n1services.runtime.service import Service
from n1services.runtime.session import Session, Stalled, Status
from n1services.runtime.writer import Writer

log = logging.getLogger(__name__)
_STOP_GRACE_S = 5.0


class Runner:
    def __init__(self, service: Service, kafka: KafkaSection, plans: Sequence[TopicPlan], metrics: RuntimeMetrics):
        self.service, self.status = service, Status()
        self._kafka, self._metrics = kafka, metrics
        self._plans = [*plans, checkpoint_plan(service.name)] if service.keeps_checkpoints else plans
        self._client_id = f"n1-{service.name}-{time.time_ns()}"
        self._jobs = JobThread(service.name), JobThread(f"{service.name}-background")
        metrics.start(service.name, [plan.name for plan in self._plans])

    @property
    def ready(self) -> bool:
        recent = time.monotonic() - self.status.last < self._kafka.stall_timeout_s
        return recent and not self.status.unprotected and self.status.phase in ("running", "standing by")

    async def run(self, stop: asyncio.Event) -> None:
        """Run until `stop` is set, then finish the step in hand, commit and leave the group."""
        work, stopped = asyncio.create_task(self._reconnect(stop)), asyncio.create_task(stop.wait())
        try:
            await asyncio.wait([work, stopped], return_when=asyncio.FIRST_COMPLETED)
            if self.status.phase != "connecting":
                await asyncio.wait([work], timeout=_STOP_GRACE_S)
        finally:
            stopped.cancel()
            work.cancel()
            await asyncio.wait([work])
            self.service.close()
            for thread in self._jobs:
                thread.close()
            self.status.phase = "stopped"
        if not work.cancelled():
            work.result()

    async def _reconnect(self, stop: asyncio.Event) -> None:
        delay = 0.25
        while not stop.is_set():
            try:
                await self._connect(stop)
            except (KafkaError, Stalled, TimeoutError, OSError, asyncio.CancelledError) as error:
                # aiokafka lets the cancellation of its own tasks escape; only that of this task means stop.
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError from error
                delay = 0.25 if self.status.phase == "running" else min(2 * delay, 3.0)
                self.status.phase = "connecting"
                self._metrics.reconnects.labels(self.service.name).inc()
                fields = {"service": self.service.name, "brokers": self._kafka.bootstrap_servers}
                log.warning("no working connection to Kafka; trying again", extra={**fields, "cause": repr(error)})
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), delay)

    async def _connect(self, stop: asyncio.Event) -> None:
        kafka, service = self._kafka, self.service
        try:
            await ensure_topics(kafka, self._plans)
        except (KafkaError, TimeoutError) as error:
            if not isinstance(error, CredentialsRefused):  # a restart may bring new ones
                self.status.unanswered = time.monotonic()
            raise
        group: dict[str, Any] = {}
        if service.inputs.sharing != "each":
            group["group_id"] = kafka.topic(service.name)
        if service.inputs.sharing == "one":
            group["partition_assignment_strategy"] = [FailoverAssignor]
        # Kafka gives an idempotent producer its id only if it may write, and a mere watcher may not.
        writing = kafka.model_copy(update={"idempotent": False}) if service.inputs.sharing == "each" else kafka
        # The producer closes first, so that nothing is sent after the group has been left.
        async with (
            open_consumer(kafka, self._client_id, reset="none", **group) as consumer,
            Writer(writing, self._client_id, service.name, self._metrics) as writer,
        ):
            reader = Reader(consumer, kafka, service.inputs)
            await Session(service, kafka, reader, writer, *self._jobs, self._metrics, self.status).run(stop)
