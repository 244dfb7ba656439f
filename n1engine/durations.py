"""Probability laws for how long a faulted phase stays out.

Samplers work in *rarity*, e = −ln P[duration > τ], which is a unit exponential under every law. One family of
proposals then serves all laws, and tails of 1e-40 keep their precision.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from n1engine.arrays import Floats

FORMS = "exp:MEAN, lognormal:MEDIAN,SIGMA, fixed:SECONDS, or a mixture such as 90% fixed:0.6 + 10% lockout"
BETWEEN_PARTS = re.compile(r"\+(?=[^+:]*%)")  # of a mixture; not the sign in 1e+3
_PERCENT_SLACK = 0.2  # three thirds may be written as 33.3
# A mixture's durations are interpolated between these normal scores of each part. Chances are then within 0.1 %.
_SCORES = np.linspace(-6, 14, 401)


class Part(NamedTuple):
    percent: float
    law: "DurationLaw"


@dataclass(frozen=True)
class DurationLaw:
    """`scale_s` is the mean (exp), the median (lognormal), the duration itself (fixed) or the mean of its parts'."""

    kind: Literal["exp", "lognormal", "fixed", "mixture"]
    scale_s: float
    sigma: float = 0.0
    parts: tuple[Part, ...] = field(default=(), hash=False)  # of a mixture

    @classmethod
    def parse(cls, text: str) -> "DurationLaw":
        """Read `exp:0.5`, `lognormal:0.4,0.6`, `fixed:1` or `90% exp:0.5 + 10% lockout`. Raises ValueError."""
        try:
            return _parse_mixture(text) if "%" in text else _parse_plain(text)
        except ValueError as error:
            raise ValueError(f"{text!r} is not a duration law; {error}") from None

    @classmethod
    def mixed(cls, parts: Sequence[Part]) -> "DurationLaw":
        """Of laws that are no mixtures themselves."""
        if len(parts) == 1:
            return parts[0].law
        return cls("mixture", sum(percent / 100 * law.scale_s for percent, law in parts), parts=tuple(parts))

    def __str__(self) -> str:
        if self.parts:
            return " + ".join(f"{percent:.12g}% {'lockout' if law == LOCKOUT else law}" for percent, law in self.parts)
        return f"{self.kind}:{self.scale_s:.12g}" + (f",{self.sigma:.12g}" if self.kind == "lognormal" else "")

    @property
    def components(self) -> tuple[Part, ...]:
        """A mixture's parts, or else the law itself."""
        return self.parts or (Part(100.0, self),)

    def scaled(self, factor: float) -> "DurationLaw":
        """With every duration multiplied. A lockout stays one."""
        if self.parts:
            return self.mixed([Part(share, law if law == LOCKOUT else law.scaled(factor)) for share, law in self.parts])
        return replace(self, scale_s=factor * self.scale_s)

    @cached_property
    def fixed_s(self) -> tuple[float, ...]:
        """The durations that have a chance of their own, a mixture's lockouts aside."""
        if self.parts:
            return tuple(law.scale_s for _, law in self.parts if law.kind == "fixed" and law != LOCKOUT)
        return (self.scale_s,) if self.kind == "fixed" else ()

    @property
    def mode_s(self) -> float:
        """The most likely duration, of a law that is no mixture."""
        return 0.0 if self.kind == "exp" else self.scale_s * math.exp(-(self.sigma**2))

    def duration(self, rarity: Floats) -> Floats:
        """The duration that is exceeded with probability exp(−rarity)."""
        if self.parts:
            return np.asarray(np.exp(np.interp(rarity, *self._quantiles)).round(9))  # so that fixed parts stay exact
        if self.kind == "exp":
            return self.scale_s * rarity
        if self.kind == "fixed":
            return np.full_like(rarity, self.scale_s)
        from scipy.special import ndtri_exp  # here, so that reading a configuration needs no SciPy

        with np.errstate(over="ignore"):
            return np.asarray(self.scale_s * np.exp(-self.sigma * ndtri_exp(-rarity)))

    def rarity(self, duration_s: Floats) -> Floats:
        """−ln P[duration ≥ duration_s]."""
        if self.parts:
            total = sum(part.percent for part in self.parts)
            logs = [math.log(percent) - math.log(total) - law.rarity(duration_s) for percent, law in self.parts]
            return np.asarray(np.maximum(-np.logaddexp.reduce(logs), 0.0))
        if self.kind == "exp":
            return duration_s / self.scale_s
        if self.kind == "fixed":
            return np.where(duration_s <= self.scale_s, 0.0, np.inf)
        from scipy.special import log_ndtr

        with np.errstate(divide="ignore"):
            return np.asarray(-log_ndtr(-np.log(duration_s / self.scale_s) / self.sigma))

    def largest_rarity(self, horizon_s: float) -> float:
        """Beyond it, a longer duration changes nothing. Every state asks for it, so it is kept."""
        if horizon_s not in self._largest:
            longest_s = max(law.scale_s if law.kind == "fixed" else math.inf for _, law in self.components)
            self._largest[horizon_s] = float(self.rarity(np.array(min(horizon_s, longest_s))))
        return self._largest[horizon_s]

    @cached_property
    def _largest(self) -> dict[float, float]:
        return {}

    @cached_property
    def _quantiles(self) -> tuple[Floats, Floats]:
        """A mixture's rarities, and the logarithms of their durations. A fixed part stands at both of its ends."""
        from scipy.special import log_ndtr

        rarities = -log_ndtr(-_SCORES)
        times_s = np.unique([np.clip(law.duration(rarities), 1e-100, 1e100) for _, law in self.parts])
        steps_s = np.array([law.scale_s for _, law in self.parts if law.kind == "fixed"])
        rarities = self.rarity(np.concatenate([times_s, np.nextafter(steps_s, np.inf)]))
        times_s = np.concatenate([times_s, steps_s])
        order = np.argsort(times_s, kind="stable")
        order = order[np.isfinite(rarities[order])]
        return np.maximum.accumulate(rarities[order]), np.log(times_s[order])


LOCKOUT = DurationLaw("fixed", 3600.0)  # outlasts every horizon


def _parse_plain(text: str) -> DurationLaw:
    kind, _, rest = text.strip().lower().partition(":")
    match kind.strip(), _positive_numbers(rest):
        case "exp", [mean]:
            return DurationLaw("exp", mean)
        case "fixed", [seconds]:
            return DurationLaw("fixed", seconds)
        case "lognormal", [median, sigma]:
            return DurationLaw("lognormal", median, sigma)
    raise ValueError(f"write {FORMS}, with numbers above zero")


@lru_cache(maxsize=256)  # the settings' law is read again for each state, and its quantiles take a while
def _parse_mixture(text: str) -> DurationLaw:
    parts = []
    for part in BETWEEN_PARTS.split(text):
        share, _, law = part.partition("%")
        if len(percent := _positive_numbers(share)) != 1:
            raise ValueError("start each part with its share, as in 90% fixed:0.6 + 10% lockout")
        parts.append(Part(percent[0], LOCKOUT if law.strip().lower() == "lockout" else _parse_plain(law)))
    if abs((total := sum(part.percent for part in parts)) - 100) > _PERCENT_SLACK:
        raise ValueError(f"its shares add up to {total:g}%, so correct them to make 100%")
    return DurationLaw.mixed(parts)


def _positive_numbers(text: str) -> list[float]:
    """Parted by commas; none if the text holds anything else."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        return []
    return numbers if all(0 < number < math.inf for number in numbers) else []
