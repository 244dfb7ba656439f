"""The report of one state as one HTML file, which holds the page, its scripts and its figures."""

import base64
import hashlib
import json
import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from n1engine import Grid, Report, Settings, State
from n1engine.grid.passed_over import entries_not_assessed
from n1engine.progress import Progress, no_progress
from n1engine.provenance import record
from n1services.views.assets import PLOTLY, assets, page
from n1services.views.description import describe
from n1services.views.details import Details
from n1services.views.roles import Role
from n1services.views.swing_page import swing_page


def report_page(
    grid: Grid, settings: Settings, state: State, report: Report, top: int, progress: Progress = no_progress
) -> str:
    """The `top` faults, elements and transformers get curves and traces."""
    if report.is_unrated:
        return swing_page(report)
    details, chosen = Details(grid, settings), _chosen(report, top)
    found, worst_faults = {}, {row.id: row.worst_fault for row in report.elements}
    for done, (role, branch) in enumerate(chosen):
        progress("Drawing curves and traces", done, len(chosen))
        found[f"{role}/{branch}"] = details.of(state, role, branch, worst_faults.get(branch))
    figures = {
        "time": datetime.now(UTC).isoformat(),
        "description": describe(grid, [settings], entries_not_assessed(report.passed_over)),
        "ranking": replace(report, pairs=report.compact().pairs, passed_over=()).to_dict(),
        "details": found,
        "record": record(report),
    }
    # Without a "<", no name can end the script element.
    data = json.dumps(figures, allow_nan=False).replace("<", "\\u003c")
    return page(f'{_head()}\n<script type="application/json" id="report">{data}</script>')


def _chosen(report: Report, top: int) -> list[tuple[Role, str]]:
    faults = [row for row in report.faults if row.probability]
    elements = [row for row in report.elements if row.probability]
    harming = sorted(
        (row for row in faults if row.transformer_probability), key=lambda r: -(r.transformer_probability or 0)
    )
    transformers = [row for row in elements if row.kind == "transformer"]
    chosen: list[tuple[Role, str]] = [("fault", row.id) for row in faults[:top] + harming[:top]]
    chosen += [("element", row.id) for row in elements[:top] + transformers[:top]]
    return list(dict.fromkeys(chosen))


def _head() -> str:
    files = assets()
    modules = {name: _module(path) for name, path in files.items() if path.suffix == ".js" and name != PLOTLY}
    imports = json.dumps({"imports": modules})
    digest = base64.b64encode(hashlib.sha256(imports.encode()).digest()).decode()
    policy = f"default-src 'none'; script-src data: 'sha256-{digest}'; style-src 'unsafe-inline'; img-src data:"
    styles = "".join(path.read_text(encoding="utf-8") for path in files.values() if path.suffix == ".css")
    return (
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n<style>{styles}</style>\n'
        f'<script type="importmap">{imports}</script>\n'
        f'<script defer src="{_url(files[PLOTLY].read_bytes())}"></script>\n'
        f'<script type="module" src="{modules["report.js"]}"></script>'
    )


def _module(path: Path) -> str:
    # A data URL has no folder, so its imports go by bare name, through the import map.
    return _url(re.sub(rb'from "\./', b'from "', path.read_bytes()))


def _url(script: bytes) -> str:
    return "data:text/javascript;charset=utf-8;base64," + base64.b64encode(script).decode()
