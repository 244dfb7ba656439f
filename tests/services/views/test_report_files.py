"""`n1 screen --html` and `--csv`."""

import csv
import io
import json
import re
from dataclasses import replace
from importlib.metadata import version

import pytest

import n1engine
from n1engine.fault_kinds import KINDS
from n1services.cli import main
from n1services.views.report_tables import report_tables
from n1services.views.table_files import csv_text
from tests.services.dashboard.wall import HOSTILE, TRANSFORMER, TRIP_OVERLOADS, UNRATED, state_of, write_grid
from tests.support.browser import plotted, shows
from tests.support.small_grid import TIGHT


@pytest.fixture
def screen(tmp_path, capsys):
    """Runs the command on the small grid under stress, and returns its report."""
    files = write_grid(tmp_path)
    case = tmp_path / "tight.m"
    case.write_text(case.read_text().replace("3 1 150", "3 1 415").replace("1 100 0 100", "1 365 0 100"))

    def run(*flags):
        assert main(["screen", files["source"], "--names", files["names"], "--json", *map(str, flags)]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def csv_files(grid, report):
    return {f"{table.name}.csv": csv_text(table) for table in report_tables(grid, report)}


def rows_of(text, **dialect):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"), newline=""), **dialect))


async def test_the_html_file_holds_the_same_views(screen, visit, tmp_path):
    report = screen("--html", tmp_path / "new" / "report.html", "--top", 1)
    page = await visit((tmp_path / "new" / "report.html").as_uri(), offline=True)
    await shows(page, "#vitals", "Report, not live")
    await shows(page, "#record", f"n1stream {version('n1stream')}, seed 0.")
    assert "names.csv" in await page.inner_text("#record")
    await shows(page, "#vitals", f"±{196 * report['accuracy']['rel_error']:.0f} %")
    await shows(page, "#faults thead", "95 % interval")
    assert await page.is_hidden("#banner")
    shown = await page.locator("#faults tbody .name .branch > bdi").all_text_contents()
    assert shown == [row["id"] for row in report["faults"] if row["probability"]]
    assert await page.locator("#heatmap .heat").count() > 0
    await shows(page, "#network .wire.emergency")
    await page.click(f"#elements tr[data-branch='{TRANSFORMER}'] .name")
    assert (await plotted(page, "risk-curve")).keys() == {"with noise", "without"}
    assert max((await plotted(page, "trace"))["flow, MW"][1]) > 95
    assert HOSTILE in await page.text_content("#details h2")
    assert await page.evaluate("[window.ran, document.images.length]") == [None, 0]
    await page.click(f"#faults tr[data-branch='{shown[-1]}'] .name")
    await shows(page, "#trace", "raise --top")


@pytest.mark.slow
def test_the_tables_hold_the_report(screen, tmp_path):
    report = screen("--csv", tmp_path / "tables")
    tables = {path.stem: rows_of(path.read_text(encoding="utf-8")) for path in (tmp_path / "tables").iterdir()}
    assert tables.keys() == {"faults", "elements", "pairs", "global", "trips", "notes", "settings"}
    for name in ("faults", "elements", "pairs", "global"):
        risks = [float(row["probability"]) for row in tables[name] if row["probability"]]
        assert risks == [row["probability"] for row in report[name]]
    assert [row["id"] for row in tables["faults"]] == [f"'{row['id']}" for row in report["faults"]]
    last = tables["elements"][-1]
    assert (last["id"], last["name"], last["level"], last["probability"]) == (f"'{UNRATED}", HOSTILE, "unmonitored", "")
    *notes, trips = [row["text"] for row in tables["notes"]]
    assert notes == report["warnings"] + report["assumptions"]
    assert f"{sum(bool(row['overloads']) for row in report['trips'])} trips cause an overload" in trips
    assert [float(row["loading"]) for row in tables["trips"]] == [row["loading"] for row in report["trips"]]


def test_the_first_releases_columns_keep_their_places(tmp_path):
    grid = n1engine.load_grid(write_grid(tmp_path)["source"])
    tables = csv_files(grid, n1engine.screen(grid))
    risk = "probability,std_error,upper_bound,effective_samples,converged,per_year"
    released = {
        "faults.csv": f"rank,id,name,level,{risk},transformer_probability,transformer_std_error,worst_element,"
        "safe_duration_s,safe_duration_capped,reason",
        "elements.csv": f"rank,id,name,kind,level,{risk},base_flow_mw,limit_mw,worst_fault,worst_probability,"
        "worst_std_error,recurrence,reason",
        "pairs.csv": "fault,element,probability,std_error,static_overload",
        "global.csv": f"threshold_s,{risk}",
    }
    assert {name: tables[name][1:][: len(columns)] for name, columns in released.items()} == released


@pytest.mark.slow
def test_a_line_that_is_safe_from_the_fault_has_its_trip_beside_it(tmp_path):
    grid = n1engine.load_grid(write_grid(tmp_path)["source"])
    report = n1engine.screen(grid, state_of(grid, TRIP_OVERLOADS))
    tables = {name: {row.get("id"): row for row in rows_of(text)} for name, text in csv_files(grid, report).items()}
    row = tables["faults.csv"][f"'{TIGHT}"]
    assert (row["level"], row["fault_kind"], row["trip_result"]) == ("safe", "weakened", "overloads")
    assert row["trip_overloads"] == f"'{TRANSFORMER}"
    assert TIGHT in tables["elements.csv"][f"'{TRANSFORMER}"]["overloaded_by_trips"]
    unknown = rows_of(csv_files(grid, replace(report, trips=None))["faults.csv"])
    assert {row["trip_result"] for row in unknown} == {"not_assessed"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "duration", "unit"),
    [
        ("open-phase", "open-pole time", "MW"),
        ("phase-to-ground", "open-pole time", "MVA"),
        ("three-phase", "clearing time", "MVA"),
        ("trip", None, "MVA"),
    ],
)
async def test_every_kind_of_fault_makes_a_report(screen, visit, tmp_path, kind, duration, unit):
    files = "--html", tmp_path / "report.html", "--csv", tmp_path / "tables"
    report = screen("--fault-kind", kind, *files, "--top", 1, "--horizon", 2, "--threshold", 0.2, "--floor", 0.01)
    rows = rows_of((tmp_path / "tables" / "faults.csv").read_text(encoding="utf-8"))
    assert {(row["fault_kind"], row["physics"]) for row in rows} == {(kind, report["physics"])}
    element = next(row for row in report["elements"] if row["probability"])
    page = await visit(f"{(tmp_path / 'report.html').as_uri()}#role=element&branch={element['id']}", offline=True)
    trace = (await plotted(page, "trace"))[f"{'flow' if unit == 'MW' else 'loading'}, {unit}"]
    assert max(trace[1]) > element["limit_mw"]
    assert KINDS[kind].phrase in await page.inner_text("#faults h2")
    assert f"{unit}/limit" in await page.inner_text("#elements thead")
    assert await page.locator("#trips tbody tr").count() == len(report["trips"])
    if duration:
        assert max((await plotted(page, "risk-curve"))["without noise"][1]) == 1
        assert duration in await page.inner_text("#risk-curve figcaption")
    else:
        assert await page.is_hidden("#risk-curve")
        assert not re.search("±|Safe up to|interval", await page.inner_text("body"))


