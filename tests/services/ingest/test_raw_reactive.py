"""Mvar, MVA and ampere points on the guide's valley, against PYPOWER's AC power flow of it."""

import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pypower.api import runpf
from pytest import approx

from n1engine.ac.power_flow import AcPowerFlow
from n1services.config import Config
from n1services.runtime.context import Context
from n1services.runtime.refusal import Refusal
from tests.engine.readers.cases import QUIET
from tests.services.feeds.support import Fed, ieee118_context, ieee118_feeds, simulation
from tests.support.machines import START

EXAMPLE = Path(__file__).parents[3] / "examples" / "first-alert"
LINES = {
    "1-2-1": (0.005, 0.060, 0.10),
    "1-3-1": (0.005, 0.060, 0.10),
    "1-4-1": (0.004, 0.045, 0.08),
    "2-3-1": (0.004, 0.050, 0.09),
    "3-4-1": (0.003, 0.035, 0.06),
    "4-5-1": (0.002, 0.080, 0.0),
}
TIGHT, RATING = 1, 210  # 1-3-1
MEGAWATTS = ["generation_mw 1", "generation_mw 2", "load_mw 3", "load_mw 5", "flow_mw 1-3-1", "flow_mw 1-4-1"]
EVERY_MVAR = [f"{end} {name}" for name in LINES for end in ("flow_mvar", "flow_to_mvar")] + ["load_mvar 3"]


@cache
def truth(town_mvar=260, load=1.8):
    """By tag, which is a quantity and an element."""
    demand = {3: (240 * load, town_mvar), 5: (60 * load, 10 * load)}
    case = {
        "version": "2",
        "baseMVA": 100.0,
        "bus": [[n, {1: 3, 2: 2}.get(n, 1), *demand.get(n, (0, 0)), 0, 0, 1, 1, 0, 230, 1, 2, 0] for n in range(1, 6)],
        "gen": [
            [n, mw * load, 0, 999, -999, pu, 100, 1, 999, *[0] * 12] for n, mw, pu in ((1, 220, 1.03), (2, 82, 1.02))
        ],
        "branch": [[int(name[0]), int(name[2]), *rxb, 0, 0, 0, 0, 0, 1, -360, 360] for name, rxb in LINES.items()],
    }
    solved, converged = runpf({k: np.array(v, float) if isinstance(v, list) else v for k, v in case.items()}, QUIET)
    assert converged
    values = {}
    for number, _, mw, mvar, _, _, _, pu, *_ in solved["bus"]:
        at = f" {number:.0f}"
        values |= {"load_mw" + at: mw, "load_mvar" + at: mvar, "injection_mvar" + at: -mvar, "voltage_pu" + at: pu}
    for number, mw, mvar, *_ in solved["gen"]:
        values |= {f"generation_mw {number:.0f}": mw, f"generation_mvar {number:.0f}": mvar}
    for name, row in zip(LINES, solved["branch"], strict=True):
        loadings = []
        for end, bus, (mw, mvar) in (("", name[0], row[13:15]), ("_to", name[2], row[15:17])):
            mva, pu = math.hypot(mw, mvar), values[f"voltage_pu {bus}"]
            values |= {f"flow{end}_mw {name}": mw, f"flow{end}_mvar {name}": mvar, f"flow{end}_mva {name}": mva}
            values[f"current{end}_a {name}"] = 1000 * mva / (math.sqrt(3) * pu * (115 if bus == "5" else 230))
            loadings += [mva, mva / pu]
        values[f"loading {name}"] = max(loadings)
    return values


class Valley(Fed):
    def __init__(self, folder, tags, flows="ac", saved=None, now=START):
        self.tags = [*MEGAWATTS, *tags]
        rows = "".join(f"{tag},{tag.split()[1]},{tag.split()[0]}\n" for tag in self.tags)
        (folder / "points.csv").write_text("tag,element,quantity\n" + rows)
        grid = {"source": str(EXAMPLE / "valley.raw"), "machines": str(EXAMPLE / "valley.dyr"), "flows": flows}
        feed = {"topic": "scada", "map": str(folder / "points.csv"), "frozen_s": 0}
        super().__init__(Context(Config({"grids": {"valley": grid}, "feeds": {"scada": feed}})), saved, now)
        self.grid = self.context.grids["valley"]

    def scan(self, values, odd=None, seconds=1.0):
        """`odd` has other fields for some points, or None for those that are not sent."""
        odd = odd or {}
        sent = [tag for tag in self.tags if odd.get(tag, {}) is not None]
        points = [{"tag": tag, "value": values.get(tag, 1)} | odd.get(tag, {}) for tag in sent]
        self.now += seconds
        self.take("scada", {"time": self.now, "points": points})
        return self.fuse(0.5)

    @property
    def loading_mva(self):
        """That of 1-3-1, from what its limit leaves of the rating."""
        return math.sqrt(RATING**2 - self.state.limit_mw[TIGHT] ** 2 + self.state.flow_mw[TIGHT] ** 2)

    @property
    def is_overloaded(self):
        return abs(self.state.flow_mw[TIGHT]) > self.state.limit_mw[TIGHT]


