"""Measurements in, complete operating states out."""

from n1services.ingest.service import Ingest
from n1services.runtime.context import Context
from n1services.runtime.service import Service


def build(context: Context) -> list[Service]:
    return [Ingest(context)]
