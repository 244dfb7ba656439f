"""Structured logs: whatever is passed as `extra` becomes a field."""

import json
import logging
import math
import sys
from time import monotonic

from aiohttp.http_exceptions import HttpProcessingError

from n1services.config.sections.log import LogSection
from n1services.runtime.service import utc

log = logging.getLogger(__name__)
_PROGRESS_INTERVAL_S = 5.0
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = utc(record.created).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        fields = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            head = {"time": time, "level": record.levelname.lower(), "logger": record.name}
            tail = {"exception": trace} if trace else {}
            return json.dumps({**head, "message": record.getMessage(), **fields, **tail}, default=str)
        pairs = [f"{name}={json.dumps(value, default=str)}" for name, value in fields.items()]
        return " ".join([time, record.levelname.lower(), record.getMessage(), *pairs]) + (trace and f"\n{trace}")


class ProgressLog:
    """A Progress that logs the first step, the last, and one every few seconds between them."""

    def __init__(self) -> None:
        self._logged = -math.inf

    def __call__(self, stage: str, done: int, total: int) -> None:
        if done == total or monotonic() - self._logged >= _PROGRESS_INTERVAL_S:
            self._logged = monotonic()
            log.info(stage.lower(), extra={"done": done, "total": total})


def _without_request(record: logging.LogRecord) -> bool:
    """aiohttp quotes the line of a request that it cannot parse, and that may be the one with the password."""
    if record.exc_info and isinstance(error := record.exc_info[1], HttpProcessingError):
        record.cause, record.exc_info = type(error).__name__, None
    return True


def set_up_logs(section: LogSection) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(section.format == "json" or (section.format == "auto" and not sys.stderr.isatty())))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("n1services").setLevel(section.level.upper())
    logging.getLogger("aiohttp.server").addFilter(_without_request)
    # aiokafka reports each retry and rebalance as an error. What matters reaches the runtime, which says it once.
    logging.getLogger("aiokafka").setLevel(logging.WARNING if section.level == "debug" else logging.CRITICAL)
