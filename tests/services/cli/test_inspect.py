import json

import pytest

from n1engine import Settings, load_grid, screen
from n1engine.ranking.merge import merge
from n1services.cli import main
from n1services.config import Config
from n1services.grid_loading import load_grids
from tests.engine.readers.cases import RAW, SQUARE, changed


@pytest.fixture
def inspect(capsys):
    def run(*words):
        assert main(["inspect", *map(str, words)]) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in words else printed

    return run


def test_json(inspect, square):
    found = inspect(square, "--json")
    counts = found["counts"]
    assert (counts["buses"], counts["monitored"], counts["unmonitored"], counts["machines_assumed"]) == (4, 3, 2, 2)
    assert (found["flows"], found["generation_mw"], found["load_mw"]) == ("dc", 150, 150)
    assert found["branches"][4]["limit_mw"] is None
    assert found["islands"] == [{"first_bus": "1", "buses": 4, "branches": 5, "machines": 2, "not_assessed": None}]


def test_text_says_what_was_assumed_and_keeps_names_as_text(inspect, square, save):
    text = inspect(square, "--branches", "--names", save("n.csv", "branch,name\n1-3-1,\x1b[2J{x} [red]\n"))
    for part in ("60 Hz", "typical values", "flows are DC", "never reported as safe: 2-3-1, 3-7-1", "?[2J{x} [red]"):
        assert part in text


def test_it_says_whether_ac_physics_has_an_operating_point(inspect, square, save):
    assert "AC physics starts from voltages of 0.9" in inspect(square)
    assert "AC physics cannot assess" in inspect(save("a.m", changed(SQUARE, "7 1 30 5", "7 1 30 500")))


def test_a_grid_without_ratings_is_inspected(inspect, save):
    assert "--ratings" in inspect(save("a.m", SQUARE + "mpc.branch(:, RATE_A) = 0;"))


def test_a_machine_run_far_above_its_rating(inspect, square, save):
    assert "rated for" not in inspect(square)
    machines = save("m.csv", "bus,mva,h_s,d_pu,xd_pu\n1,40,4,4,0.3\n")
    assert "check those ratings: 1." in inspect(square, "--machines", machines)


def test_an_island_without_a_machine(inspect, save):
    found = inspect(save("a.m", SQUARE + "mpc.branch([3 4], BR_STATUS) = 0;"), "--json")
    assert [island["machines"] for island in found["islands"]] == [2, 0]
    assert "no synchronous machine" in found["islands"][1]["not_assessed"]
    assert "Bus 3" in found["warnings"][-1]


@pytest.mark.parametrize(("reactance", "indefinite"), [(-0.05, False), (-1.0, True)])
def test_indefinite_grids_are_those_that_the_engine_refuses(inspect, save, reactance, indefinite):
    text = changed(SQUARE, "1 3 0 0.1", f"1 3 0 {reactance}") + "mpc.branch([1 2], BR_STATUS) = 0;"
    path = save("a.m", text)
    assert bool(inspect(path, "--json")["islands"][0]["not_assessed"]) == indefinite
    if indefinite:
        with pytest.raises(ValueError, match="indefinite"):
            screen(path)


def test_bad_input_exits_with_2(capsys):
    assert main(["inspect", "nowhere.raw"]) == 2
    assert "nowhere.raw: there is no such file" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["inspect", "screen", "simulate", "run"])
def test_a_grid_beyond_the_size_limit_is_refused_by_every_command(command, save, capsys):
    buses = "".join(f"{bus} 1 0 0 0 0 1 1 0 1;\n" for bus in range(20_001))
    path = save("large.m", f"mpc.baseMVA = 100; mpc.bus = [{buses}]; mpc.gen = []; mpc.branch = [];")
    assert main([command, str(path)]) == 2
    assert "the grid has 20,001 buses, and 20,000 are allowed" in capsys.readouterr().err


def test_the_size_limit_is_a_flag(inspect, square, capsys):
    assert "Buses" in inspect(square, "--max-branches", 5)
    assert main(["inspect", str(square), "--max-branches", "4"]) == 2
    assert "raise --max-branches" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "text"), [("a.m", SQUARE + "for"), ("a.raw", RAW[: RAW.index("BEGIN LOAD")])])
def test_a_large_grid_is_refused_before_the_rest_of_its_file_is_read(save, capsys, name, text):
    assert main(["inspect", str(save(name, text)), "--max-buses", "2"]) == 2
    assert "buses, and 2 are allowed" in capsys.readouterr().err


def test_the_services_log_what_is_skipped_when_they_start(save, caplog):
    path = save("a.m", SQUARE + "mpc.convdc = [1 1 2 1 -60 0];")
    with caplog.at_level("INFO"):
        load_grids(Config({"grids": {"north": {"source": str(path)}}}))
    logged = {record.levelname: record.detail for record in caplog.records if hasattr(record, "detail")}
    assert logged["INFO"] == "Devices in mpc.convdc."
    assert "mpc.convdc is left out" in logged["WARNING"]


def test_what_is_skipped_is_in_every_report(inspect, save, capsys, tmp_path):
    path = save("a.m", SQUARE + "mpc.convdc = [1 1 2 1 -60 0]; mpc.branch(1, ANGMAX) = 25;")
    found = inspect(path, "--json")
    assert "mpc.convdc is left out" in found["warnings"][0]
    assert "ANGMAX" in found["skipped"][0]
    grid, settings = load_grid(path), Settings(safe_durations="none")
    merged = merge(grid, settings, {0: screen(grid, safe_durations="none")}, 1)
    assert (merged.warnings[0], list(merged.skipped)) == (found["warnings"][0], found["skipped"])
    assert main(["screen", str(path), "--safe-durations", "none", "--csv", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    assert "Skipped: The limits on the angle" in printed
    assert "mpc.convdc is left out" in " ".join(printed.split())
    assert "skipped,The limits on the angle" in (tmp_path / "out" / "notes.csv").read_text().replace('"', "")
