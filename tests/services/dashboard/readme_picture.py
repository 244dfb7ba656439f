"""Takes the manual's pictures from a live IEEE 118: `python -m tests.services.dashboard.readme_picture`."""

import asyncio
import io
import tempfile
import time
from pathlib import Path

from PIL import Image

from n1schemas import Forecast
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_producer
from n1services.runtime.service import utc
from tests.support.browser import launched
from tests.support.deployment import N1, Process
from tests.support.ports import free_port

FOLDER = Path(__file__).parents[3] / "docs" / "images"
FORECAST = 1.1, 1.15, 1.15, 1.1, 1.0, 0.9, 0.8, 0.8, 0.8, 0.8, 0.8, 0.9  # of the base load
QUIET = ["--seconds", "1", "--low", "1.0", "--peak", "1.0", "--trip", "none"]
STRESS = ["--seconds", "90", "--rate", "1", "--low", "1.0", "--peak", "1.18", "--trip", "42-49-1"]


async def send_forecast(broker):
    kafka, now = KafkaSection(bootstrap_servers=broker, idempotent=False), time.time()
    async with open_producer(kafka, "picture") as producer:
        for hour, scale in enumerate(FORECAST):
            forecast = Forecast(grid="ieee118", time=utc(now + 3600 * hour), issued=utc(now), load_scale=scale)
            await producer.send_and_wait(kafka.topic("forecasts"), forecast.encode(), b"ieee118")


async def photograph(address, broker):
    simulate = [*N1, "simulate", "ieee118", "--kafka", broker]
    async with launched() as browser:
        page = await browser.new_page(viewport={"width": 1920, "height": 1080})
        page.set_default_timeout(120_000)
        await page.goto(f"{address}/#role=fault&branch=9-10-1")
        await (await asyncio.create_subprocess_exec(*simulate, *QUIET)).wait()
        await send_forecast(broker)
        await page.wait_for_selector("#risk-curve .main-svg")
        feed = await asyncio.create_subprocess_exec(*simulate, *STRESS)
        try:
            await page.wait_for_selector("#network .wire.out_of_service", state="attached")
            await asyncio.sleep(3)  # for the alerts' delays
            await page.wait_for_selector("#trace .main-svg")
            await page.wait_for_selector("#outlook [data-status=pending]", state="detached")
            await page.wait_for_selector(".card .mends")
            analyst = await page.screenshot()
            await page.click("#view")
            await page.wait_for_selector(".wall .card .mends")
            return {"dashboard.png": analyst, "wall.png": await page.screenshot()}
        finally:
            feed.terminate()
            await feed.wait()


async def main():
    port = free_port()
    env = {"N1_DASHBOARD__NICENESS": "0", "N1_DASHBOARD__HISTORY_S": "600", "N1_DASHBOARD__DETAIL_REFRESH_S": "2"}
    env["N1_GRIDS__IEEE118__BUDGET_S"] = "0.25"  # as in the demo
    env |= {"N1_LOOK_AHEAD__ENABLED": "true", "N1_ADVICE__IEEE118__NICENESS": "0"}
    with tempfile.TemporaryDirectory() as folder:
        services = Process(["run", "ieee118", "--advice", "--broker-port", port], Path(folder, "log"), env)
        try:
            return await photograph((await services.ready(180)).url, f"127.0.0.1:{port}")
        finally:
            await services.stop()


if __name__ == "__main__":
    for name, data in asyncio.run(main()).items():
        picture = Image.open(io.BytesIO(data)).convert("RGB")
        picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(FOLDER / name, optimize=True)
        print(f"Wrote {FOLDER / name}")
