"""Takes the README's picture from a live IEEE 118: `python -m tests.dashboard.readme_picture`."""

import asyncio
import io
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

from n1services.kafka.embedded import free_port
from tests.dashboard.browser import launched
from tests.support.deployment import N1, Process

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "dashboard.png"
SCENARIO = ["--seconds", "80", "--rate", "1", "--low", "1.0", "--peak", "1.18", "--trip", "42-49-1"]


async def photograph(address, broker):
    async with launched() as browser:
        page = await browser.new_page(viewport={"width": 1760, "height": 990})
        page.set_default_timeout(120_000)
        await page.goto(f"{address}/#role=fault&branch=9-10-1")
        with subprocess.Popen([*N1, "simulate", "ieee118", "--kafka", broker, *SCENARIO]) as feed:  # noqa: ASYNC220
            try:
                await page.wait_for_selector("#network .wire.out_of_service", state="attached")
                await asyncio.sleep(5)  # for the alerts' delays and the curves
                await page.wait_for_selector("#trace .main-svg")
                return await page.screenshot()
            finally:
                feed.terminate()


async def main():
    port = free_port()
    env = {"N1_DASHBOARD__NICENESS": "0", "N1_DASHBOARD__HISTORY_S": "600", "N1_DASHBOARD__DETAIL_REFRESH_S": "2"}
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
