"""What follows the screening of a study's hours: reinforcements, recovery times and sensitivities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from n1engine.planning.changes import Model, scaled
from n1engine.planning.hours import Hours
from n1engine.planning.options import StudyOptions
from n1engine.planning.recovery import Cause, causes_of, recoveries
from n1engine.planning.reinforcement import Reinforcements, Yearly, candidates, uprated_circuits
from n1engine.planning.sensitivity import NOTHING_TO_VARY, Leading, sensitivities, variable_assumptions
from n1engine.planning.state_sample import StateSample, draw_places
from n1engine.planning.timeline import Timeline
from n1engine.planning.totals import ELEMENTS, FAULTS
from n1engine.planning.variants import Risks, Variant, variant_risks
from n1engine.planning.workers import Workers
from n1engine.progress import Progress
from n1engine.ranking.study_report import Assumption, Recovery, Reinforcement, Sensitivity

_DRAWS_AT_PEAK = 16


class Findings(NamedTuple):
    reinforcements: tuple[Reinforcement, ...]
    recovery: tuple[Recovery, ...]
    sensitivity: tuple[Sensitivity, ...] | None
    warnings: list[str]


class Analysis:
    def __init__(self, model: Model, timeline: Timeline, hours: Hours, workers: Workers, progress: Progress) -> None:
        self._model, self._timeline, self._hours = model, timeline, hours
        self._workers, self._progress = workers, progress
        order = hours.batches.order[hours.is_screened[hours.batches.order]]
        places, draw_hours = draw_places(order, hours.batches.hours, (hours.risk, hours.alerts))
        rows = {place: at for at, place in enumerate(dict.fromkeys(places.tolist()))}
        states = [state for place in rows if (state := timeline.period(place).state)]
        draws = np.array([rows[place] for place in places.tolist()])
        self._sample = StateSample(states, draws, draw_hours, is_whole=len(states) == len(order))

    def findings(self, options: StudyOptions, leading: Sequence[Leading], per_year: Yearly | None) -> Findings:
        model, hours, sample, kind = self._model, self._hours, self._sample, self._model.settings.kind
        elements, lines = (candidates(hours.totals, role, options.leading) for role in (ELEMENTS, FAULTS))
        is_varied = options.sensitivity and bool(leading)
        warnings = [NOTHING_TO_VARY] * (options.sensitivity and not is_varied)
        if not (elements or lines or is_varied or any(risk.branch is not None for risk in leading)):
            return Findings((), (), None, warnings)
        uprate = uprated_circuits(model.grid, elements)
        more, shorter = 1 + options.more_rating, 1 - options.faster_clearing
        watched = [risk.branch for risk in leading if risk.role == ELEMENTS and risk.branch is not None]
        variants = [Variant(model, uprate, more, watched)]
        if lines and (kind.short_circuit or kind.series):
            lasting: Assumption = "clearing" if kind.short_circuit else "duration"
            variants += [Variant(each, only_lines=lines) for each in (model, scaled(model, lasting, shorter))]
        before, *cleared = variant_risks(
            variants, sample.states, self._workers, self._progress, "Trying reinforcements"
        )
        ranking = Reinforcements(model, hours, sample, before, per_year)
        for circuits in uprate:
            ranking.add_rating(circuits, more)
        if cleared:
            ranking.add_clearing(lines, shorter, *cleared)
        recovery, remarks = self._recovery(leading, before)
        warnings += remarks
        if not is_varied:
            return Findings(ranking.ranked(), recovery, None, warnings)
        moved = sensitivities(model, leading, sample, before, self._workers, self._progress)
        return Findings(ranking.ranked(), recovery, moved, warnings + variable_assumptions(model)[1])

    def _recovery(self, leading: Sequence[Leading], before: Sequence[Risks]) -> tuple[tuple[Recovery, ...], list[str]]:
        sample, ids = self._sample, self._model.grid.branches.ids
        causes = {
            (role, branch): causes_of(role, branch, sample.states, sample.hours, before) or self._at_peak(role, branch)
            for role, branch, *_ in leading
            if branch is not None
        }
        found = recoveries(self._model, causes, self._workers, self._progress)
        missing = [ids[branch] for (_, branch), each in zip(causes, found, strict=True) if each is None]
        warnings = []
        if missing:
            warnings.append(f"No recovery time was found for {', '.join(missing)}, whose overloads are too rare.")
        if any(found) and self._hours.by_level["overloaded"]:
            warnings.append("Recovery times leave out the elements that are overloaded before the fault.")
        return tuple(each for each in found if each), warnings

    def _at_peak(self, role: int, branch: int) -> list[Cause]:
        """For a risk that is confined to so few hours that the sample has none of them."""
        place, other = self._hours.totals.peak_at[role, :, branch].tolist()
        state = self._timeline.period(place).state
        return [Cause(state, branch if role == FAULTS else other, _DRAWS_AT_PEAK)] if state else []
