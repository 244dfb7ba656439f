"""What `n1 study` prints and writes."""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from n1engine import InputError
from n1engine.display.plots.study import CHARTS
from n1engine.ranking.study_report import StudyReport
from n1services.cli import outputs
from n1services.cli.study_text import WIDTH, print_study
from n1services.views.over_time.page import study_page
from n1services.views.over_time.pictures import check_drawing, study_pictures
from n1services.views.over_time.tables import TABLES, study_tables

_TOP_PRINTED, _TOP_WRITTEN = 5, 12
Files = Mapping[Path, str | bytes]


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print the whole study as one JSON object")
    add("--html", type=Path, metavar="FILE", help="also write a report with tables and pictures, as one file")
    outputs.add_table_flags(parser)
    add(
        "--pictures", type=Path, metavar="FOLDER", help="also write the pictures there as PNG; needs the extra pictures"
    )
    add(
        "--top",
        type=int,
        help=f"rows in each ranking ({_TOP_PRINTED} printed, {_TOP_WRITTEN} in the report and pictures)",
    )


def check_outputs(arguments: argparse.Namespace, inputs: Collection[Path]) -> None:
    """Before the work, which can take an hour."""
    if arguments.top is not None and arguments.top < 0:
        raise InputError(f"--top {arguments.top}", "it is negative", "Give a number of rows")
    outputs.check_destinations(arguments, inputs, TABLES)
    if arguments.pictures:
        outputs.check_writable(arguments.pictures / "timeline.png", f"--pictures {arguments.pictures}")
        check_drawing()


def write_outputs(arguments: argparse.Namespace, report: StudyReport) -> None:
    """One output that fails stops no other. It is saved elsewhere with the study's JSON, and raised at the end."""
    try:
        errors, unwritten = _write_files(arguments, report)
    except BaseException:  # such as Ctrl-C while the pictures are drawn
        print(f"n1: {_kept({}, report)}.", file=sys.stderr)
        raise
    kept = _kept(unwritten, report) if errors else ""
    if arguments.json:
        print(_json(report))
    else:
        console = outputs.terminal()
        console.width = console.width if console.is_terminal else WIDTH
        print_study(console, report, _TOP_PRINTED if arguments.top is None else arguments.top)
    if errors:
        for earlier in errors[:-1]:
            print(f"n1: {earlier}", file=sys.stderr)
        raise InputError(errors[-1].place, errors[-1].cause, f"{errors[-1].remedy}. {kept}")


def _write_files(arguments: argparse.Namespace, report: StudyReport) -> tuple[list[InputError], dict[str, str | bytes]]:
    """What went wrong, and by its name each file that could not be written."""
    top = _TOP_WRITTEN if arguments.top is None else arguments.top
    makers: list[Callable[[], Files]] = []
    if arguments.html:
        makers.append(lambda: {arguments.html: study_page(report, top)})
    if arguments.csv or arguments.xlsx:
        makers.append(lambda: outputs.table_files(arguments, study_tables(report)))
    if arguments.pictures:
        makers.append(lambda: _picture_files(arguments.pictures, report, max(top, 1)))
    errors: list[InputError] = []
    unwritten: dict[str, str | bytes] = {}
    for make in makers:
        try:
            files = make()
        except InputError as error:
            errors.append(error)
            continue
        for path, content in files.items():
            try:
                outputs.write_files({path: content})
            except InputError as error:
                errors.append(error)
                unwritten[path.name] = content
    return errors, unwritten


def _picture_files(folder: Path, report: StudyReport, top: int) -> Files:
    pictures = study_pictures(report, top)
    if old := [f"{name}.png" for name in CHARTS if name not in pictures and (folder / f"{name}.png").exists()]:
        print(f"Not of this study, which has no such picture: {', '.join(old)} in {folder}", file=sys.stderr)
    return {folder / f"{name}.png": image for name, image in pictures.items()}


def _kept(unwritten: Mapping[str, str | bytes], report: StudyReport) -> str:
    try:
        folder = Path(tempfile.mkdtemp(prefix="n1-study-"))
        outputs.write_files(
            {folder / name: content for name, content in {"study.json": _json(report), **unwritten}.items()}
        )
    except (OSError, InputError):
        return "The folder for temporary files could not take it either"
    return f"The study is not lost: {folder} has {', '.join(['study.json', *unwritten])}"


def _json(report: StudyReport) -> str:
    return json.dumps(report.to_dict(), allow_nan=False)
