"""The services by name. Only the command line may import this, since it leads to all of them.

To add one, subclass `runtime.service.Service`, give its package a `build(context)`, name the package here and in the
import contracts of pyproject.toml, and add its command in `cli/commands/`.
"""

import importlib
from collections.abc import Iterable

from n1services.runtime.context import Context
from n1services.runtime.service import Service

# Each package has `build(context) -> list[Service]`. `n1 run` runs them all.
PACKAGES = {
    "ingest": "n1services.ingest",
    "worker": "n1services.worker",
    "publisher": "n1services.publisher",
    "sinks": "n1services.sinks",
    "dashboard": "n1services.dashboard",
    "adviser": "n1services.adviser",
}


def build(context: Context, names: Iterable[str] = PACKAGES) -> list[Service]:
    return [service for name in names for service in importlib.import_module(PACKAGES[name]).build(context)]
