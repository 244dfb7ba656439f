"""Reads forecasts and has them screened. It writes nothing, so no forecast can reach the present state or its alerts.

It has a consumer of its own, so the live page does not wait while the topic is read again after a restart.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from prometheus_client import CollectorRegistry, Counter

from n1schemas import GridState
from n1schemas.topics import FORECASTS
from n1services.config import Config
from n1services.config.sections.ingest import IngestSection
from n1services.config.sections.look_ahead import LookAheadSection
from n1services.dashboard.forecasts import HOUR_S, Expected, Forecasts, Heading, Hour, heading_of, hour_of
from n1services.dashboard.grid_view import GridView
from n1services.dashboard.outlook import HourOutlook, outlook, outlook_off
from n1services.dashboard.supposition_process import SuppositionProcess, switching_of
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Gap, Inputs, Output, Partition, Record, Service
from n1services.views.findings import RISK_LEVELS, Finding, worst_of_each

log = logging.getLogger(__name__)
_SILENCE_S = 3.0
_PLANNING_S = 0.5  # between two looks for work, since ticks come with every state
_RETRY_S = 30.0
_LASTS_REFRESHES = 3  # after which a screening that could not be repeated shows nothing to be safe


@dataclass(frozen=True)
class _Screening:
    """Of one forecast, for every kind of fault."""

    switching: str | None
    time: float
    due: float  # when it is to be repeated
    risks: Sequence[Finding]
    reason: str | None  # why some or all of it is not assessed


class LookAhead(Service):
    name = "look-ahead"
    inputs = Inputs((FORECASTS.name,), "each")

    def __init__(
        self,
        views: Mapping[str, GridView],
        connected: Callable[[float], bool],
        process: SuppositionProcess,
        config: Config,
        registry: CollectorRegistry,
    ) -> None:
        """`connected` tells whether the views are up to date with Kafka."""
        self._views, self._connected, self._process = views, connected, process
        self._options, self._limits = config[LookAheadSection], config[IngestSection]
        self.enabled = self._options.enabled
        exposed = registry if self.enabled else None
        self._refused = Counter(
            "n1_forecasts_refused", "Forecasts refused since the start.", ["reason"], registry=exposed
        )
        self._screenings: dict[str, _Screening] = {}  # by the forecast's content, which includes its grid
        self._outlooks: dict[tuple[str, int], tuple[object, dict[str, Any]]] = {}
        self._task: asyncio.Task[None] | None = None
        self._planned = 0.0
        self.take_over((), None, 0.0)

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        self._forecasts = {name: Forecasts(view.grid, self._limits) for name, view in self._views.items()}
        self._ticked = 0.0

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        heading, key = heading_of(record), (record.key or b"").decode(errors="replace")
        if heading.time is not None and heading.time < hour_of(now):
            return ()
        name = key if heading.grid not in self._forecasts and key in self._forecasts else heading.grid
        try:
            if name not in self._forecasts:
                cause = "it cannot be read" if name is None else f"{name[:80]!r} is not served here"
                raise Refusal("unknown_grid", "grid", cause, f"Name one of {', '.join(self._views)}")
            self._forecasts[name].take(record)
        except Refusal as refusal:
            reason = str(refusal)[:500]
            if not catching_up:
                self._refused.labels(refusal.reason).inc()
                log.warning("refused a forecast", extra={"grid": name, "offset": record.offset, "cause": reason})
            for grid, forecasts in self._forecasts.items():
                if name in (grid, None):
                    forecasts.refuse(heading, reason, record.time)
                elif name not in self._forecasts:
                    forecasts.unplaced = record.time, reason
        return ()

    def notice_gap(self, gap: Gap, now: float) -> None:
        for forecasts in self._forecasts.values():
            forecasts.refuse(Heading(None, None, None), gap.detail, now)

    def tick(self, now: float) -> Iterable[Output]:
        self._ticked = now
        if abs(now - self._planned) >= _PLANNING_S and (self._task is None or self._task.done()):
            self._planned, ended, self._task = now, self._task, None
            self._forget(now)
            if ended:
                ended.result()  # so that the runtime counts a bug
            if any(self._due(now)):
                self._task = asyncio.create_task(self._work())
        return ()

    def close(self) -> None:
        if self._task:
            self._task.cancel()

    def outlook(self, view: GridView, now: float, most_risks: int) -> dict[str, Any]:
        if not self.enabled:
            return outlook_off()
        forecasts, switching = self._forecasts[view.grid.name], switching_of(view.state)
        doubt = view.doubt(now, self._connected(now))
        if now - self._ticked >= _SILENCE_S:
            doubt = "The dashboard service is not up to date with the forecasts in Kafka."
        hours = [self._hour(*each, switching, doubt, now) for each in forecasts.coming(now, self._options.hours)]
        received, reason = forecasts.unplaced or (0.0, None)
        sources = hours, most_risks, doubt, reason if now - received < HOUR_S else None
        # Every page asks each second, and a flood has thousands of risks to sort.
        key = view.grid.name, most_risks
        if key not in self._outlooks or self._outlooks[key][0] != sources:
            self._outlooks[key] = sources, outlook(*sources)
        return self._outlooks[key][1]

    def _hour(self, start: int, hour: Hour, switching: str | None, doubt: str | None, now: float) -> HourOutlook:
        done = [found for each in hour.forecasts.values() if (found := self._screenings.get(each.content))]
        oldest = now - _LASTS_REFRESHES * self._options.refresh_s - self._options.budget_s
        reason: str | None
        if hour.refusals:
            time_refused, (_, why) = next(reversed(hour.refusals.items()))
            which = "Its forecast was refused" if time_refused else "A newer forecast may have been lost"
            status, reason = "refused", f"{which}: {why}"
        elif not hour.forecasts:
            status, reason = "missing", "No forecast has come for this hour."
        elif doubt:
            status, reason = "not_assessed", doubt
        elif len(done) < len(hour.forecasts):
            status, reason = "pending", "Its forecast has not been screened yet."
        elif any(each.switching != switching for each in done):
            status, reason = "pending", "Something has been switched or rerated since its forecast was screened."
        elif any(each.time < oldest for each in done):
            status, reason = "pending", "Its screening is out of date."
        else:
            reason = next((each.reason for each in done if each.reason), None)
            status = "not_assessed" if reason else "assessed"
        return HourOutlook(start, status, reason, hour.issued, [each.risks for each in done])

    def _forget(self, now: float) -> None:
        for forecasts in self._forecasts.values():
            forecasts.drop_past(now)
        hours = (hour for forecasts in self._forecasts.values() for hour in forecasts.hours.values())
        held = {each.content for hour in hours for each in hour.forecasts.values()}
        self._screenings = {content: each for content, each in self._screenings.items() if content in held}

    def _due(self, now: float) -> Iterator[tuple[tuple[float, int], GridView, GridState, Expected]]:
        """Each with its place in the queue: the unscreened by their hour, and then the rest by their age."""
        for name, view in self._views.items():
            if (state := view.state) is None:
                continue
            switching = switching_of(state)
            for start, hour in self._forecasts[name].coming(now, self._options.hours):
                for expected in hour.forecasts.values():
                    last = self._screenings.get(expected.content)
                    if last is None or last.switching != switching:
                        yield (0.0, start), view, state, expected
                    elif now >= last.due:
                        yield (last.due, start), view, state, expected

    async def _work(self) -> None:
        while due := min(self._due(time.time()), key=lambda each: each[0], default=None):
            _, view, state, expected = due
            screening = await self._screen(view, state, expected)
            self._screenings[expected.content] = screening
            self._forget(time.time())

    async def _screen(self, view: GridView, state: GridState, expected: Expected) -> _Screening:
        about = {"forecast": expected.text, "budget_s": self._options.budget_s}
        answers = [await self._process.ask(kind.grid, state, about) for kind in view.kinds.values()]
        findings = worst_of_each(Finding(*row) for answer in answers for row in answer.get("findings", ()))
        risks = [each for each in findings if each.level in RISK_LEVELS]
        now, wait_s, reason = time.time(), self._options.refresh_s, None
        if failed := next((answer for answer in answers if "reason" in answer), None):
            wait_s, reason = min(wait_s, _RETRY_S), f"It could not be screened: {failed['reason']}."
        elif unknown := findings[len(risks) :]:
            some = ", ".join(f"{each.type} {each.id}" for each in unknown[:3])
            reason = f"Not assessed, or not accurately enough: {some}{' and others' * (len(unknown) > 3)}."
        return _Screening(switching_of(state), now, now + wait_s, risks, reason)