@pytest.mark.slow
def test_a_transformer_risk_that_was_not_assessed_is_blank_and_not_zero(screen, tmp_path):
    case = tmp_path / "tight.m"
    case.write_text(case.read_text().replace("1 4 0 0.10 0 95", "1 4 0 0.10 0 0"))
    screen("--csv", tmp_path / "tables", "--html", tmp_path / "report.html")
    rows = rows_of((tmp_path / "tables" / "faults.csv").read_text(encoding="utf-8"))
    assert {(row["transformer_probability"], row["transformer_std_error"]) for row in rows} == {("", "")}


def test_no_name_can_be_taken_for_a_formula_a_date_or_a_number(tmp_path):
    grid = n1engine.load_grid(write_grid(tmp_path)["source"])
    report = n1engine.screen(grid)
    risky = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", " =1", "＝1", "4-5-1", "007", "1e5", "'quoted"]
    plain = ["Nord–Süd", 'a "b", c', "380 kV tie"]
    names = [*risky, *plain, "a;=1+1", 'a;"=1', "a\n=1"]
    faults = tuple(replace(report.faults[0], name=name) for name in names)
    text = csv_files(grid, replace(report, faults=faults))["faults.csv"]
    cells = [row["name"] for row in rows_of(text)]
    assert all(cell.startswith("'") for cell in cells[: len(risky)])
    assert cells[len(risky) :][: len(plain)] == plain
    for delimiter in ",;\t":
        split = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        assert [cell for row in split for cell in row if cell.startswith(("=", "+", "@"))] == []


@pytest.mark.parametrize(
    ("flag", "name", "cause"),
    [
        ("--html", "tight.m", "ends in .html"),
        ("--xlsx", "tight.m", "ends in .xlsx"),
        ("--csv", "names.csv", "a folder"),
        ("--csv", "tight.m/x", "be written"),
    ],
)
def test_a_bad_destination_is_named_and_nothing_is_overwritten(tmp_path, capsys, flag, name, cause):
    source = write_grid(tmp_path)["source"]
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["screen", source, flag, str(tmp_path / name)]) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("loading", "named", "expected"), [(1.5, 7, "no_new_overload"), (1.5, 8, "not_assessed"), (None, 0, "not_assessed")]
)
def test_an_element_that_no_trip_names_is_clear_only_if_the_trips_name_all(tmp_path, loading, named, expected):
    grid = n1engine.load_grid(write_grid(tmp_path)["source"])
    trip = n1engine.Trip(id="G1", kind="machine", element=None, loading=loading, overloads=tuple("abcdefgh"[:named]))
    report = replace(n1engine.screen(grid, state_of(grid, 100)), trips=(trip,))
    rows = {row["id"]: row for row in rows_of(csv_files(grid, report)["elements.csv"])}
    assert rows[f"'{TIGHT}"]["trip_result"] == expected
