"""What-ifs through the route and in Chromium, screened by the real process."""

import asyncio

import numpy as np
import pytest

import n1engine
from n1services.dashboard import what_if
from n1services.dashboard.supposition_process import SuppositionProcess
from tests.services.dashboard.wall import HOSTILE, state_of, with_password
from tests.support.browser import shows
from tests.support.small_grid import RISKY, SAFE, TIGHT

ROUTE, SCALED = "/api/grids/square/what-if", {"load_scale": 1.1}


def row(answer, kind, name):
    (found,) = (each for each in answer["rows"] if (each["type"], each["id"]) == (kind, name))
    return found["before"], found["after"]


@pytest.mark.slow
async def test_before_stands_beside_after_and_the_live_ranking_is_untouched(wall, visit):
    served = await wall()
    served.show(SAFE)
    live = (await served.get("/api/grids/square"))[1]["ranking"]

    status, answer = await served.get(ROUTE, "POST", json={"open": ["2-1-1"], "inject": {"1": 300, "3": -300}})
    assert (status, answer["supposed"], answer["before"]["level"]) == (200, True, "safe")
    assert answer["supposition"] == "2-1-1 open, +300 MW at bus 1, -300 MW at bus 3"
    # By hand: 2/3 of bus 1's export and 1/3 of bus 4's 25 MW take the tight line, of 200 MW.
    before, after = row(answer, "overload", TIGHT)
    assert (before["level"], before["loading"]) == ("safe", pytest.approx(62.5 / 200))
    assert (after["level"], after["loading"]) == ("overloaded", pytest.approx((400 * 2 / 3 + 25 / 3) / 200))
    assert answer["after"]["level"] == "overloaded"

    _, answer = await served.get(ROUTE, "POST", json={"inject": {"1": RISKY - SAFE, "3": SAFE - RISKY}})
    grid = served.context.grids["square"]
    fresh = n1engine.Screener(grid.model, grid.settings.model_copy(update={"seed": 7}))
    worst = fresh.screen(state_of(grid.model, RISKY)).faults[0]
    before, after = row(answer, "fault", worst.id)
    assert (before["level"], after["level"]) == ("safe", worst.level)
    assert after["probability"] == pytest.approx(worst.probability, rel=0.25)
    assert row(answer, "trip", "1-2-1")[1]["level"] == "trip_overload"

    _, answer = await served.get(ROUTE, "POST", json={"open": ["2-3-1", TIGHT, "4-3-1"]})
    assert [side["level"] for side in row(answer, "split", "3")] == ["safe", "warning"]
    assert answer["notes"][0] == "150.0 MW of load is without supply, at bus 3."
    status, answer = await served.get(ROUTE, "POST", json={"open": ["1-3-2"]})
    assert (status, "no branch '1-3-2'" in answer["error"], TIGHT in answer["error"]) == (400, True, True)
    assert (await served.get("/api/grids/square"))[1]["ranking"] == live

    page = await visit(served.url)
    await page.click("#whatif-button")
    verdict = await page.inner_text("#verdict")
    await page.select_option("#whatif select", "move")
    for name, text in ("mw", "320"), ("less", "3"), ("more", "1"):
        await page.fill(f"#whatif [name={name}]", text)
    await page.keyboard.press("Enter")
    await shows(page, "#whatif .whole .after", "OVERLOADED")
    assert "OVERLOADED" not in await page.inner_text("#whatif .whole .before")
    text = await page.inner_text("#whatif")
    assert ("not the present state" in text, HOSTILE in text) == (True, True)
    assert (await page.inner_text("#verdict"), await page.evaluate("window.ran")) == (verdict, None)

    state, _ = served.screened(SAFE)
    served.give(state.model_copy(update={"branches_out": [0]}))
    await shows(page, "#whatif .caveat", "switched or rerated since")
    assert await page.locator("#whatif .safe").count() == 0
    await page.click("#whatif [data-remove]")
    await shows(page, "#whatif-answer", "Suppose a change")

    served.show(SAFE, age_s=700)
    _, answer = await served.get(ROUTE, "POST", json={"inject": {"1": 320, "3": -320}})
    assert ("over 600 s old" in answer["doubt"], row(answer, "overload", TIGHT)[0]["level"]) == (True, "not_assessed")
    served.service.close()


@pytest.fixture
def held(monkeypatch):
    """The process answers when this event is set, and finds nothing."""
    event = asyncio.Event()

    async def ask(*_):
        event.asked += 1
        await event.wait()
        return {name: [] for name in ("before", "after", "out_before", "out_after", "notes")}

    event.asked = 0
    monkeypatch.setattr(SuppositionProcess, "ask", ask)
    return event


async def test_the_route_is_guarded_and_limited_in_size(wall, held, tmp_path):
    served = await wall(with_password(tmp_path, "a password of some length"))
    right = {"Authorization": "Bearer a password of some length"}

    async def refusal(**options):
        status, body = await served.get(ROUTE, "POST", **{"headers": right} | options)
        return status, body["error"] if isinstance(body, dict) else body

    async def chunks():
        for _ in range(3):
            yield b" " * (what_if.MOST_BYTES // 2)

    as_json = right | {"Content-Type": "application/json"}
    assert (await refusal(json=SCALED))[0] == 503
    served.show(SAFE)
    for options, status, words in (
        ({"json": SCALED, "headers": {}}, 401, "password"),
        ({"data": '{"load_scale": 1.1}'}, 415, "application/json"),
        ({"json": {"open": ["x" * 200] * 99}}, 413, "16384 bytes"),
        ({"data": chunks(), "headers": as_json}, 413, "16384 bytes"),
        ({"json": {"open": ["x"] * 101}}, 400, "100 changes"),
        ({"json": {"opne": [TIGHT]}}, 400, "opne"),
        ({"json": {"open": TIGHT}}, 400, "open: "),
        ({"json": {"inject": {"1": np.nan}}}, 400, "inject.1"),
        ({"json": {"load_scale": 0}}, 400, "load_scale"),
        ({"json": {}}, 400, "changes nothing"),
        ({"data": b"\xff{", "headers": as_json}, 400, "body: "),
    ):
        found, text = await refusal(**options)
        assert (found, words in text) == (status, True), text
    assert held.asked == 0


async def test_one_is_screened_at_a_time_and_so_many_a_minute_while_the_page_is_served(wall, held, monkeypatch):
    served = await wall({"dashboard": {"what_if_per_minute": 2}})
    served.show(SAFE)
    first = asyncio.create_task(served.get(ROUTE, "POST", json=SCALED))
    while not held.asked:  # noqa: ASYNC110
        await asyncio.sleep(0.01)
    assert (await served.get(ROUTE, "POST", json=SCALED))[0] == 429
    assert (await served.get("/api/grids/square"))[1]["status"] == "live"
    held.set()
    assert [(await first)[0], (await served.get(ROUTE, "POST", json=SCALED))[0]] == [200, 200]
    status, body = await served.get(ROUTE, "POST", json=SCALED)
    assert (status, "2 a minute" in body["error"], held.asked) == (429, True, 2)
    monkeypatch.setattr(what_if, "_MINUTE_S", 0)
    assert (await served.get(ROUTE, "POST", json=SCALED))[0] == 200


async def test_it_is_off_where_details_are_unless_asked_for(wall, held):
    held.set()
    for options, status in ({"details": False}, 403), ({"details": False, "what_if": True}, 200):
        served = await wall({"dashboard": options})
        served.show(SAFE)
        assert (await served.get(ROUTE, "POST", json=SCALED))[0] == status
        assert (await served.get("/page/live"))[1]["what_if"]["enabled"] == (status == 200)
