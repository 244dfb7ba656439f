"""An overload without any fault is raised once, in the list of the grid's first kind, whichever kind finds it.

Kinds can disagree: AC physics counts current, and so may find an overload that the linear model does not. The element
then leaves that kind's risks, so an alert must stand for it. The first kind's finding is preferred.
"""

from collections.abc import Sequence

from n1services.publisher.alarms.alert_list import AlertList
from n1services.publisher.alarms.condition import Finding, Key

_FURTHER = "further kinds"  # the source of those that the first kind does not find


def standing(first: AlertList, own: AlertList) -> dict[Key, Finding]:
    """The overloads from which a further kind's hysteresis starts."""
    if not own.overloads:
        return {}
    raised = {key: each for key, each in first.standing(_FURTHER).items() if each.subject in own.overloads}
    return raised | {each.key: each for each in own.overloads.values() if each.level != "safe"}


def share(
    first: AlertList, own: AlertList, further: Sequence[AlertList], findings: list[Finding], now: float
) -> list[Finding]:
    """Pass on the overloads among one kind's findings. Returns the findings that stay in its `own` list."""
    found = {each.subject: each for each in findings if each.kind == "overloaded"}
    present = [each for each in found.values() if each.level != "safe"]
    if own is first:
        for finding in present:
            if entry := first.entries.get(first.alert_id(*finding.key)):
                entry.source = "ranking"
        # Hand over at once, since the off-delay may run out before a further kind's next ranking.
        elsewhere = {each.key for kind in further for each in kind.overloads.values() if each.level != "safe"}
        for key in elsewhere - {each.key for each in present}:
            if (entry := first.entries.get(first.alert_id(*key))) and entry.source != _FURTHER:
                entry.source = _FURTHER
                first.observe(_FURTHER, _held(first, further), now)
        return findings
    own.overloads, new = found, []
    for finding in present:
        if (entry := first.entries.get(first.alert_id(*finding.key))) is None:
            new.append(finding)
        elif entry.falling:
            entry.source = _FURTHER
    first.observe(_FURTHER, [*_held(first, further), *new], now)
    return [each for each in findings if each.kind != "overloaded"]


def withdraw(first: AlertList, further: Sequence[AlertList], now: float) -> None:
    """Start to clear those that none of these kinds finds."""
    first.observe(_FURTHER, _held(first, further), now)


def _held(first: AlertList, further: Sequence[AlertList]) -> list[Finding]:
    """For each overload that rests on further kinds, the worst that any of them last found."""
    subjects = [subject for _, subject in first.standing(_FURTHER)]
    found = ([each.overloads[subject] for each in further if subject in each.overloads] for subject in subjects)
    return [max(findings, key=lambda each: each.severity) for findings in found if findings]
