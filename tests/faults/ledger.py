"""Reads the services' outputs as a user would, and notes every breach of a promise."""

import bisect
import json
from collections import Counter
from datetime import datetime

from aiokafka import TopicPartition

from n1services.kafka.clients import open_consumer
from tests.faults.feed import FIRST_MARK_ROW, GRIDS, MARKS, UNMARKED_MVA, reconnecting

TOPICS = {"states": len(GRIDS), "rankings": len(GRIDS), "alerts": 1, "dead-letters": 1}  # and their partitions


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


class Events:
    """Alert events in the order in which one receiver got them."""

    def __init__(self, name):
        self.name, self.by_id, self.repeated, self.breaches = name, {}, 0, []
        self.last = {}  # by alert_id, for a receiver that does not even look for repeats
        self.gaps = 0  # events that must have been lost, since the next made no sense
        self.must_stand = set()  # alert_ids whose cause is known to last
        self._raised = set()

    def see(self, event):
        alert_id, status = event["alert_id"], event["status"]
        self.last[alert_id] = event
        if earlier := self.by_id.get(event["event_id"]):
            self.repeated += 1
            if earlier != event:
                self.breaches.append(f"{self.name}: two different events have the id {event['event_id']}")
            return
        self.by_id[event["event_id"]] = event
        if status == "cleared" and alert_id in self.must_stand:
            self.breaches.append(f"{self.name}: {alert_id} was cleared at {event['time']}, while its cause lasted")
        if (status == "raised") == (alert_id in self._raised):
            self.gaps += 1
            state = "stood already" if status == "raised" else "did not stand"
            self.breaches.append(f"{self.name}: {alert_id} was {status} at {event['time']}, but it {state}")
        (self._raised.discard if status == "cleared" else self._raised.add)(alert_id)

    def standing(self):
        return {alert_id: event for alert_id, event in self.last.items() if event["status"] != "cleared"}


class Ledger:
    def __init__(self, feed):
        self.feed, self.alerts, self.breaches, self.counts = feed, Events("the alerts topic"), [], Counter()
        self.ranked = {}  # by grid: the newest measurement in the last ranking, if that was complete
        self.applied = {grid: set() for grid in GRIDS}  # the numbers of the measurements that some state showed
        self.missed = set()  # those that a state should have shown, and did not
        self.dead_letters = set()
        self.positions = {}
        self._order = {}

    async def follow(self, kafka):
        names = {TopicPartition(kafka.topic(name), n): name for name, count in TOPICS.items() for n in range(count)}

        async def read():
            async with open_consumer(kafka, "ledger") as consumer:
                consumer.assign(list(names))
                for partition in names:
                    consumer.seek(partition, self.positions.get(partition, 0))
                # After this much silence the client may be stuck; another costs little.
                while batches := await consumer.getmany(timeout_ms=5000):
                    for partition, records in batches.items():
                        for record in records:
                            self.see(names[partition], json.loads(record.value))
                            self.positions[partition] = record.offset + 1

        while True:
            await reconnecting(read)

    def see(self, topic, message):
        self.counts[topic] += 1
        if topic == "alerts":
            self.alerts.see(message)
        elif topic == "dead-letters":
            self.dead_letters.add(message["origin"]["offset"])
        elif topic == "states":
            self._see_state(message)
        else:
            self._see_ranking(message)

    def _newest(self, message):
        sent = self.feed.sent[message["grid"]]
        return sent[bisect.bisect_left(sent, seconds(message["state_time"]) - 1e-4, key=lambda each: each.time)]

    def _see_state(self, state):
        grid, newest = state["grid"], self._newest(state).number
        marks = state["limit_mw"][FIRST_MARK_ROW:]
        for due in self.feed.sent[grid][max(0, newest + 1 - MARKS) : newest + 1]:
            if marks[due.mark] == due.rating:
                self.applied[grid].add(due.number)
            elif (grid, due.number) not in self.missed:
                self.missed.add((grid, due.number))
                shown = marks[due.mark] - UNMARKED_MVA - 1
                self.breaches.append(f"{grid}: after measurement {newest}, {shown:g} stands in place of {due.number}")

    def _see_ranking(self, ranking):
        grid, newest = ranking["grid"], self._newest(ranking)
        order, before = (ranking["epoch"], ranking["sequence"]), self._order.get(grid)
        if before and (order < before[0] or newest.number < before[1]):
            self.breaches.append(f"{grid}: the ranking of {order, newest.number} came after that of {before}")
        self._order[grid] = order, newest.number
        self.ranked[grid] = newest if ranking["status"] == "ok" else None

    def has_ranked_since(self, moment):
        """Whether each grid's last ranking is complete, and of a measurement made after that moment."""
        return all(self.ranked.get(grid) and self.ranked[grid].time > moment for grid in GRIDS)

    def measurements(self):
        """What became of those acknowledged. Ask once the feed has paused and the services have caught up."""
        fates = Counter(applied=0, superseded=0, dead_lettered=0, lost=0)
        for grid, sent in self.feed.sent.items():
            for each in filter(lambda each: each.acknowledged, sent):
                later = any(number in self.applied[grid] for number in range(each.number + MARKS, len(sent), MARKS))
                fate = "applied" if each.number in self.applied[grid] else "superseded" if later else "lost"
                fates["lost" if (grid, each.number) in self.missed else fate] += 1
        fates["dead_lettered"] = len(self.feed.refusable & self.dead_letters)
        fates["lost"] += len(self.feed.refusable - self.dead_letters)
        return dict(fates)
