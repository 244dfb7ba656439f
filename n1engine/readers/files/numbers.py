"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

_OTHER = {".": ",", ",": "."}
_SPACES = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{other}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )
    for mark, other in _OTHER.items()
}


def readings(text: str) -> dict[str, float]:
    """The finite value of `text` under each decimal mark with which it is a number."""
    text = _SPACES.sub("", text.replace("−", "-"))
    values = {
        mark: float(text.replace(_OTHER[mark], "").replace(mark, "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def plain_id(text: str) -> str:
    """Data frames write whole numbers as 1.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves to be in use: `0,5` proves the comma, `1,500` nothing."""
    found = (readings(cell) for cell in cells if "," in cell or "." in cell)
    return {next(iter(values)) for values in found if len(values) == 1}
