"""Point maps and recordings, as people save them."""

import json
import random
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from n1engine.errors import InputError
from n1engine.readers.load import load_grid
from n1services.feeds.clock import Clock
from n1services.feeds.point_map import read_point_map
from n1services.feeds.recording import Entry, read_recording
from n1services.feeds.sending import Sender
from n1services.feeds.starter import write_starter_map
from tests.services.feeds.support import mutations
from tests.support.small_grid import snapshot, write_case

T = 1_772_470_800.0
MAP = "tag,element,quantity,scale,sign\nSüd.P,3,load_mw,0.25,-1\n007,1-3-1,flow_mw,,\n"
HISTORY = (
    "time,tag,value\n2026-03-02T17:00:01Z,Süd.P,1.5\n2026-03-02T17:00:00Z,007,2.25\n2026-03-02T17:00:01Z,007,NaN\n"
)
ENTRIES = [Entry(T, "scada", None, '{"tag": "Süd"}'.encode()), Entry(T + 0.5, None, b"\xff\0", b"\xaa\x01\n")]
LINES = "".join(entry.line() for entry in ENTRIES)


@pytest.fixture
def grid(tmp_path):
    return load_grid(write_case(tmp_path))


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return tmp_path / "file"

    return save


def as_a_european_spreadsheet(text):
    header, _, rows = text.partition("\n")
    rows = rows.replace(",", ";").replace(".25", ",25").replace("1.5", "1,5")
    return f"Export;;\n\n{header.title().replace(',', ';')}\n;;\n{rows}".replace("\n", "\r\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_map_and_a_history_read_the_same_however_they_are_saved(saved, grid, encoding):
    points = read_point_map(saved(as_a_european_spreadsheet(MAP), encoding), grid)
    assert [(p.tag, p.measures, p.row, p.factor) for p in points] == [
        ("Süd.P", "load_mw", 2, -0.25),
        ("007", "flow_mw", 2, 1),
    ]
    entries = read_recording(saved(as_a_european_spreadsheet(HISTORY), encoding))
    assert [(entry.time, json.loads(entry.value)["points"]) for entry in entries] == [
        (T, [{"tag": "007", "value": 2.25}]),
        (T + 1, [{"tag": "Süd.P", "value": 1.5}, {"tag": "007", "value": None, "quality": "missing"}]),
    ]
    indented = json.dumps([json.loads(line) for line in LINES.splitlines()], indent=2, ensure_ascii=False)
    for text in ("# Tuesday\n" + LINES, LINES.replace("\n", "\r\n\r\n"), indented):
        assert read_recording(saved(text, encoding)) == ENTRIES


def test_bare_snapshots_are_a_recording(saved):
    assert read_recording(saved(snapshot(100, T))) == [Entry(T, None, b"square", snapshot(100, T))]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        (LINES + '{"time": 1772470800', "line 3: not a valid entry"),
        (LINES + '{"time": 1772470800}', "line 3.*no value"),
        (LINES.replace("scada", "a b"), "line 1.*not a topic"),
        (HISTORY.replace("00Z", "00"), "line 3.*no offset.*--timezone"),
        (HISTORY.replace("2026-03-02T17:00:00Z", "02/03/2026 17:00"), "line 3.*the day or the month.*year first"),
    ],
)
def test_a_mistake_in_a_recording_is_named(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_recording(saved(text))


def test_local_times_are_read_in_the_zone_given(saved):
    assert read_recording(saved(HISTORY.replace("Z", "")), ZoneInfo("Europe/Oslo"))[0].time == T - 3600


@pytest.mark.slow
def test_fuzzed_files_are_read_or_named_as_mistaken(saved, grid):
    chance = random.Random(4)
    for text, read in (
        (MAP, lambda path: read_point_map(path, grid)),
        (HISTORY, read_recording),
        (LINES, read_recording),
    ):
        outcomes = set()
        for data in mutations(text.encode(), chance, 400):
            try:
                outcomes.add(bool(read(saved(data))))
            except InputError as error:
                outcomes.add(error.place.split(",")[0])
        assert outcomes == {True, str(saved(b""))}


def test_the_starter_map_keeps_names_as_text_and_overwrites_nothing(grid, tmp_path):
    grid = replace(grid, buses=replace(grid.buses, ids=("=1+1", *grid.buses.ids[1:]), names=("@SUM(A1)", "", "", "")))
    count = write_starter_map(path := tmp_path / "map.csv", grid, "json")
    assert "injection_mw.=1+1,'=1+1,injection_mw,1,1,'@SUM(A1)\n" in path.read_text("utf-8")
    assert len(read_point_map(path, grid)) == count == 2 * 4 + 3 * 5 + 3
    with pytest.raises(InputError, match="new file"):
        write_starter_map(path, grid, "json")


@pytest.mark.parametrize("speed", [0.5, 4])
async def test_a_recording_is_paced_by_its_speed(monkeypatch, speed):
    now, sent = [T + 1000], []

    async def sleep(seconds):
        now[0] += max(seconds, 0)

    async def send(_, entries, headers):
        sent.append((now[0] - T - 1000, headers))

    clock = Clock(T, T + 1000, speed)
    with monkeypatch.context() as patch:
        patch.setattr("n1services.feeds.sending.time.time", lambda: now[0])
        patch.setattr("n1services.feeds.sending.asyncio.sleep", sleep)
        patch.setattr(Sender, "send", send)
        await Sender(None, None).play(ENTRIES, clock)
    assert sent == [(0, [clock.header()]), (0.5 / speed, [clock.header()])]
