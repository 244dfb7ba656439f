"""Retakes docs/images/study.png: `python -m tests.services.views.study_picture`. Its load and rates are made up."""

import asyncio
import io
import math
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from PIL import Image

import n1engine
from n1services.views.over_time.page import study_page
from tests.support.browser import launched

PICTURE = Path(__file__).parents[3] / "docs" / "images" / "study.png"


def cold_spell(folder):
    """Two weeks of the built-in grid, in which the load peaks on the tenth day and four hours have no value."""
    rows = ["time,load_scale"]
    for hour in range(14 * 24):
        level = 1.0 + 0.22 * math.exp(-(((hour - 234) / 90) ** 2))
        scale = "" if 74 <= hour < 78 else f"{level * (1 + 0.15 * math.cos((hour - 17) * math.pi / 12)):.3f}"
        rows.append(f"{datetime(2026, 1, 5) + timedelta(hours=hour):%Y-%m-%d %H:%M},{scale}")
    (folder / "january.csv").write_text("\n".join(rows))
    branches = n1engine.load_grid("ieee118").branches
    lines = [
        name for name, is_transformer in zip(branches.ids, branches.is_transformer, strict=True) if not is_transformer
    ]
    (folder / "faults.csv").write_text("branch,rate_per_year\n" + "".join(f"{name},0.5\n" for name in lines))
    return n1engine.study("ieee118", folder / "january.csv", faults=folder / "faults.csv")


async def photograph(report, folder):
    (folder / "study.html").write_text(study_page(report, 12), encoding="utf-8")
    async with launched() as browser:
        page = await browser.new_page(viewport={"width": 1040, "height": 1400})
        await page.goto((folder / "study.html").as_uri())
        await page.wait_for_selector("#recovery .main-svg")
        calendar = await page.locator("#time figure").first.bounding_box()
        return await page.screenshot(
            clip={"x": 0, "y": 10, "width": 1040, "height": calendar["y"] + calendar["height"] - 20}
        )


def save(report, folder):
    picture = Image.open(io.BytesIO(asyncio.run(photograph(report, folder)))).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        save(cold_spell(Path(temporary)), Path(temporary))
