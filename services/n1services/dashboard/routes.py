"""The HTTP routes. Those under /api are public; those under /page and /assets serve the page alone."""

import json
import time
from collections.abc import Callable, Mapping
from typing import Any, cast

from aiohttp import web

from n1services.config import Config
from n1services.config.sections.dashboard import DashboardSection
from n1services.dashboard.access import Access
from n1services.dashboard.analyst_link import AnalystLink
from n1services.dashboard.desk import Desk, Question
from n1services.dashboard.watch import Watch
from n1services.grids import digest
from n1services.views.assets import PLOTLY, assets, page
from n1services.views.description import describe
from n1services.views.roles import ROLES, Role

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "private, no-cache",
}
_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8"}
Handler = Callable[[web.Request], web.StreamResponse]


class Routes:
    """No handler waits or computes, since under `n1 run` they share the publisher's event loop."""

    def __init__(
        self, watches: Mapping[str, Watch], connected: Callable[[float], bool], access: Access, config: Config
    ) -> None:
        self._watches, self._connected, self._access = watches, connected, access
        self._options = config[DashboardSection]
        self._desk = Desk(AnalystLink(config), self._options.detail_refresh_s)
        styles = "".join(
            f'<link rel="stylesheet" href="assets/{name}">\n' for name in assets() if name.endswith(".css")
        )
        self._page = page(
            f'{styles}<script defer src="assets/{PLOTLY}"></script>\n'
            '<script type="module" src="assets/live.js"></script>'
        )
        descriptions = {name: describe(watch.grid.model, watch.grid.settings) for name, watch in watches.items()}
        self._descriptions = {name: json.dumps(each) for name, each in descriptions.items()}
        # An open page reloads itself when this changes.
        own = [path.read_bytes() for name, path in assets().items() if name != PLOTLY]
        self._version = digest(self._descriptions, self._page, own)

    def all(self) -> list[web.RouteDef]:
        handlers: dict[str, Handler] = {
            "/": lambda _: web.Response(text=self._page, content_type="text/html"),
            "/assets/{name}": self._asset,
            "/api/grids": lambda _: web.json_response({"grids": self._summaries()}),
            "/api/grids/{grid:[^/]+}": self._grid,
            "/page/live": self._live,
            "/page/description": lambda request: _json(self._descriptions[self._watch(request).grid.name]),
            "/page/branch": self._branch,
        }
        return [self._guarded(path, handler) for path, handler in handlers.items()]

    def _guarded(self, path: str, handler: Handler) -> web.RouteDef:
        async def guarded(request: web.Request) -> web.StreamResponse:
            self._access.check(request)
            response = handler(request)
            response.headers.update(_HEADERS)
            return response

        return web.get(path, guarded)

    def _asset(self, request: web.Request) -> web.StreamResponse:
        if (path := assets().get(request.match_info["name"])) is None:
            raise _not_found("there is no such file")
        return web.FileResponse(path, headers={"Content-Type": _TYPES[path.suffix]})

    def _summaries(self) -> list[dict[str, Any]]:
        now = time.time()
        return [watch.summary(now, self._connected(now)) for watch in self._watches.values()]

    def _grid(self, request: web.Request) -> web.Response:
        watch, now = self._watch(request), time.time()
        return _with_ranking(watch.view(now, self._connected(now)), watch)

    def _live(self, request: web.Request) -> web.Response:
        now = time.time()
        watch = self._watches.get(request.query.get("grid", "")) or next(iter(self._watches.values()))
        values = watch.view(now, self._connected(now))
        values |= {"grids": self._summaries(), "version": self._version, "ranking_id": watch.ranking_id}
        if watch.ranking and request.query.get("have") == watch.ranking_id:
            return web.json_response(values)
        return _with_ranking(values, watch)

    def _branch(self, request: web.Request) -> web.Response:
        watch, now = self._watch(request), time.time()
        role, branch = cast(Role, request.query.get("role")), request.query.get("branch", "")
        if role not in ROLES or branch not in watch.grid.branch_rows:
            raise _not_found("name a branch of the grid, and the role fault or element")
        points, gap_s = watch.history.of(role, branch, now), watch.stale_after_s + watch.history.slot_s
        history = {"points": points, "gap_s": gap_s, "time": now}
        return web.json_response({"details": self._details(watch, role, branch), "history": history})

    def _details(self, watch: Watch, role: Role, branch: str) -> dict[str, Any] | None:
        if not self._options.details:
            return {"reason": "details are switched off under [dashboard]"}
        if watch.state is None:
            return {"reason": "no state has come yet"}
        state = watch.state
        question = Question(watch.grid, (state, role, branch), state.state_id, state.state_time.isoformat())
        # Curves of another topology would mislead, so they are not shown while the new ones are computed.
        topology = tuple(state.branches_out), tuple(state.machines_out)
        return self._desk.ask((watch.grid.name, role, branch, topology), question)

    def _watch(self, request: web.Request) -> Watch:
        name = request.match_info.get("grid") or request.query.get("grid", "")
        if name not in self._watches:
            raise _not_found(f"there is no such grid; name one of {', '.join(self._watches)}")
        return self._watches[name]


def _json(text: str) -> web.Response:
    return web.Response(text=text, content_type="application/json")


def _with_ranking(values: dict[str, Any], watch: Watch) -> web.Response:
    ranking = watch.ranking.model_dump_json() if watch.ranking else "null"
    return _json(f'{json.dumps(values)[:-1]}, "ranking": {ranking}}}')


def _not_found(text: str) -> web.HTTPNotFound:
    return web.HTTPNotFound(text=json.dumps({"error": text}), content_type="application/json", headers=_HEADERS)
