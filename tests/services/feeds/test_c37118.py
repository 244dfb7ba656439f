import random
import shutil
import struct

import pytest

from benchmarks import check_c37118
from n1services.feeds.c37118.decoder import FrameDecoder
from n1services.feeds.c37118.frames import Splitter
from n1services.feeds.samples import BAD_TIME, BAD_VALUE, GOOD
from n1services.runtime.refusal import Refusal
from tests.services.feeds.concentrator import FORMS, block, configuration, frame
from tests.services.feeds.support import Everything, mutations, record


def decoder(*forms):
    made = FrameDecoder(Everything())
    assert made.decode(record(configuration(forms))).samples == []
    return made


def write_capture(path, payloads):
    """A pcap file of raw IP packets to the UDP port of C37.118. Nothing is sent."""
    data = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)
    for payload in payloads:
        packet = struct.pack(">BBHIBBH", 0x45, 0, 28 + len(payload), 0, 64, 17, 0) + bytes([127, 0, 0, 1]) * 2
        packet += struct.pack(">4H", 4713, 40000, 8 + len(payload), 0) + payload
        data += struct.pack("<4I", 0, 0, len(packet), len(packet)) + packet
    path.write_bytes(data)
    return str(path)


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
@pytest.mark.external
def test_every_number_format_is_decoded_as_tshark_decodes_it(tmp_path):
    chance, payloads = random.Random(0), [configuration(FORMS)]
    for step in range(10):
        statuses = [0, 0x0800, 0x0400, 0x8000, 0x4000, 0x2000, 0x1000]
        blocks = [
            block(form, chance.uniform(-180, 180), chance.choice(statuses), chance.uniform(1e3, 29e4), step - 5)
            for form in FORMS
        ]
        payloads.append(frame(0, b"".join(blocks), 1_772_470_800 + step / 30))
    result = check_c37118.run(write_capture(tmp_path / "built.pcap", payloads))
    assert result == {"data_frames": 10, "values": 10 * 16 * 5, "differences": 0, "first": []}


@pytest.mark.parametrize("form", FORMS)
def test_values_come_out_as_they_went_in(form):
    samples = decoder(form).decode(record(frame(0, block(form, -150.0)))).samples
    expected = {"V/magnitude": 133_000, "V/angle": -150, "frequency": 50.025, "rocof": -0.5, "P": -120, "CB": 1}
    expected["digital/1"] = 2
    assert {tag: value for tag, value, _, _ in samples} == pytest.approx(
        {f"1/{name}": value for name, value in expected.items()}, rel=1e-4
    )
    assert {(round(time, 6), quality) for _, _, time, quality in samples} == {(1_772_470_800.25, GOOD)}


@pytest.mark.parametrize(
    ("status", "clock", "quality"),
    [
        (0x0800, 0, GOOD),
        (0x0400, 4, GOOD),
        (0x8000, 0, BAD_VALUE),
        (0x2000, 0, BAD_TIME),
        (0x01C0, 0, BAD_TIME),
        (0, 15, BAD_TIME),
    ],
)
def test_quality(status, clock, quality):
    samples = decoder(3).decode(record(frame(0, block(3, 10, status), clock=clock))).samples
    assert {sample[3] for sample in samples} == {quality}


@pytest.mark.parametrize(("form", "absent"), [(0, b"\x80\0\x80\0"), (1, b"\0\0\x80\0"), (3, b"\x7f\xc0\0\0" * 2)])
def test_a_phasor_that_the_concentrator_did_not_get_is_bad(form, absent):
    body = b"\0\0" + absent + block(form, 0)[2 + len(absent) :]
    assert [sample[3] for sample in decoder(form).decode(record(frame(0, body))).samples[:3]] == [1, 1, 0]


DATA = frame(0, block(3, 10))


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (DATA[:-1], "claims"),
        (DATA[:20] + b"\1" + DATA[21:], "checksum"),
        (b'{"tag": "not a frame"}', "sync word"),
        (frame(0, block(0, 10)), "its configuration describes"),
        (frame(3, configuration([3])[14:-9]), "ends before"),
        (configuration([0, 0]) + b"\xaa", "too few"),
    ],
)
def test_a_bad_frame_is_refused_and_changes_nothing(value, words):
    reader = decoder(3)
    with pytest.raises(Refusal, match=words):
        reader.decode(record(value))
    assert len(reader.decode(record(DATA)).samples) == 7


def test_the_configuration_is_needed_and_is_handed_on():
    successor = FrameDecoder({"1/P"})
    with pytest.raises(Refusal, match="configuration is not known"):
        successor.decode(record(DATA))
    successor.restore(decoder(3).save())
    batch = successor.decode(record(DATA))
    assert ([sample[:2] for sample in batch.samples], len(batch.unmapped)) == ([("1/P", -120)], 5)


def test_a_stream_is_cut_into_frames_however_it_arrives_and_whatever_lies_between():
    chance = random.Random(2)
    sent = [frame(0, block(3, angle)) for angle in range(3000)]
    stream = b"".join(
        each + (next(mutations(DATA[:-2], chance, 1)) if at < 200 else b"") for at, each in enumerate(sent)
    )
    splitter, found, at = Splitter(), [], 0
    while at < len(stream):
        found += splitter.feed(stream[at : (at := at + chance.randint(1, 90))])
    assert found == sent
    assert splitter.skipped_bytes == len(stream) - sum(map(len, sent))


@pytest.mark.slow
def test_fuzzed_frames_with_sound_checksums_are_read_or_refused():
    chance, outcomes = random.Random(3), set()
    forms = [0, 1, 14, 15]
    data = b"".join(block(form, 33) for form in forms)
    pairs = [(each, data) for each in mutations(configuration(forms)[14:-2], chance, 400)]
    pairs += [(configuration(forms)[14:-2], each) for each in mutations(data, chance, 200)]
    for described, measured in pairs:
        try:
            batch = FrameDecoder(Everything()).decode(record(frame(3, described) + frame(0, measured)))
            assert all(value == value or quality & BAD_VALUE for _, value, _, quality in batch.samples)
            outcomes.add("read")
        except Refusal as refusal:
            outcomes.add(refusal.reason)
    assert outcomes == {"read", "invalid_frame"}
