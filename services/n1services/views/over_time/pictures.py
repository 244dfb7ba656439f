"""A study's plots as PNG files. Kaleido draws them in a Chrome, Chromium or Edge that is installed."""

import asyncio
from collections.abc import Mapping
from typing import Any

from n1engine import InputError
from n1engine.display.plots.chart import WIDTH
from n1engine.display.plots.study import CHARTS, framed
from n1engine.ranking.study_report import StudyReport

_FLAG = "--pictures"
_SCALE = 2  # pixels in the file for each of the figure's, which is sharp enough to print


def check_drawing() -> None:
    """Draws an empty picture, since a browser that is installed may still fail to start."""
    _drawn({"trial": {"data": [], "layout": {"height": 50}}})


def study_pictures(report: StudyReport, top: int) -> dict[str, bytes]:
    """By the plot's name. Those that have nothing to draw in this study are left out."""
    charts = {name: make(report, top) for name, make in CHARTS.items()}
    return _drawn({name: framed(chart, report).to_dict() for name, chart in charts.items() if chart.traces})


def _drawn(figures: Mapping[str, dict[str, Any]]) -> dict[str, bytes]:
    try:
        from kaleido import Kaleido
        from kaleido.errors import ChromeNotFoundError
    except ImportError as error:
        remedy = "Run pip install 'n1stream[pictures]', or use --html, which holds the same pictures"
        raise InputError(_FLAG, f"drawing image files needs an extra ({error})", remedy) from None

    async def draw() -> dict[str, bytes]:
        images = {}
        # Left to itself, kaleido would fetch MathJax from the internet.
        async with Kaleido(mathjax=False) as browser:
            for name, figure in figures.items():
                size = {"width": WIDTH, "height": figure["layout"]["height"], "scale": _SCALE}
                images[name] = await browser.calc_fig(figure, {"format": "png", **size})
        return images

    remedy = "Install Chrome, Chromium or Edge, or name its program in the variable BROWSER_PATH, or use --html"
    try:
        return asyncio.run(draw())
    except ChromeNotFoundError:
        raise InputError(_FLAG, "no browser was found to draw them in", remedy) from None
    except Exception as error:  # kaleido's errors have no base class of their own
        raise InputError(_FLAG, f"the browser could not draw them ({type(error).__name__})", remedy) from error
