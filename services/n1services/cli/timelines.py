"""What `n1 study` screens: a profile or a recording, told apart by their content."""

import argparse
import shutil
import tempfile
from pathlib import Path

from n1engine.errors import InputError
from n1engine.planning.profile import read_profile
from n1engine.planning.timeline import Timeline
from n1engine.progress import Progress
from n1engine.readers.files.dates import time_zone
from n1engine.readers.files.workbook import split_sheet
from n1services.cli.inputs import Inputs
from n1services.config import Config
from n1services.feeds.recording import is_recording


def add_timeline_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("profile").add_argument
    add("--profile", type=Path, metavar="FILE", required=True, help="a table such as time,load_scale, or a recording")
    add("--outages", type=Path, metavar="FILE", help="a table with start,end and branch or generator")
    add("--timezone", metavar="ZONE", help="of the times that have no offset, such as Europe/Oslo")
    add("--topic", help="for a historian's export, the topic of its feed (that of the grid's one json feed)")


def timeline_files(arguments: argparse.Namespace) -> list[Path]:
    return [split_sheet(path)[0] for path in (arguments.profile, arguments.outages) if path]


def read_timeline(arguments: argparse.Namespace, inputs: Inputs, progress: Progress | None = None) -> Timeline:
    path: Path = arguments.profile
    if not path.is_fifo():
        return _read(path, arguments, inputs, progress)
    # A pipe can be read only once.
    with tempfile.TemporaryDirectory() as folder, path.open("rb") as pipe:
        with (copy := Path(folder) / path.name).open("wb") as file:
            shutil.copyfileobj(pipe, file)
        return _read(copy, arguments, inputs, progress)


def _read(path: Path, arguments: argparse.Namespace, inputs: Inputs, progress: Progress | None) -> Timeline:
    zone = time_zone(arguments.timezone)
    if not is_recording(path):
        if arguments.topic:
            raise InputError("--topic", f"{path.name} is a profile, and no historian's export", "Leave the flag out")
        return read_profile(inputs.grid, path, inputs.state, outages=arguments.outages, timezone=zone)
    if inputs.what_if or arguments.outages:
        cause = "a recording gives its own injections and statuses"
        raise InputError(str(path), cause, "Leave out --outages, --open, --close, --inject and --load-scale")
    from n1services.history.recorded import read_recorded  # here, since ingest is slow to import

    config = inputs.config or Config({})
    return read_recorded(path, inputs.grid, config, inputs.name, zone=zone, topic=arguments.topic, progress=progress)
