import csv
import json
from importlib.metadata import version

import numpy as np
import pandas
import pytest
from pypower.api import case118, ext2int, makeBdc, ppoption, rundcopf
from pypower.idx_bus import PD
from pypower.idx_cost import COST
from pypower.idx_gen import GEN_BUS, PG
from scipy import sparse

from n1engine import FlowSolver, Screener, Settings, WhatIf, base_state, load_grid
from n1engine.advice.search import Search
from n1services.cli import main
from tests.engine.advice.test_advice import VALLEY


@pytest.fixture
def files(tmp_path):
    VALLEY.load(tmp_path)
    options = "--flows", "dc", "--noise", "0", "--horizon", "3", "--threshold", "0.5"
    return [str(tmp_path / "sketch.m"), "--machines", str(tmp_path / "machines.csv"), *options]


def printed(capsys, *words):
    assert main(list(map(str, words))) == 0
    return capsys.readouterr().out


@pytest.mark.slow
def test_its_moves_given_to_screen_clear_the_alerts(files, capsys):
    advice = json.loads(printed(capsys, "advise", *files, "--json"))
    assert (advice["status"], advice["after"]["global"][0]["threshold_s"]) == ("solved", 0)
    assert advice["total_mw"] == sum(max(move["change_mw"], 0) for move in advice["moves"])
    moves = [f"--inject={move['bus']}={move['change_mw']}" for move in advice["moves"]]
    report = json.loads(printed(capsys, "screen", *files, *moves, "--method", "quadrature", "--json"))
    assert {row["level"] for row in report["faults"]} == {"safe"}
    assert "It supposes: " in report["warnings"][0]
    beside = printed(capsys, "screen", *files, *moves, "--method", "quadrature").split("Before, and after")[1]
    assert [line.split()[3] for line in beside.splitlines() if "fault on 1-2-" in line] == ["emergency"] * 2


@pytest.mark.slow
def test_the_terminal_never_calls_a_partial_plan_solved(files, tmp_path, capsys):
    assert "solved by" in printed(capsys, "advise", *files, "--constraints", tmp_path / "limits.csv")
    with (tmp_path / "limits.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["cause"] for row in rows} == {"overload", "fault"}
    assert all(words in rows[0]["record"] for words in ("n1stream ", "seed 0", "machines.csv", "threshold=0.5"))
    (tmp_path / "controls.csv").write_text("bus,max_mw\n2,30\n4,40\n")
    out = printed(capsys, "advise", *files, "--controls", tmp_path / "controls.csv", "--xlsx", tmp_path / "plan.xlsx")
    assert ("NOT SOLVED" in out, "Left to mend" in out, "solved by" in out) == (True, True, False)
    assert all(words in out for words in ("seed 0", "controls.csv", "95 % interval"))
    sheets = pandas.read_excel(tmp_path / "plan.xlsx", sheet_name=None, dtype=str)
    assert set(sheets["plan"].status) == set(sheets["moves"].status) == {"partial"}
    assert "binding" in set(sheets["notes"].kind)
    assert sheets["settings"].set_index("setting").value["controls"] == str(tmp_path / "controls.csv")


@pytest.mark.slow
def test_the_constraints_come_from_the_plans_own_search(files, tmp_path, capsys, monkeypatch):
    searches, run = [], Search.run
    monkeypatch.setattr(Search, "run", lambda search, *hints: searches.append(search) or run(search, *hints))
    advice = json.loads(printed(capsys, "advise", *files, "--seed", 7, "--constraints", tmp_path / "l.json", "--json"))
    written = json.loads((tmp_path / "l.json").read_text())
    assert (len(searches), bool(written["constraints"])) == (1, True)
    for record in advice, written:
        assert (record["version"], record["settings"]["seed"]) == (version("n1stream"), 7)
        assert (record["settings"]["trips"], record["grid_options"]["flows"]) == (False, "dc")


@pytest.mark.parametrize("command", ["screen", "advise"])
def test_load_that_a_change_cuts_off_is_named(files, capsys, command):
    out = printed(capsys, command, *files, "--open", "2-3-1", "--open", "4-3-1", "--load-scale", "0.1")
    assert "36.0 MW of load is without supply, at bus 3." in " ".join(out.split())


def test_inspect_shows_the_supposed_flows(files, capsys):
    summary = json.loads(printed(capsys, "inspect", *files[:5], "--open", "4-1-1", "--load-scale", "0.5", "--json"))
    assert [row["flow_mw"] for row in summary["branches"] if row["in_service"]] == pytest.approx([75, 75, 160, 20])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--open 1-3-1", "no branch '1-3-1'. Use an id that n1 inspect lists, such as"),
        ("--open 1-4-1 --close 4-1-1", "both opened and closed"),
        ("--inject 7=5", "no bus '7'"),
        ("--inject 60", "not BUS=MW"),
        ("--inject 1=nan", "no usable change"),
        ("--load-scale 0", "no usable factor"),
        ("--target 2.5", "no usable risk"),
        ("--fault-kinds trip,storm", "no kind 'storm'"),
        ("--constraints limits.txt", "tells no format"),
        ("--constraints {machines}", "one of the input files"),
    ],
)
def test_bad_flags_are_refused(files, capsys, flags, message):
    assert main(["advise", *files, *flags.format(machines=files[2]).split()]) == 2
    assert message in capsys.readouterr().err


def cheapest_dispatch(grid, constraints, scale):
    """PYPOWER's optimal power flow of its own IEEE 118, whose branches are in our order. Returns MW by bus."""
    case = case118()
    case["bus"][:, PD] *= scale
    case["gencost"][:, COST] /= 10  # so that the cheap plants run up against the network
    inner = ext2int(case)
    _, from_angles, _, _ = makeBdc(inner["baseMVA"], inner["bus"], inner["branch"])
    on_flows = np.array([[row["coefficients"].get(name, 0) for name in grid.branches.ids] for row in constraints])
    padding = sparse.csr_matrix((len(constraints), len(case["gen"])))
    case["A"] = sparse.hstack([sparse.csr_matrix(on_flows) @ from_angles, padding]).tocsr()
    case["l"], case["u"] = np.full(len(constraints), -np.inf), np.array([row["limit_mw"] / 100 for row in constraints])
    solved = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["success"]
    injection_mw = -case["bus"][:, PD]
    np.add.at(injection_mw, solved["gen"][:, GEN_BUS].astype(int) - 1, solved["gen"][:, PG])
    return injection_mw


@pytest.mark.slow
def test_an_outside_optimal_power_flow_that_keeps_the_constraints_is_safe(tmp_path, capsys):
    flags = "ieee118", "--flows", "dc", "--noise", "0", "--horizon", "3", "--load-scale", "1.4"
    printed(capsys, "advise", *flags, "--constraints", tmp_path / "limits.json")
    constraints, grid = (
        json.loads((tmp_path / "limits.json").read_text())["constraints"],
        load_grid("ieee118", flows="dc"),
    )

    def screened(rows):
        changes = dict(
            zip(grid.buses.ids, cheapest_dispatch(grid, rows, 1.4) - grid.operation.injection_mw, strict=True)
        )
        state = WhatIf(inject=changes).applied(FlowSolver(grid), base_state(grid))
        return Screener(grid, Settings(noise=0, horizon=3, floor=1e-3, safe_durations="none")).screen(state)

    assert screened([row for row in constraints if row["cause"] == "overload"]).faults[0].probability > 0.2
    report = screened(constraints)
    assert "overloaded" not in {row.level for row in report.elements}
    assert report.faults[0].probability < 0.025
