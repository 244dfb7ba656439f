"""Run the services on IEEE 118, and play a scenario from a simulated EMS, whose operator follows the advice."""

import argparse
import asyncio
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from rich.console import Console

from n1engine.grid import base_state
from n1engine.readers.load import load_grid
from n1schemas import Alert, Forecast, GridAdvice, Ranking
from n1schemas.topics import ADVICE, ALERTS, FORECASTS, RANKINGS
from n1services.cli.alert_lines import print_alert
from n1services.cli.commands.run import PORT, run_all
from n1services.cli.flags import read_flags
from n1services.cli.launch import Flags
from n1services.config.sections.kafka import KafkaSection
from n1services.feeds.recording import Entry
from n1services.feeds.sending import sending
from n1services.kafka.embedded import free_port
from n1services.kafka.follow import following
from n1services.runtime.context import Context
from n1services.runtime.host import Host
from n1services.runtime.service import utc
from n1services.simulator.feed import play, snapshot
from n1services.simulator.operator import Operator
from n1services.simulator.scenario import Scenario, ScenarioOptions

GRID, TRIP = "ieee118", "34-37-1"
_PEAK = 1.15  # of the base load
# The assumed ratings leave little room for a lost line, and earth faults on every line would need more than two cores.
_LINES_FAULTED = 30
_KEYS = {"floor": 0.01}  # refining rarer risks would take the cores from the AC kinds
_AC_KEYS = _KEYS | {"limit_factor": 2.25, "horizon": 3.0, "rel_error": 0.3}
_KINDS = {"weakened": _KEYS, "phase-to-ground": _AC_KEYS, "trip": _AC_KEYS}
_ADVICE = {"niceness": 5}  # the scenario waits for it, so it must not starve on a busy machine
_LAST_PART = 0.6  # of the scenario: the load is at its peak and the line is out. From there, only advice relieves it
_FORECAST = 0.8, 0.8, 1.0, _PEAK, _PEAK, 1.0, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8  # of the base load, hour by hour
_RAMP_S = 0.2
_ADVICE_PATIENCE_S = 300.0
_LINES_PER_PHASE = 10
_PATIENCE_S = 45.0  # for the services to catch up; after a minute without snapshots, the feed would be stale


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", default=argparse.SUPPRESS, help="pace: the line trips after half of them (30)")
    parser.add_argument("--ignore-advice", action="store_true", help="the operator does nothing, and the alerts stand")
    parser.add_argument("--http-port", metavar="PORT", help=f"for the dashboard ({PORT}, or any if that is taken)")
    parser.add_argument("--broker-port", type=int, default=0, metavar="PORT", help="for the embedded broker (any)")


def run(arguments: argparse.Namespace) -> int:
    options = read_flags(arguments, ScenarioOptions).model_copy(update={"peak": _PEAK, "trip": TRIP})
    demo = _Demo(options, Console(highlight=False, soft_wrap=True, markup=False), not arguments.ignore_advice)
    if arguments.http_port is None:
        try:
            arguments.http_port = free_port(PORT)
        except OSError:
            arguments.http_port = 0
    demo.console.print("Starting the embedded broker and the services.")
    with tempfile.TemporaryDirectory() as folder:
        lines = Path(folder, "lines.csv")
        lines.write_text("\n".join(["branch", *_most_loaded_lines()]), encoding="utf-8")
        table = {"source": GRID, "contingencies": str(lines), "fault_kinds": list(_KINDS), "kinds": _KINDS}
        flags: Flags = {("grids", GRID): ("demo", table), ("log", "level"): ("demo", "warning")}
        flags["advice", GRID] = "demo", _ADVICE
        flags["alerts", "marginal_off_delay_s"] = "demo", 4.0  # the scenario runs far faster than a real day
        flags["look_ahead", "enabled"] = "demo", True
        # Made-up snapshots must never reach a broker that the environment names for real work.
        run_all(arguments, flags, demo.play, env={}, progress_bar=True)
    return 0 if demo.succeeded else 1


def _most_loaded_lines() -> list[str]:
    grid = load_grid(GRID)
    flow_mw = np.where(grid.branches.is_contingency, np.abs(base_state(grid).flow_mw), 0)
    return [grid.branches.ids[row] for row in np.argsort(-flow_mw)[:_LINES_FAULTED]]


