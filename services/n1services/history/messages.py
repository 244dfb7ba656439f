"""The messages of a recording, sorted on disk, and which of them are about one grid."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from n1engine.errors import InputError
from n1engine.grid.case import some
from n1engine.planning.spool import Spool
from n1schemas.topics import MEASUREMENTS
from n1services.feeds.recording import Entry
from n1services.ingest.refused import RefusedSnapshot
from n1services.runtime.service import Record

SNAPSHOTS = ""  # in place of their topic; no feed can have this one
_TABLES = "CREATE TABLE entries (time REAL, topic TEXT, grid TEXT, key BLOB, value BLOB);"
_TABLES += "CREATE INDEX by_time ON entries (time);"
_MOST_NAMES = 1000


class Messages:
    """`feeds` gives the topic of this grid's feed for each topic that stands for one."""

    def __init__(self, path: Path, entries: Iterable[Entry], feeds: Mapping[str, str]) -> None:
        self._path, self._spool = path, Spool(_TABLES)
        self.grids, self.other_topics, self.topics = Counter[str](), Counter[str](), set[str]()
        for entry in entries:
            grid, topic = None, feeds.get(entry.topic) if entry.topic is not None else None
            if topic is None and (entry.topic is None or entry.topic.endswith(f".{MEASUREMENTS.name}")):
                topic = SNAPSHOTS
                grid = RefusedSnapshot(Record(topic, 0, 0, entry.time, entry.key, entry.value)).named_grid()
                self.grids.update([grid] if grid and (grid in self.grids or len(self.grids) < _MOST_NAMES) else [])
            if topic is None:
                self.other_topics[entry.topic or ""] += 1
            else:
                self.topics.add(topic)
                self._spool.run("INSERT INTO entries VALUES (?, ?, ?, ?, ?)", entry.time, topic, grid, *entry[2:])

    def grid_name(self, names: Collection[str], *, must_match: bool) -> str | None:
        """What the snapshots call the grid that goes by `names`. None if there are none about it."""
        if found := next((name for name in names if name in self.grids), None):
            return found
        if len(self.grids) == 1 and not must_match:
            return next(iter(self.grids))
        if self.grids and self.topics == {SNAPSHOTS}:
            raise InputError(
                str(self._path),
                f"its snapshots are of the grid {some(sorted(self.grids))}, and not of {next(iter(names))}",
                "Give --config, with that grid's name in place of the grid file",
            )
        return None

    def drop_grids(self, names: Iterable[str]) -> None:
        for name in names:
            self._spool.run("DELETE FROM entries WHERE grid = ?", name)

    def extent(self) -> tuple[int, float, float | None]:
        """How many there are, the last one's time, and the usual step."""
        count, last = self._spool.run("SELECT count(*), max(time) FROM entries").fetchall()[0]
        return count, last, (self._spool.usual_step_s("entries") or [None])[0]

    def records(self) -> Iterator[Record]:
        rows = self._spool.run("SELECT topic, rowid, time, key, value FROM entries ORDER BY time, rowid")
        return (Record(topic, 0, *rest) for topic, *rest in rows)
