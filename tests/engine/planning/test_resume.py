import os
import time
from dataclasses import replace

import numpy as np
import pytest

import n1engine
from n1engine.planning import batches, hours
from tests.engine.planning.states import hourly

SETTINGS = {"horizon": 2, "leading": 1, "floor": 0.01, "rel_error": 0.3}


@pytest.fixture
def timeline(mesh, monkeypatch, checkpoints):
    monkeypatch.setattr(batches, "_BATCH_STATES", 4)
    return hourly(mesh, np.linspace(0.85, 1.0, 12))


@pytest.fixture
def screened(monkeypatch):
    """The number of states in each batch that is screened."""
    sizes, screen_batch = [], hours.screen_batch
    monkeypatch.setattr(hours, "screen_batch", lambda batch: sizes.append(len(batch.periods)) or screen_batch(batch))
    return sizes


def interrupt(mesh, timeline, **settings):
    def after_two_batches(stage, done, total):
        if stage.startswith("Screening") and done > 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        n1engine.study(mesh, timeline, progress=after_two_batches, **SETTINGS | settings)


def finish(mesh, timeline, **settings):
    return replace(n1engine.study(mesh, timeline, **SETTINGS | settings), seconds=0)


@pytest.mark.slow
@pytest.mark.parametrize(("damaged", "again"), [(False, [4]), (True, [4, 4])])
def test_an_interrupted_study_goes_on_to_the_same_report(mesh, timeline, screened, checkpoints, damaged, again):
    whole = finish(mesh, timeline)
    interrupt(mesh, timeline)
    if damaged:
        (first,) = checkpoints.glob("*/0.npz")
        first.write_bytes(first.read_bytes()[:-40])
    screened.clear()
    assert finish(mesh, timeline) == whole
    assert screened == again
    assert not list(checkpoints.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("change", ["seed", "resume", "profile", "grid"])
def test_another_study_takes_up_nothing(mesh, timeline, screened, change):
    interrupt(mesh, timeline)
    screened.clear()
    if change == "profile":
        timeline.periods[0] = replace(timeline.periods[0], state=timeline.periods[1].state)
    if change == "grid":
        mesh = replace(mesh, machines=replace(mesh.machines, h_s=1.01 * mesh.machines.h_s))
    finish(mesh, timeline, leading=0, **{"seed": {"seed": 1}, "resume": {"resume": False}}.get(change, {}))
    assert sum(screened) == 12


def test_only_abandoned_studies_are_cleared_away(mesh, timeline, checkpoints):
    folders = [checkpoints / name for name in ("n1-study-" + "a" * 32, "n1-study-" + "b" * 32, "my results")]
    for folder, days in zip(folders, (40, 1, 40), strict=True):
        folder.mkdir(parents=True)
        os.utime(folder, (time.time() - days * 86400,) * 2)
    finish(mesh, timeline, leading=0)
    assert [folder.exists() for folder in folders] == [False, True, True]


def test_a_folder_that_cannot_be_written_costs_only_the_resuming(mesh, timeline, checkpoints, caplog):
    checkpoints.write_text("in the way")
    assert finish(mesh, timeline, leading=0).states == 12
    assert caplog.text.count("could not go on after an interruption") == 1


@pytest.mark.slow
def test_processes_give_the_report_of_one(mesh):
    timeline = hourly(mesh, np.linspace(0.7, 1.0, 120))
    assert finish(mesh, timeline, threads=2) == finish(mesh, timeline, threads=1)
