"""Takes the manual's pictures from a live IEEE 118: `python -m tests.services.dashboard.readme_picture`."""

import asyncio
import io
import itertools
import tempfile
import time
from pathlib import Path

from PIL import Image

from n1engine import load_grid
from n1schemas import Forecast
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_producer
from n1services.runtime.service import utc
from n1services.simulator.feed import snapshot
from n1services.simulator.scenario import Scenario, ScenarioOptions
from tests.support.browser import launched
from tests.support.deployment import Process
from tests.support.ports import free_port

FOLDER = Path(__file__).parents[3] / "docs" / "images"
FORECAST = 1.1, 1.15, 1.15, 1.1, 1.0, 0.9, 0.8, 0.8, 0.8, 0.8, 0.8, 0.9  # of the base load
RISE = ScenarioOptions(seconds=30, rate=1, low=1.0, peak=1.18, trip="42-49-1")


async def feed(kafka):
    """A forecast, then the scenario until its trip. That state is held, so that a slow machine can catch up."""
    scenario, now = Scenario(load_grid("ieee118"), RISE), time.time()
    async with open_producer(kafka, "picture") as producer:
        for hour, scale in enumerate(FORECAST):
            forecast = Forecast(grid="ieee118", time=utc(now + 3600 * hour), issued=utc(now), load_scale=scale)
            await producer.send_and_wait(kafka.topic("forecasts"), forecast.encode(), b"ieee118")
        for second in itertools.count():
            message = snapshot(scenario.grid, scenario.at(min(second, scenario.trip_s + 1)).operation, time.time())
            await producer.send_and_wait(kafka.topic("measurements"), message.encode(), b"ieee118")
            await asyncio.sleep(1)


async def photograph(address, broker):
    async with launched() as browser:
        page = await browser.new_page(viewport={"width": 1920, "height": 1080})
        page.set_default_timeout(120_000)
        await page.goto(f"{address}/#role=fault&branch=9-10-1")
        feeding = asyncio.create_task(feed(KafkaSection(bootstrap_servers=broker, idempotent=False)))
        try:
            await page.wait_for_selector("#network .wire.out_of_service", state="attached")
            await asyncio.sleep(5)  # for the alerts' delays
            await page.wait_for_selector("#outlook [data-status=pending]", state="detached")
            for selector in "#trace .main-svg", "#plan .moves":
                await page.wait_for_selector(selector)
            analyst = await page.screenshot()
            await page.click("#view")
            await page.wait_for_selector(".wall #plan .moves")
            return {"dashboard.png": analyst, "wall.png": await page.screenshot()}
        finally:
            feeding.cancel()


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
