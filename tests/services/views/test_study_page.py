"""A study's HTML report, in Chromium. The fixture `visit` fails a test whose page asks the network for anything."""

import pytest

from n1services.views.over_time.page import study_page
from tests.support.made_up_study import branch, study, unrated

MARKUP = '</script><a href="#x">$x$ &lt;%{y}</a>'


@pytest.fixture
def opened(visit, tmp_path):
    async def open_report(report, **options):
        (tmp_path / "study.html").write_text(study_page(report, 10), encoding="utf-8")
        return await visit((tmp_path / "study.html").as_uri(), **options)

    return open_report


async def table(page, section):
    cells = await page.locator(f"{section} tr:visible").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    )
    return [dict(zip(cells[0], row, strict=True)) for row in cells[1:]]


async def test_the_report_draws_every_picture_keeps_names_as_text_and_finds_any_branch(opened):
    many = tuple(branch("transformer", f"{n}-{n + 1}-1") for n in range(1000, 3000))
    page = await opened(study(MARKUP, grid=MARKUP, warnings=(MARKUP,), elements=study(MARKUP).elements + many))
    assert await page.locator("h2").first.inner_text() == "Conclusion"
    assert "60 of 240 h" in await page.locator("li").first.inner_text()
    await page.wait_for_selector("#sensitivity .main-svg .bars")
    assert await page.locator("figure").count() == await page.locator("figure:has(.main-svg)").count() == 9

    assert (await page.locator("#lines .ytick").text_content()).strip() == f"8-9-1 {MARKUP}"
    assert await page.title() == f"Dynamic N-1 study of {MARKUP}"
    assert await page.locator("#warnings li").inner_text() == MARKUP
    assert await page.locator("a").count() == await page.locator("nav a").count()

    first, second, *_ = await table(page, "#faults")
    assert (first["line"], first["emergency h"], first["warning h"]) == (f"4-5-1 {MARKUP}", "20", "30")
    assert (second["worst level"], second["not assessed h"], second["peak risk"]) == (
        "not assessed",
        "240",
        "not assessed",
    )
    assert "n1stream 7.8.9, seed 4711" in await page.locator("#settings").inner_text()

    for typed, level in (("2999-3000", "safe"), ("2-3-1", "out of service")):
        await page.locator("#all input").fill(typed)
        assert [row["worst level"] for row in await table(page, "#all")] == [level]
    await page.locator("#all input").fill("-1")
    assert "103 of 2008 rows" in await page.locator("#all output").inner_text()
    await page.locator("#all input").fill("nowhere")
    assert "Nothing in this study" in await page.locator("#all output").inner_text()

    await page.emulate_media(media="print")
    assert (await page.locator("nav").is_visible(), await page.locator("#lines figure").is_visible()) == (False, True)


async def test_without_scripts_and_without_ratings_the_tables_still_tell(opened):
    page = await opened(unrated(), java_script_enabled=False)
    assert (await page.locator("li").first.inner_text()).startswith("NOT ASSESSED: the grid has no ratings")
    shown = [(row["line"], row["worst level"], row["swing MW"]) for row in await table(page, "#faults")]
    assert shown == [("4-5-1", "not assessed", "80"), ("1-2-1", "not assessed", "12.5")]
