"""JSON and openPDC messages, written here as their senders write them."""

import json
import math
import random
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from n1services.feeds import times
from n1services.feeds.json_feed import LAYOUTS, JsonDecoder
from n1services.feeds.openpdc import BinaryDecoder, TextDecoder
from n1services.feeds.samples import BAD_TIME, BAD_VALUE, GOOD
from n1services.runtime.refusal import Refusal
from tests.services.feeds.support import Everything, mutations, record

T = 1_772_470_800.25  # 2026-03-02 17:00:00.25 UTC
TICKS = 639_080_676_002_500_000
METRIC = {"fields": {"p": 12.5, "on": True}, "name": "bay", "tags": {"unit": "2", "site": "Dam"}, "timestamp": T}
TAGGED = [("bay/site=Dam/unit=2/p", 12.5, T, GOOD), ("bay/site=Dam/unit=2/on", 1, T, GOOD)]
READING = {"component": "L1", "measurand": "activepower", "phase": "A", "data": 4e6}
POINT = {"do_type": "M_DP_TB_1", "do_ca": 41, "do_ioa": 7, "do_value": 1, "do_quality_iv": 0, "do_ts": int(1000 * T)}
SWITCH, POWER = {"measurement_mrid": "_s", "value": 1}, {"measurement_mrid": "_p", "magnitude": 200.0, "angle": 120.0}
SIMULATED = [
    ("_s", 1, T, 0),
    ("_p/magnitude", 200, T, 0),
    ("_p/angle", 120, T, 0),
    ("_p/real", pytest.approx(-100), T, 0),
]
MESSAGES = [
    ("json", {"tag": 5, "value": "1.5", "time": T, "quality": "Good"}, [("5", 1.5, T, GOOD)]),
    ("json", [{"tag": "a", "value": 1}, {"tag": "b", "quality": "bad"}], [("a", 1, None, 0), ("b", 0, None, 1)]),
    ("telegraf", METRIC, TAGGED),
    ("telegraf", {"metrics": [METRIC, METRIC | {"tags": {}, "fields": {"q": 3}}]}, [*TAGGED, ("bay/q", 3, T, GOOD)]),
    (
        "sogno",
        {"device": "rtu", "timestamp": "2026-03-02T18:00:00.250000+01:00", "readings": [READING]},
        [("rtu/L1/activepower/A", 4e6, T, GOOD)],
    ),
    ("fledgepower", {"asset": "TS-1", "data_object": POINT}, [("41/7", 1, T, GOOD)]),
    ("fledgepower", {"asset": "TS-1", "data_object": json.dumps(POINT)}, [("41/7", 1, T, GOOD)]),
    *(
        ("fledgepower", {"data_object": POINT | {f"do_quality_{flag}": 1}}, [("41/7", 1, T, BAD_VALUE)])
        for flag in ("iv", "nt", "sb", "bl", "ov")
    ),
    ("fledgepower", {"data_object": POINT | {"do_ts_iv": 1}}, [("41/7", 1, None, BAD_TIME)]),
    ("gridappsd", {"message": {"timestamp": T, "measurements": {"_s": {"value": 1}, "_p": POWER}}}, SIMULATED),
    ("gridappsd", {"output": {"message": {"timestamp": str(T), "measurements": [SWITCH, POWER]}}}, SIMULATED),
]
BINARY = TICKS.to_bytes(8, "little") + b"\x2a\0\0\0", b"\x03\x00" + bytes.fromhex("0000000000002940")
TEXT = b"2026-03-02 17:00:00.2500000,42", b"3,0,12.5"


def decoder(form="json", zone=None, **paths):
    return JsonDecoder(Everything(), replace(LAYOUTS[form], **paths), zone, 1000)


@pytest.mark.parametrize(("form", "message", "samples"), MESSAGES)
def test_presets(form, message, samples):
    assert decoder(form).decode(record(message)).samples == samples


