"""What particular senders do: their flags, their clocks and their encodings, and keys that a feed does not read."""

import json
import math
import random
import struct
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from n1services.feeds.c37118.decoder import FrameDecoder
from n1services.feeds.c37118.frames import Frame, frames
from n1services.feeds.json_feed import LAYOUTS, JsonDecoder
from n1services.feeds.openpdc import TextDecoder
from n1services.feeds.samples import BAD_TIME, BAD_VALUE, COLLECTOR_TIME, GOOD
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import utc
from tests.services.feeds import concentrator
from tests.services.feeds.support import Everything, Fed, mutations, record
from tests.support.machines import START, context_for

T = START
NO_LINK = "The server is not reachable. StatusBadNoCommunication (0x80310000)"


def decoder(form, tags=None, zone=None, **own):
    return JsonDecoder(tags or Everything(), replace(LAYOUTS[form], **own), zone and ZoneInfo(zone), 1000, own)


def metric(time=T, **fields):
    return {"name": "bay", "tags": {"id": "7"}, "fields": fields, "timestamp": time}


@pytest.mark.parametrize(
    ("code", "quality"),
    [
        *((code, GOOD) for code in ("OK (0x0)", "All is well. StatusGood (0x0)", "Good", "Normal", "A", 192, 0, 87)),
        *((code, BAD_VALUE) for code in ("Out of Service", "Last Known Value", "abnormal", "not good", False)),
        *((code, BAD_VALUE) for code in (NO_LINK, "StatusUncertainLastUsableValue (0x40900000)", "BAD", 0x80310000)),
    ],
)
def test_telegrafs_quality_field_covers_its_metric(code, quality):
    batch = decoder("telegraf", {"bay/id=7/p"}).decode(record(metric(p=5, Quality=code)))
    assert batch.samples == [("bay/id=7/p", 5, T, quality)]


@pytest.mark.parametrize(
    ("codes", "flagged", "is_named"),
    [
        ((192, 0, 216, 192), [0, 1, 0, 0], False),
        ((24, "B", "0x80310000", -2144272384, 0), [1, 1, 1, 1, 0], False),
        ((1, 1, 0, 1), [0, 0, 1, 0], True),
        ((100, 88, 97, 0), [0, 0, 0, 1], True),
        (("G", "X"), [0, 1], True),
    ],
)
def test_telegrafs_bare_codes_are_told_apart_even_across_restarts(codes, flagged, is_named):
    saved, flags, problems = [], [], []
    for code in codes:
        reader = decoder("telegraf", {"bay/id=7/p"})
        reader.restore(saved)
        reader.decode(record(metric(Quality=55) | {"name": "wifi"}))
        flags += [sample[3] for sample in reader.decode(record(metric(p=5, Quality=code))).samples]
        saved, problems = reader.save(), problems + reader.problems()
    assert (flags, bool(problems)) == (flagged, is_named)


def test_a_failed_read_flags_the_points_that_it_does_not_name():
    reader = decoder("telegraf", {"bay/id=7/closed", "bay/id=8/closed", "bay/Quality=OK (0x0)/p"})
    assert reader.decode(record(metric(Quality=NO_LINK))).samples == [("bay/id=7/closed", 0, None, BAD_VALUE)]
    assert reader.decode(record(metric(Quality="OK (0x0)"))).samples == []
    tagged = metric(p=5) | {"tags": {"Quality": NO_LINK}}
    assert reader.decode(record(tagged)).samples == [("bay/Quality=OK (0x0)/p", 0, None, BAD_VALUE)]


LINES = (
    b"# two metrics\r\n"
    rb'my\ bay,unit=2,site=North\,\ Dam p=-1.5e2,n=7i,on=t,a\=b=3u,word="say \"x\", y=1" 1800000000250000000'
    b'\r\n\nbay,id=7 p=5,Quality="' + NO_LINK.encode() + b'"\n'
)


def test_line_protocol_gives_the_tags_of_telegrafs_json():
    bay, time = "my bay/site=North, Dam/unit=2/", T + 0.25
    values = {"p": -150, "n": 7, "on": 1, "a=b": 3, "word": 'say "x", y=1'}
    expected = [(bay + name, value, time, GOOD) for name, value in values.items()]
    assert decoder("telegraf").decode(record(LINES)).samples[:6] == [*expected, ("bay/id=7/p", 5, None, BAD_VALUE)]


