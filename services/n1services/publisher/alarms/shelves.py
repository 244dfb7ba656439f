"""One grid's shelves: which alerts operators have set aside, and until when."""

import logging
from datetime import datetime

from pydantic import BaseModel

from n1schemas import Shelf
from n1services.config.sections.alerts import AlertsSection
from n1services.grids import ServedGrid
from n1services.publisher.alarms.condition import SYNCHRONISM, Finding
from n1services.publisher.alarms.health import SUBJECTS
from n1services.runtime.refusal import Refusal

log = logging.getLogger(__name__)


def check_shelf(shelf: Shelf, grid: ServedGrid, options: AlertsSection, now: float) -> None:
    if shelf.until.timestamp() <= now and shelf.subject in SUBJECTS:
        return  # ending a shelf needs no kinds
    if "health" in shelf.kinds:
        if shelf.subject not in SUBJECTS:
            remedy = f"Name one of {', '.join(SUBJECTS)}"
            raise Refusal("invalid", "subject", "this is no health alert that can be shelved", remedy)
    elif shelf.subject not in grid.branch_rows:
        remedy = "Give the `subject` of an alert, and for a health alert the kind health"
        raise Refusal("unknown_points", "subject", f"{shelf.subject[:80]!r} is no branch of {grid.name}", remedy)
    if shelf.until.timestamp() > now + 86400 * options.longest_shelf_days:
        cause = f"it is more than {options.longest_shelf_days:g} days ahead"
        raise Refusal("future_time", "until", cause, "Choose an earlier time, or raise alerts.longest_shelf_days")
    if shelf.start and shelf.start >= shelf.until:
        raise Refusal("invalid", "start", "it is not before `until`", "Correct one of them")


class Shelves(BaseModel):
    by_subject: dict[str, Shelf] = {}

    def put(self, shelf: Shelf) -> None:
        self.by_subject[shelf.subject] = shelf
        log.info("recorded a shelf", extra=shelf.model_dump(mode="json", exclude={"schema_"}))

    def expire(self, now: float) -> bool:
        """Whether any has ended."""
        ended = [shelf for shelf in self.by_subject.values() if shelf.until.timestamp() <= now]
        for shelf in ended:
            del self.by_subject[shelf.subject]
            log.info("a shelf has ended", extra={"grid": shelf.grid, "subject": shelf.subject})
        return bool(ended)

    def until(self, finding: Finding, now: float) -> datetime | None:
        """A fault is shelved with its own line, or with all that it threatens, unless it parts machines."""
        if not self.by_subject:
            return None
        own = self._until(finding, finding.subject, now)
        if own or finding.kind != "fault" or finding.cause.startswith(SYNCHRONISM):
            return own
        ends = [end for element in finding.related if (end := self._until(finding, element, now))]
        return min(ends) if ends and len(ends) == len(finding.related) else None

    def _until(self, finding: Finding, subject: str, now: float) -> datetime | None:
        shelf = self.by_subject.get(subject)
        if shelf is None or finding.kind not in shelf.kinds or (shelf.start and shelf.start.timestamp() > now):
            return None
        return shelf.until if shelf.until.timestamp() > now else None
