"""Run the services on IEEE 118, and play a scenario from a simulated EMS."""

import argparse
import asyncio
import sys
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field

import numpy as np
from rich.console import Console

from n1schemas import Alert, Ranking
from n1schemas.topics import ALERTS, RANKINGS
from n1services.cli.alert_lines import print_alert
from n1services.cli.commands.run import PORT, run_all
from n1services.cli.flags import read_flags
from n1services.cli.launch import Flags
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.embedded import free_port
from n1services.kafka.follow import following
from n1services.runtime.context import Context
from n1services.runtime.host import Host
from n1services.simulator.feed import play
from n1services.simulator.scenario import Scenario, ScenarioOptions

GRID = "ieee118"
_SENTENCES_PER_PHASE, _LINES_PER_PHASE = 3, 10
_SETTLE_S = 15.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", default=argparse.SUPPRESS, help="length of the scenario (30)")
    parser.add_argument("--http-port", metavar="PORT", help=f"for the dashboard ({PORT}, or any if that is taken)")
    parser.add_argument("--broker-port", type=int, default=0, metavar="PORT", help="for the embedded broker (any)")


def run(arguments: argparse.Namespace) -> int:
    demo = _Demo(read_flags(arguments, ScenarioOptions), Console(highlight=False, soft_wrap=True, markup=False))
    if arguments.http_port is None:
        try:
            arguments.http_port = free_port(PORT)
        except OSError:
            arguments.http_port = 0
    demo.console.print("Starting the embedded broker and the services.")
    flags: Flags = {
        ("grids", GRID, "source"): ("demo", GRID),
        ("log", "level"): ("demo", "warning"),
    }
    # Made-up snapshots must never reach a broker that the environment names for real work.
    run_all(arguments, flags, demo.play, env={}, progress_bar=True)
    return 0 if demo.succeeded else 1


@dataclass
class _Demo:
    options: ScenarioOptions
    console: Console
    succeeded: bool = False
    standing: set[str] = field(default_factory=set)
    events: list[Alert] = field(default_factory=list)
    latencies: list[float] = field(default_factory=list)
    samples: int = 0
    in_phase: int = 0

    async def play(self, context: Context, host: Host) -> None:
        await host.ready()
        kafka, grid = context.config[KafkaSection], context.grids[GRID].model
        self.console.print(f"Dashboard: {host.url}/", style="bold")
        self.console.print(f"Kafka protocol at {kafka.bootstrap_servers}, metrics at {host.url}/metrics")
        self.console.print(f"IEEE 118 has {len(grid.branches.ids)} branches. Its ratings and machine data are assumed.")
        async with following(kafka, ALERTS.name, Alert) as alerts, following(kafka, RANKINGS.name, Ranking) as rankings:
            watchers = [asyncio.create_task(self._tell(alerts)), asyncio.create_task(self._time(rankings))]
            try:
                snapshots = await self._feed(Scenario(grid, self.options), kafka)
            finally:
                for watcher in watchers:
                    watcher.cancel()
        self._summarise(snapshots)
        if sys.stdin.isatty() and sys.stdout.isatty():
            self.console.print(f"\nStill running, with the dashboard at {host.url}/. Ctrl-C stops.")
            self.console.print(f"It goes stale without a feed: try `n1 simulate --kafka {kafka.bootstrap_servers}`.")
            self.in_phase = 0
            async with following(kafka, ALERTS.name, Alert, from_start=False) as alerts:
                async for alert in alerts:
                    print_alert(self.console, alert)

    async def _feed(self, scenario: Scenario, kafka: KafkaSection) -> int:
        narration, snapshots = "", 0
        async for moment in play(scenario, kafka):
            snapshots += 1
            if moment.narration != narration:
                self._end_phase()
                narration = moment.narration
                self.console.print(f"\n{narration}", style="bold")
        deadline = time.monotonic() + _SETTLE_S
        while (self.standing or not self.events) and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        self._end_phase()
        return snapshots

    async def _tell(self, alerts: AsyncIterator[Alert]) -> None:
        async for alert in alerts:
            self.events.append(alert)
            (self.standing.discard if alert.status == "cleared" else self.standing.add)(alert.alert_id)
            self.in_phase += 1
            if self.in_phase <= _LINES_PER_PHASE:
                print_alert(self.console, alert, self.in_phase <= _SENTENCES_PER_PHASE and alert.status != "cleared")

    async def _time(self, rankings: AsyncIterator[Ranking]) -> None:
        async for ranking in rankings:
            self.samples += getattr(ranking, "samples", 0)
            if ranking.trigger != "age":
                self.latencies.append(time.time() - ranking.received_time.timestamp())

    def _end_phase(self) -> None:
        if self.in_phase > _LINES_PER_PHASE:
            self.console.print(
                f"... and {self.in_phase - _LINES_PER_PHASE} more events; {len(self.standing)} alerts stand."
            )
        self.in_phase = 0

    def _summarise(self, snapshots: int) -> None:
        raised, cleared = (sum(alert.status == status for alert in self.events) for status in ("raised", "cleared"))
        self.console.print(
            f"\n{snapshots} snapshots gave {len(self.latencies)} rankings from {self.samples:,} trajectories. "
            f"{raised} alerts were raised and {cleared} cleared."
        )
        if self.latencies:
            median, high, most = 1000 * np.percentile(self.latencies, [50, 95, 100])
            self.console.print(
                f"Latency from measurement to ranking: median {median:.0f} ms, 95th percentile {high:.0f} ms, "
                f"longest {most:.0f} ms (new topologies included)."
            )
        self.succeeded = raised > 0 and not self.standing
        if not self.succeeded:
            self.console.print("Alerts should have been raised, and all of them cleared.", style="bold red")
