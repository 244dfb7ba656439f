"""Ids in CSV files and workbooks, as pandas, a spreadsheet's reader and our own readers get them."""

import io
import zipfile

import pandas
import pytest
from python_calamine import CalamineWorkbook

from n1engine import load_grid, screen
from n1engine.readers.files import read_table
from n1services.cli import main
from n1services.views import table_files
from n1services.views.report_tables import report_tables
from n1services.views.table_files import Table, csv_text, workbook_bytes
from tests.support.small_grid import write_case

CHANGED = ["1-2-1", "007", "1E5", "MAR-1", "1-Sep", "TRUE", "1/2", "1:2"]  # by a spreadsheet that opens a CSV file
FORMULAS = ["=x", "+1-2", "@A1", "a;=1"]
IDS = [*CHANGED, *FORMULAS, "NA", "Marl-1", "Süd 'Ost'", "'s-Hertogenbosch", 'a "b", c']
TABLE = Table("rows", ["id", "mw"], [{"id": name, "mw": 1.5} for name in IDS])


def by_pandas(text):
    return pandas.read_csv(io.BytesIO(text.encode()), converters={"id": str}).id.tolist()


def test_csv_marks_what_a_spreadsheet_would_change():
    marked = dict(zip(IDS, by_pandas(csv_text(TABLE)), strict=True))
    assert [marked[name] for name in CHANGED] == [f"'{name}" for name in CHANGED]
    assert (marked["NA"], marked["Marl-1"]) == ("NA", "Marl-1")


def test_plain_ids_reach_pandas_but_no_formula_does():
    read = by_pandas(csv_text(TABLE, plain_ids=True))
    changed = {name: cell for name, cell in zip(IDS, read, strict=True) if name != cell}
    assert changed == {
        "=x": "'=x",
        "+1-2": "'+1-2",
        "@A1": "'@A1",
        "a;=1": "a;'=1",
        "'s-Hertogenbosch": "''s-Hertogenbosch",
    }


def test_a_workbook_holds_ids_as_text_and_numbers_as_numbers():
    odd = Table(
        "odd", ["a", "b", "c", "d", "e"], [{"a": 2**63 - 1, "b": "bell\a", "c": None, "d": True, "e": ["1", "2"]}]
    )
    data = workbook_bytes([TABLE, odd])
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    assert book.get_sheet_by_name("rows").to_python() == [["id", "mw"], *([name, 1.5] for name in IDS)]
    assert book.get_sheet_by_name("odd").to_python()[1] == ["9223372036854775807", "bell\ufffd", "", True, "1, 2"]
    assert b"<f>" not in zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet1.xml")
    assert pandas.read_excel(io.BytesIO(data), dtype={"id": str}, keep_default_na=False).id.tolist() == IDS


def test_a_table_too_long_for_a_sheet_loses_no_row(monkeypatch):
    monkeypatch.setattr(table_files, "_MOST_ROWS", 10)
    book = CalamineWorkbook.from_filelike(io.BytesIO(workbook_bytes([TABLE])))
    assert [row[0] for name in ("rows", "rows 2") for row in book.get_sheet_by_name(name).to_python()[1:]] == IDS


@pytest.mark.parametrize("form", ["csv", "plain csv", "workbook", "csv saved as a workbook", "csv read by pandas"])
def test_our_readers_get_back_what_was_written(tmp_path, form):
    text, source = csv_text(TABLE, plain_ids=form == "plain csv"), tmp_path / "table"
    source.write_bytes(workbook_bytes([TABLE]) if form == "workbook" else text.encode())
    if form == "csv saved as a workbook":
        source.write_bytes(workbook_bytes([TABLE._replace(rows=[{"id": cell} for cell in by_pandas(text)])]))
    elif form == "csv read by pandas":
        source = pandas.read_csv(source, converters={"id": str})
    assert [row.text("id") for row in read_table(source, ["id"])] == IDS


def test_a_rankings_rows_serve_as_a_list_of_branches(tmp_path):
    grid = load_grid(case := write_case(tmp_path))
    report = screen(grid, floor=0.01, horizon=2)
    faults = (tables := report_tables(grid, report))[0]
    leading = faults._replace(rows=faults.rows[:2])
    (tmp_path / "faults.csv").write_text(csv_text(leading))
    (tmp_path / "report.xlsx").write_bytes(workbook_bytes([leading, *tables[1:]]))
    for name in "faults.csv", "report.xlsx#faults":
        branches = load_grid(case, contingencies=tmp_path / name).branches
        chosen = {branch for branch, is_chosen in zip(branches.ids, branches.is_contingency, strict=True) if is_chosen}
        assert chosen == {row.id for row in report.faults[:2]}


def test_a_starter_point_map_may_be_a_workbook(tmp_path):
    def points(name):
        assert main(["inspect", str(write_case(tmp_path)), "--point-map", str(tmp_path / name)]) == 0
        return [row.cells for row in read_table(tmp_path / name, ["tag", "element", "quantity", "scale"])]

    assert points("map.xlsx") == points("map.csv")
    assert main(["inspect", str(write_case(tmp_path)), "--point-map", str(tmp_path / "map.xlsx")]) == 2
