"""The areas, zones and owners of buses, and the lengths of lines."""

import math
import re
import zipfile
from dataclasses import fields

import numpy as np
import pytest
from pytest import approx

from n1engine import load_grid
from tests.engine.readers.cases import RAW, SQUARE, changed

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def test_matpower_has_areas_and_zones(save):
    grid = load_grid(save("a.m", changed(SQUARE, "120 20 0 0 1 1 0 230 1", "120 20 0 0 4 1 0 230 12")))
    assert (grid.buses.area, grid.buses.zone) == (("1", "1", "4", "1"), ("1", "1", "12", "1"))
    assert grid.buses.owner == ("",) * 4
    assert np.isnan(grid.branches.length_km).all()


def test_psse_has_owners_too(save):
    buses = load_grid(save("a.raw", changed(RAW, "'C',230.0,1,1,1,1", "'C',230.0,1,5,6,7"))).buses
    assert [column[2] for column in (buses.area, buses.zone, buses.owner)] == ["5", "6", "7"]
    assert buses.area[-1] == ""  # a star point


@pytest.mark.parametrize(("length", "km"), [(80, 80), (49.71, 80), (80_000, math.nan), (0, math.nan), ("?", math.nan)])
def test_the_unit_of_psse_lengths_follows_from_the_overhead_lines(save, length, km):
    # 80 km of 0.4 ohms and 2.85 µS a km, at 230 kV and 50 Hz.
    overhead = f"1,2,'A ',0.01,{80 * 0.4 / 529},{80 * 2.85e-6 * 529},100,120,130,0,0,0,0,1,1,{length},1,1"
    cable = f"1,2,'1 ',0.001,{80 * 0.15 / 529},{80 * 60e-6 * 529},100,0,0,0,0,0,0,1,1,{length},1,1"
    text = re.sub(r"1,2,'A '.*\n.*", f"{overhead}\n{cable}", RAW)
    lengths = load_grid(save("a.raw", text)).branches.length_km
    assert lengths[:3] == approx([km, km, math.nan], rel=1e-4, nan_ok=True)


def test_a_grid_built_without_the_new_columns_has_them_empty(square):
    grid = load_grid(square)
    new = ("area", "zone", "owner", "length_km", "is_listed_transformer")
    buses, branches = (
        type(table)(*(getattr(table, field.name) for field in fields(table) if field.name not in new))
        for table in (grid.buses, grid.branches)
    )
    assert buses.area == ("",) * 4
    assert np.isnan(branches.length_km).tolist() == [True] * 5


@pytest.mark.slow
def test_pandapower_zones_serve_as_areas_and_a_converter_s_lengths_are_none(tmp_path):
    import pandapower

    net = pandapower.create_empty_network()
    for zone in (1.0, "North", None):
        pandapower.create_bus(net, 110, zone=zone)
    pandapower.create_ext_grid(net, 0)
    for bus in (1, 2):
        pandapower.create_line_from_parameters(net, 0, bus, 1.0, 0.1, 0.4, 10, 1)
    pandapower.to_json(net, path := str(tmp_path / "net.json"))
    grid = load_grid(path)
    assert grid.buses.area == grid.buses.zone == ("1", "North", "")
    assert np.isnan(grid.branches.length_km).all()

    net.bus["area"], net.line["length_km"] = [7, 7, 8], [1.0, 35.0]
    pandapower.to_json(net, path)
    grid = load_grid(path)
    assert (grid.buses.area, grid.branches.length_km.tolist()) == (("7", "7", "8"), [1, 35])


@pytest.mark.slow
def test_xiidm_has_control_areas_and_cgmes_lengths(tmp_path):
    from pypowsybl import network

    network.create_eurostag_tutorial_example1_with_tie_lines_and_areas().save(tmp_path / "a.xiidm")
    buses = load_grid(tmp_path / "a.xiidm").buses
    groups = dict(zip(buses.ids, zip(buses.area, buses.zone, buses.owner, strict=True), strict=True))
    assert (groups["NHV1"], groups["NLOAD"]) == (("Control Area A", "A", "RTE"), ("Control Area B", "B", "RTE"))

    exported = network.create_eurostag_tutorial_example1_network().save_to_binary_buffer("CGMES")
    with zipfile.ZipFile(exported) as given, zipfile.ZipFile(tmp_path / "b.zip", "w") as saved:
        for name in given.namelist():
            length = rb"<cim:Conductor.length>42.5</cim:Conductor.length>\g<0>"
            saved.writestr(name, re.sub(rb"<cim:ACLineSegment.r>", length, given.read(name), count=1))
    grid = load_grid(tmp_path / "b.zip")
    assert "FR" in grid.buses.area
    lengths = grid.branches.length_km
    assert lengths[np.isfinite(lengths)].tolist() == [42.5]
