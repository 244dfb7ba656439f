"""Whether an alerted risk rests on the fault's noise, which is assumed and not measured."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.contingencies.simulator import ROUNDING_S, noiseless_trajectories
from n1engine.risk.safe_duration import SAME_RISK
from n1engine.screening.linear_state import LinearState

_DURATIONS = 32  # one batch for each fault
_UNTRIED = 0.1  # of the warning level: the chance of a longer fault than any tried, which counts as overloading
_CLEARLY_BELOW = 0.5  # of the warning level, since so few durations give a rough risk
_MOST_CHECKED = 10  # in one state under a budget
_STANDS_FOR = 30  # states
_FALLEN = 0.7  # a risk that has fallen to this share may have come to need the noise


class NoiseCheck(NamedTuple):
    needs_noise: bool
    risk: float  # the fault's with noise, when this was found
    age: int = 0  # in states

    def stands(self, risk: float) -> bool:
        """That the noise is needed makes an alert less urgent, so that finding must not outlive a worsening."""
        is_alike = risk <= (1 + SAME_RISK) * self.risk if self.needs_noise else risk >= _FALLEN * self.risk
        return is_alike and self.age < _STANDS_FOR


def noise_checks(
    prepared: LinearState, risks: Floats, earlier: Mapping[int, NoiseCheck], has_budget: bool
) -> dict[int, NoiseCheck]:
    """By fault, for those at the warning level or above. The `earlier` ones are of the last state of this topology."""
    warning = prepared.settings.warning
    if not prepared.simulator.is_noisy or not (alerted := np.count_nonzero(risks >= warning)):
        return {}
    found, wanted = {}, list[int]()
    for fault in np.argsort(-risks, kind="stable")[:alerted].tolist():
        if (old := earlier.get(fault)) and old.stands(risks[fault]):
            found[fault] = NoiseCheck(old.needs_noise, old.risk, old.age + 1)
        elif not has_budget or len(wanted) < _MOST_CHECKED:
            wanted.append(fault)
    if wanted:
        vanishes = _noiseless_risks(prepared, np.array(wanted)) < _CLEARLY_BELOW * warning
        found |= zip(wanted, map(NoiseCheck, vanishes.tolist(), risks[wanted].tolist()), strict=True)
    return found


def _noiseless_risks(prepared: LinearState, faults: Ints) -> Floats:
    settings, contingencies, simulator = prepared.settings, prepared.contingencies, prepared.simulator.without_noise()
    untried = _UNTRIED * settings.warning
    edges = np.linspace(0, -math.log(untried), _DURATIONS + 1)
    by_law = np.array([law.duration((edges[:-1] + edges[1:]) / 2) for law in contingencies.laws])
    durations_s = np.minimum(by_law[contingencies.law[faults]], simulator.horizon_s)
    paths = noiseless_trajectories(np.repeat(faults, _DURATIONS), durations_s.ravel())
    overloads = simulator.run(paths, math.inf).total_s >= settings.threshold - ROUNDING_S
    return np.asarray(overloads.reshape(len(faults), -1) @ -np.diff(np.exp(-edges)) + untried)
