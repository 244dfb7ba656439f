"""Rewrites the tables of keys in the manual: `python -m n1services.config.reference docs/configuration.md`."""

import inspect
import json
import re
import sys
import textwrap
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from n1engine.grid import GridOptions
from n1services.config.loading import section_types

MARK = "<!-- The rest of this page is written by `make generate`. -->\n"
# Flags of `n1 screen` that the page on grids describes, or that a service seldom needs.
_ONLY_NAMED = {
    *GridOptions.model_fields,
    *("method", "samples", "max_samples", "element_level"),
    *("recurrence_faults", "recurrence_risk", "safe_duration_limit"),
}


def _row(name: str, field: FieldInfo) -> str:
    """Where a key has no value by default, its description may end by saying in brackets what then holds."""
    meaning, default = field.description or "", ""
    if field.is_required():
        default = "required"
    elif (value := field.get_default(call_default_factory=True)) not in (None, {}, ()):
        default = f"`{json.dumps(value, default=str)}`"
    elif bracketed := re.fullmatch(r"(.+) \(([^()]+)\)", meaning):
        meaning, default = bracketed.groups()
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    if any(choice not in meaning for choice in choices):
        meaning += f". One of {', '.join(choices)}"
    return f"| `{name}` | {default} | {meaning} |"


def with_reference(page: str) -> str:
    lines = []
    for key, kind in sorted(section_types().items()):
        lines += ["", f"## `[{key}{'.NAME' if kind.named else ''}]`", "", inspect.cleandoc(kind.__doc__ or "")]
        if named := ", ".join(f"`{name}`" for name in kind.model_fields if name in _ONLY_NAMED):
            lines += ["", textwrap.fill(f"`n1 screen --help` describes its further keys: {named}.", 120)]
        lines += ["", "| key | default | meaning |", "|---|---|---|"]
        fields = {name: field for name, field in kind.model_fields.items() if name not in _ONLY_NAMED}
        own_first = {**inspect.get_annotations(kind), **fields}
        lines += [_row(name, fields[name]) for name in own_first if name in fields]
    return page.partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_reference(path.read_text(encoding="utf-8")), encoding="utf-8")
