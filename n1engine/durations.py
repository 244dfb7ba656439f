"""Probability laws for how long a faulted phase stays out.

Samplers work in *rarity*, e = −ln P[duration > τ], which is a unit exponential under every law. One family of
proposals then serves all laws, and tails of 1e-40 keep their precision.
"""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from n1engine.arrays import Floats

_FORMS = "exp:MEAN, lognormal:MEDIAN,SIGMA or fixed:SECONDS"


@dataclass(frozen=True)
class DurationLaw:
    """`scale_s` is the mean (exp), the median (lognormal) or the duration itself (fixed)."""

    kind: Literal["exp", "lognormal", "fixed"]
    scale_s: float
    sigma: float = 0.0

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `exp:0.5`, `lognormal:0.4,0.6` or `fixed:1`. Raises ValueError otherwise."""
        kind, _, rest = text.strip().lower().partition(":")
        try:
            numbers = [float(part) for part in rest.split(",")]
        except ValueError:
            numbers = []
        if numbers and all(0 < number < math.inf for number in numbers):
            match kind.strip(), numbers:
                case "exp", [mean]:
                    return cls("exp", mean)
                case "fixed", [seconds]:
                    return cls("fixed", seconds)
                case "lognormal", [median, sigma]:
                    return cls("lognormal", median, sigma)
        raise ValueError(f"{text!r} is not a duration law; write {_FORMS}, with numbers above zero")

    def __str__(self) -> str:
        return f"{self.kind}:{self.scale_s:.12g}" + (f",{self.sigma:.12g}" if self.kind == "lognormal" else "")

    def duration(self, rarity: Floats) -> Floats:
        """The duration that is exceeded with probability exp(−rarity)."""
        if self.kind == "exp":
            return self.scale_s * rarity
        if self.kind == "fixed":
            return np.full_like(rarity, self.scale_s)
        from scipy.special import ndtri_exp  # here, so that reading a configuration needs no SciPy

        with np.errstate(over="ignore"):
            return np.asarray(self.scale_s * np.exp(-self.sigma * ndtri_exp(-rarity)))

    @property
    def mode_s(self) -> float:
        """The most likely duration."""
        return 0.0 if self.kind == "exp" else self.scale_s * math.exp(-(self.sigma**2))

    def rarity(self, duration_s: Floats) -> Floats:
        """−ln P[duration ≥ duration_s]."""
        if self.kind == "exp":
            return duration_s / self.scale_s
        if self.kind == "fixed":
            return np.where(duration_s <= self.scale_s, 0.0, np.inf)
        from scipy.special import log_ndtr

        with np.errstate(divide="ignore"):
            return np.asarray(-log_ndtr(-np.log(duration_s / self.scale_s) / self.sigma))
