"""A package's names, imported on first use: numba and SciPy take most of a second, and many programs need neither."""

import ast
import importlib
import sys
from collections.abc import Callable
from pathlib import Path


def lazy_exports(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for a package that imports the names of its `__all__` under `if TYPE_CHECKING`.

    Those imports are read from its source, so Python and a type checker cannot disagree on where a name is.
    """
    namespace = vars(sys.modules[package])
    tree = ast.parse(Path(namespace["__file__"]).read_bytes())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    modules = {alias.name: str(node.module) for node in imports for alias in node.names}

    def get(name: str) -> object:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        namespace[name] = getattr(importlib.import_module(modules[name]), name)
        return namespace[name]

    return get, lambda: sorted({*namespace, *modules})
