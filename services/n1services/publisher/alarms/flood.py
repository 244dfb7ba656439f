"""Which conditions a flood summary stands for."""

import math
from collections import Counter
from collections.abc import Collection, Mapping

from n1schemas.alert import AlertKind
from n1services.config.sections.alerts import AlertsSection
from n1services.publisher.alarms import wording
from n1services.publisher.alarms.condition import Finding


def to_withhold(findings: Mapping[str, Finding], raised: Collection[str], options: AlertsSection) -> list[str]:
    """All but the top few of each kind, worst first.

    A present overload is never held back, nor a raised alert taken back.
    """
    if not options.flood_above or len(findings) <= options.flood_above:
        return []
    in_group: Counter[tuple[AlertKind, str]] = Counter()
    places: dict[str, tuple[int, int, int]] = {}
    for alert_id, each in sorted(findings.items(), key=lambda item: (item[1].rank or math.inf, item[0])):
        # Each group's first comes before any group's second, so that the top few show different problems.
        places[alert_id] = -each.severity, in_group[each.kind, each.group], len(places)
        in_group[each.kind, each.group] += 1
    of_kind: Counter[AlertKind] = Counter()
    withheld = []
    for alert_id in sorted(places, key=places.__getitem__):
        kind = findings[alert_id].kind
        of_kind[kind] += 1
        if kind != "overloaded" and of_kind[kind] > options.flood_top and alert_id not in raised:
            withheld.append(alert_id)
    return withheld


def summary(withheld: Mapping[str, Finding], label: wording.Label) -> Finding:
    fault_kind = next((each.fault_kind for each in withheld.values() if each.fault_kind), None)
    return Finding(
        kind="health",
        subject="flood",
        level="warning" if all(each.level == "warning" for each in withheld.values()) else "emergency",
        fault_kind=fault_kind,
        summary=wording.flood(list(withheld.values()), fault_kind, label),
        related=tuple(withheld),
        support="urgent",
    )
