import contextlib
from urllib.parse import urlsplit

import pytest

from tests.services.dashboard.wall import Wall
from tests.support.browser import chromium, launched


@pytest.fixture
async def wall(tmp_path):
    """Makes a served Wall with these tables of configuration."""
    async with contextlib.AsyncExitStack() as stack:
        yield lambda tables=None: stack.enter_async_context(Wall(tmp_path, tables).served())


@pytest.fixture
async def visit():
    """Opens an address. The test fails if the page throws, breaks its own policy or asks another host for anything."""
    if not chromium():
        pytest.skip("needs Chromium on the PATH, or named by the variable CHROMIUM")
    problems = []

    async def open_page(address, **options):
        page = await browser.new_page(viewport={"width": 1600, "height": 900}, **options)
        page.set_default_timeout(60_000)
        own = {urlsplit(address).netloc, ""}
        page.on("pageerror", problems.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and problems.append(line.text))
        page.on("request", lambda request: urlsplit(request.url).netloc in own or problems.append(request.url))
        await page.goto(address)
        return page

    async with launched() as browser:
        yield open_page
    assert problems == []
