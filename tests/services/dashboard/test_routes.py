import itertools
import json
import time
from urllib.parse import quote

import pytest

from n1schemas import GridState
from n1services.dashboard.history import History
from n1services.dashboard.standing_alerts import StandingAlerts
from n1services.runtime.service import Record, utc
from tests.services.dashboard.wall import UNRATED, Wall, alert, heartbeat, write_grid
from tests.support.deployment import until
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT


async def grid_of(served):
    return (await served.get("/api/grids/square"))[1]


async def test_the_json_route_gives_the_ranking_and_the_alerts(wall):
    served = await wall()
    before = await grid_of(served)
    assert (before["status"], before["ranking"], before["alerts_confirmed"]) == ("waiting", None, False)
    ranking, raised = served.show(age_s=2), alert()
    served.give(heartbeat(at=time.time() - 1), raised)
    now = await grid_of(served)
    assert (now["status"], now["alerts_confirmed"], now["active_alerts"]) == ("live", True, 1)
    assert (now["ranking"], now["alerts"]) == (json.loads(ranking.encode()), [json.loads(raised.encode())])
    assert now["age_s"] >= now["latency_s"] >= 2


@pytest.mark.parametrize(
    ("options", "messages", "status"),
    [
        ({"age_s": 601}, [], "stale"),
        ({"about": {"state_time": utc(1000)}}, [], "stale"),
        ({"age_s": 601, "about": {"state_time": utc(4e9)}}, [], "stale"),
        ({}, [heartbeat(at=1000)], "stale"),
        ({}, [alert("feed", kind="health")], "stale"),
        ({"shards": (2, [0])}, [], "partial"),
        ({"about": {"coverage": 0.5}}, [], "partial"),
    ],
)
async def test_what_cannot_be_trusted_is_not_live(wall, options, messages, status):
    served = await wall()
    served.show(SAFE, **options)
    served.give(*messages)
    assert (await grid_of(served))["status"] == status


async def test_until_it_has_caught_up_with_kafka_it_is_disconnected(wall):
    served = await wall()
    served.connected = False
    served.show(SAFE)
    assert (await served.get("/api/grids"))[1]["grids"][0]["status"] == "disconnected"


@pytest.mark.slow
async def test_neither_an_older_ranking_nor_a_bad_message_replaces_the_newest(wall):
    served = await wall()
    old, new = served.screened(SAFE), served.screened(RISKY)
    served.give(*new, *old, new[1].model_copy(update={"grid": "other", "sequence": 9}))
    for topic, value in itertools.product(served.service.inputs.topics, (b"", b"\xff", b"{}")):
        assert not served.service.handle(Record(topic, 0, 0, 0, None, value), 0, False)
    assert (await grid_of(served))["ranking"]["sequence"] == served.service.views["square"].state.sequence == 2


async def test_any_grid_name_has_a_route_and_unknown_names_have_none(wall, tmp_path):
    name = "Süd {1} ?#%"
    served = await wall({"grids": {name: write_grid(tmp_path)}})
    assert (await served.get(f"/api/grids/{quote(name)}"))[1]["grid"] == name
    for path in ("/api/grids/none", "/assets/none.js", "/page/branch?grid=square&role=fault&branch=9-9-9"):
        status, body = await served.get(path)
        assert status == 404
        assert body["error"]


@pytest.mark.slow
async def test_details_come_neither_from_changed_files_nor_from_another_topology(wall, tmp_path):
    served = await wall()
    served.show()
    case = tmp_path / "tight.m"
    case.write_text(case.read_text().replace("1 3 0 0.10", "1 3 0 0.20"))

    async def details():
        return (await served.get(f"/page/branch?grid=square&role=fault&branch={TIGHT}"))[1]["details"]

    assert "files have changed" in (await until(details))["reason"]
    served.give(served.screened()[0].model_copy(update={"branches_out": [0]}))
    assert await details() is None


TWO_KINDS = {"grids": {"square": {"fault_kinds": ["weakened", "open-phase"]}}}


