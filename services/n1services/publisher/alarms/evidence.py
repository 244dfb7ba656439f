"""Whether a state's evidence is good enough to lower or end an alert.

A doubt about the whole grid holds every alert. A local one holds the alerts that were raised without it: their fall
may be its doing. A large grid is seldom without any, so the others can still end.
"""

from functools import cached_property

from n1schemas.base import AboutState
from n1services.publisher.alarms.condition import Finding

_LOCAL = ("telemetry", "clock")
_MOST_NAMED = 100  # a list of this length may have been cut


class Evidence:
    def __init__(self, about: AboutState) -> None:
        self._about = about
        self._suspects = {*about.suspect_branches}
        self._doubts = {f"status {name}" for name in (*about.suspect_branches, *about.suspect_machines)}
        self._doubts |= {
            f"{doubt.subject} {name}" for doubt in about.doubts for name in doubt.related or [doubt.summary]
        }
        lists = about.suspect_branches, about.suspect_machines, *(doubt.related for doubt in about.doubts)
        self._holds_all = any(doubt.subject not in _LOCAL for doubt in about.doubts) or any(
            len(names) >= _MOST_NAMED for names in lists
        )

    @classmethod
    def of(cls, about: AboutState | None) -> "Evidence | None":
        """None where nothing is in doubt."""
        if about and (about.doubts or about.suspect_branches or about.suspect_machines or about.unmeasured_branches):
            return cls(about)
        return None

    @cached_property
    def _unmeasured(self) -> set[str]:
        return set(self._about.unmeasured_branches)

    def doubts(self, finding: Finding) -> frozenset[str]:
        """Those that bear on the finding."""
        own = (finding.subject, *finding.related)
        return frozenset(self._doubts | {f"flow {name}" for name in own if name in self._unmeasured})

    def holds(self, finding: Finding, raised_under: frozenset[str]) -> bool:
        if self._holds_all or not self._suspects.isdisjoint((finding.subject, *finding.related[:1])):
            return True
        return not self.doubts(finding) <= raised_under
