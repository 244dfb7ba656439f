import re
import sys
import zipfile
from datetime import datetime

import openpyxl
import pytest
from pytest import approx

from n1engine.errors import InputError
from n1engine.readers.files import read_table
from n1engine.readers.load import load_grid

RATINGS = [["branch", "normal_mva"], ["1-3-1", 70.125], ["2-3-1", 110]]


@pytest.fixture
def book(tmp_path):
    def write(edit=lambda workbook: None, **sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        edit(workbook)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


def rewrite(path, pattern, replacement):
    """Edits the XML, to give it what only a spreadsheet program writes."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(re.search(pattern, text) for text in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, re.sub(pattern, replacement, text))
    return path


def test_one_workbook_serves_every_table(square, book):
    path = book(
        Cover=[["Winter data"]],
        Limits=[["Ratings"], [], *([None, *row] for row in RATINGS)],
        Units=[["bus", "id", "mva", "h_s", "d_pu", "xd_pu"], [1.0, 1, 250, 5.125, 0, "0,28"]],
        Rates=[["branch", "rate_per_year", "duration"], ["1-2-1", 0.5, "exp:0.25"]],
        Monitored=[["branch"], ["1-3-1"]],
    )
    grid = load_grid(square, ratings=path, machines=path, faults=path, monitored=path)
    assert grid.operation.rating_mva[2:4] == approx([110, 70.125])
    assert (grid.machines.h_s[0], grid.machines.xd_pu[0]) == (5.125, 0.28)
    assert grid.branches.fault_rate_per_year[0] == 0.5
    assert list(grid.branches.is_monitored) == [False, False, False, True, False]
    assert "Sheets of book.xlsx other than Limits: Cover, Units, Rates, Monitored." in grid.skipped


def test_a_choice_between_sheets_is_the_users(square, book):
    path = book(Summer=RATINGS, Winter=[RATINGS[0], ["1-3-1", 90]])
    with pytest.raises(InputError, match=r"Summer, Winter.*book\.xlsx#Summer"):
        load_grid(square, ratings=path)
    assert load_grid(square, ratings=f"{path}#winter").operation.rating_mva[3] == 90
    with pytest.raises(InputError, match=r"'Spring'.*Summer, Winter"):
        load_grid(square, ratings=f"{path}#Spring")


def test_hidden_rows_are_read_and_a_merged_cell_holds_for_all_its_rows(square, book):
    def edit(workbook):
        workbook["Ratings"].row_dimensions[2].hidden = True
        workbook["Ratings"].merge_cells("B2:B3")
        workbook["Ratings"]["XFD1048576"].number_format = "0.0"
        workbook["Old"].sheet_state = "hidden"

    grid = load_grid(square, ratings=book(edit, Old=[RATINGS[0], ["1-3-1", 500]], Ratings=RATINGS))
    assert grid.operation.rating_mva[2:4] == approx([70.125, 70.125])
    assert "The hiding of rows in book.xlsx#Ratings, which are read like the others: 2." in grid.skipped


def test_a_formula_counts_only_with_its_result(square, book):
    path = book(Ratings=[RATINGS[0], ["1-3-1", "=2*35"]])
    for result in ("", "0"):  # as libraries that cannot calculate leave it
        with pytest.raises(InputError, match=r"sheet Ratings, row 2: normal_mva is a formula.*recalculate"):
            load_grid(square, ratings=rewrite(path, "</f><v.*?</c>", f"</f><v>{result}</v></c>"))
    assert load_grid(square, ratings=rewrite(path, "<v>0</v>", "<v>70</v>")).operation.rating_mva[3] == 70


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([datetime(2001, 1, 3), 70], r"row 2.*made a date or time of branch \(2001-01-03\).*as text"),
        (["1-3-1", datetime(2026, 5, 1)], "made a date or time of normal_mva"),
        (["1-3-1", "#REF!"], "'#REF!', which is not a number"),
        (["#N/A", 70], "no branch '#N/A'"),
    ],
)
def test_cells_that_the_spreadsheet_spoilt_are_named(square, book, row, message):
    with pytest.raises(InputError, match=message):
        load_grid(square, ratings=book(Ratings=[RATINGS[0], row]))


def test_times_flags_and_ids_with_leading_zeros(book):
    def edit(workbook):
        workbook["Export"]["B2"].number_format = "0000"

    path = book(edit, Export=[["time", "tag", "on"], [datetime(2026, 3, 2, 17, 0, 1), 42, True]])
    (row,) = read_table(path, ["time", "tag", "on"])
    assert (row.text("time"), row.text("tag"), row.flag("on")) == ("2026-03-02T17:00:01", "0042", True)


def test_open_document_needs_the_extra(square, tmp_path, monkeypatch):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in RATINGS)
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="A">{rows}</table:table>'
        archive.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")
    assert load_grid(square, ratings=path).operation.rating_mva[2:4] == approx([110, 70.125])
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"\.xlsx, or run pip install 'n1stream\[workbooks\]'"):
        load_grid(square, ratings=path)


def test_a_damaged_workbook_is_named(square, book, save):
    with pytest.raises(InputError, match=r"cut\.xlsx: the workbook cannot be read"):
        load_grid(square, ratings=save("cut.xlsx", book(Ratings=RATINGS).read_bytes()[:900]))
