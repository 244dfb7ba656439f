"""The live page in Chromium."""

import re
import time

import pytest

from n1schemas import Shelf
from n1services.runtime.service import utc
from tests.services.dashboard.wall import (
    HOSTILE,
    TRANSFORMER,
    UNRATED,
    Wall,
    alert,
    heartbeat,
    with_password,
    write_grid,
)
from tests.support.browser import plotted, shows
from tests.support.small_grid import CASE, OVERLOADED, RISKY, SAFE, TIGHT


async def ids(page, panel):
    return await page.locator(f"#{panel} tbody tr").evaluate_all("rows => rows.map(row => row.dataset.branch)")


def is_found_statically(pair):
    return pair["static_overload"] or pair["trip_overload"]


async def calls_anything_safe(page):
    return await page.locator(".badge.safe, .wire.safe").count() > 0


async def test_the_views_show_the_ranking_and_a_chosen_branch(wall, visit):
    served = await wall()
    ranking = served.show()
    served.give(heartbeat(alert(ranking.faults[0].id, summary=HOSTILE)))
    page = await visit(served.url)
    await shows(page, "#verdict", "EMERGENCY")
    faults = [row for row in ranking.faults if row.probability > 1e-6]
    assert await ids(page, "faults") == [row.id for row in faults]
    first = page.locator("#faults tbody tr").first
    assert re.search(rf"◆ EMERGENCY\s*{100 * faults[0].probability:.0f} %±", await first.inner_text())
    whole, fill, error = [await first.locator(part).bounding_box() for part in (".bar", ".fill", ".error")]
    assert fill["width"] / whole["width"] == pytest.approx(faults[0].probability ** 0.5, abs=0.01)
    assert error["x"] < fill["x"] + fill["width"] < error["x"] + error["width"]
    assert await page.locator("#heatmap .heat").count() == sum(pair["probability"] >= 1e-4 for pair in ranking.pairs)
    missed = [pair for pair in ranking.pairs if not is_found_statically(pair) and pair["probability"] >= 1e-4]
    assert await page.locator("#heatmap .heat .missed").count() == len(missed) > 0

    await page.click("#faults [data-to=transformers]")
    await page.click("#elements [data-to=transformers]")
    await shows(page, "#elements [data-to=transformers][aria-pressed=true]")
    harming = sorted(ranking.faults, key=lambda row: -row.transformer_probability)
    assert await ids(page, "faults") == [row.id for row in harming if row.transformer_probability > 1e-6]
    assert await ids(page, "elements") == [TRANSFORMER]

    await page.click("#elements tbody .name")
    await shows(page, "#details h2", f"Transformer {TRANSFORMER}")
    assert (await plotted(page, "risk-curve")).keys() == {"with noise", "without"}
    assert (await plotted(page, "overload-curve")).keys() == {"with noise", "without"}
    zones = await page.locator("#risk-curve .annotation").all_text_contents()
    assert zones == ["safe", "warning", "emergency"]
    assert max((await plotted(page, "trace"))["flow, MW"][1]) > 95
    assert len((await plotted(page, "history"))["risk"][1]) == 1
    checks = [is_found_statically(pair) for pair in ranking.pairs if pair["element"] == TRANSFORMER]
    assert ["finds" in text for text in await page.locator("#facts tbody tr").all_inner_texts()] == checks

    for selector in ("#details h2", "#faults .name", "#alerts .alert"):
        assert HOSTILE in await page.locator(selector).first.text_content()
    assert await page.evaluate("[window.ran, document.querySelectorAll('img, main a').length]") == [None, 0]
    for selector in ("#vitals", "#alerts .alert"):
        box = await page.locator(selector).bounding_box()
        assert 0 <= box["y"] < box["y"] + box["height"] <= 900
    assert re.search(r"Data age\s+\d+ s\s+Latency\s+\d", await page.inner_text("#vitals"))

    await page.keyboard.press("Escape")
    await page.locator("#details").wait_for(state="hidden")
    await shows(page, "#network .wire.emergency")
    point = await page.evaluate(
        """() => {
          const wire = document.querySelector("#network .content .wire.emergency");
          const { x, y } = wire.getPointAtLength(40).matrixTransform(wire.getScreenCTM());
          return [x, y];
        }"""
    )
    await page.mouse.click(*point)
    await shows(page, "#details .title", "EMERGENCY")


