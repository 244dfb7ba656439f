"""Judges what operators are shown while the true grid is overloaded."""

from dataclasses import dataclass

from tests.faults.troubles import AT_ONCE_S, OVERLOADED

ALLOWANCE_S = 3  # for a scan, a screening and the delivery


@dataclass(frozen=True)
class View:
    """One grid, as one receiver has it."""

    grid: str
    where: str
    alerts: tuple[dict, ...]
    status: str = "live"  # the dashboard's

    @property
    def health(self):
        return {each["subject"] for each in self.alerts if each["kind"] == "health"}

    @property
    def overloads(self):
        return {each["subject"] for each in self.alerts if each["kind"] == OVERLOADED}

    def __str__(self):
        return f"{self.where} shows {self.grid} as {self.status}, with {[each['alert_id'] for each in self.alerts]}"


class Lookout:
    def __init__(self, trouble):
        self._trouble, self._found = trouble, {}
        self.judged = 0  # views that had to warn
        self.warned_s = None  # since when every view has warned

    @property
    def breaches(self):
        return list(self._found.values())

    def see(self, views, tight, after_s):
        silent = False
        for view in views:
            is_troubled = view.grid in self._trouble.grids
            wanted, within_s = (
                (self._trouble.warnings, self._trouble.within_s) if is_troubled else ([OVERLOADED], AT_ONCE_S)
            )
            warns = not (view.health | ({OVERLOADED} if tight in view.overloads else set())).isdisjoint(wanted)
            silent |= not warns
            if after_s > within_s + ALLOWANCE_S:
                self.judged += 1
                if not warns:
                    self._note(view, f"no {' or '.join(wanted)} alert", after_s)
                elif view.where == "the dashboard" and view.status == "live" and tight not in view.overloads:
                    self._note(view, "live without the overload", after_s)
        self.warned_s = None if silent else after_s if self.warned_s is None else self.warned_s

    def _note(self, view, what, after_s):
        self._found.setdefault((view.grid, view.where, what), f"{what} after {after_s:.1f} s: {view}")
