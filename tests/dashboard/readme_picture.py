"""Takes the README's picture from a running `n1 demo`: `python -m tests.dashboard.readme_picture`."""

import asyncio
import io
import re
import sys
from pathlib import Path

from PIL import Image

from tests.dashboard.browser import launched
from tests.support.deployment import N1

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "dashboard.png"
PATIENCE_MS = 180_000


async def photograph(address):
    async with launched() as browser:
        page = await browser.new_page(viewport={"width": 1760, "height": 990})
        page.set_default_timeout(PATIENCE_MS)
        await page.goto(address)
        # Just after the line has tripped.
        await page.wait_for_selector("#network .wire.out_of_service", state="attached")
        await page.click("#faults tbody tr .name")
        await page.wait_for_selector("#trace .main-svg")
        await page.mouse.move(0, 0)
        return await page.screenshot()


async def main():
    demo = await asyncio.create_subprocess_exec(
        *N1, "demo", "--seconds", "120", "--http-port", "0", stdout=asyncio.subprocess.PIPE
    )
    try:
        async for line in demo.stdout:
            if found := re.search(r"Dashboard: (\S+)", line.decode()):
                return await photograph(found[1])
        sys.exit("n1 demo ended without printing the dashboard's address")
    finally:
        if demo.returncode is None:
            demo.terminate()
        await demo.communicate()


if __name__ == "__main__":
    picture = Image.open(io.BytesIO(asyncio.run(main()))).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")
