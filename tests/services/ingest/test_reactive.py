"""Reactive power and voltages in snapshots: how long they count, and what AC physics makes of them."""

import json
import math

import numpy as np
import pytest
from pypower.api import case9, runpf
from pytest import approx

from n1engine import Screener, Settings
from n1engine.ac.power_flow import AcPowerFlow
from n1schemas.snapshot import BusValue, Snapshot
from n1services.ingest.service import Ingest
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import utc
from tests.engine.readers.cases import QUIET, as_script
from tests.services.feeds.support import Fed
from tests.services.ingest import test_feeds as raw
from tests.support.machines import Driver, context_for
from tests.support.small_grid import TIGHT, snapshot
from tests.upgrades.write_samples import SAMPLES

MEASURED = {
    "buses": [{"id": "1", "p_mw": 200, "q_mvar": 30, "v_pu": 1.02}, {"id": "3", "p_mw": -250, "q_mvar": -60}],
    "branches": [{"id": TIGHT, "q_mvar": 56}],
}
ALL = {"q1": 30, "q3": -60, "v1": 1.02, "flow": 56}


@pytest.fixture
def ingest(tmp_path):
    return Driver(Ingest(context_for(tmp_path)))


def send(ingest, export=None, late_s=0, **tables):
    ingest.now += 0.125
    return ingest.give("measurements", snapshot(export, ingest.now - late_s, **tables))


def held(message):
    found = {}
    for letter, some in ("q", message.operation.injection_mvar), ("v", message.operation.measured_voltage_pu):
        if some:
            found |= {f"{letter}{row + 1}": value for row, value in zip(some.positions, some.values, strict=True)}
    return found | ({"flow": message.flow_mvar.values[0]} if message.flow_mvar else {})


def test_a_measured_reactive_flow_takes_its_share_of_the_rating(ingest):
    (state,) = send(ingest, **MEASURED)
    assert (held(state), state.limit_mw[2]) == (ALL, approx(192))


@pytest.mark.parametrize(
    ("later", "kept"),
    [
        ({}, ALL),
        ({"branches": [{"id": "1-2-1", "limit_mva": 450}]}, ALL),
        ({"export": 202}, ALL),
        ({"export": 220}, []),
        ({"buses": [{"id": "2", "p_mw": 125}, {"id": "4", "p_mw": 125}]}, ["q3"]),
        ({"branches": [{"id": "1-2-1", "in_service": False}]}, ["q3"]),
        ({"machines": [{"id": "4-1", "in_service": False}]}, ["q3"]),
        ({"buses": [{"id": "1", "v_pu": 0}]}, ["q1", "q3", "flow"]),
        ({"buses": [{"id": "1", "p_mw": 200, "v_pu": None}]}, ALL),
    ],
    ids=["empty", "rating", "jitter", "load", "dispatch", "switching", "machine", "unknown", "null"],
)
def test_values_last_until_the_grid_has_moved_on_without_them(ingest, later, kept):
    send(ingest, **MEASURED)
    send(ingest, **later)
    (state,) = ingest.wait(10)
    assert held(state) == {name: ALL[name] for name in kept}
    assert state.limit_mw[2] == approx(192 if "flow" in kept else 200)


def test_slow_drift_adds_up_and_old_values_do_not_come_back(ingest):
    send(ingest, **MEASURED)
    for export in (*range(201, 215), 200):
        send(ingest, export)
    assert held(ingest.wait(10)[0]) == {}


def test_a_snapshot_in_two_messages_counts_as_one(ingest):
    send(ingest, **MEASURED)
    rest = {"buses": [{"id": "2", "p_mw": 125}], "branches": [{"id": "1-2-1", "in_service": False}]}
    (state,) = send(ingest, late_s=0.125, **rest)
    assert held(state) == ALL


def test_a_late_snapshot_gives_none(ingest):
    send(ingest, 300)
    send(ingest, late_s=5, **MEASURED | {"machines": [{"id": "4-1", "in_service": True}]})
    assert held(ingest.wait(10)[0]) == {}


@pytest.mark.parametrize(
    ("table", "name", "field", "within", "beyond"),
    [
        ("buses", "3", "q_mvar", -60.3, -60.6),
        ("buses", "1", "v_pu", 1.0203, 1.0206),
        ("branches", TIGHT, "q_mvar", 56.6, 57.2),
    ],
)
def test_a_change_in_mvar_or_voltage_alone_makes_a_state(ingest, table, name, field, within, beyond):
    send(ingest, 200)
    assert [state.trigger for state in send(ingest, **MEASURED)] == ["flow"]
    assert send(ingest, **{table: [{"id": name, field: within}]}) == []
    (state,) = send(ingest, **{table: [{"id": name, field: beyond}]})
    assert beyond in held(state).values()


def test_a_successor_keeps_them_and_knows_when_to_drop_them(ingest, tmp_path):
    send(ingest, **MEASURED)
    successor = Driver(Ingest(context_for(tmp_path)), saved=ingest.service.save(), now=ingest.now)
    assert held(successor.wait()[0]) == ALL
    assert held(send(successor, 220)[0]) == {}


