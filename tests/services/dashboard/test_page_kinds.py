"""The ordinary N-1 and several kinds of fault on the live page, in Chromium."""

import json
import re

from n1schemas import Ranking
from tests.services.dashboard.wall import TRANSFORMER, TRIP_OVERLOADS, alert, heartbeat
from tests.support.browser import plotted, shows
from tests.support.small_grid import RISKY, SAFE, TIGHT


def as_released(ranking):
    values = json.loads(ranking.encode())
    values["pairs"] = [{name: pair[name] for name in pair.keys() - {"trip_overload"}} for pair in values["pairs"]]
    return Ranking.model_validate({name: values[name] for name in values.keys() - {"trips", "fault_kind", "physics"}})


async def test_a_trip_that_overloads_or_is_not_assessed_never_looks_safe(wall, visit):
    served = await wall({"dashboard": {"details": False}})
    ranking = served.show(TRIP_OVERLOADS)
    assert {row.level for row in ranking.faults} <= {"safe"}
    page = await visit(f"{served.url}/#role=fault&branch={TIGHT}")
    await shows(page, "#verdict .badge", "N-1 OVERLOAD")
    await shows(page, "#details .title .badge", "N-1 OVERLOAD")
    assert re.search(rf"{TIGHT}\s+● 116 %\s+{TRANSFORMER}", await page.inner_text("#trips tbody tr"))
    assert f"takes {TRANSFORMER} to 116 %" in await page.inner_text("#facts")
    assert (await page.get_attribute("#network .content .wire.trip_overload", "d")).count("M") == 2
    assert "weakened by a third" in await page.inner_text("#kinds")

    lost = {"id": TIGHT, "kind": "line", "element": None, "loading": None, "splits_grid": True, "reason": "resonance"}
    served.show(SAFE, about={"trips": [lost]})
    await shows(page, "#verdict", "1 trip not assessed")
    assert "NOT ASSESSED" in await page.inner_text("#verdict .badge")
    assert re.search(rf"{TIGHT}\s*splits\s+\? NOT ASSESSED", await page.inner_text("#trips tbody tr"))
    assert "unknown" in await page.inner_text("#details .title .badge")

    served.give(as_released(served.screened(SAFE)[1]))
    await shows(page, "#trips", "was not run")
    assert "NOT ASSESSED" in await page.inner_text("#verdict .badge")
    assert await page.locator(".wire.safe, #ordinary .safe").count() == 0

    served.give(as_released(served.screened(RISKY)[1]))
    await shows(page, "#heatmap .heat")
    assert "misses it" not in await page.inner_text("main")
    assert await page.locator(".missed").count() == 0


async def test_the_worst_kind_leads_and_no_kind_looks_safe_without_a_current_ranking(wall, visit):
    screening = {"horizon": 2, "threshold": 0.5}
    served = await wall({"grids": {"square": {"fault_kinds": ["weakened", "trip"], "screening": screening}}})
    served.show(SAFE)
    served.give(heartbeat())
    page, trips = await visit(served.url), "#kinds [data-to=trip]"
    await shows(page, trips, "NO DATA")
    assert re.search(r"NOT ASSESSED\s+Trip: not assessed", await page.inner_text("#verdict"))
    assert "below warning" in await page.inner_text("#kinds [data-to=weakened]")
    served.show(SAFE, kind="trip", age_s=601)
    await shows(page, trips, "STALE")
    assert "NOT ASSESSED" in await page.inner_text("#verdict")
    served.show(SAFE, kind="trip", shards=(2, [0]))
    await shows(page, trips, "NOT ASSESSED")
    assert re.search(r"PARTLY ASSESSED\s+Trip:", await page.inner_text("#banner"))
    served.show(SAFE, kind="trip")
    await shows(page, "#verdict", "from the paper's fault, a trip or the ordinary N-1")
    served.give(served.screened(SAFE)[1].model_copy(update={"out_of_service": ["1-2-1"]}))
    await shows(page, "#banner", "Trip: Something has been switched")
    assert "NOT ASSESSED" in await page.inner_text(trips)

    served.show(TRIP_OVERLOADS)
    ranking = served.show(TRIP_OVERLOADS, kind="trip")
    served.give(heartbeat(alert(TIGHT, fault_kind="trip")))
    await shows(page, "#alerts", f"Trip of {TIGHT}")
    await shows(page, "#verdict", f"Trip: {sum(row.level == 'emergency' for row in ranking.faults)} dangerous fault")
    row = await shows(page, f"#faults tr[data-branch='{TIGHT}']", "100 %")
    assert "AC trajectories 0 s old" in await row.locator("td").last.get_attribute("title")
    await page.click(f"#elements tr[data-branch='{TRANSFORMER}'] .name")
    assert max((await plotted(page, "trace"))["loading, MVA"][1]) > 95

    await page.keyboard.press("Escape")
    await page.click("#kinds [data-to=weakened]")
    await shows(page, "#faults h2", "the paper's fault")
    assert await page.locator("#faults .badge.emergency").count() == 0  # the trip's alert is not this kind's
    assert re.search(r"EMERGENCY\s+Trip:", await page.inner_text("#verdict"))
    await page.click("#alerts .alert")
    await shows(page, "#details .title", "Trip. AC trajectories")


async def test_no_element_looks_safe_under_poor_coverage_or_where_trips_may_leave_it_unnamed(wall, visit):
    served = await wall({"dashboard": {"details": False}})
    served.show(SAFE)
    page = await visit(f"{served.url}/#role=element&branch={TIGHT}")
    trip = {"id": "G1", "kind": "machine", "element": TRANSFORMER, "loading": 1.5}
    for about in (
        {"trips": [trip | {"overloads": [TRANSFORMER, *"abcdefg"]}]},
        {"trips": [trip | {"element": None, "loading": None, "reason": "no solution"}]},
        {"coverage": 0.4, "status": "partial"},
    ):
        served.show(SAFE)
        await shows(page, "#details .title .badge", "safe")
        served.show(SAFE, about=about)
        await shows(page, "#details .title .badge", "unknown")
    await shows(page, "#banner", "POOR COVERAGE")
