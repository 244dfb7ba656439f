"""The wall view, the causes and their actions, in Chromium."""

import time

from n1schemas import GridAdvice
from n1schemas.base import Doubt
from n1services.runtime.service import utc
from n1services.standing_advice import topology_of
from tests.services.dashboard.wall import HOSTILE, alert, heartbeat
from tests.support.browser import shows
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT

CUT_OFF = """() => [...document.querySelectorAll("body, .content, .branch, .card, .gauge, h2, th, .alert b")]
  .filter((node) => node.clientWidth && node.scrollWidth > node.clientWidth + 1)
  .map((node) => node.outerHTML.slice(0, 80))"""
SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll("#verdict *, #causes .content *, #plan *")]
  .filter((node) => node.checkVisibility()).map((node) => parseFloat(getComputedStyle(node).fontSize)))"""


async def redrawn(page, view="wall"):
    """A change of address makes the page ask at once."""
    await page.evaluate(f"location.hash = 'view={view}&at={time.time()}'")


async def test_the_wall_gives_only_verified_actions_and_never_looks_safe_unless_it_is(wall, visit):
    served = await wall({"advice": {"square": {}}})
    page = await visit(f"{served.url}/#view=wall", timezone_id="UTC")
    await shows(page, "#causes .unsure", "Not known to be safe")
    await shows(page, "#outlook", "the coming hours are not assessed")

    served.give(heartbeat())
    doubt = {"doubts": [Doubt(subject="clock", summary="A clock is off.")]}
    for options, banner in [
        ({"about": doubt}, "IN DOUBT"),
        ({"shards": (2, [0])}, "PARTLY"),
        ({"age_s": 999}, "STALE"),
    ]:
        served.show(SAFE)
        await redrawn(page)
        await shows(page, "#causes .calm:not(.unsure)", "No overload")
        served.show(SAFE, **options)
        await redrawn(page)
        await shows(page, "#banner", banner)
        assert await page.is_visible("#causes .unsure")

    faults = [row for row in served.show(RISKY).faults if row.level != "safe"]
    await redrawn(page)
    await shows(page, ".card.emergency", "No verified action")
    assert await page.locator(".card:not(.trip_overload)").count() == len({row.worst_element for row in faults})

    problem = {
        "cause": "fault",
        "fault_kind": "weakened",
        "element": TIGHT,
        "before": 0.3,
        "after": 0.01,
        "mended": True,
    }
    problems, at = [problem | {"fault": row.id} for row in faults], utc(time.time() - 5)
    moves = [{"machine": "1-1", "bus": "1", "name": HOSTILE, "change_mw": -40.2, "from_mw": 99, "at_limit": False}]
    advice = {"grid": "square", "time": at, "state_time": at, "expires": utc(time.time() + 600), "summary": ""}
    advice |= {"target": 0.015}
    advice |= {"plan_id": "1", "topology": topology_of(served.service.views["square"].state), "binding": [HOSTILE]}
    for status, told, action in [
        ("partial", [each | {"after": 0.4, "mended": False} for each in problems], "makes it worse: 30 % → 40 %"),
        ("solved", [each | {"fault_kind": "trip"} for each in problems], "Not covered by the plan"),
        ("solved", problems, "➜ Redispatch mends"),
    ]:
        served.give(GridAdvice(**advice, status=status, total_mw=40.2, moves=moves, problems=told))
        await redrawn(page)
        await shows(page, ".card.emergency", action)
        assert ("PARTIAL" in await page.inner_text("#plan")) == (status == "partial")
    now = await page.locator(".card.emergency .gauge > b").first.inner_text()
    action = await page.locator(".card.emergency .action").first.inner_text()
    assert action.endswith((f"mends it: {now} → 1 %", f"mends it: {now} → under 1.5 %"))
    await page.set_viewport_size({"width": 1920, "height": 1080})
    assert await page.evaluate(SMALLEST_TEXT) >= 24
    for view in "", "wall":
        await redrawn(page, view)
        await page.locator("#faults").wait_for(state="hidden" if view else "visible")
        plan = " ".join((await page.inner_text("#plan")).split())
        assert f"{at:%H:%M:%S}" in plan
        assert f"Lower 40 MW {HOSTILE}" in plan
    assert HOSTILE in await page.locator(".card h3").first.text_content()
    assert await page.evaluate("[window.ran, document.querySelectorAll('img, a').length]") == [None, 0]

    # Among many moves, the least is shedding. The plan mends the known faults, but makes a threat of another.
    many = [moves[0] | {"machine": f"1-{unit}"} for unit in range(30)] + [moves[0] | {"machine": None, "change_mw": 2}]
    further = problem | {"fault": "4-3-1", "before": 0.001, "after": 0.2, "mended": False}
    more = {"shed_mw": 2, "notes": ["Most of it is for one line."], "assumptions": ["Some are not raised."]}
    served.give(GridAdvice(**advice, **more, status="partial", moves=many, problems=[*problems, further]))
    for view, words in ("", ["for one line", "not raised"]), ("wall", ["may be cheaper", "of 31 moves"]):
        await redrawn(page, view)
        for each in *words, "SHEDS 2.0 MW":
            await shows(page, "#plan", each)
    await shows(page, ".move:first-child", "Shed")
    await shows(page, ".card.emergency", "is not enough")
    served.give(GridAdvice(**advice, status="solved", total_mw=40.2, moves=moves, problems=problems))

    served.show(OVERLOADED)
    served.give(alert(TIGHT, kind="overloaded", level="overloaded", summary=f"{HOSTILE} Move.", remedy="Move."))
    await redrawn(page)
    await shows(page, ".card.overloaded:first-child", "Not covered by the plan")
    await page.locator("#day li", has_text=HOSTILE).wait_for(state="attached")
    assert await page.locator("#day .slot .overloaded").count() == 1
    assert await page.locator("#day .slot.assessed .safe").count() <= 1  # a slot may have ended after the first state

    # The service's last answer still holds the plan.
    assert await page.locator(".move").count() == 1
    await page.route("**/page/*", lambda route: route.abort())
    await page.clock.set_system_time(time.time() + 60)
    await shows(page, "#banner", "DISCONNECTED")
    assert await page.locator(".move").count() == 0
    assert "Move." not in await page.text_content("body")
    assert "its alert stands" in await page.inner_text(".card.overloaded")


def ring(buses):
    """A case with long ids, whose buses each have lines to the next two."""
    numbers = [70001 + bus for bus in range(buses)]
    rows = [f"{n} {3 if n == numbers[0] else 1} 0 0 0 0 1 1 0 345 1 1.1 0.9;" for n in numbers]
    pairs = [(n, numbers[(bus + step) % buses]) for bus, n in enumerate(numbers) for step in (1, 2)]
    lines = [f"{a} {b} 0 0.1 0 500 0 0 0 0 1 -360 360;" for a, b in pairs]
    tables = {"bus": rows, "gen": [f"{numbers[0]} 0 0 99 -99 1 100 1 900 0;"], "branch": lines}
    text = "".join(f"mpc.{name} = [\n{chr(10).join(each)}\n];\n" for name, each in tables.items())
    return f"function mpc = ring\nmpc.version = '2';\nmpc.baseMVA = 100;\n{text}"


async def test_a_flood_on_a_large_grid_is_a_few_causes_and_nothing_is_cut_off(wall, visit, tmp_path):
    (tmp_path / "ring.m").write_text(ring(210))
    served = await wall({"grids": {"ring": {"source": str(tmp_path / "ring.m")}}})
    ids, real = served.context.grids["ring"].model.branches.ids, served.screened(RISKY)[1]
    fault, element, pair = real.faults[0], real.elements[0], real.pairs[0]
    threatened, overloaded = ids[100:112:2], ids[300]
    faults = [fault.model_copy(update={"id": ids[n], "worst_element": threatened[n % 6]}) for n in range(70)]
    elements = [element.model_copy(update={"id": each, "worst_fault": ids[n]}) for n, each in enumerate(threatened)]
    over = {"id": overloaded, "level": "overloaded", "probability": None, "base_flow_mw": 501, "limit_mw": 500}
    rows = {"faults": tuple(faults), "elements": (*elements, element.model_copy(update=over)), "trips": ()}
    pairs = [pair | {"fault": row.id, "element": row.worst_element} for row in faults]
    served.give(real.model_copy(update=rows | {"grid": "ring", "pairs": pairs, "unmonitored": []}))

    page = await visit(f"{served.url}/#grid=ring")
    await shows(page, "#network h2", f"Around {overloaded}")
    assert await page.locator("#causes .card").count() == 7
    assert await page.locator("#faults tbody tr").count() == 6
    assert 4 < (await page.get_attribute("#network .buses", "d")).count("M") < 20
    for width, height in (1366, 768), (1920, 1080):
        await page.set_viewport_size({"width": width, "height": height})
        await page.evaluate("dispatchEvent(new Event('resize'))")
        assert await page.evaluate(CUT_OFF) == []
    await page.click("#faults .foot .fold")
    await shows(page, "#faults tbody tr:nth-child(70)")
    await page.click("[data-to=whole]")
    await shows(page, "#network h2", "Network")
    assert (await page.get_attribute("#network .buses", "d")).count("M") == 210

    await page.click("#view")
    left_out = await shows(page, ".wall #causes .foot", "more:")
    cards = page.locator("#causes .card")
    assert (await left_out.inner_text()).startswith(f"{7 - await cards.count()} more")
    assert await cards.first.get_attribute("data-branch") == overloaded
    assert (await page.locator("#bar").bounding_box())["height"] < 1080 / 5
    last, foot = await cards.last.bounding_box(), await left_out.bounding_box()
    assert last["y"] + last["height"] <= foot["y"] < 1080
    assert await page.evaluate(CUT_OFF) == []