async def _until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not condition() and time.monotonic() < deadline:  # noqa: ASYNC110
        await asyncio.sleep(0.1)


async def _send_forecast(kafka: KafkaSection) -> None:
    now, topic = time.time(), kafka.topic(FORECASTS.name)
    async with sending(kafka, "n1-simulate", [topic]) as sender:
        for hour, scale in enumerate(_FORECAST):
            forecast = Forecast(grid=GRID, time=utc(now + 3600 * hour), issued=utc(now), load_scale=scale)
            await sender.send([Entry(now, topic, GRID.encode(), forecast.encode())])


def _foretells_the_trip(alert: Alert) -> bool:
    return (alert.kind, alert.fault_kind, alert.subject, alert.status) == ("fault", "trip", TRIP, "raised")


@dataclass
class _Demo:
    options: ScenarioOptions
    console: Console
    follows_advice: bool
    advice: GridAdvice | None = None
    succeeded: bool = False
    standing: set[str] = field(default_factory=set)
    events: list[Alert] = field(default_factory=list)
    latencies: list[float] = field(default_factory=list)
    samples: int = 0
    snapshots: int = 0
    assessed: set[str] = field(default_factory=set)  # the kinds of fault that have had a complete ranking
    narration: str = ""
    in_phase: int = 0
    unprinted: int = 0
    explained: set[tuple[str, str | None]] = field(default_factory=set)  # in this phase, by kinds of alert and fault

    async def play(self, context: Context, host: Host) -> None:
        await host.ready()
        kafka, grid = context.config[KafkaSection], context.grids[GRID].model
        self.console.print(f"Dashboard: {host.url}/", style="bold")
        self.console.print(f"Kafka protocol at {kafka.bootstrap_servers}, metrics at {host.url}/metrics")
        self.console.print(f"IEEE 118 has {len(grid.branches.ids)} branches. Its ratings and machine data are assumed.")
        self.console.print(
            f"Its {_LINES_FAULTED} most loaded lines are screened for the paper's fault (a line weakened by a third), "
            f"and in AC for earth faults and trips, whose swings may reach {_AC_KEYS['limit_factor']:g} times a rating."
        )
        async with (
            following(kafka, ALERTS.name, Alert) as alerts,
            following(kafka, RANKINGS.name, Ranking) as rankings,
            following(kafka, ADVICE.name, GridAdvice) as advice,
        ):
            watchers = list(map(asyncio.create_task, (self._tell(alerts), self._time(rankings), self._heed(advice))))
            try:
                await self._feed(Scenario(grid, self.options), kafka)
            finally:
                for watcher in watchers:
                    watcher.cancel()
        self._summarise()
        if sys.stdin.isatty() and sys.stdout.isatty():
            self.console.print(f"\nStill running, with the dashboard at {host.url}/. Ctrl-C stops.")
            self.console.print(f"It goes stale without a feed: try `n1 simulate --kafka {kafka.bootstrap_servers}`.")
            async with following(kafka, ALERTS.name, Alert, from_start=False) as alerts:
                async for alert in alerts:
                    print_alert(self.console, alert)

    async def _feed(self, scenario: Scenario, kafka: KafkaSection) -> None:
        """On a slow machine the scenario waits for the AC screening: at its start, and before the trip."""
        second_s = 1 / self.options.rate
        await self._play(scenario, kafka, 0.0, second_s)
        await _until(lambda: self.assessed == _KINDS.keys())
        await _send_forecast(kafka)
        await self._play(scenario, kafka, second_s, scenario.trip_s)
        await _until(lambda: any(map(_foretells_the_trip, self.events)))
        tripped = time.time()
        await self._play(scenario, kafka, scenario.trip_s, scenario.trip_s + second_s)
        await self._operate(scenario, kafka, tripped)
        self._end_phase()

    async def _operate(self, scenario: Scenario, kafka: KafkaSection, tripped: float) -> None:
        """Until the alerts have cleared, or have outlasted the advice that was ignored."""
        grid, operator, deadline = scenario.grid, Operator(scenario.grid, _RAMP_S), tripped + _ADVICE_PATIENCE_S
        is_advised = False
        async with sending(kafka, "n1-simulate", [None]) as sender:
            while (now := time.time()) < deadline and (self.standing or not is_advised):
                advice = self.advice
                if advice and advice.moves and advice.planned_time and advice.planned_time.timestamp() >= tripped:
                    if self.follows_advice and operator.follow(advice, now):
                        self._tell_advice(advice, now - tripped, "makes these moves, and nothing else")
                    elif not (self.follows_advice or is_advised):
                        self._tell_advice(advice, now - tripped, "ignores it")
                        deadline = now + self.options.seconds / 3
                    is_advised = True
                operation = operator.redispatched(scenario.at(_LAST_PART * self.options.seconds).operation, now)
                await sender.play([Entry(now, None, GRID.encode(), snapshot(grid, operation, now).encode())])
                await sender.flush()
                self.snapshots += 1
                await asyncio.sleep(1 / self.options.rate)

    def _tell_advice(self, advice: GridAdvice, waited_s: float, deed: str) -> None:
        self._end_phase()
        self.console.print(
            f"\nAdvice, {waited_s:.0f} s after the trip, with {len(self.standing)} alerts standing:", style="bold"
        )
        self.console.print(advice.summary)
        self.console.print(f"The operator {deed}. The load stays at its peak, and the line stays out.", style="bold")

    async def _heed(self, messages: AsyncIterator[GridAdvice]) -> None:
        async for advice in messages:
            self.advice = advice

    async def _play(self, scenario: Scenario, kafka: KafkaSection, begin_s: float, end_s: float) -> None:
        async for moment in play(scenario, kafka, begin_s, end_s):
            self.snapshots += 1
            if moment.narration != self.narration:
                self._end_phase()
                self.narration = moment.narration
                self.console.print(f"\n{self.narration}", style="bold")

    async def _tell(self, alerts: AsyncIterator[Alert]) -> None:
        async for alert in alerts:
            last = next((each for each in reversed(self.events) if each.alert_id == alert.alert_id), None)
            self.events.append(alert)
            if last and alert.status == "updated" and last.without_remedy().summary == alert.without_remedy().summary:
                continue  # only its remedy has come or gone, and the advice is printed once for all
            (self.standing.discard if alert.status == "cleared" else self.standing.add)(alert.alert_id)
            self.in_phase += 1
            sort = alert.kind, alert.fault_kind
            is_first = alert.status == "raised" and alert.kind != "element" and sort not in self.explained
            if is_first or _foretells_the_trip(alert):
                self.explained.add(sort)
                print_alert(self.console, alert)
            elif self.in_phase <= _LINES_PER_PHASE:
                print_alert(self.console, alert, sentence=False)
            else:
                self.unprinted += 1

    async def _time(self, rankings: AsyncIterator[Ranking]) -> None:
        async for ranking in rankings:
            if ranking.status == "ok":
                self.assessed.add(ranking.fault_kind)
            if ranking.physics == "linear":
                self.samples += getattr(ranking, "samples", 0)
                if ranking.trigger != "age":
                    self.latencies.append(time.time() - ranking.received_time.timestamp())

    def _end_phase(self) -> None:
        if self.unprinted:
            self.console.print(f"... and {self.unprinted} more events; {len(self.standing)} alerts stand.")
        self.in_phase, self.unprinted, self.explained = 0, 0, set()

    def _summarise(self) -> None:
        raised, cleared = (sum(alert.status == status for alert in self.events) for status in ("raised", "cleared"))
        self.console.print(
            f"\n{self.snapshots} snapshots gave {len(self.latencies)} linear rankings "
            f"from {self.samples:,} trajectories. {raised} alerts were raised and {cleared} cleared."
        )
        if self.latencies:
            median, high, most = 1000 * np.percentile(self.latencies, [50, 95, 100])
            self.console.print(
                f"Latency from measurement to ranking: median {median:.0f} ms, 95th percentile {high:.0f} ms, "
                f"longest {most:.0f} ms (new topologies included)."
            )
        self.succeeded = raised > 0 and bool(self.standing) != self.follows_advice
        if not self.succeeded:
            fate = "all of them cleared" if self.follows_advice else "left standing"
            self.console.print(f"Alerts should have been raised, and {fate}.", style="bold red")
        elif self.standing:
            self.console.print(f"With the advice ignored, {len(self.standing)} alerts still stand.")
