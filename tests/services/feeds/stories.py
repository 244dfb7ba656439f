"""Random stories in which the valley becomes overloaded while its feed is in trouble."""

import math
from dataclasses import dataclass, replace

from n1services.runtime.service import Gap, Partition
from tests.services.feeds import wire
from tests.services.feeds.substations import SCAN_S, SECOND_BREAKER, TIMEOUT_S, Layout, Trouble, rtus
from tests.services.feeds.valley import RATING, RATINGS_MVA, ControlRoom, context_with, truth
from tests.support.machines import START
from tests.support.small_grid import snapshot

FROZEN_S = 40
# As in docs/feeds.md.
DELAYS_S = {
    "flagged": 5,
    "unreadable": 5,
    "event clock": 5,
    "lost records": 5,
    "lost checkpoint": 5,
    "restart": 0,
    "one bus's snapshots": 0,
    "other keys": 0,
    "never": 30 + 5,
    "silent": TIMEOUT_S + 5,
    "garbled": TIMEOUT_S + 5,
    "backlog": TIMEOUT_S + 5,
    "clock": TIMEOUT_S + 5,
    "frozen": FROZEN_S + TIMEOUT_S,
}
_AMOUNTS = {
    "unreadable": ["I/O Timeout", "Comm Fail", -9999, None, 1e12],
    "event clock": [-3600, 3600, -90],
    "clock": [-3600, -90, -50, -20, -5, 45, 3600],
    "backlog": [10, 25, 50, 7200],
}
# The tags that tell of each event but a trip.
_TELLING = {"load": ("P",), "voltage": ("V",), "mvar": ("Q",), "rating": ("R",)}


