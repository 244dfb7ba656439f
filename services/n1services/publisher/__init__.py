"""Results in; rankings and alerts out."""

from n1services.publisher.service import Publisher
from n1services.runtime.context import Context
from n1services.runtime.service import Service


def build(context: Context) -> list[Service]:
    return [Publisher(context)]
