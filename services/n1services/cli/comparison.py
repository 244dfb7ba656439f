"""A supposed state's report beside that of the state as it is, for a person at a terminal."""

from n1engine import ElementRisk, FaultRisk, Report, WhatIf
from n1engine.ranking.ordinary_n1 import OrdinaryN1
from n1services.cli.cells import STYLES, risk, shown_level, text
from n1services.cli.tables import Cells, Table, table

_ALERTED = "overloaded", "emergency", "warning"


def comparison(what_if: WhatIf, before: Report, after: Report) -> Table:
    """Every fault that is alerted in either, or not assessed in one only, and every overload."""
    sides = {"before": (before, OrdinaryN1(before)), "after": (after, OrdinaryN1(after))}
    elements, faults = (
        [{row.id: row for row in getattr(each, name)} for each in (before, after)] for name in ("elements", "faults")
    )

    def cells(label: str, rows: list[FaultRisk | ElementRisk | None]) -> Cells:
        found: Cells = {"": label}
        for (name, (_, n1)), row in zip(sides.items(), rows, strict=True):
            level = shown_level(row, n1) if row else "out of service"
            found |= {name: text(level.replace("_", " "), STYLES.get(level, "")), f">{name} ": _figure(row)}
        return found

    lines = []
    for label, tables, levels in ("flow on", elements, _ALERTED[:1]), ("fault on", faults, _ALERTED):
        for name in tables[1] | tables[0]:
            rows = [each.get(name) for each in tables]
            is_unknown = {row.level == "not_assessed" for row in rows if row} == {True, False} and tables is faults
            if is_unknown or any(row and row.level in levels for row in rows):
                lines.append(cells(f"{label} {name}", rows))
    return table(f"Before, and after {what_if}", lines, ranked=False)


def _figure(row: FaultRisk | ElementRisk | None) -> str:
    if isinstance(row, ElementRisk):
        return f"{abs(row.base_flow_mw or 0):,.0f} of {row.limit_mw or 0:,.0f}"
    return risk(row) if row else ""
