"""Headless Chromium, for the tests and the README's picture."""

import contextlib
import os
import shutil

from playwright.async_api import async_playwright

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def chromium():
    """The program that the variable CHROMIUM names, else one on the PATH, else None."""
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.asynccontextmanager
async def launched():
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium(), args=FLAGS)
        try:
            yield browser
        finally:
            await browser.close()


async def shows(page, selector, text=None):
    """Waits for an element, with this text in it."""
    found = page.locator(selector, has_text=text).first
    await found.wait_for(state="attached" if text is None else "visible")
    return found


async def plotted(page, figure):
    """The named series of a chart, as Plotly holds them."""
    await shows(page, f"#{figure} .main-svg")
    traces = await page.evaluate(f"document.querySelector('#{figure} > div').data.map(t => [t.name, t.x, t.y])")
    return {name: (x, y) for name, x, y in traces if name}