async def test_nothing_unknown_looks_safe(wall, visit):
    served = await wall()
    page = await visit(served.url)
    await shows(page, "#banner", "No state of this grid has been screened")
    assert not await calls_anything_safe(page)

    served.show(SAFE)
    served.give(heartbeat())
    await shows(page, "#verdict", "No risk at warning level")
    await shows(page, "#network .content .wire.unmonitored")
    assert await calls_anything_safe(page)
    assert "1 unmonitored" in await page.inner_text("#verdict")
    assert await page.is_hidden("#banner")
    await page.fill("#find", UNRATED)
    await page.keyboard.press("Enter")
    await shows(page, "#details .title .badge", "unmonitored")

    served.show(SAFE, about={"coverage": 0.9, "unmeasured_branches": [TIGHT]})
    await shows(page, "#verdict", "1 not measured")
    await page.fill("#find", TIGHT)
    await page.keyboard.press("Enter")
    await shows(page, "#details .title .badge", "unknown")
    assert await page.locator("#network .content .wire.unknown").count() == 1

    served.show(SAFE, shards=(2, [0]))
    await shows(page, "#banner", "PARTLY ASSESSED")
    assert "NOT ASSESSED" in await page.inner_text("#verdict")
    assert await page.locator("#faults tbody .badge.not_assessed").count() == 2
    assert not await calls_anything_safe(page)

    served.show(SAFE, shards=(1, []))
    await shows(page, ".untrusted #banner", "could not be screened")
    assert not await calls_anything_safe(page)

    served.show(SAFE, about={"coverage": 0.4, "rejected_points": [{"feed": "rtu", "tag": "P7"}]})
    await shows(page, "#banner", "POOR COVERAGE")
    await page.click("#notes summary")
    await shows(page, "#notes li", "P7 (rtu)")
    assert not await calls_anything_safe(page)

    state, ranking = served.screened(SAFE)
    served.give(state, ranking.model_copy(update={"skipped": ("Devices in mpc.convdc.",)}))
    await shows(page, "#notes li", "Skipped: Devices in mpc.convdc.")

    starved = served.show(330, samples=240, method="mc")
    assert {row.level for row in starved.faults} == {"safe"}
    await shows(page, "#verdict", "UNCONVERGED")
    await shows(page, "#faults tbody .badge", "UNCONVERGED")
    assert not await calls_anything_safe(page)

    served.show(SAFE, age_s=597)
    await shows(page, "#verdict", "No risk at warning level")
    await shows(page, ".untrusted #banner", "STALE")
    assert (await page.title()).startswith("STALE")
    assert not await calls_anything_safe(page)


@pytest.mark.parametrize(("rating", "level"), [(0, "unmonitored"), (5, "overloaded"), (500, None)])
async def test_a_transformer_that_is_not_watched_is_never_said_to_be_without_risk(wall, visit, tmp_path, rating, level):
    case = tmp_path / "other.m"
    case.write_text(CASE.replace("1 4 0 0.10 0 500", f"1 4 0 0.10 0 {rating}"))
    served = await wall({"grids": {"square": {"source": str(case)}}})
    served.show(SAFE, method="quadrature", noise=0)
    page = await visit(f"{served.url}/#faults=transformers&elements=transformers")
    if level is None:
        await shows(page, "#faults .empty", "No notable risk to any monitored transformer")
        return
    await shows(page, "#faults .foot", f"1 transformer {level}")
    assert "No notable risk" not in await page.inner_text("main")
    ranking = served.show(RISKY)
    assert {row.transformer_probability for row in ranking.faults} == {None}
    await shows(page, "#faults tbody .badge", "NOT ASSESSED")
    assert await ids(page, "faults") == [row.id for row in ranking.faults]


async def test_a_fault_whose_alert_stands_is_not_shown_as_safe(wall, visit):
    served = await wall()
    ranking = served.show(OVERLOADED, method="quadrature", noise=0, duration="fixed:0.05", threshold=9)
    assert not ranking.faults
    page = await visit(f"{served.url}/#role=fault&branch=1-2-1")
    await shows(page, "#details .title .badge", "N-1 OVERLOAD")  # its trip adds to the overload
    served.give(heartbeat(alert("1-2-1", related=(TIGHT,))))
    await shows(page, "#details .title .badge", "EMERGENCY")
    await shows(page, "#faults tr[data-branch='1-2-1'] .badge", "EMERGENCY")
    served.give(alert("1-2-1", "cleared"))
    await shows(page, "#faults .empty", "This does not mean safe")


