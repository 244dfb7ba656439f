"""Compares the C37.118 decoder with Wireshark's: `python -m benchmarks.check_c37118 CAPTURE...`. It needs tshark.

Our side is given the bare TCP and UDP payloads, and does its own framing. Exit status 1 means a difference.
"""

import argparse
import json
import math
import re
import subprocess
import sys
from collections import defaultdict
from xml.etree import ElementTree

from n1services.feeds.c37118.decoder import FrameDecoder
from n1services.feeds.c37118.frames import DATA, Splitter, frames
from n1services.feeds.samples import BAD_TIME, BAD_VALUE
from n1services.runtime.service import Record
from tests.services.feeds.support import Everything

PRINTED = 0.00051  # tshark prints three decimals
_NUMBER = r"(-?\d+(?:\.\d*)?(?:e[+-]?\d+)?)"


def _tshark(capture, *options):
    return subprocess.run(["tshark", "-n", "-r", capture, *options], capture_output=True, check=True).stdout


def ours(capture):
    """The samples of each data frame, by stream and the bytes of its time."""
    fields = [f"-e{name}" for name in ("ip.src", "tcp.srcport", "udp.srcport", "tcp.payload", "udp.payload")]
    streams, found = defaultdict(lambda: (Splitter(), FrameDecoder(Everything()))), {}
    for line in _tshark(capture, "-Tfields", "-Y!icmp && !tcp.analysis.retransmission", *fields).decode().splitlines():
        *sender, tcp, udp = line.split("\t")
        splitter, decoder = streams[tuple(sender)]
        for data in splitter.feed(bytes.fromhex(tcp or udp)):
            (frame,), batch = frames(data), decoder.decode(Record("", 0, 0, 0.0, None, data))
            if frame.kind == DATA:
                found[frame.stream, frame.second, frame.fraction & 0xFFFFFF] = batch.samples
    return found


def theirs(capture):
    """The same from tshark's tree: the time, and for each value its name, size and quality."""
    found = {}
    for frame in ElementTree.fromstring(_tshark(capture, "-Tpdml", "-Ysynphasor && !icmp")).iter("proto"):
        fields = {each.get("name"): each for each in frame.iter("field")}
        if frame.get("name") == "synphasor" and "synphasor.data.conf_frame" in fields:
            key = (
                int(fields[f"synphasor.{n}"].get("value"), 16) for n in ("idcode_stream_source", "soc", "fracsec_raw")
            )
            found[tuple(key)] = float(fields["synphasor.fracsec_ms"].get("show")) / 1000, list(_values(frame))
    return found


def _values(frame):
    quality = 0
    for field in frame.iter("field"):
        name, text, shown = field.get("name").removeprefix("synphasor."), field.get("showname", ""), field.get("show")
        if name == "data.status":
            quality = BAD_VALUE if int(shown, 16) else 0
        elif name in ("data.sync", "data.sorting") and shown in ("1", "True"):
            quality |= BAD_TIME
        elif name == "phasor":
            size, angle = re.search(rf'", *{_NUMBER}[VA] ∠ *{_NUMBER}°', text).groups()
            yield f"{shown.strip()}/magnitude", float(size), quality
            yield f"{shown.strip()}/angle", float(angle), quality
        elif name == "frequency_deviation_from_nominal":
            yield "frequency", float(re.search(rf"actual frequency: {_NUMBER}", text)[1]), quality
        elif name == "actual_frequency_value":
            yield "frequency", float(shown), quality
        elif name == "rate_change_frequency":
            yield "rocof", float(re.search(rf": {_NUMBER}", text)[1]), quality
        elif name == "analog_value":
            label, value = re.search(rf'"(.*)", {_NUMBER}', text).groups()
            yield label.strip(), float(value), quality


def run(capture):
    mine, reference, compared, differences = ours(capture), theirs(capture), 0, []
    differences += [f"{key}: only one side has this frame" for key in mine.keys() ^ reference.keys()]
    for key in mine.keys() & reference.keys():
        (fraction, values), samples = reference[key], iter(mine[key])
        for name, expected, expected_quality in values:
            # tshark does not split digital words into bits, so ours are passed over.
            _, value, time, quality = next((s for s in samples if s[0].split("/", 1)[1] == name), ("", 1e99, 0, 0))
            compared += 1
            if math.isnan(value) and name.endswith("/angle") and quality & BAD_VALUE and expected in (0, 180, -180):
                continue  # of a phasor without length
            error = math.remainder(value - expected, 360) if name.endswith("/angle") else value - expected
            close = abs(error) <= PRINTED + 1e-6 * abs(expected) and abs(time - key[1] - fraction) < 2e-6
            if not close or quality != expected_quality:
                differences.append(f"{key} {name}: {value, time, quality}, not {expected, fraction, expected_quality}")
    return {
        "data_frames": len(reference),
        "values": compared,
        "differences": len(differences),
        "first": differences[:5],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("captures", nargs="+", metavar="CAPTURE")
    results = {capture: run(capture) for capture in parser.parse_args().captures}
    print(json.dumps(results, indent=2))
    sys.exit(any(result["differences"] or not result["values"] for result in results.values()))
