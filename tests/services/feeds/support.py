"""Ingest with feeds, driven without Kafka."""

import json
from dataclasses import replace

from n1engine.readers.load import load_grid
from n1services.feeds.loading import load_feeds
from n1services.feeds.starter import write_starter_map
from n1services.ingest.service import Ingest
from n1services.runtime.service import Record
from n1services.simulator.meters import MeterOptions, SimulatedFeeds
from n1services.simulator.scenario import Scenario, ScenarioOptions
from tests.support.machines import START, Driver, context_for


def record(value, key=None, time=START, topic="feed", headers=None):
    value = value if isinstance(value, bytes) else json.dumps(value).encode()
    return Record(topic, 0, 0, time, key, value, headers or {})


class Everything:
    def __contains__(self, tag):
        return True


def mutations(data, chance, count):
    """Copies with a few bytes changed, inserted, removed or cut off."""
    for _ in range(count):
        copy = bytearray(data)
        for _ in range(chance.randint(1, 3)):
            at, byte = chance.randrange(len(copy) + 1), chance.choice([chance.randrange(256), *b'\0\xff09-e,"[{'])
            copy[at : at + chance.choice([0, 1, 1, 1, 3, len(copy)])] = bytes([byte] * chance.choice([0, 1, 1, 1, 4]))
        yield bytes(copy)


class Fed(Driver):
    def __init__(self, context, saved=None, now=START):
        super().__init__(Ingest(context), saved=saved, now=now)
        self.context, self.state = context, None

    def take(self, topic, value, key=None, headers=None):
        """The dead letters of a message that is refused in part."""
        self.offset += 1
        sent = replace(record(value, key, self.now, topic, headers), offset=self.offset)
        return self._acknowledge(self.service.handle(sent, self.now, False))

    def play(self, entries):
        for entry in entries:
            self.now = max(self.now, entry.time)
            assert self.take(entry.topic, entry.value, entry.key) == []

    def fuse(self, after_s=0.11):
        """The last state emitted, once a round has had its chance."""
        self.now += after_s
        for self.state in self.work() + self.wait():  # noqa: B020
            pass
        return self.state

    def count(self, outcome):
        self.wait()
        samples = [sample for family in self.context.registry.collect() for sample in family.samples]
        return sum(s.value for s in samples if s.name == "n1_feed_values_total" and s.labels["outcome"] == outcome)


def ieee118_feeds(folder, scada="json", pmu="c37118", flows="auto", **pmu_keys):
    """Tables for IEEE 118 with the starter map's SCADA points, and a PMU at every fourth bus."""
    grid, feeds = load_grid("ieee118"), {}
    for name, form in (("scada", scada), ("pmu", pmu)):
        path = folder / f"{name}-{form}.csv"
        if not path.exists():
            write_starter_map(path, grid, form)
            if name == "pmu":
                path.write_text("".join(path.read_text("utf-8").splitlines(keepends=True)[::4]), "utf-8")
        feeds[name] = {"topic": name, "format": form, "map": str(path), "grid": "ieee118"}
    feeds["pmu"] |= pmu_keys
    return {"grids": {"ieee118": {"source": "ieee118", "flows": flows}}, "feeds": feeds}


def simulation(context, scenario, meters):
    feeds = load_feeds(context.config, context.grids)["ieee118"]
    story = Scenario(context.grids["ieee118"].model, ScenarioOptions(**scenario))
    return SimulatedFeeds(story, feeds, MeterOptions(**meters))


def ieee118_context(folder, **options):
    return context_for(folder, ieee118_feeds(folder, **options))
