"""The page's files: the project's own, and plotly.js from the installed Python package."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from n1engine import InputError

FOLDER = Path(__file__).parent / "page"
PLOTLY = "plotly.min.js"


@cache
def assets() -> dict[str, Path]:
    """By the name under which the page asks for them."""
    spec = find_spec("plotly")
    plotly = Path(spec.origin).parent / "package_data" / PLOTLY if spec and spec.origin else None
    if plotly is None or not plotly.is_file():
        raise InputError("dashboard", f"the Python package plotly, with its {PLOTLY}, is missing", "pip install plotly")
    return {path.name: path for path in sorted(FOLDER.iterdir()) if path.suffix in (".js", ".css")} | {PLOTLY: plotly}


def page(head: str) -> str:
    """The page, with these tags to load its styles and scripts."""
    return (FOLDER / "index.html").read_text(encoding="utf-8").replace("<!-- head -->", head)
