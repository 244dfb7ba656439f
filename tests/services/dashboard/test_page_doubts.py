"""In Chromium: under any doubt the page is neither live nor calm."""

from n1schemas.base import Doubt
from tests.services.dashboard.test_page import calls_anything_safe
from tests.services.dashboard.wall import HOSTILE, alert, heartbeat
from tests.support.browser import shows
from tests.support.small_grid import SAFE, TIGHT


async def test_nothing_is_called_safe_under_any_doubt(wall, visit):
    served = await wall({"dashboard": {"details": False}})
    served.show(SAFE)
    page = await visit(served.url)
    await shows(page, "#verdict", "No risk at warning level")

    async def is_in_doubt(words):
        await shows(page, "#banner", words)
        assert "STATE IN DOUBT" in await page.inner_text("#banner")
        assert "NOT ASSESSED" in await page.inner_text("#verdict")
        assert (await served.get("/api/grids/square"))[1]["status"] == "partial"
        assert not await calls_anything_safe(page)

    for about, words in (
        ({"doubts": [Doubt(subject="telemetry", summary=HOSTILE)]}, HOSTILE),
        ({"suspect_branches": [TIGHT]}, TIGHT),
        ({"suspect_machines": ["4-1"]}, "machine 4-1"),
    ):
        served.show(SAFE, about=about)
        await is_in_doubt(words)
    served.show(SAFE)
    served.give(heartbeat(alert("history", kind="health", level="warning", summary="Shelves were lost.")))
    await is_in_doubt("Shelves were lost.")
    served.give(heartbeat())
    await shows(page, "#verdict", "No risk at warning level")
    unranked, _ = served.screened(SAFE, about={"doubts": [Doubt(subject="history", summary="Records were lost.")]})
    served.give(unranked)
    await is_in_doubt("Records were lost.")
