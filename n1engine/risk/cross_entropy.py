"""The cross-entropy method: fit a proposal, draw the final sample afresh, and add to it until it is accurate enough.

A later state starts from that sample, reweighed from the bank, and refits and adds only where it falls short.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from n1engine.arrays import Floats
from n1engine.risk.proposal import Proposal, apportion
from n1engine.risk.sampler import Sampler
from n1engine.risk.tally import Tally

_FITTING_SHARES = (0.15, 0.15)  # of a fixed number of trajectories
_GROWTH = 4  # of a fault's trajectories in one round, so that a poor fit is mended before it gets expensive
_MARGIN = 1.3  # on variances when adding trajectories, so that the next state rarely needs more
_WORTH_REFITTING = 0.4  # of the hits, which are all that a fit reads; adding fewer trajectories is quicker than a fit
_LEAST_TO_ADAPT = 2  # times the defensive sample; a lower cap is simply spent
_LEAST_EXTRA = 2500  # trajectories beyond the defensive ones that no budget cuts: enough for a handful of alerts
_CAUTION = 0.8  # of the time left; fitting takes some too
_NEAR_CAP = 0.5  # of the most trajectories allowed, which leaves too few for refitting
_WORSE = 2  # times the shortfall, before a sample at that cap is worth simulating again in other shares
_LEAST_ROOM = 0.03  # of the sample's size; fewer further trajectories would not move any error
_REFIT_GAIN = 1.5  # a new law must need this many times fewer trajectories, since a fit flatters itself
_PACE_SPREAD = 1.15  # the pace varies this much from run to run, so a sample this far over its budget is left alone
_TRIM_FAULT, _TRIM_SAMPLE = 0.5, 0.7  # shares that must be undercut, as a small saving is not worth a changed sample
_LEAST_SECOND_PILOT = 1000  # trajectories; a small grid's first pilot is too few to fit a law on
_COLD_EXTRA = 10_000  # trajectories that a first sample may always have, so that a small grid needs no more rounds
_PILOT_EXPLORING = 2  # times the exploring trajectories of the defensive proposal
_SECOND_PILOT = 0.5  # of the size of the first; it needs room for that share of the defensive sample
_TRIM_MARGIN = 2 * _MARGIN  # so that what is trimmed need not be added again at the next ripple
_KEPT_BY_RISKY = 2.0  # times its defensive trajectories, below which a fault with any hit is not trimmed
_TILTED_PER_NOMINAL = 3  # in a pilot, whose job is to reach the rare risks
_LEAST_TO_FIT = 20  # trajectories a fault; with fewer, a fitting round would leave most faults unseen
_NOMINAL_IN_PILOT, _NOMINAL_IN_FINAL = 0.1, 0.5  # most of a fixed number; only the final sample has to bound risks
_EXPLORING_PART = 3  # of the rest, one in so many is spread evenly over the faults; a pilot spreads half as many more


def cross_entropy(sampler: Sampler, start: Proposal | None, deadline: float) -> tuple[Tally, Proposal]:
    """The estimate, and the proposal that the next state should start from."""
    settings, defensive, sampler.banking_until = sampler.settings, sampler.defensive, deadline
    budget_s = deadline - time.monotonic()
    if settings.samples is not None or settings.max_samples < _LEAST_TO_ADAPT * defensive.size:
        _spend(sampler, settings.samples or settings.max_samples, start.carried_to(defensive) if start else defensive)
        return sampler.tally, sampler.proposal
    if start:
        sampler.move_to(_at_most(start.carried_to(defensive), settings.max_samples, defensive))
    else:
        _start_cold(sampler, deadline)
    refine(sampler, lambda: _room(sampler, deadline))
    return sampler.tally, _for_next_state(sampler, budget_s)


def refine(sampler: Sampler, room: Callable[[], int]) -> None:
    """Add to the sample until it is accurate enough, or there is no more `room` for trajectories."""
    while sampler.shortfall() > 1 and (following := _refined(sampler, room())):
        sampler.move_to(following)


def _room(sampler: Sampler, deadline: float) -> int:
    affordable = sampler.affordable(_CAUTION * (deadline - time.monotonic()))
    if sampler.bank and not sampler.simulated:  # what is added stays, so under any budget the errors shrink in time
        affordable = max(affordable, _LEAST_EXTRA)
    return min(sampler.settings.max_samples - sampler.spent, affordable)


def _start_cold(sampler: Sampler, deadline: float) -> None:
    """One or two pilots, and then a first sample under the law fitted to them."""
    most, defensive = sampler.settings.max_samples, sampler.defensive
    pilot = replace(defensive, nominal=defensive.tilted, tilted=_PILOT_EXPLORING * defensive.tilted)
    sampler.move_to(pilot, is_pilot=True)
    if _room(sampler, deadline) > int(_SECOND_PILOT * defensive.size) and len(sampler.tally.weight):
        # A second look at just the faults that overloaded, under the law fitted to the first.
        fitted = sampler.fitted()
        hit = np.bincount(sampler.tally.hits.paths.fault, minlength=len(defensive.lines)) > 0
        second = replace(fitted, nominal=fitted.tilted * hit // _TILTED_PER_NOMINAL, tilted=fitted.tilted * hit)
        size = min(max(int(_SECOND_PILOT * pilot.size), _LEAST_SECOND_PILOT), most - sampler.spent - defensive.size)
        sampler.move_to(_at_most(second, size, defensive.emptied()), is_pilot=True)
    size = defensive.size + sampler.affordable(_CAUTION * (deadline - time.monotonic()), defensive)
    size = min(size, _GROWTH * defensive.size + _COLD_EXTRA, most - sampler.spent)
    sampler.move_to(_at_most(sampler.fitted(), max(size, defensive.size), defensive))


def _for_next_state(sampler: Sampler, budget_s: float) -> Proposal:
    """Banked faults keep their sample, unless it may stand in the way of what later states need."""
    current, banked = sampler.proposal, sampler.banked()
    if bank := sampler.bank:
        shortfall = sampler.shortfall()
        is_capped = current.size > _NEAR_CAP * sampler.settings.max_samples and shortfall > 1
        is_worse = is_capped and shortfall > _WORSE * bank.accepted_shortfall
        bank.accepted_shortfall = shortfall if is_worse else min(shortfall, bank.accepted_shortfall)
        if is_worse or bank.is_due_for_renewal:
            return _as_needed(sampler, budget_s)
    return current if banked.all() else _as_needed(sampler, budget_s).with_rows(banked, current, banked)


def _as_needed(sampler: Sampler, budget_s: float) -> Proposal:
    """What this state turned out to need, as far as another such budget allows."""
    most, defensive = sampler.settings.max_samples, sampler.defensive
    if sampler.shortfall() > 1:
        following = _cheapest(sampler, sampler.needed(_MARGIN, defensive), defensive, math.inf)
    else:
        following = _trimmed(sampler)
    size = min(defensive.size + max(sampler.affordable(_CAUTION * budget_s, defensive), _LEAST_EXTRA), most)
    fits = following.size - defensive.size <= _PACE_SPREAD * (size - defensive.size) and following.size <= most
    return following if fits else _at_most(following, size, defensive)


def _refined(sampler: Sampler, room: int) -> Proposal | None:
    """More trajectories for the faults that need them, under a new law where that is cheaper; None without room."""
    current = sampler.proposal
    if room < min(_LEAST_ROOM * current.size, _LEAST_EXTRA):
        return None
    factor = sampler.needed(_MARGIN, current)
    if (factor <= 1).all():  # the allocation is only approximate
        factor = sampler.needed(_MARGIN * sampler.shortfall() ** 2, current)
    following = _cheapest(sampler, factor, current, _GROWTH)
    if sampler.cost(following) > room:
        following = _at_most(current.scaled(np.minimum(factor, _GROWTH), current), current.size + room, current)
    return following if sampler.cost(following) else None


def _cheapest(sampler: Sampler, factor: Floats, least: Proposal, growth: float) -> Proposal:
    """Each fault with `factor` times its trajectories, or refitted where a fresh start would need far fewer."""
    current = sampler.proposal
    following, added = current.scaled(np.minimum(factor, growth), least), current.drawn * np.maximum(factor - 1, 0)
    if added.sum() <= _WORTH_REFITTING * len(sampler.tally.weight):
        return following
    fitted = sampler.fitted()
    refit = _REFIT_GAIN * fitted.drawn < added
    within = np.minimum(growth * np.maximum(current.drawn, 1) / np.maximum(fitted.drawn, 1), 1)
    return following.with_rows(refit, fitted.scaled(within, sampler.defensive), refit)


def _trimmed(sampler: Sampler) -> Proposal:
    """The proposal, with fewer trajectories where the risk has gone."""
    current, defensive = sampler.proposal, sampler.defensive
    quiet = np.bincount(sampler.tally.hits.paths.fault, minlength=len(defensive.lines)) == 0
    factor = sampler.needed(_TRIM_MARGIN, defensive)
    trimmed = current.scaled(
        np.where(factor < _TRIM_FAULT, factor, 1.0), defensive.scaled(np.where(quiet, 1, _KEPT_BY_RISKY), defensive)
    )
    if trimmed.size > _TRIM_SAMPLE * current.size:
        return current
    return trimmed.with_rows(quiet, replace(defensive, stream=current.stream), quiet)


def _spend(sampler: Sampler, total: int, proposal: Proposal) -> None:
    """Use exactly this many trajectories, fitting included."""
    defensive = sampler.defensive
    faults = int(np.count_nonzero(defensive.nominal))

    def least(size: int, nominal_share: float) -> Proposal:
        nominal = min(max(int(size * nominal_share), min(size, faults)), int(defensive.nominal.sum()))
        tilted = min((size - nominal) // _EXPLORING_PART, int(defensive.tilted.sum()))
        return replace(
            defensive, nominal=apportion(nominal, defensive.nominal), tilted=apportion(tilted, defensive.tilted)
        )

    for share in _FITTING_SHARES if total >= _LEAST_TO_FIT * faults else ():
        size = int(share * total)
        sampler.move_to(
            proposal.resized(
                size, replace(least(size, _NOMINAL_IN_PILOT), tilted=least(size + size // 2, _NOMINAL_IN_PILOT).tilted)
            )
        )
        proposal = sampler.fitted()
    size = total - sampler.spent
    sampler.move_to(proposal.resized(size, least(size, _NOMINAL_IN_FINAL)))


def _at_most(proposal: Proposal, size: int, least: Proposal) -> Proposal:
    return proposal if proposal.size <= size else proposal.resized(max(size, least.size), least)