def test_own_paths_reach_into_arrays_dotted_keys_and_enclosing_objects():
    paths = {"points": ("bays.*.pts.*",), "tag": "{meta.site}:{id}:{*}", "value": "v.0", "time": r"at\.ms"}
    bays = [{"id": 1, "pts": {"p": {"v": [5], "q": 192}, "q": {"v": [6], "q": 0, "at.ms": 1000 * T + 1000}}}]
    message = {"meta": {"site": "Dam"}, "at.ms": 1000 * T, "bays": bays}
    samples = decoder(**paths, quality="q", good=("192",)).decode(record(message)).samples
    assert samples == [("Dam:1:p", 5, T, GOOD), ("Dam:1:q", 6, T + 1, BAD_VALUE)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_message_is_read_in_any_usual_encoding(encoding):
    assert decoder().decode(record('{"tag": "Süd", "value": 1}'.encode(encoding))).samples == [("Süd", 1, None, GOOD)]


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (b"\xff\x00\xfe", "not_json"),
        (b'{"tag": "a", "val', "not_json"),
        (b"[" * 100_000, "not_json"),
        (b'{"name": "a"}', "no_points"),
        (b"[]", "no_points"),
        ([{"tag": "a", "value": 1}] * 1001, "too_large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_message_is_refused(value, reason):
    with pytest.raises(Refusal) as refusal:
        decoder().decode(record(value))
    assert refusal.value.reason == reason


@pytest.mark.parametrize(
    "stamp",
    [
        *(T, str(T), round(T * 1e3), round(T * 1e6), round(T * 1e3) * 10**6, TICKS, str(TICKS)),
        TICKS - 504_911_232_000_000_000,
        *("2026-03-02T17:00:00.25Z", "2026-03-02t17:00:00,250z", "2026-03-02T11:30:00.250000000-05:30"),
        *("2026-03-02 18:00:00.250000 +0100", "2026-03-02 17:00:00.25 UTC", "20260302T170000.25Z"),
    ],
)
def test_timestamps(stamp):
    assert times.seconds(stamp) == pytest.approx(T, abs=1e-6, rel=0)


@pytest.mark.parametrize("stamp", ["02/03/2026 17:00", "", True, -5, math.nan, 1e30, [], "2026-03-02T17:00:00"])
def test_what_is_no_time_or_could_be_several_is_refused(stamp):
    (refusal,) = decoder().decode(record({"tag": "a", "value": 1, "time": stamp})).refused
    assert refusal.reason == "invalid_time"


@pytest.mark.parametrize("time", [1_792_888_200, 1_792_891_800])
def test_the_repeated_hour_of_a_local_time_is_told_apart_by_kafkas_timestamp(time):
    message = record({"tag": "a", "value": 1, "time": "2026-10-25 02:30:00"}, time=time + 2)
    assert decoder(zone=ZoneInfo("Europe/Oslo")).decode(message).samples[0][2] == time


def test_openpdc():
    key = BINARY[0]
    for quality in range(4):
        expected = [("42", 12.5, T, quality)]
        assert BinaryDecoder({"42"}).decode(record(bytes([3, quality]) + BINARY[1][2:], key)).samples == expected
        for number in ("12.5", "12,5", "1.25E+01"):
            assert TextDecoder({"42"}).decode(record(f"3,{quality},{number}".encode(), TEXT[0])).samples == expected
    assert BinaryDecoder({"1"}).decode(record(BINARY[1], key)).unmapped == ["42"]
    with pytest.raises(Refusal, match="version 1"):
        BinaryDecoder({"42"}).decode(record(b"\x03\x04" + BINARY[1][2:], key))
    for kind, (key, value) in ((BinaryDecoder, TEXT), (TextDecoder, BINARY)):
        with pytest.raises(Refusal, match="format"):
            kind({"42"}).decode(record(value, key))


def reshaped(value, chance):
    if chance.random() < 0.12:
        return chance.choice(
            [None, True, -1, 1e308, 10**40, math.inf, "", "{", "[[1]]", "9" * 5000, [], {}, [[]], {"": {}}]
        )
    if isinstance(value, dict):
        return {key: reshaped(each, chance) for key, each in value.items() if chance.random() > 0.05}
    return [reshaped(each, chance) for each in value] if isinstance(value, list) else value


def test_fuzzed_messages_are_read_or_refused_and_never_break_a_decoder():
    chance, outcomes = random.Random(1), set()
    cases = [(BinaryDecoder(Everything()), *BINARY), (TextDecoder(Everything()), *TEXT)]
    for form, message, _ in MESSAGES:
        cases.append((decoder(form, ZoneInfo("UTC")), b"", json.dumps(message).encode()))
    for reader, key, value in cases:
        records = [record(each, key) for each in mutations(value, chance, 200)]
        if key:
            records += [record(value, each) for each in mutations(key, chance, 500)]
        else:
            records += [record(reshaped(json.loads(value), chance)) for _ in range(200)]
        for each in records:
            try:
                for tag, number, time, _ in reader.decode(each).samples:
                    assert (type(tag), type(number)) in ((str, float), (str, str))
                    assert time is None or 0 <= time < math.inf
                    outcomes.add("read")
            except Refusal as refusal:
                outcomes.add(refusal.reason)
    assert outcomes == {"read", "not_json", "no_points", "invalid", "unknown_schema"}
