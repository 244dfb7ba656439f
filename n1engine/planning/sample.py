"""A few states that stand for a study's many, for the questions that need every risk estimated again.

They are drawn systematically along the order of screening, each with a chance that grows with its risk. Every changed
model is screened on the same ones with the same random numbers, so that its difference is sharper than either risk.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats, Ints, sums
from n1engine.errors import InputError
from n1engine.grid.state import State
from n1engine.planning.changes import Model, fault_shares, uprated
from n1engine.planning.workers import Workers
from n1engine.progress import Progress
from n1engine.ranking.report import ElementRisk, FaultRisk, Report
from n1engine.screening.screener import Screener

DRAWS = 64
_EVEN_SHARE = 0.2  # of the draws, since a state without risk may have some under a worse assumption
_STATES_A_JOB = 32


@dataclass(frozen=True, eq=False)
class StateSample:
    states: Sequence[State]
    draws: Ints  # the state of each draw, in order
    draw_hours: Floats  # what each draw stands for
    is_whole: bool  # every state is there

    @property
    def hours(self) -> Floats:
        return sums(self.draws, self.draw_hours, len(self.states))

    def ratio(self, above: Floats, below: Floats) -> tuple[float, float]:
        """That of two sums over the hours, and the standard error that comes from not screening every state."""
        total = float(self.hours @ below)
        ratio = float(self.hours @ above) / total
        if self.is_whole:
            return ratio, 0.0
        # Neighbouring draws are alike, so their differences tell the variance of a systematic sample.
        steps = np.diff(self.draw_hours * (above - ratio * below)[self.draws])
        return ratio, float(np.sqrt(steps @ steps / 2)) / total


def systematic(size: Floats, count: int) -> Ints:
    """So many draws at even steps along the running sum of the sizes."""
    edges = np.cumsum(size)
    return np.asarray(np.searchsorted(edges, (np.arange(count) + 0.5) / count * edges[-1]))


def draw_places(order: Ints, hours: Floats, measures: Sequence[Floats]) -> tuple[Ints, Floats]:
    """Places among those in `order`, and the hours that each stands for. Columns are by place."""
    if len(order) <= DRAWS:
        return order, hours[order]
    parts = [part / part.sum() for measure in measures if (part := (hours * measure)[order]).any()]
    chance = _EVEN_SHARE * hours[order] / hours[order].sum() + (1 - _EVEN_SHARE) * sum(parts) / max(len(parts), 1)
    drawn = systematic(chance, DRAWS)
    return order[drawn], hours[order[drawn]] * chance.sum() / (DRAWS * chance[drawn])


class Risks(NamedTuple):
    """Of one state, by role and branch; NaN where there is none."""

    probability: Floats
    std_error: Floats
    share: Floats  # of the next fault, by branch
    pairs: dict[int, dict[int, float]]  # by element and line, for the elements that were asked for


class Question(NamedTuple):
    model: Model
    uprate: Sequence[int] = ()  # elements, each of which is also tried alone with more rating
    rating_factor: float = 1.0
    pairs_of: Sequence[int] = ()


Answer = list[list[Risks]]
"""For the model as it is and then for each uprated element, the risks of each state."""


def answers(
    questions: Sequence[Question], states: Sequence[State], workers: Workers, progress: Progress, stage: str
) -> Iterator[Answer]:
    groups = [states[at : at + _STATES_A_JOB] for at in range(0, len(states), _STATES_A_JOB)]
    parts = workers.map(_answer, ((question, group) for question in questions for group in groups))
    for number in range(len(questions)):
        progress(stage, number, len(questions))
        by_state = [risks for _ in groups for risks in next(parts)]
        yield [list(column) for column in zip(*by_state, strict=True)]


def _answer(job: tuple[Question, Sequence[State]]) -> list[list[Risks]]:
    (question, states), found = job, []
    grid, settings = question.model
    screener, rows = Screener(grid, settings), {name: at for at, name in enumerate(grid.branches.ids)}

    def risks_of(state: State, is_supposed: bool) -> Risks:
        try:
            report = (screener.evaluate if is_supposed else screener.screen)(state, traces=False)
        except InputError:
            nothing = np.full((2, len(rows)), np.nan)
            return Risks(nothing, nothing, np.zeros(len(rows)), {})
        return _risks(report, rows, fault_shares(grid, settings, state), question.pairs_of)

    for state in states:
        own = risks_of(state, is_supposed=False)
        # An element that is overloaded already is in no fault's risk. It stays out, to compare like with like.
        changes = [
            risks_of(uprated(grid, state, [at], question.rating_factor), is_supposed=True)
            if np.isfinite(own.probability[1, at]) and np.nansum(own.probability[0])
            else own
            for at in question.uprate
        ]
        found.append([own, *changes])
    return found


def _risks(report: Report, rows: dict[str, int], share: Floats, pairs_of: Sequence[int]) -> Risks:
    probability, std_error = np.full((2, 2, len(rows)), np.nan)
    tables: tuple[Sequence[FaultRisk | ElementRisk], ...] = report.faults, report.elements
    for role, table in enumerate(tables):
        known = [each for each in table if each.probability is not None]
        at = [rows[each.id] for each in known]
        probability[role, at] = [each.probability for each in known]
        std_error[role, at] = [each.std_error for each in known]
    out = [rows[name] for name in report.out_of_service]
    probability[:, out] = std_error[:, out] = 0
    pairs: dict[int, dict[int, float]] = {element: {} for element in pairs_of}
    for pair in report.pairs if pairs else ():
        if (element := rows[pair.element]) in pairs:
            pairs[element][rows[pair.fault]] = pair.probability
    return Risks(probability, std_error, share, pairs)
