"""A recording as a timeline."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import tzinfo
from pathlib import Path
from typing import Any

from n1engine.errors import InputError
from n1engine.grid import Grid
from n1engine.grid.case import some
from n1engine.planning.spool import Spool
from n1engine.planning.timeline import Period, Timeline
from n1engine.progress import Progress
from n1engine.readers.files.dates import time_zone
from n1engine.readers.files.stream import has_header
from n1engine.settings import Settings
from n1services.config import Config
from n1services.config.sections.alerts import AlertsSection
from n1services.config.sections.feeds import FeedSection
from n1services.config.sections.grids import GridSection
from n1services.config.sections.ingest import IngestSection
from n1services.feeds.historian import is_export_header
from n1services.feeds.recording import recorded_entries
from n1services.grids import ServedGrid
from n1services.history.messages import SNAPSHOTS, Messages
from n1services.history.packed_state import packed, unpacked
from n1services.history.playback import Playback, Seen
from n1services.runtime.service import Record, utc

_TABLES = "CREATE TABLE periods (position INTEGER PRIMARY KEY, time REAL, hours REAL, state BLOB, reason TEXT);"
_STEPS_UNTIL_STALE = 1.25  # in a recording that is sparser than a live feed
_LEAST_LAST_S = 0.2  # so that the last raw values are fused
_SHOWN_EVERY = 200  # messages


def read_recorded(
    path: Path,
    grid: Grid,
    config: Config,
    name: str | None = None,
    *,
    zone: tzinfo | None = None,
    topic: str | None = None,
    progress: Progress | None = None,
) -> Timeline:
    """`name` is the grid's in `config`, and `topic` that of the feed to which an export belongs. Raises InputError."""
    feeds, timeline = _feeds_of(config, name), _Recorded(path.name)
    exported = [feed for feed in feeds.values() if feed.format == "json" and topic in (None, feed.topic)]
    topics = {feed.topic: feed.topic for feed in feeds.values()} | (
        {"": exported[0].topic} if len(exported) == 1 else {}
    )
    if len(exported) == 1:
        zone = zone or time_zone(exported[0].timezone)
    elif has_header(path, is_export_header):
        if exported:
            raise InputError(str(path), f"it may belong to any of {len(exported)} json feeds", "Name one with --topic")
        raise _without_feed(path, f"a json feed on the topic {topic}" if topic else "a json feed")
    with _logged() as logged:
        entries = recorded_entries(path, zone, [code for feed in exported for code in feed.good or ()])
        messages = Messages(path, entries, topics)
        if not messages.topics:
            raise _without_feed(path, f"a feed on the topic {some(sorted(messages.other_topics))}")
        sections = config.named(GridSection)
        names = [name] if name else [grid.name, Path(grid.source).stem]
        own = messages.grid_name(names, must_match=bool(name)) or names[0]
        # The services take another spelling of a grid's name as a mistake, which puts the grid in doubt.
        others = [each for each in messages.grids if each != own and (each in sections or not _is_alike(each, own))]
        messages.drop_grids(others)
        count, last, step_s = messages.extent()
        feeds = {} if messages.topics == {SNAPSHOTS} else feeds
        config, timeline.assumptions = _own_config(config, own, feeds, step_s or 0.0)
        served = ServedGrid(own, grid, Settings(), config.named(GridSection)[own])
        playback = Playback(served, config, step_s or 0.0)
        end = last + max(
            _LEAST_LAST_S, min(step_s or config[IngestSection].max_age_s, config[AlertsSection].stale_after_s)
        )
        timeline.fill(playback.play(_shown(messages.records(), count, progress), end), end, served)
    timeline.warnings = (*_refusals(playback), *logged.values())
    if not any(_is_alike(own, each) for each in names):
        timeline.assumptions += (f"The snapshots name the grid {own}, which is taken to be {grid.name}.",)
    if absent := sorted(set(topics.values()) - messages.topics):
        timeline.warnings += (f"{path.name} has nothing from the feeds on {some(absent)}.",)
    if not timeline.has_states:
        cause = " ".join(["no state follows from it.", *timeline.warnings[:1]])
        raise InputError(str(path), cause, "Check that it is a recording of this grid, and the ids or point maps")
    timeline.skipped = tuple(
        f"Messages of {path.name} {words}: {some(sorted(items))}."
        for words, items in (
            ("about other grids", others),
            ("on topics of no feed of this grid", messages.other_topics),
        )
        if items
    )
    return timeline