async def test_each_kind_has_its_own_ranking_and_the_grid_is_live_only_with_all(wall):
    served = await wall(TWO_KINDS)

    async def statuses():
        grid = await grid_of(served)
        return grid["status"], [kind["status"] for kind in grid["kinds"]]

    served.show(SAFE)
    assert await statuses() == ("partial", ["live", "waiting"])
    served.show(RISKY, kind="open-phase", age_s=601)
    assert await statuses() == ("partial", ["live", "stale"])
    second = served.show(RISKY, kind="open-phase")
    served.give(second.model_copy(update={"fault_kind": "trip", "sequence": 9}))  # not configured
    assert await statuses() == ("live", ["live", "live"])
    assert (await grid_of(served))["ranking"]["fault_kind"] == "weakened"
    assert (await served.get("/api/grids/square?kind=open-phase"))[1]["ranking"] == json.loads(second.encode())
    assert (await served.get("/api/grids/square?kind=trip"))[0] == 404
    served.give(served.screened(SAFE)[1].model_copy(update={"out_of_service": [TIGHT]}))
    assert await statuses() == ("partial", ["live", "partial"])


async def test_a_state_that_is_ranked_again_keeps_its_latency_and_takes_the_later_ranking(wall):
    served = await wall()
    first, later = served.screened(shards=(2, [0]))[1], served.screened(SAFE)[1]
    served.give(first)
    before = await grid_of(served)
    served.give(later.model_copy(update=first.about()))
    after = await grid_of(served)
    assert (before["status"], after["status"], after["latency_s"]) == ("partial", "live", before["latency_s"])
    points = served.service.views["square"].first.history.of("fault", first.faults[-1].id, time.time())
    assert (first.faults[-1].level, [point["level"] for point in points]) == ("not_assessed", [None])


def test_standing_alerts_do_not_depend_on_how_the_two_topics_interleave():
    ancient, gone, lost, new = alert("a", at=1), alert("b", at=2), alert("c", at=3), alert("d", at=11)
    events = [gone, lost, new, alert("b", "cleared", at=12), gone]  # the clearing of c is not among them
    for place in range(len(events) + 1):
        standing = StandingAlerts()
        for message in [*events[:place], None, *events[place:]]:
            standing.event(message) if message else standing.beat(heartbeat(ancient, gone, at=10))
        assert standing.alerts() == [ancient, new]


def test_history_keeps_each_slots_worst_and_never_calls_the_unassessed_zero(tmp_path):
    wall = Wall(tmp_path)
    history = History(wall.context.grids["square"], span_s=3600)
    safe, risky, overloaded = (wall.screened(export)[1] for export in (SAFE, RISKY, OVERLOADED))
    failed = wall.screened(shards=(1, []))[1]
    for at, ranking in {0: safe, 10: safe, 11: risky, 12: safe, 20: failed, 30: overloaded}.items():
        history.add(ranking.model_copy(update={"received_time": utc(at)}))
    risk = next(row.worst_probability for row in risky.elements if row.id == TIGHT)
    assert [(point["probability"], point["level"]) for point in history.of("element", TIGHT, 40)] == [
        (0, None),
        (pytest.approx(risk, abs=1e-6), None),
        (None, "not_assessed"),
        (None, "overloaded"),
    ]
    assert {point["level"] for point in history.of("element", UNRATED, 40)} == {"not_assessed"}
    assert len(history.of("element", TIGHT, 3625)) == 1


@pytest.mark.parametrize(
    ("change", "rating", "behind"),
    [({}, None, False), ({"machines_out": [1]}, None, True), ({}, {"positions": [2], "values": [150]}, True)],
)
async def test_a_kind_is_behind_from_a_switching_or_a_new_rating_until_it_is_ranked(wall, change, rating, behind):
    async def kind():
        _, body = await served.get("/api/grids/square")
        return body["kinds"][0]["behind"], body["status"]

    served = await wall({"dashboard": {"details": False}})
    served.show(SAFE)
    state, ranking = served.screened(SAFE + 10)
    values = json.loads(state.encode()) | change
    values["operation"]["rating_mva"] = rating or values["operation"].get("rating_mva")
    served.give(GridState.model_validate(values))
    assert await kind() == (behind, "partial" if behind else "live")
    served.give(ranking)
    assert await kind() == (False, "live")
