"""Point maps as spreadsheets hold them."""

import csv
from pathlib import Path

import openpyxl

from n1engine import load_grid
from n1services.feeds.point_map import read_point_map

EXAMPLE = Path(__file__).parents[3] / "examples" / "first-alert"


def test_a_sheet_gives_the_points_of_the_csv_file(tmp_path):
    workbook = openpyxl.Workbook()
    for sheet in (workbook.create_sheet("Old"), workbook.create_sheet("SCADA")):
        for row in csv.reader((EXAMPLE / "points.csv").read_text().splitlines()):
            sheet.append([int(cell) if cell.isdecimal() else cell for cell in row])
    workbook["Old"].delete_rows(2)
    workbook.save(tmp_path / "site.xlsx")
    grid = load_grid(EXAMPLE / "valley.raw")
    assert read_point_map(tmp_path / "site.xlsx#SCADA", grid) == read_point_map(EXAMPLE / "points.csv", grid)


def test_rows_that_start_with_a_hash_are_read_or_logged(tmp_path, caplog):
    rows = ["#1 Dam,A,1,generation_mw", "#Gas,B,2,generation_mw", "# dismantled,C,3,load_mw"]
    (tmp_path / "map.csv").write_text("\n".join(["plant,tag,element,quantity", *rows]))
    with caplog.at_level("INFO"):
        points = read_point_map(tmp_path / "map.csv", load_grid(EXAMPLE / "valley.raw"))
    assert [point.tag for point in points] == ["A", "B"]
    logged = [(record.levelname, record.detail.rpartition(": ")[2]) for record in caplog.records]
    assert logged == [("INFO", "plant."), ("INFO", "4."), ("WARNING", "3.")]