@dataclass(frozen=True)
class Story:
    """The grid is within its limits until `at`, and overloaded from then on."""

    layout: Layout
    at: int
    before: dict  # the arguments of `truth`
    change: dict
    opened: frozenset
    troubles: tuple = ()

    @property
    def deadline(self):
        """After it, an alert must stand. A trouble that starts before the overload is known can put it off."""
        known = self.at
        for each in sorted(self.troubles, key=lambda each: each.start):
            if each.start <= known + SCAN_S and each.end >= self.at - DELAYS_S[each.kind]:
                known = max(known, max(each.start, self.at) + DELAYS_S[each.kind])
        # A point's time of grace begins with the grid's first measurement.
        unheard = [each for each in self.troubles if each.start == 0 and each.kind in ("silent", "garbled", "backlog")]
        first = max((each.end for each in unheard if not each.link and each.end < math.inf), default=-math.inf)
        return max(known, first + DELAYS_S["never"]) + SCAN_S

    @property
    def repaired(self):
        """Then the troubles are over, and every point is sent again."""
        last = max([self.deadline, *(each.end for each in self.troubles if each.end < math.inf)])
        return SCAN_S * (last // SCAN_S + 8)


def story_of(chance, kinds=None):
    """Troubles gather where and when they can do harm."""
    at, event, opened = 2 * chance.randint(5, 20), chance.choice([*["trip"] * 3, *_TELLING]), set()
    if kinds is None:
        kinds = chance.sample(list(DELAYS_S), chance.choice([1, 1, 2, 2, 3, 4]))
    on_change, links, flows, reactive, rating = (chance.random() < share for share in (0.6, 0.7, 0.2, 0.2, 0.2))
    statuses = chance.choice(["status", "double_point", "words", "bits"])
    form = "json" if "other keys" in kinds else chance.choice(list(wire.FORMATS))
    layout = Layout(on_change, links, flows, statuses, form, reactive or event == "mvar", rating or event == "rating")

    def between(low, high):
        return round(chance.uniform(low, high), 2)

    before, change = {
        "trip": ({"load": between(1.35, 1.7)}, {"out": "1-4-1"}),
        "load": ({"load": between(1.2, 1.9)}, {"load": between(2.2, 2.5)}),
        "voltage": ({"load": between(1.75, 1.9)}, {"voltage": between(0.74, 0.8)}),
        "mvar": ({"load": between(1.8, 1.9)}, {"town_mvar": between(260, 320)}),
        "rating": ({"load": between(1.7, 1.9)}, {"tight_mva": between(120, 150)}),
    }[event]
    if event == "trip":
        opened = set(chance.sample(["CB1-4-1.1", "CB1-4-1.4"], chance.choice([1, 1, 1, 2])))
    telling = _TELLING.get(event) or (*opened, *(f"WORD{tag[-1]}" for tag in opened))
    if links and chance.random() < 0.5:
        opened.add(SECOND_BREAKER[0])
    troubles = tuple(_trouble(chance, kind, layout, at, telling) for kind in kinds)
    if event == "rating":  # a branch whose rating has never been sent has the grid file's, by definition
        troubles = tuple(replace(each, start=max(each.start, SCAN_S)) for each in troubles if each.kind != "never")
    return Story(layout, at, before, change, frozenset(opened), troubles)


def _trouble(chance, kind, layout, at, telling):
    rows = [each for each in layout.rows() if each["quantity"] != "heartbeat"]
    aim = chance.choice([each for each in rows if each["tag"].startswith(telling)] if chance.random() < 0.8 else rows)
    own = [each["tag"] for each in rows if each["link"] == aim["link"]]
    tags = tuple(chance.choice([[aim["tag"]], [tag for tag in own if tag.startswith(telling)], own]))
    start = max(0, at + 2 * (chance.randint(-12, 2) if chance.random() < 0.8 else chance.randint(3, 10)))
    start = 0 if kind == "never" or chance.random() < 0.1 else start
    lasts_s = chance.choice([math.inf, math.inf, 2 * chance.randint(2, 20), 2 * chance.randint(20, 45)])
    # Nothing can tell a change that is lost for good in a shorter outage from no change.
    loses = lasts_s > DELAYS_S[kind] and chance.random() < 0.7
    return Trouble(kind, start, start + lasts_s, aim["link"], tags, chance.choice(_AMOUNTS.get(kind, [0])), loses)


def play(folder, story, chance, seconds):
    """Yields the time, the truth and the control room after each scan."""
    layout, senders = story.layout, rtus(story.layout, chance)
    rows = [each | {"tag": wire.mapped_tag(layout.form, each["tag"])} for each in layout.rows()]
    keys = {"format": wire.FORMATS[layout.form], "on_change": layout.on_change, "frozen_s": FROZEN_S}
    room = ControlRoom(context_with(folder, rows, **keys))
    for second in range(0, seconds, SCAN_S):
        now, has_happened = START + second, second >= story.at
        troubles = story.troubles if second < story.repaired else ()
        grid = story.before | (story.change if has_happened else {})
        real, rating = truth(**grid), grid.get("tight_mva", RATINGS_MVA[RATING["element"]])
        values = real.analogues | layout.positions(story.opened if has_happened else ()) | {RATING["tag"]: rating}
        for rtu in senders if story.troubles and second == story.repaired else ():
            rtu.interrogate()
        messages = [message for rtu in senders for message in rtu.scan(second, now, values, troubles)]
        ingest = room.ingest
        ingest.now = now
        for trouble in troubles:
            if trouble.kind == "lost records" and second == trouble.start:
                messages = []
                ingest.service.notice_gap(Gap("records", "records were lost", Partition("scada", 0)), now)
            elif trouble.kind in ("restart", "lost checkpoint") and second == trouble.start:
                ingest.restart(keeps_checkpoint=trouble.kind == "restart")
                if trouble.kind == "lost checkpoint":
                    ingest.service.notice_gap(Gap("checkpoint", "the checkpoint was lost", None), now)
            elif trouble.kind == "one bus's snapshots" and trouble.start <= second < trouble.end:
                room.take_snapshot(snapshot(None, now, "valley", buses=[{"id": "5", "p_mw": -values["P5"]}]))
        room.step(now, messages)
        yield second, real, room