class _Recorded:
    def __init__(self, name: str) -> None:
        self.name, self.has_states = name, False
        self.assumptions: tuple[str, ...] = ()
        self.warnings: tuple[str, ...] = ()
        self.skipped: tuple[str, ...] = ()
        self._spool, self._count = Spool(_TABLES), 0

    def __len__(self) -> int:
        return self._count

    def period(self, index: int) -> Period:
        query = "SELECT time, hours, state, reason FROM periods WHERE position = ?"
        ((time, hours, state, reason),) = self._spool.run(query, range(self._count)[index])
        return Period(utc(time).isoformat(), hours, unpacked(state) if state else None, reason)

    def fill(self, seen: Iterable[Seen], end: float, grid: ServedGrid) -> None:
        """A state that is only repeated goes on with its period."""
        start, message, state = 0.0, None, None
        standing: tuple[bytes | None, str | None] | None = None
        for each in seen:
            if each.state is not message:
                message, state = each.state, packed(grid.state(each.state)) if each.state else None
            if (state, each.reason) != standing:
                if standing:
                    self._add(start, each.time, *standing)
                start, standing = each.time, (state, each.reason)
        if standing:
            self._add(start, end, *standing)

    def _add(self, start: float, end: float, state: bytes | None, reason: str | None) -> None:
        values = self._count, start, (end - start) / 3600, state, reason
        self._spool.run("INSERT INTO periods VALUES (?, ?, ?, ?, ?)", *values)
        self._count, self.has_states = self._count + 1, self.has_states or state is not None


def _is_alike(name: str, own: str) -> bool:
    return name.strip().casefold() == own.casefold()


def _feeds_of(config: Config, name: str | None) -> dict[str, FeedSection]:
    """A configuration without grids lends its feeds to a grid that is named by its file."""
    grids, feeds = config.named(GridSection), config.named(FeedSection)
    only = next(iter(grids)) if len(grids) == 1 else ""
    return {key: feed for key, feed in feeds.items() if (feed.grid or only) == name or not (grids or feed.grid)}


def _without_feed(path: Path, feed: str) -> InputError:
    cause = "it has raw measurements, and this grid has no point map for them"
    return InputError(str(path), cause, f"Give --config a file with the grid and {feed}")


def _own_config(
    config: Config, name: str, feeds: dict[str, FeedSection], step_s: float
) -> tuple[Config, tuple[str, ...]]:
    """Of one grid, with its assumptions. An archive of hourly states would be stale by a live feed's defaults."""

    def lasting(section: AlertsSection | FeedSection, key: str) -> dict[str, Any]:
        values = section.model_dump(exclude_unset=True)
        if key not in values and getattr(section, key) < _STEPS_UNTIL_STALE * step_s:
            values[key] = _STEPS_UNTIL_STALE * step_s
            notes[1:] = [f"Messages come every {step_s:,g} s, so values go stale only after {values[key]:,g} s."]
        return values

    notes = ["The states are those that the services would have made of the recording. Each stands until the next."]
    tables = {
        "grids": {name: {"source": name}},
        "feeds": {key: lasting(feed, "stale_s") | {"grid": name} for key, feed in feeds.items()},
        "alerts": lasting(config[AlertsSection], "stale_after_s"),
        "ingest": config[IngestSection].model_dump(exclude_unset=True),
    }
    return Config(tables), tuple(notes)


def _shown(records: Iterable[Record], count: int, progress: Progress | None) -> Iterator[Record]:
    for done, record in enumerate(records):
        if progress and not done % _SHOWN_EVERY:
            progress("Playing the recording", done, count)
        yield record


def _refusals(playback: Playback) -> Iterator[str]:
    for reason, count in playback.refused.most_common():
        time, detail = playback.first_refusals[reason]
        yield f"Messages refused, wholly or in part, as {reason}: {count:,}, first at {utc(time).isoformat()}. {detail}"
    if unknown := playback.unknown_points:
        yield f"Values whose id or tag is not in the grid or the point map, and which are left out: {unknown:,}."


@contextmanager
def _logged() -> Iterator[dict[object, str]]:
    """What ingest would have logged, the first time for each kind of warning, since the report's reader needs it."""
    found: dict[object, str] = {}

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            fields = [getattr(record, key) for key in ("detail", "tag", "ids") if hasattr(record, key)]
            details = [some(each) if isinstance(each, list) else str(each) for each in fields]
            text = ": ".join([record.getMessage().rstrip("."), *details]).rstrip(".")
            found.setdefault((record.getMessage(), getattr(record, "detail", "")), f"{text[:1].upper()}{text[1:]}.")

    logger, collector = logging.getLogger("n1services"), Collector(logging.WARNING)
    logger.addHandler(collector)
    try:
        yield found
    finally:
        logger.removeHandler(collector)
