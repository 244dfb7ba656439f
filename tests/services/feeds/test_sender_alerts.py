"""From a sender's own messages to the alerts that the operator sees, on the guide's grid."""

import json
from datetime import UTC

import pytest

from n1services.feeds.recording import read_recording
from n1services.runtime.service import utc
from tests.services.feeds.valley import INJECTIONS, ControlRoom, context_with, row, truth
from tests.support.machines import START

pytestmark = pytest.mark.slow
SECONDS = range(0, 60, 5)
POWERS = [each["tag"] for each in INJECTIONS]
HOUR_S = 3600  # by which Oslo is ahead in winter


def megawatts(load, second):
    return {tag: truth(load).analogues[tag] + 1e-6 * second for tag in POWERS}


def renamed(pattern, rows=INJECTIONS):
    return [each | {"tag": pattern.format(each["tag"])} for each in rows]


def watch(room, messages, seconds=SECONDS):
    for second in seconds:
        room.step(START + second, messages(second))
    assert room.is_ranked
    return room.standing("health")


def summaries(room):
    return " ".join(alert.summary for alert in room.alerts.values())


@pytest.mark.parametrize("as_lines", [False, True])
def test_telegraf_repeats_its_last_values_and_flags_them(tmp_path, as_lines):
    room = ControlRoom(context_with(tmp_path, renamed("rtu/id={}/mw"), format="telegraf"))

    def metrics(second, quality):
        for tag, mw in megawatts(1, min(second, 20)).items():
            fields, time = {"mw": mw, "Quality": quality}, int(START + second)
            line = f'rtu,id={tag} mw={mw},Quality="{quality}" {time}000000000'.encode()
            yield line if as_lines else {"name": "rtu", "tags": {"id": tag}, "fields": fields, "timestamp": time}

    assert not watch(room, lambda second: metrics(second, "All is well. StatusGood (0x0)"), range(0, 25, 5))
    assert "coverage" in watch(room, lambda second: metrics(second, "StatusBadTimeout (0x800A0000)"), range(25, 45, 5))


@pytest.mark.parametrize("age_s", [0, 7200])
def test_fledge_flushes_a_backlog(tmp_path, age_s):
    room = ControlRoom(context_with(tmp_path, renamed("north/{}"), format="fledgepower"))

    def readings(second):
        for tag, mw in megawatts(1, second).items():
            point = {"do_domain": "north", "do_name": tag, "do_value": mw, "do_validity": "valid"}
            yield {"timestamp": f"{utc(START + second - age_s):%Y-%m-%d %H:%M:%S.%f} +00:00", "data_object": point}

    health = watch(room, readings)
    assert {"coverage", "clock"} <= health if age_s else not health


@pytest.mark.parametrize(("keys", "health"), [({"timezone": "Europe/Oslo"}, set()), ({}, {"topology"})])
def test_a_trip_is_stamped_in_local_time(tmp_path, keys, health):
    rows = renamed("4/{}", [*INJECTIONS, row("CB", "1-4-1", "branch_status")])
    room = ControlRoom(context_with(tmp_path, rows, format="fledgepower", **keys))

    def readings(second):
        points = [{"do_ioa": tag, "do_value": mw} for tag, mw in megawatts(1.4, second).items()]
        points += [{"do_ioa": "CB", "do_value": 1}] * (second == 0)
        points += [{"do_ioa": "CB", "do_value": 0, "do_ts": int(1000 * (START + second + HOUR_S))}] * (second == 20)
        return [{"data_object": {"do_ca": 4, **point}} for point in points]

    assert watch(room, readings) == health
    assert ("1-3-1" in room.standing("overloaded")) == bool(keys)


