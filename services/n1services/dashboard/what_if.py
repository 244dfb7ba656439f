"""Answers a request for a what-if on a grid's live state, within limits of size and rate."""

import asyncio
import json
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Annotated, Any

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, StrictFloat, ValidationError

from n1engine import WhatIf
from n1schemas.snapshot import Id
from n1services.config.sections.dashboard import DashboardSection
from n1services.dashboard.grid_view import GridView
from n1services.dashboard.supposition_process import SuppositionProcess, switching_of
from n1services.views.findings import Finding, level_counts, worst_level, worst_of_each

MOST_BYTES, MOST_CHANGES, MOST_ROWS = 16_384, 100, 500
_BODY_S, _MINUTE_S, _BUSY_S = 10.0, 60.0, 2
_EXAMPLE = 'Send JSON like {"open": ["8-30-1"], "close": [], "inject": {"10": -60}, "load_scale": 1.05}'


class _Changes(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    open: list[Id] = []
    close: list[Id] = []
    inject: dict[Id, StrictFloat] = {}
    load_scale: Annotated[StrictFloat, Field(gt=0)] = 1.0


class WhatIfs:
    def __init__(
        self, process: SuppositionProcess, connected: Callable[[float], bool], options: DashboardSection
    ) -> None:
        self._process, self._connected, self._options = process, connected, options
        self._enabled = options.details if options.what_if is None else options.what_if
        self._begun: deque[float] = deque(maxlen=options.what_if_per_minute)
        self._is_busy = False

    def about(self, view: GridView) -> dict[str, Any]:
        """What the page needs to offer a what-if, and to see that an answer is outdated."""
        return {"enabled": self._enabled, "switching": switching_of(view.state)}

    async def answer(self, request: web.Request, view: GridView) -> web.Response:
        if not self._enabled:
            raise _error(web.HTTPForbidden, "what-if is off. Set what_if = true under [dashboard]")
        changes = await _read_changes(request)
        if (state := view.state) is None:
            raise _error(web.HTTPServiceUnavailable, "no state of the grid has come yet. Ask again when one has")
        self._admit()
        now, answers = time.time(), []
        doubt = view.doubt(now, self._connected(now))
        about = {"what_if": changes.model_dump(), "budget_s": self._options.what_if_budget_s}
        self._is_busy = True
        try:
            for kind in view.kinds.values():
                answers.append(answer := await self._process.ask(kind.grid, state, about))
                if "refused" in answer:
                    raise _error(web.HTTPBadRequest, answer["refused"])
                if answer.get("unusable"):
                    raise _error(web.HTTPUnprocessableEntity, f"{kind.name} cannot be assessed: {answer['reason']}")
                if "reason" in answer:
                    raise _error(web.HTTPServiceUnavailable, f"it could not be screened: {answer['reason']}")
        finally:
            self._is_busy = False
        head = {
            "supposed": True,
            "supposition": str(WhatIf(**changes.model_dump())),
            "grid": view.grid.name,
            "state_time": state.state_time.isoformat(),
            "switching": switching_of(state),
            "doubt": doubt,
            "fault_kinds": list(view.kinds),
            "notes": answers[0]["notes"],
        }
        return web.json_response(head | _compared(answers, is_in_doubt=doubt is not None))

    def _admit(self) -> None:
        now, most = time.monotonic(), self._options.what_if_per_minute
        if self._is_busy:
            raise _error(web.HTTPTooManyRequests, "another what-if is being screened. Ask again shortly", _BUSY_S)
        if len(self._begun) == most and (wait_s := math.ceil(self._begun[0] + _MINUTE_S - now)) > 0:
            raise _error(web.HTTPTooManyRequests, f"the limit is {most} a minute. Ask again in {wait_s} s", wait_s)
        self._begun.append(now)


async def _read_changes(request: web.Request) -> _Changes:
    # A browser lets no other site's page send this type, with the operator's password or without.
    if request.content_type != "application/json":
        raise _error(web.HTTPUnsupportedMediaType, "the body is not declared as JSON. Send it as application/json")
    try:
        body = await asyncio.wait_for(request.clone(client_max_size=MOST_BYTES).read(), _BODY_S)
    except web.HTTPRequestEntityTooLarge:
        text = json.dumps({"error": f"the body is longer than {MOST_BYTES} bytes. Suppose fewer changes"})
        raise web.HTTPRequestEntityTooLarge(MOST_BYTES, 0, text=text, content_type="application/json") from None
    except TimeoutError:
        raise _error(web.HTTPRequestTimeout, f"the body did not arrive in {_BODY_S:g} s. Send it again") from None
    try:
        changes = _Changes.model_validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        place = ".".join(map(str, first["loc"]))[:80] or "body"
        raise _error(web.HTTPBadRequest, f"{place}: {first['msg']}. {_EXAMPLE}") from None
    if len(changes.open) + len(changes.close) + len(changes.inject) > MOST_CHANGES:
        raise _error(web.HTTPBadRequest, f"body: it has more than {MOST_CHANGES} changes. Suppose fewer")
    if not WhatIf(**changes.model_dump()):
        raise _error(web.HTTPBadRequest, f"body: it changes nothing. {_EXAMPLE}")
    return changes


def _compared(answers: list[dict[str, Any]], is_in_doubt: bool) -> dict[str, Any]:
    """Both sides, over all kinds of fault. Under a doubt, nothing is called safe."""
    sides = {
        side: {each.key: each for each in worst_of_each(Finding(*row) for answer in answers for row in answer[side])}
        for side in ("after", "before")
    }
    out = {side: set(answers[0][f"out_{side}"]) for side in sides}

    def shown(level: str) -> str:
        return "not_assessed" if is_in_doubt and level == "safe" else level

    def on(side: str, finding: Finding) -> dict[str, Any]:
        if (found := sides[side].get(finding.key)) is None:
            # A report has no row for an open branch, or a harmless trip. An overloaded element's is its overload.
            level = "out_of_service" if finding.type != "split" and finding.id in out[side] else "safe"
            overload = sides[side].get(("overload", finding.id, None))
            if finding.type == "element" and overload and overload.is_abnormal:
                level = overload.level
            found = Finding(finding.type, finding.id, finding.name, finding.fault_kind, level)
        return found.figures() | {"level": shown(found.level)}

    listed = {each.key: each for side in sides.values() for each in side.values() if each.is_abnormal}
    rows: list[dict[str, Any]] = [
        {"type": each.type, "id": each.id, "name": each.name, "fault_kind": each.fault_kind}
        | {"before": on("before", each), "after": on("after", each)}
        for each in listed.values()
    ]
    # What the change makes or mends must not be lost among what was wrong anyway.
    rows.sort(key=lambda row: row["before"]["level"] == row["after"]["level"])
    counts = {side: level_counts(found.values()) for side, found in sides.items()}
    verdicts = {side: {"level": shown(worst_level(each)), "counts": each} for side, each in counts.items()}
    return verdicts | {"rows": rows[:MOST_ROWS], "more_rows": len(rows[MOST_ROWS:])}


def _error(kind: type[web.HTTPError], text: str, retry_s: int | None = None) -> web.HTTPError:
    headers = {} if retry_s is None else {"Retry-After": str(retry_s)}
    return kind(text=json.dumps({"error": text}), content_type="application/json", headers=headers)
