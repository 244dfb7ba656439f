"""Changes that reach no element, since a tag, an id or a report is missing; and healthy feeds that look like them."""

import pytest

from n1services.runtime.refusal import Refusal
from tests.services.feeds.valley import row
from tests.services.ingest.test_doubts import BREAKER, Valley
from tests.services.ingest.test_snapshot_doubts import CLOSED, Sender, of_buses

SPARE = ("1-4-1",)


def suspects(ingest, message, after_s=5):
    ingest.now += after_s
    ingest.receive(message)
    return ingest.fuse().suspect_branches


def points(*more):
    return {"points": [{"tag": "other", "value": 7}, *more]}


@pytest.mark.parametrize("is_alone", [False, True])
def test_a_trip_lacks_its_tag(tmp_path, is_alone):
    ingest, closed = Valley(tmp_path, [BREAKER]), {"tag": "CB", "value": 1}
    assert suspects(ingest, points(closed)) == suspects(ingest, points({"value": 1}, {"value": 31.5})) == ()
    for _ in range(2):
        assert suspects(ingest, {"value": 0} if is_alone else points({"value": 0})) == SPARE
        assert suspects(ingest, points(closed)) == ()


def test_a_feed_may_always_have_had_a_value_without_a_tag(tmp_path):
    ingest = Valley(tmp_path, [BREAKER])
    suspects(ingest, points({"tag": "CB", "value": 1}, {"value": 0}))
    ingest.restart()
    assert suspects(ingest, points({"value": 0})) == ()


@pytest.mark.parametrize(("station", "expected"), [(4, SPARE), (5, ())])
def test_a_trip_lacks_a_part_of_its_tag(tmp_path, station, expected):
    ingest = Valley(tmp_path, [row("4/9", "1-4-1", "branch_status")], format="fledgepower")
    suspects(ingest, {"data_object": {"do_ca": 4, "do_ioa": 9, "do_value": 1}})
    assert suspects(ingest, {"data_object": {"do_ca": station, "do_value": 0}}) == expected


@pytest.mark.parametrize(
    ("first", "trip", "expected"),
    [
        (b"", b"rtu,id=a,site=dam CB=0", SPARE),
        (b"", b"rtu CB=0", SPARE),
        (b"", b"rtu,id=b,site=dam CB=0", ()),
        (b"\nrtu,id=a,kind=earthing CB=1", b"rtu,id=a,kind=earthing CB=0", ()),
    ],
)
def test_telegraf_adds_or_drops_a_tag(tmp_path, first, trip, expected):
    ingest = Valley(tmp_path, [row("rtu/id=a/CB", "1-4-1", "branch_status")], format="telegraf")
    assert suspects(ingest, b"rtu,id=a CB=1" + first) == ()
    ingest.restart()
    assert suspects(ingest, trip) == expected


@pytest.mark.parametrize(("before", "expected"), [("good", SPARE), (None, ())])
def test_a_quality_turns_null(tmp_path, before, expected):
    ingest = Valley(tmp_path, [BREAKER])
    assert suspects(ingest, {"tag": "CB", "value": 1, "quality": before}) == ()
    ingest.restart()
    assert suspects(ingest, {"tag": "CB", "value": 1, "quality": None}) == expected
    assert suspects(ingest, {"tag": "CB", "value": 1, "quality": "good"}) == ()


@pytest.mark.parametrize(
    ("values", "cells", "expected"),
    [([1] * 7, {}, SPARE), ([1] * 3, {}, ()), ([1, 0] * 3 + [1], {}, ()), ([1] * 7, {"stale_s": 900}, ())],
)
def test_a_status_that_came_with_every_scan_stops(tmp_path, values, cells, expected):
    ingest = Valley(tmp_path, [BREAKER | cells])
    for value in values:
        suspects(ingest, points({"tag": "CB", "value": value}))
    ingest.restart()
    assert (suspects(ingest, points(), 25), suspects(ingest, points(), 10)) == ((), expected)
    assert suspects(ingest, points({"tag": "CB", "value": 1})) == ()


def machines(**statuses):
    return [{"id": name, "in_service": status} for name, status in statuses.items()]


OURS = machines(**dict.fromkeys(("1-1", "2-1", "4-1"), True))


@pytest.mark.parametrize("end", [{"machines": OURS}, {"machines": machines(G4=True)}, {"confirms_held": True}])
def test_an_unknown_machine_trips(tmp_path, end):
    ingest = Sender(tmp_path)
    ingest.send(100)
    ingest.send(100, machines=machines(G4=False))
    ingest = Sender(tmp_path, saved=ingest.service.save(), now=ingest.now)
    assert ingest.send(100, 3600).suspect_machines == ("G4",)
    assert ingest.send(100, **end).suspect_machines == ()


def test_a_neighbours_machine_may_be_out_but_not_one_at_our_bus(tmp_path):
    ingest = Sender(tmp_path)
    for _ in range(2):
        assert ingest.send(100, machines=machines(abroad=False)).suspect_machines == ()
    assert ingest.send(100, machines=OURS + machines(overseas=False)).suspect_machines == ()
    assert Sender(tmp_path).send(100, machines=machines(**{"4_1": False})).suspect_machines == ("4_1",)


@pytest.mark.parametrize(
    ("powers", "lacking"),
    [
        ({"1": 420, "town": -470}, [("3",)]),
        ({"1": 100, "Bus 03": -470}, [("3",)]),
        ({"1": 420, "3": -470, "abroad": 300}, []),
        ({"1": 420, "2": 25, "3": -170, "4": 25, "abroad": -300}, []),
    ],
)
def test_a_bus_is_misnamed_from_the_first_snapshot(tmp_path, powers, lacking):
    ingest = Sender(tmp_path)
    buses = [{"id": name, "p_mw": mw} for name, mw in powers.items()]
    (state,) = ingest.give("measurements", of_buses(ingest.now, buses))
    assert ([each.related for each in state.doubts], state.coverage) == (lacking, 0 if lacking else 1)
    assert ingest.send(100).doubts == ()


@pytest.mark.parametrize("is_alone", [False, True])
def test_a_trip_of_an_unknown_branch_is_suspect_until_every_status_is_heard(tmp_path, is_alone):
    ingest, trip = Sender(tmp_path), [{"id": "L7", "in_service": False}]
    ingest.send(100)
    if is_alone:
        with pytest.raises(Refusal):
            ingest.send(None, branches=trip)
    else:
        ingest.send(100, branches=trip)
    assert ingest.send(100, 3600, branches=CLOSED[1:]).suspect_branches == ("L7",)
    assert ingest.send(100, branches=CLOSED[:1]).suspect_branches == ()
