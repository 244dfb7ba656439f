"""A study as one HTML file that asks the network for nothing. Only its pictures and its search box need scripts."""

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from pathlib import Path

from n1engine.display import study_findings as words
from n1engine.display.plots.chart import Chart
from n1engine.fault_kinds import KINDS
from n1engine.provenance import record
from n1engine.ranking.study_report import StudyReport
from n1services.views.assets import FOLDER, PLOTLY, assets
from n1services.views.over_time import rows
from n1services.views.over_time.rows import Cells, Marked
from n1services.views.over_time.sections import Section, key_to_levels, sections, what_was_studied

_HERE = Path(__file__).parent
_LONG_COLUMNS = "line", "element", "change", "risk", "why not assessed", "why in doubt"  # these may wrap
_NOTES = {"assumptions": "Assumptions", "warnings": "Warnings", "skipped": "Passed over"}


def study_page(report: StudyReport, top: int) -> str:
    """Each ranking shows its `top` rows, and an appendix has every fault and element."""
    parts = list(sections(report, top))
    titles = (
        {part.name: part.title for part in parts}
        | _NOTES
        | {"settings": "Settings", "all": "Find a line or transformer"}
    )
    links = "".join(f'<a href="#{name}">{title}</a>' for name, title in titles.items())
    notes = [_section(name, title, _list(getattr(report, name))) for name, title in _NOTES.items()]
    body = [
        _opening(report),
        f"<nav>{links}</nav>",
        *map(_findings, parts),
        *notes,
        _section("settings", titles["settings"], "".join(_tag("p", sentence) for sentence in record(report))),
        _section("all", titles["all"], _appendix(report)),
    ]
    styles = "".join(path.read_text(encoding="utf-8") for path in (FOLDER / "levels.css", _HERE / "page.css"))
    scripts = [path.read_text(encoding="utf-8") for path in (assets()[PLOTLY], _HERE / "page.js")]
    digests = " ".join(f"'sha256-{base64.b64encode(hashlib.sha256(s.encode()).digest()).decode()}'" for s in scripts)
    policy = f"default-src 'none'; script-src {digests}; style-src 'unsafe-inline'; img-src data:"
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            _tag("title", f"Dynamic N-1 study of {report.grid}"),
            f"<style>{styles}</style>\n</head>\n<body>",
            *body,
            *(f"<script>{script}</script>" for script in scripts),
            "</body>\n</html>\n",
        ]
    )


def _opening(report: StudyReport) -> str:
    findings = words.conclusion(report)
    if count := len(report.warnings):
        findings.append(words.Finding(f"Read the {'warning' if count == 1 else f'{count} warnings'} at the end too."))
    items = "".join(_tag("li", finding.text, finding.level) for finding in findings)
    key = "".join(f"<dt>{_cell(mark)}</dt>{_tag('dd', meaning)}" for mark, meaning in key_to_levels(report))
    studied = f"{words.extent(report)}, given {KINDS[report.fault_kind].phrase}. {what_was_studied(report)}"
    heading = _tag("h1", f"Dynamic N-1 study of {report.grid}") + _tag("p", studied, "guide")
    return f"<header>{heading}</header>" + _section("conclusion", "Conclusion", f"<ul>{items}</ul><dl>{key}</dl>")


def _findings(part: Section) -> str:
    guide = _tag("p", part.guide, "guide") * bool(part.guide)
    return _section(part.name, part.title, guide + "".join(map(_figure, part.charts)) + _table(part.rows))


def _figure(chart: Chart) -> str:
    if not chart.traces:
        return _tag("p", chart.note)
    # Without a "<", no name can end the script element.
    spec = json.dumps(chart.bare(), allow_nan=False, default=datetime.isoformat, separators=(",", ":"))
    data = '<script type="application/json">' + spec.replace("<", "\\u003c") + "</script>"
    caption = f"<figcaption>{_tag('b', f'{chart.title}.')} {escape(chart.note)}</figcaption>"
    return f'<figure>{caption}<div class="plot">Open this file in a browser to see the picture.</div>{data}</figure>'


def _appendix(report: StudyReport) -> str:
    guide = (
        "Each line is listed twice: as an element that may be overloaded, and as the place of a fault. "
        "Borderline hours are those in which the warning level lies within the risk's 95 % interval. "
        "A list is printed only while it is open."
    )
    search = '<input type="search" aria-label="Id or name" placeholder="Id or name" hidden> <output></output>'
    lists = [
        f"<details><summary>All {len(branches):,} {what}</summary>"
        f"{_table(rows.branches(branches, report, in_full=True))}</details>"
        for what, branches in (("lines and transformers", report.elements), ("faults", report.faults))
    ]
    return _tag("p", guide, "guide") + search + "".join(lists)


def _table(cells: Sequence[Cells]) -> str:
    """A column with nothing in it is left out."""
    if not cells:
        return ""
    columns = [column for column in cells[0] if any(row[column] for row in cells)]
    kinds = {c: ' class="n"' if c.startswith(">") else ' class="t"' * (c in _LONG_COLUMNS) for c in columns}
    head = "".join(f"<th{kinds[column]}>{escape(column.lstrip('>'))}" for column in columns)
    body = "\n".join("<tr>" + "".join(f"<td{kinds[c]}>{_cell(row[c])}" for c in columns) for row in cells)
    return f'<div class="table"><table><thead><tr>{head}</thead><tbody>{body}</tbody></table></div>'


def _cell(cell: str | Marked) -> str:
    return escape(cell) if isinstance(cell, str) else _tag("span", cell.text, f"badge {cell.level}")


def _list(sentences: Iterable[str]) -> str:
    items = "".join(_tag("li", sentence) for sentence in sentences)
    return f"<ul>{items}</ul>" if items else "<p>None.</p>"


def _section(name: str, title: str, content: str) -> str:
    return f'<section id="{name}">{_tag("h2", title)}{content}</section>'


def _tag(name: str, text: str, classes: str = "") -> str:
    opening = f'{name} class="{classes}"' if classes else name
    return f"<{opening}>{escape(text)}</{name}>"
