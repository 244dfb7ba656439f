"""Feed a scenario from a simulated EMS: load rises, a line trips, the operator relieves the grid."""

import argparse
from dataclasses import replace
from pathlib import Path

from n1engine.grid import GridOptions, load_grid
from n1services.cli.flags import add_flags, read_flags
from n1services.cli.launch import add_config_flags, client_kafka, read_config, run_client
from n1services.config.sections.grids import GridSection
from n1services.grids import load_grids
from n1services.simulator.feed import play
from n1services.simulator.scenario import Scenario, ScenarioOptions


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "grid",
        metavar="GRID",
        nargs="?",
        help="a grid file, a built-in name, or a grid of --config (its first; ieee118)",
    )
    add_config_flags(parser)
    add_flags(parser, ScenarioOptions, "scenario")
    add_flags(parser, GridOptions, "grid")


def run(arguments: argparse.Namespace) -> int:
    config = read_config(arguments)
    configured = config.named(GridSection)
    name = arguments.grid or next(iter(configured), "ieee118")
    if name in configured:
        grid = load_grids(config)[name].model
    else:
        grid = replace(load_grid(name, read_flags(arguments, GridOptions)), name=Path(name).stem)
    scenario = Scenario(grid, read_flags(arguments, ScenarioOptions))
    kafka = client_kafka(config)

    async def tell() -> None:
        story = ""
        async for moment in play(scenario, kafka):
            if moment.story != story:
                story = moment.story
                print(f"{moment.seconds:5.1f} s  {story}", flush=True)

    return run_client(config, tell())
