"""The importance law: how many trajectories each fault gets, and how their duration and noise are drawn.

Each fault's trajectories are a mixture. The *nominal* ones follow the true law, which caps every weight and bounds a
risk that nothing hits. The *tilted* ones draw a band of rarity and a tilt of the noise from fitted probabilities.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.contingencies.contingency import ContingencySet

# Narrow where most durations lie, a factor e in probability apart down to 1e-10, and wider beyond, where few risks are.
_EDGES = np.concatenate([[0, 0.3, 0.7, 1.2, 1.8, 2.5, 3.2], np.arange(4, 24), 24 * 1.1 ** np.arange(13)])


@lru_cache(maxsize=8)
def _bands(largest_rarity: bytes, floor: float) -> tuple[Floats, Ints, Floats, Floats]:
    """They are the same in every state of a topology, and nothing changes them."""
    edges = _EDGES[: np.searchsorted(_EDGES, 1 - math.log(floor))]
    last = np.searchsorted(edges, np.frombuffer(largest_rarity), side="right") - 1
    used = np.arange(len(edges) + 1) <= last[:, None]
    beyond = np.where(used, np.exp(-np.append(edges, np.inf)), 0.0)
    return edges, last, beyond[:, :-1] - beyond[:, 1:], used[:, :-1] / (last[:, None] + 1)


class Bands:
    """Ranges of rarity. Each fault's last band is open-ended; those after it are empty."""

    def __init__(self, contingencies: ContingencySet, horizon_s: float, floor: float) -> None:
        largest = contingencies.largest_rarity(horizon_s).tobytes()
        self.edges, self.last, self.true, self.even = _bands(largest, floor)

    def of(self, faults: Ints, rarity: Floats) -> Ints:
        return np.minimum(np.searchsorted(self.edges, rarity, side="right") - 1, self.last[faults])


@dataclass(frozen=True, eq=False)
class Proposal:
    """Rows by fault. A row and the seed fix that fault's trajectories, whatever the operating state."""

    lines: Ints
    stream: Ints  # of random numbers; a new one for each fit, so that no trajectory serves to both fit and estimate
    nominal: Ints
    tilted: Ints
    band: Floats
    tilt: Floats

    @classmethod
    def unfitted(
        cls, contingencies: ContingencySet, bands: Bands, nominal: int, tilted: int, tilts: Floats
    ) -> "Proposal":
        """Tilted trajectories spread evenly over rarities and tilts. Harmless faults get none of either kind."""
        risky = (~contingencies.harmless).astype(np.int64)
        tilt = np.tile(tilts, (len(risky), 1))
        return cls(contingencies.lines, 0 * risky, nominal * risky, tilted * risky, bands.even, tilt)

    @property
    def drawn(self) -> Ints:
        return self.nominal + self.tilted

    @property
    def size(self) -> int:
        return int(self.drawn.sum())

    @property
    def counts(self) -> Ints:
        """(nominal, tilted) × faults."""
        return np.array([self.nominal, self.tilted])

    def has_laws_of(self, other: "Proposal") -> Flags:
        """For each fault, whether the two draw the same trajectories, as far as both go."""
        same = self.stream == other.stream
        for ours, theirs in (self.band, other.band), (self.tilt, other.tilt):
            same = same if ours is theirs else same & (ours == theirs).all(axis=1)
        return np.asarray(same)

    def with_rows(self, rows: Ints | Flags, other: "Proposal", other_rows: Ints | Flags) -> "Proposal":
        columns = {field.name: getattr(self, field.name).copy() for field in fields(self)}
        for name, column in columns.items():
            column[rows] = getattr(other, name)[other_rows]
        return Proposal(**columns)

    def emptied(self) -> "Proposal":
        return replace(self, nominal=0 * self.nominal, tilted=0 * self.tilted)

    def carried_to(self, defensive: "Proposal") -> "Proposal":
        """This proposal for another state's faults: `defensive` fills in for those that it did not sample."""
        if np.array_equal(self.lines, defensive.lines) and np.array_equal(self.tilted > 0, defensive.tilted > 0):
            return self
        _, old, new = np.intersect1d(self.lines, defensive.lines, assume_unique=True, return_indices=True)
        both = (self.tilted[old] > 0) & (defensive.tilted[new] > 0)
        return defensive.with_rows(new[both], self, old[both])

    def scaled(self, factor: Floats | float, least: "Proposal") -> "Proposal":
        """The same laws with `factor` times the trajectories, but no fewer than in `least`."""
        nominal, tilted = (np.ceil(count * factor - 1e-9).astype(np.int64) for count in (self.nominal, self.tilted))
        return replace(self, nominal=np.maximum(nominal, least.nominal), tilted=np.maximum(tilted, least.tilted))

    def resized(self, size: int, least: "Proposal") -> "Proposal":
        """The same laws with exactly `size` trajectories, among them those of `least`.

        Cuts fall on the faults that ask most. Those are the rarest risks, so the ones that raise alerts stay accurate.
        """
        extra = np.maximum([self.nominal - least.nominal, self.tilted - least.tilted], 0).astype(float)
        asked, room = extra.sum(axis=0), size - least.size
        if asked.sum() > room:
            ordered = np.sort(asked)
            caps = (room - np.cumsum(ordered) + ordered) / np.arange(len(ordered), 0, -1)
            extra *= np.minimum(caps[np.argmax(caps < ordered)] / np.maximum(asked, 1), 1)
        shares = apportion(room, extra.ravel() if extra.any() else np.concatenate([least.nominal, least.tilted]))
        return replace(self, nominal=least.nominal + shares[: len(asked)], tilted=least.tilted + shares[len(asked) :])


def apportion(total: int, claims: Floats | Ints) -> Ints:
    """Whole numbers in proportion to the claims, that add up to `total` unless there is no claim."""
    running = np.cumsum(claims, dtype=float)
    if not len(running) or running[-1] == 0:
        return np.zeros(len(running), np.int64)
    return np.asarray(np.diff(np.round(running / running[-1] * total), prepend=0), np.int64)