def test_a_broken_line_is_named_and_spoils_no_other():
    batch = decoder("telegraf").decode(record(b'a p=1 1800000000\nb p="open\nc p=3 soon\nd p=4'))
    assert batch.samples == [("a/p", 1, T, GOOD), ("c/p", 3, None, BAD_VALUE), ("d/p", 4, None, GOOD)]
    assert [(each.reason, each.place) for each in batch.refused] == [
        ("invalid", "line 2"),
        ("invalid_time", "point c/p"),
    ]


def test_fuzzed_lines_are_read_or_refused():
    reader, outcomes = decoder("telegraf"), set()
    for data in mutations(LINES, random.Random(5), 500):
        try:
            outcomes.add(bool(reader.decode(record(data)).refused))
        except Refusal as refusal:
            outcomes.add(refusal.reason)
    assert outcomes == {False, True, "not_json"}


POINT = json.dumps({"tag": "a", "value": 2}).encode()


@pytest.mark.parametrize("schema", [1, 0x7B, 100_001])
@pytest.mark.parametrize("body", [POINT, b'{"schema": {"type": "struct"}, "payload": %s}' % POINT])
def test_json_is_read_behind_a_schema_registrys_header(schema, body):
    assert decoder("json").decode(record(b"\0" + schema.to_bytes(4) + body)).samples == [("a", 2, None, GOOD)]


@pytest.mark.parametrize("form", ["json", "telegraf"])
@pytest.mark.parametrize("start", [b"\0\0\0\0\x2a", b"Obj\x01", b"\xc3\x01" + bytes(8)])
def test_avro_is_refused_by_name(form, start):
    with pytest.raises(Refusal, match=r"Avro.*JSON"):
        decoder(form).decode(record(start + b"\x02a" + struct.pack("<d", 2.0)))


def test_villas():
    sample = {"ts": {"origin": [int(T), 250_000_000]}, "sequence": 9, "data": [1.5, True, {"real": 3, "imag": -4}]}
    found = decoder("villas", {"0", "1", "2/magnitude", "2/angle"}).decode(record([sample])).samples
    values = {"0": 1.5, "1": 1, "2/magnitude": 5, "2/angle": pytest.approx(-math.degrees(math.atan(4 / 3)))}
    assert found == [(tag, value, T + 0.25, GOOD) for tag, value in values.items()]


def reading(collected=None, **fields):
    envelope = {"timestamp": f"{utc(collected):%Y-%m-%d %H:%M:%S.%f} +00:00"} if collected else {}
    names = {} if "do_name" in fields else {"do_ca": 4, "do_ioa": 9}
    return {"asset": "TM", **envelope, "data_object": {**names, "do_value": 2, **fields}}


@pytest.mark.parametrize(
    ("message", "time", "quality"),
    [
        (reading(T - 7200, do_ts=1000 * (T - 7201)), T - 7201, GOOD),
        (reading(T - 7200), T - 7200, COLLECTOR_TIME),
        (reading(T - 7200, do_ts=5, do_ts_iv=1), T - 7200, COLLECTOR_TIME),
        (reading(T + 500), T, COLLECTOR_TIME),
        (reading(), None, GOOD),
    ],
)
def test_fledges_time_is_the_rtus_then_its_own_and_only_then_kafkas(message, time, quality):
    assert decoder("fledgepower").decode(record(message)).samples == [("4/9", 2, time, quality)]


@pytest.mark.parametrize(("zone", "offset_s"), [("Europe/Oslo", 3600), ("America/Chicago", -21600), ("Europe/Oslo", 0)])
def test_do_ts_is_in_the_feeds_zone_unless_the_rtus_show_that_they_keep_utc(zone, offset_s):
    reader = decoder("fledgepower", zone=zone)
    for age_s in (1, 2, 3600):
        message = reading(do_ts=int(1000 * (T - age_s + offset_s)))
        assert reader.decode(record(message)).samples[0][2] == T - age_s


@pytest.mark.parametrize(
    ("flags", "quality"),
    [
        ({"do_validity": "valid", "do_cs": "telemetered", "do_quality_normal_value": "abnormal"}, GOOD),
        *(({"do_validity": word}, BAD_VALUE) for word in ("held", "suspect", "invalid")),
        ({"do_validity": "valid", "do_cs": "entered"}, BAD_VALUE),
        ({"do_ts_validity": "invalid"}, BAD_TIME),
    ],
)
def test_fledges_iccp(flags, quality):
    message = reading(do_domain="north", do_name="L13_MW", do_ts=int(1000 * T), **flags)
    reader = decoder("fledgepower", zone="Europe/Oslo")
    assert reader.decode(record(message)).samples == [("north/L13_MW", 2, None if quality == BAD_TIME else T, quality)]
    assert reader.problems() == []


