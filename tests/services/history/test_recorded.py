"""Recordings as a study's timeline, through the flags of n1 study."""

import argparse
import json
import random

import pytest

from n1engine import InputError
from n1services.cli import main
from n1services.cli.commands import study
from n1services.cli.inputs import read_inputs
from n1services.cli.timelines import read_timeline
from n1services.feeds.recording import Entry
from n1services.runtime.service import utc
from tests.support.small_grid import RISKY, SAFE, TIGHT, snapshot, write_case
from tests.upgrades.write_samples import SAMPLES

T = 1_772_470_800.0
CONFIG = '[grids.square]\nsource = "square.m"\n[feeds.scada]\ntopic = "scada"\nmap = "points.csv"\ntimezone = "UTC"\n'
POINTS = "tag,element,quantity,scale,sign\n" + "".join(f"p{bus},{bus},injection_mw,1,+\n" for bus in "1234")


@pytest.fixture
def read(tmp_path):
    case = write_case(tmp_path)

    def timeline(text, *flags, config=None):
        (tmp_path / "recorded").write_text(text)
        (tmp_path / "points.csv").write_text(POINTS)
        (tmp_path / "n1.toml").write_text(config or "")
        study.configure(parser := argparse.ArgumentParser())
        grid = ["--config", tmp_path / "n1.toml"] * bool(config) + [case]
        arguments = parser.parse_args(map(str, [*grid, "--profile", tmp_path / "recorded", *flags]))
        return read_timeline(arguments, read_inputs(arguments))

    return timeline


def recorded(exports, **more):
    """Exports by second."""
    return "".join(Entry(T + at, None, b"square", snapshot(mw, T + at, **more)).line() for at, mw in exports.items())


def injections(mw):
    return {"p1": mw, "p2": 25, "p3": -mw - 50, "p4": 25}


def exported(exports):
    rows = [(tag, at, value) for at, mw in exports.items() for tag, value in injections(mw).items()]
    return "tag,time,value\n" + "".join(f"{tag},{utc(T + at):%F %T},{value}\n" for tag, at, value in sorted(rows))


def scanned(exports):
    points = {at: [{"tag": k, "value": v} for k, v in injections(mw).items()] for at, mw in exports.items()}
    messages = {at: json.dumps({"time": T + at, "points": each}).encode() for at, each in points.items()}
    return "".join(Entry(T + at, "scada", None, message).line() for at, message in messages.items())


def seconds_by_outcome(timeline):
    """By the export that the tight line's flow shows, or by the reason why the time is not assessed."""
    found = {}
    for period in map(timeline.period, range(len(timeline))):
        outcome = period.reason or round(2 * (period.state.flow_mw[2] - 12.5))
        found[outcome] = found.get(outcome, 0) + 3600 * period.hours
    return {outcome: round(seconds, 1) for outcome, seconds in found.items()}


def test_snapshots_stand_until_the_next_in_whatever_order_they_were_recorded(read):
    lines = recorded({at: SAFE if at < 30 else RISKY for at in range(0, 40, 2)}).splitlines(keepends=True)
    random.Random(1).shuffle(lines)
    timeline = read("".join(lines))
    assert seconds_by_outcome(timeline) == {SAFE: 30, RISKY: 10}
    assert (len(timeline), timeline.period(1).time) == (2, "2026-03-02T17:00:30+00:00")


def test_a_silence_is_not_assessed_once_the_services_would_have_said_so(read):
    found = seconds_by_outcome(read(recorded(dict.fromkeys([0, 1, 2, 1002, 1003], SAFE))))
    assert found == {SAFE: 64, "no new measurement has come for 60 s (alerts.stale_after_s)": 940}


def test_a_source_that_repeats_an_old_snapshot_is_not_assessed(read):
    found = seconds_by_outcome(read("".join(Entry(T + at, None, None, snapshot(SAFE, T)).line() for at in range(300))))
    assert found[SAFE] < 75


def test_a_refused_message_leaves_nothing_safe_until_the_next(read):
    broken = Entry(T + 1, None, b"square", snapshot(RISKY, T + 1)[:-3]).line()
    timeline = read(recorded({0: SAFE}) + broken + recorded(dict.fromkeys((3, 4, 5), SAFE)))
    assert seconds_by_outcome(timeline) == {SAFE: 4, "a message was refused": 2}
    assert "as not_json: 1, first at 2026-03-02T17:00:01" in timeline.warnings[0]


