"""Timelines made of given states."""

from dataclasses import dataclass

import n1engine
from n1engine.planning.timeline import Period


@dataclass
class Listed:
    periods: list
    name = "listed"
    assumptions = warnings = skipped = ()

    def __len__(self):
        return len(self.periods)

    def period(self, index):
        return self.periods[index]


def scaled(grid, scale, **more):
    return n1engine.WhatIf(load_scale=scale, **more).applied(n1engine.FlowSolver(grid), n1engine.base_state(grid))


def hourly(grid, scales):
    return Listed([Period(str(at), 1.0, scaled(grid, scale)) for at, scale in enumerate(scales)])


def table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path
