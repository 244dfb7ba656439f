"""What a fit gives. Each `_low` and `_high` bounds a 95 % interval, and None stands for what the log cannot tell."""

from dataclasses import dataclass, field

from n1engine.fault_kinds import KindName
from n1engine.provenance import Value
from n1engine.shown import Tabular


@dataclass(frozen=True, slots=True, kw_only=True)
class LineStatistics:
    """A row of the faults table. `--faults` reads `branch`, `rate_per_year`, the laws and the last two."""

    branch: str
    name: str
    rate_per_year: float  # the posterior mean
    rate_low: float
    rate_high: float
    faults: int  # in the log, of those that count for the kind of fault
    years: float  # for which the log covers the line
    prior_rate: float  # of a line of this length and voltage, as the whole log has it
    kv: float
    length_km: float
    length_estimated: bool
    duration: str | None = None
    durations: int = 0  # that were measured
    typical_duration_s: float | None = None  # the geometric mean of those that end in a reclosure
    typical_duration_low_s: float | None = None
    typical_duration_high_s: float | None = None
    lockouts: int = 0
    lockout_share: float | None = None
    lockout_share_low: float | None = None
    lockout_share_high: float | None = None
    clearing: str | None = None
    clearings: int = 0
    typical_clearing_s: float | None = None
    typical_clearing_low_s: float | None = None
    typical_clearing_high_s: float | None = None
    zero_ratio: float | None = None  # not fitted: kept from the faults table that the grid was read with
    fitted_for: KindName  # a screening warns if its kind stands for other faults


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class FaultStatistics(Tabular):
    """A row for every line, in the grid's order."""

    grid: str
    log: str
    counted: str  # which faults count, such as "single-phase faults"
    rows: int  # of the log
    count: int  # of the faults that count
    years: float
    start: str | None  # the period's first and last day
    end: str | None
    per_year: float  # on all lines together
    per_year_low: float
    per_year_high: float
    faults: tuple[LineStatistics, ...]
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    version: str | None = None
    settings: dict[str, Value] = field(default_factory=dict)
    grid_options: dict[str, Value] = field(default_factory=dict)

    def headline(self) -> str:
        """The evidence and the total, in two sentences."""
        period = (
            f"{self.years:.3g} year"
            + "s" * (f"{self.years:.3g}" != "1")
            + (f", {self.start} to {self.end}" if self.start else "")
        )
        struck = sum(line.faults > 0 for line in self.faults)
        return (
            f"{self.grid}: {self.count:,} {self.counted} on {struck:,} of {len(self.faults):,} lines in {period}. "
            f"All lines together have {self.per_year:g} a year (95 % interval {self.per_year_low:g} to "
            f"{self.per_year_high:g})."
        )

    def leading(self, count: int) -> list[dict[str, str]]:
        """The lines with the highest rates, as cells for people."""
        has_clearing = any(line.clearing for line in self.faults)
        return [
            {
                "line": f"{line.branch} {line.name}".strip(),
                "faults": f"{line.faults:,}",
                "a year (95 % interval)": f"{line.rate_per_year:g} ({line.rate_low:g} to {line.rate_high:g})",
                "duration": line.duration or "not known",
            }
            | ({"clearing": line.clearing or ""} if has_clearing else {})
            for line in sorted(self.faults, key=lambda line: -line.rate_per_year)[:count]
        ]
