"""The option `--fast`, which leaves out the tests that are slow or need a broker, a browser or another program."""

import os
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]
# A test that uses one of these, directly or through another fixture, needs no mark.
EXTERNAL_FIXTURES = {"broker", "jars", "deploy", "visit", "alertmanager", "rsyslog", "certificate"}


def is_fast(item):
    marks = {mark.name for mark in item.iter_markers()}
    return not marks & {"slow", "external"} and EXTERNAL_FIXTURES.isdisjoint(getattr(item, "fixturenames", ()))


class FastTests:
    """The plugin behind the option."""

    def __init__(self):
        sys.addaudithook(_refuse_other_programs)

    def pytest_collection_modifyitems(self, config, items):
        config.hook.pytest_deselected(items=[item for item in items if not is_fast(item)])
        items[:] = filter(is_fast, items)


def _refuse_other_programs(event, arguments):
    """Or a test that lacks its mark would go unnoticed on every machine that has the program."""
    if event != "subprocess.Popen" or (program := os.fsdecode(arguments[0])) == sys.executable:
        return
    callers = [
        Path(frame.filename) for frame in traceback.extract_stack()[:-1] if frame.filename != subprocess.__file__
    ]
    if callers[-1].is_relative_to(TESTS):  # what a library starts is its own affair
        pytest.fail(f"A fast test started {program}. Mark it with @pytest.mark.external.", pytrace=False)