def test_a_released_checkpoint_gives_its_injections(tmp_path):
    saved = json.loads((SAMPLES / "n1.checkpoint.v1.ingest.json").read_bytes())["saved"]
    (state,) = Driver(Ingest(context_for(tmp_path)), saved=saved).wait()
    assert (state.operation.injection_mw, held(state)) == ([365, 25, -415, 25], {})


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [
        *(("q_mvar", value, "invalid") for value in ("30", True, [1], math.nan, math.inf)),
        ("q_mvar", 3e7, "impossible_value"),
        ("v_pu", 234.6, "impossible_value"),
        ("v_pu", -1, "impossible_value"),
    ],
)
def test_a_bad_value_is_dead_lettered_and_the_rest_of_its_snapshot_is_used(ingest, field, value, reason):
    send(ingest, **MEASURED)
    buses = [{"id": "1", "p_mw": 202, field: value}, {"id": "3", "p_mw": -252, "q_mvar": -70}]
    state, letter = send(ingest, buses=buses)
    assert (letter.reason, letter.origin.topic) == (reason, "n1.measurements")
    assert f"bus 1, {field}" in letter.detail
    assert "Send a number" in letter.detail
    assert state.operation.injection_mw[0] == 202
    assert held(state) == {name: value for name, value in (ALL | {"q3": -70}).items() if name != f"{field[0]}1"}


@pytest.mark.parametrize(
    "tables",
    [
        {"buses": [{"id": "1", "pMw": 300, "v_pu": 1.0}]},
        {"buses": [{"id": "1", "p_mw": None, "v_pu": 1.0}]},
        {"branches": [{"id": TIGHT, "inService": False, "q_mvar": 5}]},
    ],
)
def test_a_reactive_value_does_not_let_a_misspelt_or_failed_field_pass(ingest, tables):
    with pytest.raises(Refusal, match="needs"):
        send(ingest, **tables)


def test_a_snapshot_of_voltages_alone_can_be_written_in_python(ingest):
    written = Snapshot(grid="square", time=utc(ingest.now), buses=(BusValue(id="1", v_pu=1.02),))
    assert held(ingest.give("measurements", written)[0]) == {"v1": 1.02}


def test_fused_points_carry_the_operation_and_outdate_a_snapshots_values(tmp_path):
    ingest = Fed(raw.context_in(tmp_path))
    send(ingest, **MEASURED)
    raw.send(ingest, raw.scan(200))
    ingest.fuse()
    assert held(ingest.fuse(10)) == ALL
    raw.send(ingest, raw.scan(200) | {"volts": 220})
    ingest.fuse()
    send(ingest, buses=[{"id": "3", "v_pu": 0.96}])
    raw.send(ingest, raw.scan(200) | {"volts": 207})
    assert held(ingest.fuse()) == ALL

    raw.send(ingest, raw.scan(300))
    message, grid = ingest.fuse(), ingest.context.grids["square"]
    assert held(message) == {}
    assert message.operation.injection_mw == approx([300, 25, -350, 25], abs=5)
    states = ingest.service._tracked["square"].tracker.state, grid.state(message)
    here, there = (AcPowerFlow(grid.model).solve(state) for state in states)
    np.testing.assert_array_equal(there.loading_mva, here.loading_mva)


@pytest.fixture(params=["dc", "ac"])
def evening(request, tmp_path):
    """WSCC 9 with other loads, power factors and set points than its file: as ingest sends it, and by PYPOWER."""
    (tmp_path / "nine.m").write_text(as_script(case9()))
    context = context_for(tmp_path, {"grids": {"nine": {"source": str(tmp_path / "nine.m"), "flows": request.param}}})
    case = case9()
    case["bus"][[4, 6, 8], 2:4] = [120, 70], [90, -10], [150, 85]
    case["gen"] = case["gen"].astype(float)
    case["gen"][:, 5] = 1.04, 1.01, 0.99
    solved, converged = runpf(case, QUIET)
    assert converged
    power = -solved["bus"][:, 2:4]
    power[:3] += solved["gen"][:, 1:3]
    buses = [
        {"id": row + 1, "p_mw": mw, "q_mvar": mvar, "v_pu": solved["bus"][row, 7]}
        for row, (mw, mvar) in enumerate(power)
    ]
    (message,) = send(Driver(Ingest(context)), grid="nine", buses=buses)
    return context.grids["nine"].model, context.grids["nine"].state(message), solved


def test_the_operating_point_of_a_snapshot_is_pypowers(evening):
    grid, state, solved = evening
    point = AcPowerFlow(grid).solve(state)
    assert abs(point.voltage) == approx(solved["bus"][:, 7], abs=1e-6)
    assert point.flow_mva == approx(solved["branch"][:, 13] + 1j * solved["branch"][:, 14], abs=1e-3)


@pytest.mark.slow
def test_ac_screening_of_a_snapshot_starts_from_pypowers_loadings(evening):
    grid, state, solved = evening
    settings = Settings(physics="ac", noise=0, horizon=1, threshold=0.5, samples=60, safe_durations="none", threads=1)
    report = Screener(grid, settings).screen(state, traces=False)
    branch = solved["branch"]
    voltage = solved["bus"][branch[:, :2].astype(int) - 1, 7]
    expected = (np.hypot(branch[:, [13, 15]], branch[:, [14, 16]]) / np.minimum(voltage, 1)).max(axis=1)
    found = {row.id: (row.base_flow_mw, row.limit_mw) for row in report.elements}
    assert np.array([found[name] for name in grid.branches.ids]) == approx(np.c_[expected, branch[:, 5]], abs=0.01)