async def test_a_lost_connection_is_unmistakable_and_mends_itself(tmp_path, visit):
    wall = Wall(tmp_path, with_password(tmp_path, "a password of some length"))
    wall.show(SAFE)
    async with wall.served():
        page = await visit(wall.url, http_credentials={"username": "wall", "password": "a password of some length"})
        await shows(page, "#verdict", "No risk at warning level")
    await shows(page, ".untrusted #banner", "No word from the dashboard service")
    assert not await calls_anything_safe(page)
    wall.connected = False
    async with wall.served(int(wall.url.rpartition(":")[2])):
        await shows(page, ".untrusted #banner", "not up to date with Kafka")
        wall.connected = True
        wall.show(RISKY)
        await shows(page, "#verdict", "EMERGENCY")
        assert await page.is_hidden("#banner")


async def test_alerts_are_grouped_and_every_grid_has_a_tab(wall, visit, tmp_path):
    other = "<b>west"
    served = await wall({"grids": {other: write_grid(tmp_path)}})
    served.show()
    until = utc(time.time() + 3600)
    standing = [
        alert("1-2-1", group=TIGHT, probability=0.2),
        alert(TIGHT, kind="element", group=TIGHT, level="warning"),
        alert("flood", kind="health", group="health", level="warning", related=("a", "b", "c")),
        alert("4-3-1", group=TRANSFORMER, shelved_until=until),
    ]
    served.give(
        heartbeat(*standing, shelves=[Shelf(grid="square", subject="4-3-1", until=until, reason=HOSTILE, by="A")])
    )
    page = await visit(f"{served.url}/#grid=square")
    await shows(page, "#alerts", "Flood: 3 more")
    titles = "groups => groups.map(group => [...group.querySelectorAll('.alert > div > b')].map(b => b.textContent))"
    groups = await page.locator("#alerts .group").evaluate_all(titles)
    assert groups == [["Flood: 3 more"], ["Fault on 1-2-1", f"At risk: {TIGHT}"]]
    assert re.match(rf"Shelved: 4-3-1 until .*{re.escape(HOSTILE)}", await page.inner_text("#alerts .foot"))
    assert await page.locator("#grids button").all_text_contents() == [f"{other}? waiting", "square◆ 3"]

    served.give(alert("1-2-1", "cleared"))
    await shows(page, "#grids", "▲ 2")
    await page.locator("#grids button").first.click()
    await shows(page, "#banner", "No state of this grid")
    assert (await ids(page, "faults"), await page.locator("#alerts .group").count()) == ([], 0)


async def test_two_thousand_buses_make_a_page_of_bounded_size(wall, visit, tmp_path):
    buses = "".join(f"{bus} {3 if bus == 1 else 1} 1 0 0 0 1 1 0 230 1 1.1 0.9;\n" for bus in range(1, 2001))
    ends = [(bus, bus + step) for bus in range(1, 2001) for step in (1, 40) if bus + step <= 2000]
    lines = "".join(f"{a} {b} 0 0.01 0 5000 0 0 0 0 1 -360 360;\n" for a, b in ends)
    (tmp_path / "mesh.m").write_text(
        f"function mpc = mesh\nmpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [\n{buses}];\n"
        f"mpc.gen = [\n1 2000 0 99 -99 1 3000 1 2500 0;\n];\nmpc.branch = [\n{lines}];\n"
    )
    served = await wall({"grids": {"mesh": {"source": str(tmp_path / "mesh.m")}}, "dashboard": {"details": False}})
    served.show(None, "mesh", shards=(1, []))  # the longest ranking there is: every row is listed
    page = await visit(served.url)
    wires = await shows(page, "#network .content .wire.not_assessed")
    assert (await wires.get_attribute("d")).count("M") == len(ends)
    assert f"{len(ends)} not assessed" in await page.inner_text("#faults .foot")
    assert await page.locator("main *").count() < len(ends)
    await page.fill("#find", "1500-1540")
    await page.keyboard.press("Enter")
    await shows(page, "#details h2", "Line 1500-1540-1")
    await shows(page, "#network .bus", "1540")
    await shows(page, "#trace", "switched off")
