"""Historians' exports, read rightly or refused with the cause."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from n1engine.errors import InputError
from n1services.feeds import times
from n1services.feeds.recording import read_recording

T = 1_772_470_800.0  # 2026-03-02 17:00 UTC
OSLO, NIGHT = ZoneInfo("Europe/Oslo"), 1_792_886_400  # 2026-10-25 00:00 UTC: the first 02:00 there


@pytest.fixture
def read(tmp_path):
    def points(text, zone=OSLO, good=()):
        (tmp_path / "export.csv").write_text(text)
        entries = read_recording(tmp_path / "export.csv", zone, good)
        return [(entry.time, *point.values()) for entry in entries for point in json.loads(entry.value)["points"]]

    return points


@pytest.mark.parametrize(
    "stamp",
    [
        *("20260302180000", "202603021800", "20260302180000000", "20260302180000.0", 20260302180000, [int(T), 0]),
        *("2026/03/02 18:00", "02.03.2026 18:00:00", "2-Mar-26 6:00:00 PM", "02 Mar 2026 17:00:00 +00:00"),
    ],
)
def test_times_whose_day_and_month_are_clear(stamp):
    assert times.seconds(stamp, OSLO) == T


@pytest.mark.parametrize(
    "stamps",
    [
        ("02/03/2026 18:00", "14/03/2026 18:00"),
        ("3/2/2026 6:00:00 PM", "3/14/2026 6:00:00 PM"),
        ("46083.75", "46095.7500000000"),
    ],
)
def test_dates_as_a_spreadsheet_saves_them(read, stamps):
    found = read("time,tag,value\n" + "".join(f"{stamp},a,1\n" for stamp in stamps))
    assert [time for time, *_ in found] == [T, T + 12 * 86400]


@pytest.mark.parametrize(
    ("columns", "cells", "point"),
    [
        ("value", "TRIPPED", ("TRIPPED",)),
        ("value,quality", "I/O Timeout,Bad", ("I/O Timeout", "Bad")),
        ("value,Status", "0,Bad", (0, "Bad")),
        ("value,Status", "4,Good", (4, "Good")),
        ("value,quality,status", "4,192,Comm Fail", (4, "bad")),
        ("value,Questionable,Substituted", "4,FALSE,TRUE", (4, "bad")),
        ("value,IsGood", "4,False", (4, "bad")),
        ("value,IsGood", "4,True", (4,)),
    ],
)
def test_words_and_qualities_are_handed_on(read, columns, cells, point):
    assert read(f"Timestamp,Tag Name,{columns}\n{T},a,{cells}\n") == [(T, "a", *point)]


def test_a_code_is_good_only_if_that_is_known(read):
    text = f"time,tag,value,status\n{T},a,1,0\n"
    with pytest.raises(InputError, match=r"line 2: status is '0'.*the feed's good"):
        read(text)
    assert read(text, good=["0"]) == [(T, "a", 1, "0")]


def test_a_column_that_is_not_read_is_named(read, caplog):
    read(f"time,tag,value,annotation\n{T},a,1,by hand\n")
    assert "annotation" in caplog.text


def night(*rows):
    """Each row is a tag and the minutes since the first 02:00, which are its value too."""
    lines = [f"{datetime.fromtimestamp(NIGHT + 60 * at, OSLO):%Y-%m-%d %H:%M},{tag},{at}\n" for tag, at in rows]
    return "time,tag,value\n" + "".join(lines)


BY_TAG = [(tag, at) for tag in "ab" for at in range(10, 120, 20)]
BY_TIME = sorted([*BY_TAG, ("breaker", 95)], key=lambda row: row[1])


@pytest.mark.parametrize(
    "rows",
    [BY_TAG, BY_TAG[::-1], BY_TIME, BY_TIME[::-1], [("a", -5), ("a", 20)], [("a", 100), ("a", 125)]],
    ids=["by tag", "by tag, newest first", "by time", "newest first", "ends in it", "begins in it"],
)
def test_the_repeated_hour_is_told_apart_by_the_order_of_the_rows(read, rows):
    assert sorted(read(night(*rows))) == sorted((NIGHT + 60 * at, tag, at) for tag, at in rows)


@pytest.mark.parametrize(
    "rows",
    [
        [*BY_TAG, ("breaker", -90), ("breaker", 95), ("breaker", 200)],
        sorted(BY_TAG, key=lambda row: row[1] % 60),
        [("a", 40), ("b", 20)],
    ],
    ids=["one event", "sorted by local time", "a row for each tag"],
)
def test_a_repeated_hour_that_the_order_leaves_open_is_refused(read, rows):
    with pytest.raises(InputError, match=r"line \d+: clocks show .* twice.*UTC"):
        read(night(*rows))


@pytest.mark.parametrize(
    ("row", "zone", "words"),
    [
        ("20260302180000,a,1", None, "no offset.*--timezone"),
        ("02/03/2026 18:00,a,1", OSLO, "the day or the month.*year first"),
        ("14/03/2026 18:00,a,1\n03/15/2026 18:00,a,1", OSLO, "the day or the month"),
        ("31/02/2026 18:00,a,1", OSLO, "'31/02/2026 18:00' is not a time"),
        ("2026-03-29 02:30,a,1", OSLO, "skip the time"),
        (f"{T},a,12 MW", OSLO, "not a number"),
    ],
)
def test_what_cannot_be_read_is_named(read, row, zone, words):
    with pytest.raises(InputError, match=f"line 2.*{words}"):
        read(f"time,tag,value\n{row}\n", zone)


def test_a_workbook_is_an_export_too(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Time", "Tag", "Value"], [datetime(2026, 3, 2, 18), "a", 1.5]):
        book.active.append(row)
    book.save(tmp_path / "export.xlsx")
    (entry,) = read_recording(tmp_path / "export.xlsx", OSLO)
    assert (entry.time, json.loads(entry.value)["points"]) == (T, [{"tag": "a", "value": 1.5}])
