"""States and alerts in; verified redispatch out. Nothing that ranks or alerts waits for it."""

from n1services.adviser.service import AdviserService
from n1services.runtime.context import Context
from n1services.runtime.service import Service


def build(context: Context) -> list[Service]:
    return [AdviserService(context)] if context.advised else []
