"""Takes the README's picture from a live IEEE 118: `python -m tests.services.dashboard.readme_picture`."""

import asyncio
import io
import tempfile
from pathlib import Path

from PIL import Image

from tests.support.browser import launched
from tests.support.deployment import N1, Process
from tests.support.ports import free_port

PICTURE = Path(__file__).parents[3] / "docs" / "images" / "dashboard.png"
QUIET = ["--seconds", "1", "--low", "1.0", "--peak", "1.0", "--trip", "none"]
STRESS = ["--seconds", "90", "--rate", "1", "--low", "1.0", "--peak", "1.18", "--trip", "42-49-1"]


async def photograph(address, broker):
    simulate = [*N1, "simulate", "ieee118", "--kafka", broker]
    async with launched() as browser:
        page = await browser.new_page(viewport={"width": 1760, "height": 990})
        page.set_default_timeout(120_000)
        await page.goto(f"{address}/#role=fault&branch=9-10-1")
        await (await asyncio.create_subprocess_exec(*simulate, *QUIET)).wait()
        await page.wait_for_selector("#risk-curve .main-svg")
        feed = await asyncio.create_subprocess_exec(*simulate, *STRESS)
        try:
            await page.wait_for_selector("#network .wire.out_of_service", state="attached")
            await asyncio.sleep(3)  # for the alerts' delays
            await page.wait_for_selector("#trace .main-svg")
            return await page.screenshot()
        finally:
            feed.terminate()
            await feed.wait()


async def main():
    port = free_port()
    env = {"N1_DASHBOARD__NICENESS": "0", "N1_DASHBOARD__HISTORY_S": "600", "N1_DASHBOARD__DETAIL_REFRESH_S": "2"}
    env["N1_GRIDS__IEEE118__BUDGET_S"] = "0.25"  # as in the demo
    with tempfile.TemporaryDirectory() as folder:
        services = Process(["run", "ieee118", "--broker-port", port], Path(folder, "log"), env)
        try:
            return await photograph((await services.ready(180)).url, f"127.0.0.1:{port}")
        finally:
            await services.stop()


if __name__ == "__main__":
    picture = Image.open(io.BytesIO(asyncio.run(main()))).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")
