"""What a screening computes and how hard it tries. Flags, file keys and documentation follow from these fields."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from n1engine.durations import FORMS, DurationLaw
from n1engine.fault_kinds import KINDS, FaultKind, KindName, Physics

LEAST_WARNING = 1e-4  # also the least target of advice, which is screened as a warning level
_MODEL_DEFAULTS = {"classical": ("exp:0.5", 0.1), "paper": ("exp:0.1", 1.0)}


class Settings(BaseModel):
    """Settings of a screening. `duration` and `noise` default to the values of the chosen `model`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    model: Literal["classical", "paper"] = Field(
        "classical", description="classical: machines behind their reactance; paper: unit inertia at every bus"
    )
    fault_kind: KindName = Field(
        "weakened", description="what happens to a line; weakened is the paper's fault, and the mildest"
    )
    physics: Physics | None = Field(
        None, description="linear or ac (linear for weakened and open-phase, and ac for the others, which need it)"
    )
    duration: str | None = Field(
        None,
        description=f"how long the phase is out: {FORMS} (classical exp:0.5, paper exp:0.1)",
    )
    noise: float | None = Field(
        None,
        ge=0,
        le=100,
        description="fault noise relative to the line's susceptance, in √s "
        "(classical 0.1 and paper 1 for the kind weakened; 0 for the other kinds)",
    )
    clearing: str = Field("fixed:0.08", description="how long a short circuit lasts, as a law like the duration's")
    zero_ratio: float = Field(2.0, ge=0.01, le=100, description="Z₀/Z₁, for open phases and earth faults")
    limit_factor: float = Field(
        1.0, ge=1, le=100, description="the short-time limit that a swing is held to, as a multiple of the rating"
    )
    threshold: float = Field(1.0, gt=0, description="seconds over the limit that count as an overload")
    horizon: float = Field(10.0, ge=0.1, le=60, description="seconds followed from the start of the fault")

    method: Literal["cem", "mc", "quadrature"] = Field(
        "cem", description="cross-entropy sampling, crude Monte Carlo, or quadrature (needs noise 0)"
    )
    rel_error: float = Field(0.1, ge=1e-6, lt=1, description="relative standard error wanted for the leading risks")
    floor: float = Field(1e-9, ge=1e-30, lt=1, description="risks below this are estimated but not refined")
    max_samples: int = Field(
        5_000_000, ge=1, le=100_000_000, description="most trajectories spent on reaching the relative error"
    )
    samples: int | None = Field(
        None, ge=1, le=100_000_000, description="spend this many trajectories instead, fitting included"
    )
    bank_mb: float = Field(
        1024,
        ge=0,
        description="memory for trajectories that serve later states too, in MB, shared evenly by a grid's shards",
    )
    max_drift: float = Field(
        0.05, gt=0, le=0.2, description="how far the state may move before AC trajectories no longer show it safe"
    )
    seed: int = Field(0, ge=0, lt=2**63, description="the same seed gives the same report")
    threads: int | None = Field(None, ge=1, le=1024, description="cores to use (all)")

    warning: float = Field(0.025, ge=LEAST_WARNING, lt=1, description="risk from which the level is warning")
    emergency: float = Field(0.04, gt=0, lt=1, description="risk above which the level is emergency")
    element_level: Literal["pair", "element"] = Field(
        "pair", description="an element's level follows its worst pair risk, or its own risk over all faults"
    )
    recurrence_faults: int = Field(20, ge=1, description="recurrence counts among this many riskiest faults")
    recurrence_risk: float = Field(0.01, gt=0, le=1, description="pair risk from which a fault counts in recurrence")
    safe_durations: Literal["all", "alerted", "none"] = Field(
        "all", description="faults whose longest safe duration is sought: all, those at warning or above, or none"
    )
    safe_duration_limit: float = Field(3.0, gt=0, description="longest duration tried in that search, in seconds")

    @field_validator("duration", "clearing")
    @classmethod
    def _is_a_law(cls, text: str | None) -> str | None:
        return text if text is None else str(DurationLaw.parse(text))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.method == "quadrature" and self.fault_noise:
            raise ValueError("quadrature is exact only without noise; set noise to 0 or use the method cem")
        self._check_kind()
        if self.emergency < self.warning:
            raise ValueError(f"emergency ({self.emergency:g}) is below warning ({self.warning:g}); raise it")
        if self.threshold > self.horizon:
            raise ValueError(
                f"threshold ({self.threshold:g} s) is longer than horizon ({self.horizon:g} s), so no element "
                "could ever count as overloaded; shorten the one or lengthen the other"
            )
        return self

    def _check_kind(self) -> None:
        kind = self.kind
        if self.fault_physics not in kind.physics:
            raise ValueError(
                f"{self.physics} physics cannot follow the kind {kind.name}; leave physics out, or give ac"
            )
        if self.fault_physics == "ac" and self.model == "paper":
            raise ValueError("the model paper has no machines, which ac physics needs; use the model classical")
        if self.noise and not kind.series:
            raise ValueError(f"the kind {kind.name} takes the line out, so its noise has no effect; leave noise out")
        if self.method == "quadrature" and kind.short_circuit:
            raise ValueError("quadrature cannot average over the two ends of a short circuit; use the method cem")

    @property
    def kind(self) -> FaultKind:
        """What `fault_kind` names."""
        return KINDS[self.fault_kind]

    @property
    def fault_physics(self) -> Physics:
        """The physics in force."""
        return self.physics or self.kind.physics[0]

    @property
    def clearing_law(self) -> DurationLaw:
        """The law in force for lines that have none of their own."""
        return DurationLaw.parse(self.clearing)

    @property
    def duration_law(self) -> DurationLaw:
        """The law in force for lines that have none of their own."""
        return DurationLaw.parse(self.duration or _MODEL_DEFAULTS[self.model][0])

    @property
    def fault_noise(self) -> float:
        """The noise in force."""
        if self.noise is not None:
            return self.noise
        return _MODEL_DEFAULTS[self.model][1] if self.fault_kind == "weakened" else 0.0

    def in_force(self) -> dict[str, str | float | None]:
        """Every field that can change a result, with the values that those left out stand for."""
        defaults: dict[str, str | float | None] = {
            "physics": self.fault_physics,
            "duration": str(self.duration_law),
            "noise": self.fault_noise,
        }
        return {name: getattr(self, name) for name in Settings.model_fields if name != "threads"} | defaults


def uses_bank(settings: Settings) -> bool:
    """The other methods are there to check this one, and a fixed number of samples is drawn afresh for each state."""
    return settings.method == "cem" and settings.samples is None and settings.bank_mb > 0
