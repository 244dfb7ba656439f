import argparse

import pytest

from n1engine.errors import InputError
from n1services.cli.commands import run
from n1services.cli.launch import read_config
from n1services.config import load_config
from n1services.fault_kinds import kinds_of
from n1services.runtime.context import Context
from tests.support.small_grid import write_case

THREE = 'fault_kinds = ["weakened", "phase-to-ground", "trip"]\n'


def settings_of(config):
    return {name: grid.settings for name, grid in kinds_of(Context(config).grids["square"]).items()}


def configured(folder, text, env=None):
    write_case(folder)
    (folder / "n1.toml").write_text('[grids.square]\nsource = "square.m"\n' + text)
    return settings_of(load_config(folder / "n1.toml", env=env or {}))


def flagged(folder, *flags):
    run.configure(parser := argparse.ArgumentParser())
    arguments = parser.parse_args([str(write_case(folder)), *flags])
    return settings_of(read_config(arguments, run._flags(arguments), {}))


def test_without_a_list_a_grid_has_the_kind_of_its_settings(tmp_path):
    assert list(configured(tmp_path, "")) == ["weakened"]
    assert list(configured(tmp_path, '[screening]\nfault_kind = "trip"\n')) == ["trip"]


def test_a_kind_takes_its_own_keys_then_the_shared_ones_that_can_apply(tmp_path):
    text = THREE + "kinds.weakened.horizon = 3\nkinds.trip.limit_factor = 1.5\n[screening]\nnoise = 0.2\nhorizon = 8\n"
    found = configured(tmp_path, text, {"N1_GRIDS__SQUARE__KINDS__PHASE_TO_GROUND__LIMIT_FACTOR": "2"})
    assert [
        (name, s.fault_physics, s.horizon, s.fault_noise, s.limit_factor, s.floor) for name, s in found.items()
    ] == [
        ("weakened", "linear", 3, 0.2, 1, 1e-4),
        ("phase-to-ground", "ac", 8, 0.2, 2, 1e-4),
        ("trip", "ac", 8, 0, 1.5, 1e-4),
    ]


def test_flags_give_kinds_and_their_keys(tmp_path):
    found = flagged(tmp_path, "--fault-kinds", "trip,open-phase", "--kind-option", "open-phase.physics=ac")
    assert [(name, each.fault_physics) for name, each in found.items()] == [("trip", "ac"), ("open-phase", "ac")]
    with pytest.raises(InputError, match=r"--kind-option trip\.limit_factor=0"):
        flagged(tmp_path, "--fault-kinds", "trip", "--kind-option", "trip.limit_factor=0")
    with pytest.raises(InputError, match=r"KIND\.KEY=VALUE"):
        flagged(tmp_path, "--kind-option", "limit_factor=2")


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        (THREE + 'kinds.trip.physics = "linear"', "grids.square.kinds.trip.physics", "cannot follow the kind trip"),
        (THREE + '[screening]\nphysics = "linear"', ", screening.physics", "cannot follow the kind phase-to-ground"),
        (THREE + 'screening.model = "paper"', "grids.square.kinds.phase-to-ground", "has no machines"),
        (THREE + "kinds.trip.noise = 0.1", "grids.square.kinds.trip", "noise has no effect"),
        (THREE + "kinds.trip.limit = 2", "grids.square.kinds.trip.limit", "no such setting"),
        (THREE + "kinds.open-phase.horizon = 2", "grids.square.kinds", "not among fault_kinds"),
        (THREE + 'screening.fault_kind = "trip"', "grids.square.fault_kinds", "fault_kind too"),
        ('fault_kinds = ["trip", "trip"]', "grids.square.fault_kinds", "twice"),
        ('fault_kinds = ["earth"]', "grids.square.fault_kinds.0", "phase-to-ground"),
    ],
)
def test_a_mistake_is_refused_at_start_up(tmp_path, text, place, cause):
    with pytest.raises(InputError) as refusal:
        configured(tmp_path, text)
    assert refusal.value.place.endswith(place)
    assert cause in refusal.value.cause