def test_a_point_that_cannot_be_read_is_still_reported():
    points = [{"tag": "a", "value": " OPEN "}, {"tag": "b", "value": None}, {"tag": "c", "value": 3, "time": "noon"}]
    batch = decoder("json").decode(record({"time": T, "points": points}))
    assert batch.samples == [("a", "OPEN", T, GOOD), ("b", 0, T, BAD_VALUE), ("c", 3, None, BAD_VALUE)]
    assert [each.place for each in batch.refused] == ["point b", "point c"]
    batch = TextDecoder({"42"}).decode(record(b"3,0,Timeout", b"2026-03-02 17:00:00.0000000,42"))
    assert (batch.samples, len(batch.refused)) == ([("42", 0, None, BAD_VALUE)], 1)


def problems(extras, **own):
    """After a message with each of these further keys, six seconds apart."""
    reader = decoder("json", **own)
    for at, extra in enumerate(extras):
        reader.decode(record({"points": [{"tag": "a", "value": 1} | extra]}, time=T + 6 * at))
    return " ".join(reader.problems())


@pytest.mark.parametrize(
    ("extras", "own", "words"),
    [
        ([{"stamp": T}], {"time": "Stamp"}, "time under 'stamp'"),
        ([{}] * 3, {"time": "Stamp"}, "No message has had a time at the path 'Stamp'"),
        ([{"sourceTimestamp": 1000 * (T - 7200)}], {}, "time under 'sourceTimestamp'"),
        ([{"meta": {"ts": T - 60}}], {}, "time under 'meta.ts'"),
        ([{"gemessen": utc(T - age).isoformat()} for age in (900, 899)], {}, "time under 'gemessen'"),
        ([{"Q": 3}], {"quality": "q"}, "quality under 'Q'"),
        ([{}] * 3, {"quality": "q", "good": ("1",)}, "No message has had a quality"),
        ([{"status": "Bad"}], {}, "quality under 'status'"),
        ([{"Quality": NO_LINK}], {}, "quality under 'Quality'"),
        ([{"q": 192}, {"q": 24}], {}, "quality under 'q'"),
        ([{"isValid": False}], {}, "quality under 'isValid'"),
        ([{"IV": 0}], {"bad": ("iv",)}, "'IV' where the feed looks for the flag 'iv'"),
    ],
)
def test_a_time_or_quality_that_is_not_read_is_a_problem(extras, own, words):
    assert words in problems(extras, **own)


@pytest.mark.parametrize(
    ("extras", "own"),
    [
        ([{"unit": "MW", "serial": 1_500_000_000, "installed": "2019-05-01T00:00:00Z", "uptime": 5000}] * 3, {}),
        ([{"sent_at": T + 6 * at, "status": "OK"} for at in range(3)], {}),
        ([{"q": 12.5, "state": "OPEN"}, {"q": 0, "state": "CLOSED"}], {}),
        ([{"time": T, "previous_time": T - 9000}], {}),
        ([{"unit": "MW"}] * 3, {"quality": "flag"}),
        ([{}, {}, {}, {"Stamp": T}], {"time": "Stamp"}),
        ([{"ts": T - 9000, "status": "Bad"}], {"time": "", "quality": ""}),
        ([{"status": "Bad"}, *[{}] * 60], {}),
    ],
)
def test_a_healthy_feed_has_no_problem(extras, own):
    assert problems(extras, **own) == ""


def test_a_mapped_field_is_not_taken_for_a_quality():
    reader = decoder("telegraf", {"bay/id=7/p", "bay/id=7/status"})
    reader.decode(record(metric(p=1, status="Invalid")))
    assert reader.problems() == []
    reader.decode(record(metric(p=1, link_state="offline")))
    assert "'link_state'" in reader.problems()[0]


def pmus(*stations, stream=1):
    """A configuration and a data frame, for stations given as IDCODE and name."""
    (whole,) = frames(concentrator.configuration([3] * len(stations)))
    body, size = bytearray(whole.body), (len(whole.body) - 8) // len(stations)
    for at, (idcode, name) in enumerate(stations):
        body[6 + at * size : 24 + at * size] = name.ljust(16) + idcode.to_bytes(2)
    data = b"".join(concentrator.block(3, len(name)) for _, name in stations)
    return (record(Frame(kind, stream, int(T), 0, bytes(each)).encode()) for kind, each in ((3, body), (0, data)))