def test_megawatts_alone_do_not_show_the_towns_reactive_load(tmp_path):
    valley = Valley(tmp_path, ["voltage_pu 1"])
    state = valley.scan(truth())
    assert truth()["loading 1-3-1"] > RATING
    assert (valley.is_overloaded, state.flow_mvar, state.operation.injection_mvar) == (False, None, None)


ALONE = ["load_mvar 3", "injection_mvar 3", "flow_mvar 1-3-1", "flow_to_mvar 1-3-1", "flow_mva 1-3-1"]
ALONE += ["flow_to_mva 1-3-1", "current_a 1-3-1", "current_to_a 1-3-1"]


@pytest.mark.parametrize("flows", ["ac", "dc"])
@pytest.mark.parametrize("tag", ALONE)
def test_any_one_point_shows_the_overload_and_its_end(tmp_path, tag, flows):
    valley = Valley(tmp_path, [tag], flows)
    for values, overloaded in ((truth(54), False), (truth(300), True), (truth(54), False)):
        state = valley.scan(values)
        assert valley.loading_mva == approx(values["loading 1-3-1"], rel=0.012)
        assert valley.is_overloaded == overloaded
        assert (state.coverage, state.rejected_points, state.doubts) == (1, (), ())


@pytest.mark.parametrize("tag", ["load_mvar 3", "flow_mvar 1-3-1", "flow_mva 1-3-1"])
def test_an_overload_of_one_percent_is_seen(tmp_path, tag):
    valley = Valley(tmp_path, [tag])
    valley.scan(truth(253))
    assert (valley.is_overloaded, truth(253)["loading 1-3-1"] / RATING) == (True, approx(1.01, abs=0.003))


@pytest.mark.parametrize("load", [0, 1])
@pytest.mark.parametrize(("tag", "rated"), [("flow_to_mva 1-3-1", RATING), ("current_to_a 1-3-1", 527.2)])
def test_a_reading_above_the_rating_is_an_overload_whatever_the_other_meters_say(tmp_path, tag, rated, load):
    valley = Valley(tmp_path, [tag, *EVERY_MVAR])
    state = valley.scan(truth(30, load), {tag: {"value": -1.005 * rated}})
    assert valley.is_overloaded
    assert AcPowerFlow(valley.grid.model).solve(valley.grid.state(state)).loading_mva[TIGHT] > RATING


@pytest.mark.parametrize("loss", [{"quality": "bad", "value": 0}, {"value": "I/O Timeout"}, None], ids=str)
@pytest.mark.parametrize("tag", ["load_mvar 3", "flow_mvar 1-3-1", "current_a 1-3-1"])
def test_a_point_that_is_lost_lowers_no_loading_and_is_named(tmp_path, tag, loss):
    valley = Valley(tmp_path, [tag])
    before, loading = valley.scan(truth(300)), valley.loading_mva
    for seconds in (20, 20, 6):
        state = valley.scan(truth(300), {tag: loss}, seconds)
        assert valley.loading_mva == approx(loading, abs=0.5)
    assert "1-3-1" in state.unmeasured_branches
    assert [(doubt.subject, doubt.related) for doubt in state.doubts] == [("coverage", (tag,))]
    if tag == "load_mvar 3":
        assert valley.grid.state(state).operation.injection_mvar[2] == approx(-300, abs=1)
        assert before.operation.injection_mvar

    successor = Valley(tmp_path, [tag], saved=valley.service.save(), now=valley.now)
    assert successor.service._tracked["valley"].tracker.state.limit_mw[TIGHT] == approx(state.limit_mw[TIGHT], abs=0.5)
    successor.scan(truth(300, 1.9), {tag: loss})
    assert successor.loading_mva > loading + 5
    state = successor.scan(truth(54))
    assert (successor.is_overloaded, state.coverage, state.doubts) == (False, 1, ())


def test_a_point_that_has_never_reported_leaves_its_branch_unmeasured(tmp_path):
    state = Valley(tmp_path, ["load_mvar 3"]).scan(truth(), {"load_mvar 3": None})
    assert "1-3-1" in state.unmeasured_branches


def test_other_meters_stand_in_for_one_that_is_lost(tmp_path):
    valley = Valley(tmp_path, [*EVERY_MVAR, "current_a 1-3-1"])
    valley.scan(truth(300))
    for _ in range(2):
        state = valley.scan(truth(54), {tag: {"quality": "bad"} for tag in ("load_mvar 3", "current_a 1-3-1")}, 6)
    assert (valley.loading_mva, state.coverage, state.doubts) == (approx(truth(54)["loading 1-3-1"], abs=1), 1, ())


