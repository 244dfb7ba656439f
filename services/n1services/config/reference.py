"""Rewrites the tables of keys in the manual: `python -m n1services.config.reference docs/configuration.md`."""

import inspect
import json
import sys
from pathlib import Path

from n1services.config.loading import section_types

MARK = "<!-- The rest of this page is written by `make generate`. -->\n"


def with_reference(page: str) -> str:
    lines = []
    for key, kind in sorted(section_types().items()):
        lines += ["", f"## `[{key}{'.NAME' if kind.named else ''}]`", "", inspect.cleandoc(kind.__doc__ or "")]
        own = {name: field for name, field in kind.model_fields.items() if name in inspect.get_annotations(kind)}
        if own:
            lines += ["", "| key | default | meaning |", "|---|---|---|"]
        for name, field in own.items():
            default = "" if field.default in (None, {}, ()) else f"`{json.dumps(field.default, default=str)}`"
            lines.append(f"| `{name}` | {'required' if field.is_required() else default} | {field.description} |")
    return page.partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_reference(path.read_text(encoding="utf-8")), encoding="utf-8")