def qualities(batch):
    return [(tag, quality) for tag, _, _, quality in batch.samples]


def test_two_pmus_with_one_idcode_are_refused_and_the_others_go_on():
    reader, (configuration, data) = FrameDecoder({"5/P", "6/P"}), pmus((5, b"DAM"), (5, b"TOWN"), (6, b"MILL"))
    with pytest.raises(Refusal, match="IDCODE 5: two PMUs"):
        reader.decode(configuration)
    for _ in range(2):
        assert qualities(reader.decode(data)) == [("5/P", BAD_VALUE), ("5/P", BAD_VALUE), ("6/P", GOOD)]
        assert "IDCODE 5" in reader.problems()[0]
        reader.restore(reader.save())
    unaffected = FrameDecoder({"6/P"})
    unaffected.decode(configuration)
    assert (qualities(unaffected.decode(data)), unaffected.problems()) == ([("6/P", GOOD)], [])


@pytest.mark.parametrize(
    ("name", "stream", "later_s", "quality"),
    [(b"TOWN", 2, 0, BAD_VALUE), (b"TOWN", 1, 0, BAD_VALUE), (b"DAM", 2, 0, GOOD), (b"TOWN", 2, 60, GOOD)],
    ids=["two streams", "one stream", "two routes", "replaced"],
)
def test_an_idcode_that_comes_from_two_senders(name, stream, later_s, quality):
    reader = FrameDecoder({"5/P"})
    for each in pmus((5, b"DAM")):
        reader.decode(each)
    for each in pmus((5, name), stream=stream):
        batch = reader.decode(replace(each, time=T + later_s))
    assert (qualities(batch), len(reader.problems())) == ([("5/P", quality)], quality)


def fed(folder, rows, **keys):
    (folder / "map.csv").write_text("tag,element,quantity,bit\n" + rows)
    return Fed(context_for(folder, {"feeds": {"raw": {"topic": "raw", "map": str(folder / "map.csv"), **keys}}}))


def test_the_bits_of_a_digital_word_switch_branches(tmp_path):
    ingest = fed(tmp_path, "1/digital/1,1-2-1,branch_status,9\n1/digital/1,1-3-1,branch_status,1\n", format="c37118")
    ingest.take("raw", concentrator.configuration([3]))
    ingest.take("raw", concentrator.frame(0, concentrator.block(3, 0), T))
    assert [ingest.context.grids["square"].model.branches.ids[row] for row in ingest.fuse().branches_out] == ["1-2-1"]


SENDERS = {
    "telegraf": lambda bus, mw, now, ill: {
        "name": "bus",
        "fields": {str(bus): mw, "Quality": NO_LINK if ill else "OK (0x0)"},
        "timestamp": now,
    },
    "fledgepower": lambda bus, mw, now, ill: reading(now - 7200 * ill, do_ioa=bus, do_value=mw),
    "json": lambda bus, mw, now, ill: {"tag": f"bus/{bus}", "value": mw, "stamp": now - 7200 * ill},
}


@pytest.mark.parametrize("ill", [False, True])
@pytest.mark.parametrize("form", SENDERS)
def test_flagged_values_a_backlog_and_an_unread_time_do_not_pass_for_live(tmp_path, form, ill):
    prefix = "4" if form == "fledgepower" else "bus"
    ingest = fed(tmp_path, "".join(f"{prefix}/{bus},{bus},injection_mw\n" for bus in range(1, 5)), format=form)
    for bus, mw in enumerate([100, 50, -200, 50], 1):
        ingest.take("raw", SENDERS[form](bus, mw, T, ill))
    state = ingest.fuse()
    assert (state.coverage == 1 and not state.doubts) != ill


@pytest.mark.parametrize(
    ("extra", "warns"),
    [({"installed_at": "2020-01-01T00:00:00Z"}, False), ({"bootTime": T - 9000}, False), ({"Quality": 24}, True)],
)
def test_a_devices_own_dates_are_no_trouble_and_an_unread_opc_code_is(extra, warns):
    reader = decoder("json")
    reader.decode(record({"tag": "a", "value": 1, **extra}))
    assert bool(reader.problems()) == warns