@pytest.mark.parametrize(
    ("keys", "extra", "named"),
    [
        ({"time": "stamp"}, {}, ""),
        ({"time": "Stamp"}, {}, "'stamp'"),
        ({"time": "stamp"}, {"Status": "Bad"}, "'Status'"),
    ],
)
def test_a_time_or_quality_is_under_another_key(tmp_path, keys, extra, named):
    room = ControlRoom(context_with(tmp_path, INJECTIONS, **keys))

    def messages(second):
        for tag, mw in megawatts(1, second).items():
            yield b"\0\0\0\0\x07" + json.dumps({"tag": tag, "value": mw, "stamp": START + second} | extra).encode()

    assert watch(room, messages, range(0, 30, 5)) == ({"telemetry"} if named else set())
    assert named in summaries(room)


@pytest.mark.parametrize(
    ("quantity", "element", "calm", "heavy"),
    [("load_mvar", "3", 54, 260), ("flow_mva", "1-3-1", 182, 213), ("current_a", "1-3-1", 445, 540)],
)
def test_reactive_load_raises_an_overload_that_losing_its_meter_does_not_end(tmp_path, quantity, element, calm, heavy):
    room = ControlRoom(context_with(tmp_path, [*INJECTIONS, row("Q", element, quantity)]))
    for first, value, overloaded, health in ((0, calm, 0, 0), (20, heavy, 1, 0), (40, "I/O Timeout", 1, 1)):

        def scan(second, value=value):
            return [[{"tag": tag, "value": each} for tag, each in (megawatts(1.8, second) | {"Q": value}).items()]]

        assert watch(room, scan, range(first, first + 20, 5)) == ({"coverage"} if health else set())
        assert room.standing("overloaded") == ({"1-3-1"} if overloaded else set())


@pytest.mark.parametrize(
    ("later", "overloaded", "health"),
    [
        ("CLOSED,Good", set(), set()),
        ("TRIPPED,Good", {"1-3-1"}, set()),
        ("CLOSED,Bad", set(), {"topology"}),
        ("I/O Timeout,", set(), {"topology"}),
    ],
)
def test_a_historians_export_is_replayed(tmp_path, later, overloaded, health):
    lines = ["time,tag,value,status"]
    for second in SECONDS[:8]:
        stamp = f"{utc(START + second):%Y%m%d%H%M%S}"
        lines += [f"{stamp},{tag},{mw},Good" for tag, mw in megawatts(1.4, second).items()]
        lines.append(f"{stamp},CB,{later if second else 'CLOSED,Good'}")
    (tmp_path / "export.csv").write_text("\n".join(lines))
    scans = {each.time - START: [each.value] for each in read_recording(tmp_path / "export.csv", UTC)}
    breaker = row("CB", "1-4-1", "branch_status", open="TRIPPED", closed="CLOSED")
    room = ControlRoom(context_with(tmp_path, [*INJECTIONS, breaker]))
    assert (watch(room, scans.get, scans), room.standing("overloaded")) == (health, overloaded)


def test_a_collector_that_sends_only_zeros_is_named_and_ends_no_overload(tmp_path):
    room = ControlRoom(context_with(tmp_path, INJECTIONS))
    for first, factor, health in ((0, 1, set()), (20, 0, {"telemetry"}), (40, 1, set())):

        def scan(second, factor=factor):
            return [[{"tag": tag, "value": factor * mw} for tag, mw in megawatts(2.2, second).items()]]

        assert (watch(room, scan, range(first, first + 20, 5)), room.standing("overloaded")) == (health, {"1-3-1"})


@pytest.mark.parametrize(("host", "name"), [("b", "CB"), ("a", "cb")])
def test_a_trip_comes_under_a_tag_that_is_written_otherwise(tmp_path, host, name):
    rows = renamed("rtu/host=a/{}", [*INJECTIONS, row("CB", "1-4-1", "branch_status")])
    room = ControlRoom(context_with(tmp_path, rows, format="telegraf"))

    def lines(second):
        yield from (f"rtu,host=a {tag}={mw}".encode() for tag, mw in megawatts(1.4, second).items())
        yield f"rtu,host={host} {name}={int(second < 20)}".encode() if second else b"rtu,host=a CB=1"

    assert (watch(room, lines, range(0, 20, 5)), watch(room, lines, range(20, 40, 5))) == (set(), {"topology"})
