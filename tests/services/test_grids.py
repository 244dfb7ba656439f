"""States as messages, and the fingerprint that says which results may be merged."""

import json
from dataclasses import replace

import numpy as np
import pytest

from n1engine import InputError, Settings, load_grid
from n1engine.ac.power_flow import AcPowerFlow
from n1engine.durations import DurationLaw
from n1engine.grid import FlowSolver
from n1engine.grid.flows import implied_ratings
from n1schemas import GridState
from n1services.config.sections.grids import GridSection
from n1services.grids import ServedGrid
from tests.upgrades.write_samples import SAMPLES

RELEASED = GridState.decode((SAMPLES / "n1.state.v1.json").read_bytes())
NONE = np.nan


def served(flows="auto", **settings):
    source = SAMPLES / "square.m"
    return ServedGrid("square", load_grid(source, flows=flows), Settings(**settings), GridSection(source=str(source)))


def message(grid, state):
    return GridState.decode(GridState(**RELEASED.about(), **grid.columns(state)).encode())


def measured_state(grid):
    operation = replace(
        grid.operation,
        injection_mw=np.array([200 / 3, 25, -140.1, 25]),
        branch_in_service=np.array([True, True, True, False, True]),
        machine_in_service=np.array([True, False, True]),
        rating_mva=np.array([NONE, 500, 180.7, 500, 500]),
        injection_mvar=np.array([NONE, NONE, -40 / 3, NONE]),
        measured_voltage_pu=np.array([1.03, NONE, NONE, NONE]),
    )
    return FlowSolver(grid).solve(operation, {1: 170.0}, {2: 60.0})


@pytest.mark.parametrize("flows", ["dc", "ac"])
def test_a_state_that_was_sent_has_the_very_same_operating_point(flows):
    grid = served(flows)
    state = measured_state(grid.model)
    received = grid.state(message(grid, state))
    here, there = (AcPowerFlow(grid.model).solve(each) for each in (state, received))
    np.testing.assert_array_equal(there.voltage, here.voltage)
    np.testing.assert_array_equal(there.loading_mva, here.loading_mva)
    assert np.flatnonzero(there.loading_mva > there.modelled_mva).tolist() == [1, 2]
    np.testing.assert_array_equal(implied_ratings(grid.model, received), state.operation.rating_mva)


def test_a_state_without_measurements_or_new_ratings_adds_only_its_injections():
    grid = served()
    sent = message(grid, FlowSolver(grid.model).solve(grid.model.operation))
    assert sent.operation.model_dump(exclude_none=True) == {"injection_mw": [100, 25, -150, 25]}
    assert sent.flow_mvar is None


def test_a_released_state_has_flows_and_no_operation():
    state = served().state(RELEASED)
    assert (state.flow_mw[2], state.operation, state.flow_mvar) == (195, None, None)


@pytest.mark.parametrize(
    "change",
    [
        {"operation": {"injection_mw": [1.0]}},
        {"flow_mvar": {"positions": [5], "values": [1.0]}},
        {"flow_mvar": {"positions": [-1], "values": [1.0]}},
        {"flow_mvar": {"positions": [1, 2], "values": [1.0]}},
    ],
)
def test_values_that_do_not_fit_the_grid_are_refused(change):
    with pytest.raises(InputError, match="another grid model"):
        served().state(GridState.model_validate(RELEASED.model_dump() | change))


def test_the_screening_fingerprint_of_a_released_configuration_is_unchanged():
    released = json.loads((SAMPLES / "n1.result.v1.json").read_bytes())["fingerprint"]
    assert served().screening_fingerprint == served(physics="linear").screening_fingerprint == released


def test_whatever_changes_a_risk_changes_the_screening_fingerprint():
    earth = served(fault_kind="phase-to-ground")

    def with_column(table, **column):
        return replace(earth, model=replace(earth.model, **{table: replace(getattr(earth.model, table), **column)}))

    one = np.array([NONE, 3, NONE, NONE, NONE])
    grids = [
        served(),
        served(physics="ac"),
        served(limit_factor=1.5),
        served(fault_kind="open-phase"),
        served(fault_kind="open-phase", zero_ratio=3),
        served(fault_kind="three-phase"),
        served(fault_kind="phase-to-ground", clearing="fixed:0.1"),
        earth,
        with_column("branches", zero_ratio=one),
        with_column("branches", limit_factor=one),
        with_column("branches", clearing=(DurationLaw.parse("fixed:0.1"), None, None, None, None)),
        with_column("branches", resistance_pu=np.full(5, 0.01)),
        with_column("buses", load_mva=earth.model.buses.load_mva + 1j),
    ]
    assert len({grid.screening_fingerprint for grid in grids}) == len(grids)
    assert served(fault_kind="phase-to-ground", bank_mb=1).screening_fingerprint == earth.screening_fingerprint
