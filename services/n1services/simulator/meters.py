"""Simulated meters: the points of a grid's feeds, with noise, gaps and a failed transducer."""

import math
import struct
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from n1engine.errors import InputError
from n1services.feeds.feed import Feed
from n1services.feeds.formats import PMU_DECODERS, own_paths
from n1services.feeds.point_map import Point
from n1services.feeds.recording import Entry
from n1services.simulator.encoders import encoder_for
from n1services.simulator.scenario import Moment, Scenario
from n1services.simulator.truth import AcGrid, TrueValues

_OFF_NOMINAL_HZ = 0.04  # so that the angles turn and wrap
_VOLTAGE_NOISE = 0.2  # as a share of that of powers
_COUNTERS, _COUNTS_TO = ("heartbeat", "watchdog"), 1000


class MeterOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    scan_rate: float = Field(default=1.0, gt=0, le=100, description="SCADA scans, and AC power flows, a second")
    frame_rate: float = Field(default=10.0, gt=0, le=240, description="PMU frames a second")
    noise: float = Field(default=0.01, ge=0, le=0.5, description="standard deviation of a power, as a share of it")
    angle_noise_deg: float = Field(default=0.1, ge=0, le=30, description="standard deviation of an angle")
    missing: float = Field(default=0.0, ge=0, lt=1, description="share of the analogue points that never report")
    gaps: float = Field(default=0.02, ge=0, lt=1, description="share of the analogue values that are lost")
    fail: str | None = Field(
        default=None, description="the tag of a failed transducer, or auto for one of the larger powers (none)"
    )
    fail_gain: float = Field(default=0.5, description="what the failed transducer reads, as a share of the truth")


def _is_transducer(point: Point) -> bool:
    return not point.states and point.measures not in _COUNTERS


class _Sender:
    def __init__(self, feed: Feed, options: MeterOptions, random: np.random.Generator) -> None:
        self.feed, section = feed, feed.section
        self.rate = options.frame_rate if section.format in PMU_DECODERS else options.scan_rate
        analog = [point for point in feed.points if _is_transducer(point)]
        absent = {analog[at].tag for at in random.permutation(len(analog))[: round(options.missing * len(analog))]}
        self.points = [point for point in feed.points if point.tag not in absent]
        tags = [point.tag for point in feed.points]
        if own := own_paths(section):
            cause = "only a format's own layout can be simulated"
            raise InputError(f"feeds.{feed.name}.{own[0]}", cause, "Simulate with a configuration that lacks this key")
        try:
            list(encoder_for(section.format, tags)(dict.fromkeys(tags, 1.0), 0.0))
        except (ValueError, struct.error):
            remedy = f"Compare with n1 inspect GRID --point-map FILE --map-format {section.format}"
            raise InputError(
                str(section.map), f"not every tag has the shape that {section.format} gives", remedy
            ) from None
        self.encode = encoder_for(section.format, tags)


class SimulatedFeeds:
    def __init__(self, scenario: Scenario, feeds: Sequence[Feed], options: MeterOptions) -> None:
        self._scenario, self._options, self._grid = scenario, options, AcGrid(scenario.grid)
        self._random = np.random.default_rng([scenario.options.seed, 1])
        self._senders = [_Sender(feed, options, self._random) for feed in feeds]
        self.failed = self._choose_failure(options.fail)

    def steps(self, start: float) -> Iterator[tuple[Moment, TrueValues, list[Entry]]]:
        """For each scan, what is true until the next one, and the messages of that time in order."""
        rate = self._options.scan_rate
        for scan in range(round(self._scenario.options.seconds * rate) + 1):
            moment = self._scenario.at(scan / rate)
            truth, entries = self._grid.at(moment), []
            for sender in self._senders:
                for frame in range(*(math.ceil(each * sender.rate / rate - 1e-9) for each in (scan, scan + 1))):
                    time, topic = start + frame / sender.rate, sender.feed.section.topic
                    values = self._read(sender.points, truth, frame / sender.rate)
                    entries += [Entry(time, topic, key, value) for key, value in sender.encode(values, time)]
            yield moment, truth, sorted(entries, key=lambda entry: entry.time)

    def _read(self, points: list[Point], truth: TrueValues, seconds: float) -> dict[str, float]:
        options, values = self._options, dict[str, float]()
        errors, lost = self._random.standard_normal(len(points)), self._random.random(len(points)) < options.gaps
        for point, error, is_lost in zip(points, errors.tolist(), lost.tolist(), strict=True):
            if point.measures in _COUNTERS:
                values[point.tag] = round(seconds * options.scan_rate) % _COUNTS_TO
                continue
            value = 1.0 if point.measures == "link_up" else float(truth.columns[point.measures][point.row])
            gain = options.fail_gain if point.tag == self.failed else 1.0
            if point.states:
                codes = (raw for raw, state in point.states.items() if state == value and not isinstance(raw, str))
                code = int(next(codes, 0))
                values[point.tag] = code if point.bit is None else int(values.get(point.tag, 0)) | code << point.bit
                continue
            if point.measures == "angle_rad":
                turned = value + math.tau * _OFF_NOMINAL_HZ * seconds + math.radians(options.angle_noise_deg) * error
                value = math.remainder(turned, math.tau)
            elif point.measures != "rating_mva":
                value *= 1 + options.noise * error * (_VOLTAGE_NOISE if point.measures == "voltage_pu" else 1)
            if not is_lost and math.isfinite(value):
                values[point.tag] = float(f"{(gain * value - point.offset) / point.factor:.7g}")
        return values

    def _choose_failure(self, tag: str | None) -> str | None:
        points = {point.tag: point for sender in self._senders for point in sender.points if _is_transducer(point)}
        if tag in (None, "none"):
            return None
        if tag != "auto":
            if tag not in points:
                raise InputError(f"--fail {tag}", "no analogue point that reports has this tag", "Name one, or auto")
            return tag
        truth = self._grid.at(self._scenario.at(0))
        sizes = {tag: abs(truth.columns[p.measures][p.row]) for tag, p in points.items() if p.measures.endswith("_mw")}
        larger = sorted(sizes, key=sizes.__getitem__)[len(sizes) // 2 :]
        return larger[self._random.integers(len(larger))] if larger else None