def test_the_doubts_of_ingest_are_reasons(read):
    trip = recorded({1: SAFE}, branches=[{"id": "1-3-9", "in_service": False}])
    timeline = read(recorded({0: SAFE}) + trip + recorded({2: SAFE}))
    assert timeline.period(0).reason is None
    assert timeline.period(len(timeline) - 1).reason is not None
    assert "1-3-9" in " ".join(timeline.warnings)


@pytest.mark.parametrize("form", [scanned, exported])
def test_raw_measurements_go_through_the_point_map(read, form):
    exports = {at: SAFE if at < 6 else RISKY for at in range(0, 10, 2)}
    assert seconds_by_outcome(read(form(exports), config=CONFIG)) == {SAFE: 6, RISKY: 4}
    with pytest.raises(InputError, match=r"no point map.*--config"):
        read(form(exports))


@pytest.mark.parametrize(("form", "config"), [(recorded, None), (exported, CONFIG)])
def test_an_hourly_archive_is_not_stale_between_its_hours(read, form, config):
    timeline = read(form({0: SAFE, 3600: RISKY, 7200: SAFE + 9, 18_000: SAFE}), config=config)
    found = seconds_by_outcome(timeline)
    assert (found.pop(SAFE), found.pop(RISKY), found.pop(SAFE + 9)) == (7200, 3600, 4500)
    assert sum(found.values()) == 6300
    assert "stale only after 4,500 s" in timeline.assumptions[1]


def test_a_configured_limit_holds_for_an_archive_too(read):
    timeline = read(recorded({0: SAFE, 3600: SAFE}), config="[alerts]\nstale_after_s = 100\n")
    assert seconds_by_outcome(timeline)[SAFE] == 200


def test_other_grids_are_passed_over_and_named(read):
    others = recorded({0: RISKY}, grid="north") + recorded({1: RISKY}, grid="south")
    timeline = read(recorded({0: SAFE, 1: SAFE}) + others)
    assert seconds_by_outcome(timeline) == {SAFE: 2}
    assert "north, south" in timeline.skipped[0]
    with pytest.raises(InputError, match="north, south, and not of square"):
        read(others)


def test_indented_snapshots_of_any_length_are_read(read):
    text = json.dumps([json.loads(snapshot(SAFE, T + at, note="x" * 9000)) for at in range(60)], indent=1)
    assert seconds_by_outcome(read(text)) == {SAFE: 60}
    with pytest.raises(InputError, match=f"line {text.count(chr(10)) + 2}: not a valid entry"):
        read(text + "\n}")


def test_what_a_recording_cannot_take_is_refused(read):
    with pytest.raises(InputError, match="its own injections and statuses"):
        read(recorded({0: SAFE}), "--open", TIGHT)
    with pytest.raises(InputError, match=r"no state follows from it.*unknown_points"):
        read(recorded({0: None}, branches=[{"id": "7-8-1", "in_service": True}]))


@pytest.mark.slow
def test_the_command_studies_a_recording_and_a_profile_with_outages(tmp_path, capsys):
    def studied(text, *flags):
        (tmp_path / "time").write_text(text)
        words = ["study", write_case(tmp_path), "--profile", tmp_path / "time", "--leading", 0, "--json", *flags]
        assert main(list(map(str, words))) == 0
        return json.loads(capsys.readouterr().out)

    report = studied(recorded({0: SAFE, 3600: 450, 7200: SAFE}))
    assert (report["hours"], report["elements"][0]["id"], report["elements"][0]["hours_overloaded"]) == (3, TIGHT, 1)
    (tmp_path / "outages.csv").write_text(f"branch,start,end\n{TIGHT},1,1.5\n")
    report = studied("time,load_scale\n0,1\n1,0.9\n", "--outages", tmp_path / "outages.csv")
    assert [each["hours_out_of_service"] for each in report["faults"] if each["id"] == TIGHT] == [0.5]


def test_snapshots_of_a_grid_of_another_name_are_said_to_be_so(read):
    text = recorded({0: SAFE, 1: SAFE})
    assert "name the grid north, which is taken to be square" in read(text.replace("square", "north")).assumptions[-1]
    assert "name the grid" not in " ".join(read(text).assumptions)


def test_a_recording_of_the_first_release(read):
    """Its `n1 simulate --seconds 2 --rate 2 --output` wrote the sample, in which line 4-3-1 trips at 1 s."""
    timeline = read((SAMPLES / "recording.jsonl").read_text())
    periods = [timeline.period(at) for at in range(len(timeline))]
    assert [(each.reason, round(3600 * each.hours, 3)) for each in periods] == [(None, 0.5)] * 5
    assert [each.state.branch_in_service.all() for each in periods] == [True, True, False, True, True]
    assert not timeline.warnings
