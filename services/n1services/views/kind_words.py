"""How the tables and the page name each kind of fault, and say what it is."""

from typing import NamedTuple

from n1engine.fault_kinds import KindName, Physics


class KindWords(NamedTuple):
    label: str
    meaning: str  # follows the kind's phrase and "is"
    duration: str | None  # what its duration is; a trip has none


WORDS: dict[KindName, KindWords] = {
    "weakened": KindWords(
        "Paper's fault", "a line weakened by a third for a moment, the mildest kind of fault", "fault duration"
    ),
    "open-phase": KindWords("Open phase", "one pole of a line open until it recloses", "open-pole time"),
    "phase-to-ground": KindWords(
        "Phase to ground", "an earth fault at one end of a line, with single-pole reclosing", "open-pole time"
    ),
    "three-phase": KindWords(
        "Three-phase", "a short circuit at one end of a line, which is then out for good", "clearing time"
    ),
    "trip": KindWords("Trip", "the loss of a line or transformer for good, with the swings that follow", None),
}
PHYSICS: dict[Physics, str] = {"linear": "linear model", "ac": "AC model"}
UNITS: dict[Physics, str] = {"linear": "MW", "ac": "MVA"}
