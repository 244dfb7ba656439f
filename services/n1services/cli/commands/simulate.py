"""Feed a scenario from a simulated EMS: load rises, a line trips, the operator relieves the grid.

A grid with feeds in --config gets their SCADA and PMU messages, from an AC power flow; any other gets snapshots.
"""

import argparse
import asyncio
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from n1engine.errors import InputError
from n1engine.grid import GridOptions
from n1services.cli.flags import add_flags, given, read_flags
from n1services.cli.launch import add_config_flags, client_kafka, read_config, run_client
from n1services.config.sections.grids import GridSection
from n1services.config.sections.limits import LimitsSection
from n1services.feeds.feed import Feed
from n1services.feeds.loading import load_feeds
from n1services.feeds.recording import Entry, new_recording
from n1services.feeds.sending import sending
from n1services.grid_loading import load_grids, load_within_limits
from n1services.simulator.feed import snapshot_steps
from n1services.simulator.meters import MeterOptions, SimulatedFeeds
from n1services.simulator.scenario import Moment, Scenario, ScenarioOptions
from n1services.simulator.stress import is_rated


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "grid",
        metavar="GRID",
        nargs="?",
        help="a grid file, a built-in name, or a grid of --config (its first; ieee118)",
    )
    add_config_flags(parser)
    parser.add_argument("--snapshots", action="store_true", help="send snapshots even if the grid has feeds")
    parser.add_argument("--output", type=Path, metavar="FILE", help="write a recording instead, at once")
    add_flags(parser, ScenarioOptions, "scenario")
    add_flags(parser, MeterOptions, "feeds")
    add_flags(parser, GridOptions, "grid")


def run(arguments: argparse.Namespace) -> int:
    config, feeds = read_config(arguments), list[Feed]()
    configured = config.named(GridSection)
    name = arguments.grid or next(iter(configured), "ieee118")
    if name in configured:
        grids = load_grids(config)
        grid, feeds = grids[name].model, [] if arguments.snapshots else load_feeds(config, grids).get(name, [])
    else:
        options, limits = read_flags(arguments, GridOptions), config[LimitsSection]
        grid = replace(load_within_limits(name, options, limits, setting="limits.max_"), name=Path(name).stem)
    if not feeds and (unused := given(arguments, MeterOptions)):
        flag = "--" + next(iter(unused)).replace("_", "-")
        raise InputError(flag, "it is for feeds, and none is simulated", "Give --config a file with [feeds.NAME]")
    scenario = Scenario(grid, read_flags(arguments, ScenarioOptions))
    if not is_rated(grid):
        print(
            "The grid has no ratings, so the scenario may overload nothing. Give the --ratings that the services use."
        )
    meters = SimulatedFeeds(scenario, feeds, read_flags(arguments, MeterOptions)) if feeds else None
    if meters and meters.failed:
        print(f"The transducer {meters.failed} has failed.")
    told = [""]

    def steps() -> Iterator[tuple[Moment, list[Entry]]]:
        start = round(time.time(), 3)
        return ((step[0], step[2]) for step in meters.steps(start)) if meters else snapshot_steps(scenario, start)

    def tell(moment: Moment) -> None:
        if moment.narration != told[-1]:
            told.append(moment.narration)
            print(f"{moment.seconds:5.1f} s  {moment.narration}", flush=True)

    async def send() -> None:
        async with sending(client_kafka(config), "n1-simulate", [f.section.topic for f in feeds] or [None]) as sender:
            coming = steps()
            # A power flow must not hold up the records that are on their way.
            while step := await asyncio.to_thread(next, coming, None):
                await sender.play(step[1][:1])
                tell(step[0])
                await sender.play(step[1][1:])

    if not arguments.output:
        return run_client(config, send())
    with new_recording(arguments.output) as file:
        for moment, entries in steps():
            tell(moment)
            file.writelines(entry.line() for entry in entries)
    return 0
