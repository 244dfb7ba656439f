"""Names and risks as they are printed at a terminal."""

from rich.text import Text

from n1engine import ElementRisk, FaultRisk, GlobalRisk
from n1engine.intervals import chance, estimate
from n1engine.ranking.ordinary_n1 import OrdinaryN1

N1_OVERLOAD, N1_UNKNOWN = "N-1 overload", "N-1 not assessed"
STYLES = {
    "overloaded": "bold reverse red",
    "emergency": "bold red",
    "warning": "yellow",
    N1_OVERLOAD: "dark_orange",
    "not_assessed": "magenta",
    N1_UNKNOWN: "magenta",
}


def text(words: str, style: str = "") -> Text:
    """Names come from users' files: neither markup nor terminal escapes in them may act."""
    return Text("".join(letter if letter.isprintable() else "?" for letter in words), style)


def shown_level(row: FaultRisk | ElementRisk, n1: OrdinaryN1) -> str:
    """A row that is safe from the report's fault is called safe only if the ordinary N-1 has nothing against it."""
    if row.level != "safe":
        return row.level
    result = n1.of_element(row.id) if isinstance(row, ElementRisk) else n1.of(row.id)
    return {"overloads": N1_OVERLOAD, "not_assessed": N1_UNKNOWN, "no_new_overload": "safe"}[result]


def listed(ids: list[str] | tuple[str, ...], most: int = 8) -> str:
    return ", ".join(ids[:most]) + (f" and {len(ids) - most} more" if len(ids) > most else "")


def risk(row: FaultRisk | ElementRisk | GlobalRisk) -> str:
    if row.probability is None:
        return ""
    if row.upper_bound:
        return f"< {chance(row.upper_bound)}"
    return "~" * (not row.converged) + estimate(row.probability, row.std_error)