@pytest.mark.parametrize(
    ("tag", "value"), [("flow_mvar 1-3-1", 0), ("load_mvar 3", -300), ("current_a 1-3-1", 0), ("current_a 1-3-1", 4000)]
)
def test_a_gross_error_is_named_and_changes_nothing(tmp_path, tag, value):
    valley = Valley(tmp_path, [*EVERY_MVAR, "current_a 1-3-1"])
    state = valley.scan(truth(300), {tag: {"value": value}})
    assert [point.tag for point in state.rejected_points] == [tag]
    assert (valley.loading_mva, state.coverage) == (approx(truth(300)["loading 1-3-1"], abs=1), 1)


def test_of_two_meters_that_disagree_the_one_that_shows_an_overload_stands(tmp_path):
    valley = Valley(tmp_path, ["flow_mvar 4-5-1", "flow_to_mvar 4-5-1"])
    for stuck, sign in (("flow_mvar 4-5-1", -1), ("flow_to_mvar 4-5-1", 1)):
        (other,) = set(valley.tags[-2:]) - {stuck}
        state = valley.scan(truth(54), {other: {"value": sign * 130}})
        assert abs(state.flow_mw[5]) > state.limit_mw[5]
        assert "4-5-1" in state.unmeasured_branches


def test_current_on_a_line_that_is_said_to_be_open_makes_it_suspect(tmp_path):
    valley = Valley(tmp_path, ["current_a 3-4-1", "branch_status 3-4-1"])
    valley.tags.remove("flow_mw 1-3-1")
    valley.tags.remove("flow_mw 1-4-1")
    for amperes, suspects in ((20, ()), (300, ("3-4-1",))):
        odd = {"branch_status 3-4-1": {"value": 0}, "current_a 3-4-1": {"value": amperes}}
        assert valley.scan(truth(30, 1), odd).suspect_branches == suspects


@pytest.mark.parametrize(
    "tags",
    [
        ["load_mvar 3", "load_mvar 5"],
        ["generation_mvar 1", "generation_mvar 2", "load_mvar 3", "load_mvar 5", "voltage_pu 1", "voltage_pu 3"],
        [*EVERY_MVAR[:-1], "voltage_pu 1"],
    ],
    ids=["loads", "buses", "branches"],
)
def test_the_ac_state_is_pypowers(tmp_path, tags):
    valley, values = Valley(tmp_path, tags), truth()
    point = AcPowerFlow(valley.grid.model).solve(valley.grid.state(valley.scan(values)))
    assert abs(point.voltage) == approx([values[f"voltage_pu {bus}"] for bus in range(1, 6)], abs=0.002)
    assert point.modelled_mva == approx([values[f"loading {name}"] for name in LINES], abs=1.5)
    assert point.loading_mva[TIGHT] == approx(values["loading 1-3-1"], abs=1)


def test_absurd_readings_never_pass_for_safe(tmp_path):
    valley = Valley(tmp_path, ["current_a 1-3-1", "load_mvar 3"])
    for value in (1e300, -1e5, 9e4, "NaN"):
        try:
            state = valley.scan(truth(), {tag: {"value": value} for tag in valley.tags[-2:]})
        except Refusal:
            continue
        assert np.isfinite(state.limit_mw).all()
        assert valley.is_overloaded or "1-3-1" in state.unmeasured_branches


@pytest.mark.slow
@pytest.mark.parametrize(("every", "within"), [(1, 0.03), (70, 0.15)], ids=["every Mvar", "a few"])
def test_noisy_meters_on_ieee_118_give_the_true_loadings_and_no_doubt(tmp_path, every, within):
    path = Path(ieee118_feeds(tmp_path)["feeds"]["scada"]["map"])
    rows = [row for row in path.read_text("utf-8").splitlines(keepends=True) if "_mw." in row]
    extra = [row.replace("_mw", "_mvar") for row in rows] + [r.replace("flow_mw", "current_a") for r in rows[118::6]]
    path.write_text(path.read_text("utf-8") + "".join(extra[::every]), "utf-8")
    context = ieee118_context(tmp_path)
    story = {"seconds": 3, "low": 0.8, "peak": 1.15, "trip": "42-49-1"}
    ingest, grid = Fed(context), context.grids["ieee118"]
    rating, ends = grid.model.operation.rating_mva, grid.model.branches
    for _, true, entries in simulation(context, story, {"gaps": 0, "frame_rate": 1}).steps(START):
        ingest.play(entries)
        state = grid.state(ingest.fuse())
        loading = AcPowerFlow(grid.model).solve(state).loading_mva
        assert (abs(loading - true.loading_mva) < within * rating).all()
        at_end = state.voltage_pu[np.where(grid.model.flow_basis.at_from_end, ends.from_bus, ends.to_bus)]
        linear = np.sqrt(rating**2 + (state.flow_mw**2 - state.limit_mw**2) / np.minimum(at_end, 1) ** 2)
        assert (abs(linear - true.loading_mva) < within * rating).all()
        assert (ingest.state.coverage, ingest.state.rejected_points, ingest.state.doubts) == (1, (), ())
