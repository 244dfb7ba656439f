"""The valley's RTUs, and what goes wrong between them and Kafka."""

from dataclasses import dataclass

from tests.services.feeds import wire
from tests.services.feeds.valley import FLOWS, INJECTIONS, RATING, RATINGS_MVA, REACTIVE, VOLTAGES, row

SCAN_S, HEARTBEAT_S, TIMEOUT_S = 2, 10, 30
_NOISE = _DEADBAND = {"P": 0.003, "Q": 0.003, "V": 0.001}
_EVENTS = "CWR"  # the first letters of the tags that are always sent on change
# Tag, branch and bus. Two breakers share the dam's end of 1-3-1.
BREAKERS = [(f"CB{name}.{bus}", name, bus) for name in RATINGS_MVA for bus in name.split("-")[:2]]
SECOND_BREAKER = ("CB1-3-1.1b", "1-3-1", "1")


@dataclass(frozen=True)
class Layout:
    on_change: bool  # analogues too; statuses always are
    links: bool  # the map names each RTU. Otherwise the feed fails as a whole
    flows: bool
    statuses: str  # status, double_point, words or bits
    form: str = "json"  # one of wire.FORMATS
    reactive: bool = False
    rating: bool = False

    @property
    def breakers(self):
        return [*BREAKERS, SECOND_BREAKER] if self.links else BREAKERS

    def rows(self):
        rows = INJECTIONS + VOLTAGES + FLOWS * self.flows + REACTIVE * self.reactive + [RATING] * self.rating
        rows = [each | {"bus": each["element"][0]} for each in rows]
        for bit, (tag, name, bus) in enumerate(self.breakers):
            cells = {"words": {"open": "OPEN", "closed": "CLOSED"}, "bits": {"bit": bit}}.get(self.statuses, {})
            quantity = "branch_double_point" if self.statuses == "double_point" else "branch_status"
            tag = f"WORD{bus}" if self.statuses == "bits" else tag
            rows.append(row(tag, name, quantity, bus=bus, end=bus * self.links, **cells))
        if self.on_change:
            rows += [row(f"BEAT{bus}", "", "heartbeat", bus=bus) for bus in ("12345" if self.links else "1")]
        return [each | {"link": f"RTU{each['bus']}" * self.links} for each in rows]

    def positions(self, opened):
        """By tag, as they are sent."""
        codes = {"status": (0, 1), "double_point": (1, 2), "words": ("OPEN", "CLOSED")}
        if self.statuses in codes:
            return {tag: codes[self.statuses][tag not in opened] for tag, _, _ in self.breakers}
        words = dict.fromkeys((f"WORD{bus}" for bus in "12345"), 0)
        for bit, (tag, _, bus) in enumerate(self.breakers):
            words[f"WORD{bus}"] |= (tag not in opened) << bit
        return words


@dataclass(frozen=True)
class Trouble:
    kind: str
    start: float
    end: float
    link: str = ""
    tags: tuple = ()  # if it spares the link's others
    amount: object = None  # seconds, or the value that is sent
    loses: bool = False  # the changes of its time are never sent again


class Rtu:
    def __init__(self, link, tags, layout, chance):
        self.link, self._tags, self._layout, self._chance = link, tags, layout, chance
        self._sent, self._read, self._queue = {}, {}, []

    def interrogate(self):
        self._sent = {}

    def scan(self, seconds, now, values, troubles):
        """The messages that reach Kafka now."""
        own = [each for each in troubles if each.link == self.link and each.start <= seconds < each.end]
        active = {each.kind: each for each in own}
        if "frozen" not in active or not self._read:
            self._read = {tag: self._metered(tag, values[tag]) for tag in self._tags if tag in values}
        elif active["frozen"].loses:
            self._sent |= {tag: (values[tag], "good") for tag in self._tags if tag in values and tag[0] in _EVENTS}
        points = {}
        for tag, value in self._read.items():
            point = value, "good"
            for trouble in own:
                if trouble.kind == "flagged" and tag in trouble.tags:
                    point = self._sent.get(tag, point)[0], "bad"
                elif trouble.kind == "unreadable" and tag in trouble.tags:
                    point = trouble.amount, "good"
            is_mute = any(each.kind == "never" and tag in each.tags for each in own)
            is_mute |= "frozen" in active and tag[0] in _EVENTS and bool(self._sent)
            if not is_mute and self._is_due(tag, point):
                points[tag] = point
        if "silent" not in active or active["silent"].loses:
            self._sent |= points
        if seconds % HEARTBEAT_S == 0:
            points |= {tag: (1, "good") for tag in self._tags if tag.startswith("BEAT")}
        if points and "silent" not in active:
            self._queue.append((now, self._message(points, now, active)))
        delay_s = active["backlog"].amount if "backlog" in active else 0
        due = [message for time, message in self._queue if time <= now - delay_s]
        del self._queue[: len(due)]
        return due

    def _metered(self, tag, value):
        return round(value * self._chance.gauss(1, _NOISE[tag[0]]), 4) if tag[0] in _NOISE else value

    def _is_due(self, tag, point):
        last = self._sent.get(tag)
        if tag[0] not in _DEADBAND or last is None:
            return point != last
        if not self._layout.on_change:
            return True
        if isinstance(last[0], float) and isinstance(point[0], float) and last[1] == point[1]:
            return abs(point[0] - last[0]) > _DEADBAND[tag[0]] * abs(last[0])
        return point != last

    def _message(self, points, now, active):
        time = now + (active["clock"].amount if "clock" in active else 0)
        event_s = active["event clock"].amount if "event clock" in active else 0
        listed = [
            wire.Point(tag, value, quality == "good", time + event_s * (tag[0] in _EVENTS), tag[0] in _EVENTS)
            for tag, (value, quality) in points.items()
        ]
        garbled = active["garbled"].tags if "garbled" in active else ()
        return wire.message(self._layout.form, listed, garbled, "other keys" in active)


def rtus(layout, chance):
    tags = {}
    for each in layout.rows():
        tags.setdefault(each["link"], {})[each["tag"]] = None
    return [Rtu(link, list(own), layout, chance) for link, own in tags.items()]
