"""Drives services as the state machines that they are: no Kafka, and a clock of the test's own."""

from n1services.config import Config
from n1services.runtime.context import Context
from n1services.runtime.service import Partition, Record
from tests.support.deployment import merged
from tests.support.small_grid import write_case

START = 1_800_000_000.0


def context_for(folder, tables=None):
    """Unless `tables` says otherwise, it serves the small grid, as `square`."""
    base = {"grids": {"square": {"source": str(write_case(folder))}}, "screening": {"threads": 1}}
    return Context(Config(merged(base, tables or {})))


class Driver:
    def __init__(self, service, partitions=(), saved=None, now=START):
        self.service, self.now, self.offset = service, now, 0
        service.take_over([Partition(*each) for each in partitions], saved, now)

    def give(self, topic, value, partition=0, catching_up=False, headers=None):
        """The messages that follow at once from one record."""
        value = value if isinstance(value, bytes) else value.encode()
        record = Record(topic, partition, self.offset, self.now, None, value, headers or {})
        self.offset += 1
        return self._acknowledge(self.service.handle(record, self.now, catching_up))

    def wait(self, seconds=0.0):
        self.now += seconds
        return self._acknowledge(self.service.tick(self.now))

    def work(self):
        """The messages of every job that is waiting."""
        messages = []
        while job := self.service.next_job(self.now):
            messages += self._acknowledge(self.service.finish_job(job(), self.now))
        return messages

    def work_in_background(self):
        """The messages of the next background job, once it is due."""
        self.now += 0.11
        job = self.service.next_background_job(self.now)
        return self._acknowledge(self.service.finish_job(job(), self.now)) if job else []

    def _acknowledge(self, outputs):
        self.outputs = list(outputs)
        for output in self.outputs:
            self.service.acknowledged(output, self.now)
        return [type(output.message).decode(output.message.encode()) for output in self.outputs]
