"""A summary of a screenful, laid out as text and as HTML."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape

_WIDTH, _WIDEST_CELL = 116, 40
_MOST_NOTES, _MOST_NOTES_IN_HTML = 3, 6  # of each kind
_CELL_STYLE = "text-align:left;padding-right:1.5em"


@dataclass
class Brief:
    title: str
    findings: Sequence[str]
    rows: Sequence[dict[str, str]] = ()  # a few, each by column
    # By the word that introduces each sentence: the sentences, and the attribute that holds them all.
    notes: dict[str, tuple[Sequence[str], str]] = field(default_factory=dict)
    footer: Sequence[str] = ()

    def text(self) -> str:
        table = [[_cut(cell) for cell in row] for row in self._table()]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [*map(_wrapped, (self.title, *self.findings))]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        lines += map(_wrapped, (*self._notes(_MOST_NOTES), *self.footer))
        return "\n".join(filter(None, lines))

    def html(self) -> str:
        """It sets no colour, so that it suits light and dark themes alike."""
        rows = [
            "".join(f'<{tag} style="{_CELL_STYLE}">{_escaped(_cut(cell))}</{tag}>' for cell in row)
            for at, row in enumerate(self._table())
            for tag in ["td" if at else "th"]
        ]
        parts = [f"<p><strong>{_escaped(self.title)}</strong></p>", _list(self.findings)]
        parts += [f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"] * bool(rows)
        parts += [
            _list([*self._notes(_MOST_NOTES_IN_HTML)]),
            f"<p><small>{_escaped(' '.join(self.footer))}</small></p>",
        ]
        # Without these classes, a notebook would read the text between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _table(self) -> list[list[str]]:
        columns = [name for name in (self.rows[0] if self.rows else ()) if any(row[name] for row in self.rows)]
        return [columns, *([row[name] for name in columns] for row in self.rows)] if columns else []

    def _notes(self, most: int) -> Iterator[str]:
        """The last sentence is kept, since the one on assumed machine data comes last."""
        for word, (sentences, attribute) in self.notes.items():
            if len(sentences) > most:
                left_out = f"{len(sentences) - most + 1:,} more in {attribute}."
                sentences = [*sentences[: most - 2], sentences[-1], left_out]
            yield from (f"{word}: {sentence}" for sentence in sentences)


def _plain(text: str) -> str:
    """Names come from users' files, and a terminal would act on escapes in them."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _escaped(text: str) -> str:
    return escape(_plain(text))


def _cut(cell: str) -> str:
    return _plain(cell if len(cell) <= _WIDEST_CELL else f"{cell[: _WIDEST_CELL - 1]}…")


def _wrapped(line: str) -> str:
    return textwrap.fill(
        _plain(line), _WIDTH, max_lines=2, break_on_hyphens=False, subsequent_indent="  ", placeholder=" …"
    )


def _list(sentences: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{_escaped(each)}</li>' for each in sentences)}</ul>" if sentences else ""
