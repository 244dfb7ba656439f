"""The dashboard without Kafka: real screenings of the small grid, handed to it as records."""

import contextlib
import time
from dataclasses import replace

import aiohttp
from aiohttp import web

import n1engine
from n1schemas import Alert, GridState, Heartbeat, Ranking
from n1schemas.topics import TOPICS
from n1services import dashboard
from n1services.fault_kinds import kinds_of
from n1services.runtime.http import serving
from n1services.runtime.service import Record, utc
from tests.support.deployment import merged
from tests.support.machines import context_for
from tests.support.small_grid import RISKY, write_case

TRANSFORMER, UNRATED = "1-4-1", "2-3-1"
TRIP_OVERLOADS = 220  # an export that is safe from the paper's fault, but not from the trip of the tight line
HOSTILE = '</script><img src=x onerror="window.ran=1"><a href="x">&amp;'


def write_grid(folder, name=HOSTILE):
    """The small grid with a tight transformer, an unrated line and one name on every branch, as grid options."""
    case = write_case(folder).read_text()
    case = case.replace("1 4 0 0.10 0 500", "1 4 0 0.10 0 95").replace("2 3 0 0.10 0 500", "2 3 0 0.10 0 0")
    (folder / "tight.m").write_text(case)
    quoted = name.replace('"', '""')
    rows = "".join(f'{branch},"{quoted}"\n' for branch in ("1-2-1", "2-3-1", "1-3-1", "1-4-1", "4-3-1"))
    (folder / "names.csv").write_text("branch,name\n" + rows, encoding="utf-8")
    return {"source": str(folder / "tight.m"), "names": str(folder / "names.csv")}


def with_password(folder, password, encoding="utf-8"):
    """The [dashboard] table that names a file with this password."""
    (folder / "password").write_bytes(f"{password}\r\n".encode(encoding))
    return {"dashboard": {"password_file": str(folder / "password")}}


def state_of(grid, export):
    injection_mw = grid.operation.injection_mw.copy()
    injection_mw[[0, 2]] = export, -export - 50
    return n1engine.FlowSolver(grid).solve(replace(grid.operation, injection_mw=injection_mw))


def alert(subject="1-3-1", status="raised", at=None, kind="fault", grid="square", **more):
    at = utc(time.time() if at is None else at)
    fields = {"level": "safe" if status == "cleared" else "emergency", "summary": f"About {subject}.", **more}
    ids = {"event_id": f"{subject}{at}", "alert_id": f"{grid}/{kind}/{subject}"}
    return Alert(
        **ids, grid=grid, kind=kind, subject=subject, status=status, state_time=at, time=at, raised_time=at, **fields
    )


def heartbeat(*standing, at=None, lasts_s=600, **more):
    at = time.time() if at is None else at
    counts = {"active": len(standing), "withheld": 0, "assessed": True}
    return Heartbeat(grid="square", time=utc(at), expires=utc(at + lasts_s), standing=standing, **counts, **more)


class Wall:
    def __init__(self, folder, tables=None):
        base = {"grids": {"square": write_grid(folder)}, "dashboard": {"niceness": 0, "stale_after_s": 600}}
        self.context = context_for(folder, merged(base, tables or {}))
        self.service = dashboard.build(self.context)[0]
        self.connected, self.url, self._sequence = True, "", 0

    def give(self, *messages):
        for message in messages:
            topic = next(topic.name for topic in TOPICS if isinstance(message, topic.message))
            assert not self.service.handle(Record(topic, 0, 0, time.time(), None, message.encode()), time.time(), False)

    def screened(self, export=RISKY, grid="square", age_s=0.25, shards=(1, [0]), about=None, kind=None, **settings):
        """A state and its ranking. `shards` is their number, and those that answer."""
        served, (count, answering) = self.context.grids[grid], shards
        served = kinds_of(served)[kind] if kind else served
        state = state_of(served.model, export) if export else n1engine.base_state(served.model)
        options = served.settings.model_copy(update=settings)
        reports = {
            index: n1engine.Screener(served.model, options, n1engine.Shard(index, count)).screen(state, traces=False)
            for index in answering
        }
        report = n1engine.merge(served.model, options, reports, count).compact()
        self._sequence += 1
        at = utc(time.time() - age_s)
        fields = {"grid": grid, "epoch": 1, "sequence": self._sequence, "state_time": at, "received_time": at}
        fields |= {"trigger": "flow", "age_s": 0, "coverage": 1, "trace_id": "0" * 32} | (about or {})
        missing = sorted(set(range(count)) - set(answering))
        ranking = Ranking.model_validate(report.to_dict() | fields | {"shards": count, "missing_shards": missing})
        return GridState(**fields, **served.columns(state)), ranking

    def show(self, *arguments, **options):
        state, ranking = self.screened(*arguments, **options)
        self.give(state, ranking)
        return ranking

    async def get(self, path, method="GET", **options):
        """The status and the body, parsed if it is JSON."""
        async with aiohttp.ClientSession() as session, session.request(method, self.url + path, **options) as answer:
            return answer.status, await (answer.json() if answer.content_type == "application/json" else answer.text())

    @contextlib.asynccontextmanager
    async def served(self, port=0):
        @web.middleware
        async def ticking(request, handler):
            if self.connected:
                self.service.tick(time.time())
            return await handler(request)

        app = web.Application(middlewares=[ticking])
        app.add_routes(self.service.routes())
        async with serving(app, "127.0.0.1", port) as self.url:
            yield self
