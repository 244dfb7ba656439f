"""The HTTP routes. Those under /api are public; those under /page and /assets serve the page alone."""

import json
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, cast

from aiohttp import web

from n1services.config import Config
from n1services.config.sections.dashboard import DashboardSection
from n1services.dashboard.access import Access
from n1services.dashboard.details_cache import DetailsCache, Question
from n1services.dashboard.details_process import DetailsProcess
from n1services.dashboard.grid_view import GridView
from n1services.dashboard.kind_view import KindView
from n1services.dashboard.look_ahead import LookAhead
from n1services.dashboard.what_if import WhatIfs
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
_RISKS_ON_PAGE, _RISKS_FOR_PROGRAMS = 20, 5000
Handler = Callable[[web.Request], web.StreamResponse | Awaitable[web.StreamResponse]]


class Routes:
    """No handler blocks or computes, since under `n1 run` they share the publisher's event loop."""

    def __init__(
        self,
        views: Mapping[str, GridView],
        connected: Callable[[float], bool],
        access: Access,
        config: Config,
        what_ifs: WhatIfs,
        look_ahead: LookAhead,
    ) -> None:
        self._what_ifs, self._look_ahead = what_ifs, look_ahead
        self._views, self._connected, self._access = views, connected, access
        self._options = config[DashboardSection]
        self._details_cache = DetailsCache(DetailsProcess(config), self._options.detail_refresh_s)
        styles = "".join(
            f'<link rel="stylesheet" href="assets/{name}">\n' for name in assets() if name.endswith(".css")
        )
        self._page = page(
            f'{styles}<script defer src="assets/{PLOTLY}"></script>\n'
            '<script type="module" src="assets/live.js"></script>'
        )
        descriptions = {
            name: describe(
                view.grid.model, (kind.grid.settings for kind in view.kinds.values()), view.grid.entries_not_assessed
            )
            for name, view in views.items()
        }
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
            "/api/grids/{grid:[^/]+}/outlook": self._outlook,
            "/page/live": self._live,
            "/page/description": lambda request: _json(self._descriptions[self._view(request).grid.name]),
            "/page/branch": self._branch,
            "/page/day": self._day,
        }
        what_if = web.post("/api/grids/{grid:[^/]+}/what-if", self._guarded(self._what_if))
        return [*(web.get(path, self._guarded(handler)) for path, handler in handlers.items()), what_if]

    def _guarded(self, handler: Handler) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
        async def guarded(request: web.Request) -> web.StreamResponse:
            self._access.check(request)
            try:
                answer = handler(request)
                response = answer if isinstance(answer, web.StreamResponse) else await answer
            except web.HTTPError as error:
                error.headers.update(_HEADERS)
                raise
            response.headers.update(_HEADERS)
            return response

        return guarded

    def _asset(self, request: web.Request) -> web.StreamResponse:
        if (path := assets().get(request.match_info["name"])) is None:
            raise _not_found("there is no such file")
        return web.FileResponse(path, headers={"Content-Type": _TYPES[path.suffix]})

    def _summaries(self) -> list[dict[str, Any]]:
        now = time.time()
        return [view.summary(now, self._connected(now)) for view in self._views.values()]

    def _grid(self, request: web.Request) -> web.Response:
        view, now = self._view(request), time.time()
        kind = _kind(request, view)
        return _with(view.overview(now, self._connected(now), kind), "ranking", kind.ranking_json())

    def _outlook(self, request: web.Request) -> web.Response:
        view = self._view(request)
        outlook = self._look_ahead.outlook(view, time.time(), _RISKS_FOR_PROGRAMS)
        return web.json_response({"grid": view.grid.name} | outlook)

    async def _what_if(self, request: web.Request) -> web.Response:
        return await self._what_ifs.answer(request, self._view(request))

    def _live(self, request: web.Request) -> web.Response:
        now = time.time()
        view = self._views.get(request.query.get("grid", "")) or next(iter(self._views.values()))
        values = view.overview(now, self._connected(now), view.first)
        ids, have = [kind.ranking_id for kind in view.kinds.values()], request.query.getall("have", ())
        values |= {"grids": self._summaries(), "version": self._version, "ranking_ids": ids}
        values |= {
            "outlook": self._look_ahead.outlook(view, now, _RISKS_ON_PAGE),
            "what_if": self._what_ifs.about(view),
        }
        changed = (kind for kind in view.kinds.values() if not kind.ranking or kind.ranking_id not in have)
        rankings = ", ".join(f'"{kind.name}": {kind.ranking_json()}' for kind in changed)
        return _with(values, "rankings", f"{{{rankings}}}")

    def _day(self, request: web.Request) -> web.Response:
        view = self._view(request)
        return web.json_response(view.day.to_dict(time.time(), view.standing.alerts()))

    def _branch(self, request: web.Request) -> web.Response:
        view, now = self._view(request), time.time()
        role, branch = cast(Role, request.query.get("role")), request.query.get("branch", "")
        if role not in ROLES or branch not in view.grid.branch_rows:
            raise _not_found("name a branch of the grid, and the role fault or element")
        kind = _kind(request, view)
        points, gap_s = kind.history.of(role, branch, now), view.stale_after_s + kind.history.slot_s
        history = {"points": points, "gap_s": gap_s, "time": now}
        return web.json_response({"details": self._details(view, kind, role, branch), "history": history})

    def _details(self, view: GridView, kind: KindView, role: Role, branch: str) -> dict[str, Any] | None:
        if not self._options.details:
            return {"reason": "details are switched off under [dashboard]"}
        if view.state is None:
            return {"reason": "no state has come yet"}
        state, is_of_one_fault = view.state, role == "element" and kind.grid.settings.fault_physics == "ac"
        fault = kind.worst_fault(branch) if is_of_one_fault else None
        if is_of_one_fault and not fault:
            return {"reason": "the ranking pairs it with no fault"}
        subject, version = (state, role, branch, fault), (state.state_id, fault)
        question = Question(kind.grid, subject, version, state.state_time.isoformat())
        # Curves of another topology would mislead, so they are not shown while the new ones are computed.
        topology = tuple(state.branches_out), tuple(state.machines_out)
        return self._details_cache.ask((view.grid.name, kind.name, role, branch, topology), question)

    def _view(self, request: web.Request) -> GridView:
        name = request.match_info.get("grid") or request.query.get("grid", "")
        if name not in self._views:
            raise _not_found(f"there is no such grid; name one of {', '.join(self._views)}")
        return self._views[name]


def _json(text: str) -> web.Response:
    return web.Response(text=text, content_type="application/json")


def _with(values: dict[str, Any], name: str, text: str) -> web.Response:
    """The values and one more, which is JSON already."""
    return _json(f'{json.dumps(values)[:-1]}, "{name}": {text}}}')


def _kind(request: web.Request, view: GridView) -> KindView:
    if (name := request.query.get("kind", view.first.name)) not in view.kinds:
        raise _not_found(f"the grid is not screened for such a kind of fault; name one of {', '.join(view.kinds)}")
    return view.kinds[name]


def _not_found(text: str) -> web.HTTPNotFound:
    return web.HTTPNotFound(text=json.dumps({"error": text}), content_type="application/json")
