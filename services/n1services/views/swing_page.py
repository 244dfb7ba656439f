"""A report without ratings as one HTML file. The dashboard's views are of levels and risks, of which it has none."""

from collections.abc import Iterable
from html import escape

from n1engine import Report
from n1engine.provenance import record
from n1services.views.swing_words import Ranking, explanation, headline, notes, rankings

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; color: #1c2430 }
h1 { font-size: 1.35rem } h2 { font-size: 1.1rem; margin-top: 2rem }
.warning { border-left: 4px solid #8a3ab9; background: #f6effa; padding: .5rem .8rem }
.rows { max-height: 27rem; overflow: auto } table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: .2rem .6rem; border-bottom: 1px solid #dde2e8 }
th { position: sticky; top: 0; background: #fff } .figure { text-align: right; font-variant-numeric: tabular-nums }
.alarming { color: #b3261e; font-weight: 600 } .record { color: #5a6572; font-size: .85rem }
@media print { .rows { max-height: none } }
"""


def swing_page(report: Report) -> str:
    body = [
        f"<h1>{escape(headline(report))}</h1>",
        _paragraphs(report.warnings, "warning"),
        _paragraphs(explanation(report)),
        *(_table(ranking) for ranking in rankings(report) if ranking.rows),
        _paragraphs(notes(report)),
        _paragraphs(record(report), "record"),
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
        f"<title>NOT ASSESSED · {escape(report.grid)} · n1stream</title><style>{_STYLE}</style></head>\n"
        f"<body>{''.join(body)}</body></html>\n"
    )


def _paragraphs(texts: Iterable[str], style: str = "") -> str:
    return "".join(f'<p class="{style}">{escape(text)}</p>\n' for text in texts)


def _table(ranking: Ranking) -> str:
    rows = [{">#": str(rank), **row} for rank, row in enumerate(ranking.rows, 1)]
    columns = [column for column in rows[0] if any(row[column] for row in rows)]

    def line(tag: str, texts: Iterable[str], is_alarming: bool = False) -> str:
        cells = (
            f'<{tag} class="{"figure" * column.startswith(">")}">{escape(text)}</{tag}>'
            for column, text in zip(columns, texts, strict=True)
        )
        return f'<tr class="{"alarming" * is_alarming}">{"".join(cells)}</tr>\n'

    lines = [line("th", (column.lstrip(">") for column in columns))]
    lines += [line("td", (row[column] for column in columns), at < ranking.alarming) for at, row in enumerate(rows)]
    return f'<h2>{escape(ranking.title)}</h2><div class="rows"><table>{"".join(lines)}</table></div>\n'
