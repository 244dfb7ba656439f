"""Results in; rankings and alerts out."""

from n1services.context import Context
from n1services.publisher.service import Publisher
from n1services.shell.service import Service


def build(context: Context) -> list[Service]:
    return [Publisher(context)]
