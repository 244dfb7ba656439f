"""The guide's grid as it truly is, and the services that watch it, on a clock of the test's own."""

import contextlib
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from n1engine.grid.ac import AcNetwork
from n1engine.grid.options import GridOptions
from n1engine.grid.powerflow import PowerFlow
from n1engine.readers.load import load_case
from n1schemas import Alert, Ranking
from n1services.config import Config
from n1services.publisher.service import Publisher
from n1services.runtime.context import Context
from n1services.runtime.refusal import Refusal
from n1services.worker.service import Worker
from tests.services.feeds.support import Fed
from tests.support.machines import Driver

EXAMPLE = Path(__file__).parents[3] / "examples" / "first-alert"
RATINGS_MVA = {"1-2-1": 300, "1-3-1": 210, "1-4-1": 300, "2-3-1": 300, "3-4-1": 300, "4-5-1": 150}
COLUMNS = ("tag", "element", "quantity", "link", "end", "bit", "open", "closed", "scale", "sign", "stale_s")


@dataclass(frozen=True)
class Truth:
    analogues: dict  # by tag
    loading: dict  # by branch: its current, as a share of the rated one


@cache
def truth(load=1.0, out=None, voltage=1.0, town_mvar=0, tight_mva=RATINGS_MVA["1-3-1"]):
    """An AC power flow at this multiple of the file's load and of its set points, with this branch out.

    The town draws `town_mvar` more, and `tight_mva` is the rating of 1-3-1.
    """
    case = load_case(str(EXAMPLE / "valley.raw"), GridOptions())
    case = replace(
        case,
        buses=[replace(bus, load_mva=load * bus.load_mva + 1j * town_mvar * (bus.id == "3")) for bus in case.buses],
        generators=[
            replace(unit, output_mva=load * unit.output_mva, setpoint_pu=voltage * unit.setpoint_pu)
            for unit in case.generators
        ],
        branches=[replace(each, in_service=name != out) for each, name in zip(case.branches, RATINGS_MVA, strict=True)],
    )
    network = AcNetwork(case)
    phasors = PowerFlow(case, network).solve(shared=True)
    (first, second), size = network.end_flows(phasors), abs(phasors)
    injection = (network.mismatch(phasors) + network.generation_mva - network.load_mva).real
    analogues = {"P1": injection[0], "P2": injection[1], "P3": -injection[2], "P5": -injection[4]}
    analogues |= {f"Q{bus}": network.load_mva[bus - 1].imag for bus in (3, 5)}
    analogues |= {f"V{bus}": pu for bus, pu in enumerate(size, 1)}
    analogues |= {f"P{name}": mw for name, mw in zip(RATINGS_MVA, first.real, strict=True)}
    current = np.maximum(abs(first) / size[network.from_bus], abs(second) / size[network.to_bus])
    ratings = RATINGS_MVA | {"1-3-1": tight_mva}
    loading = {name: each / mva for (name, mva), each in zip(ratings.items(), current, strict=True)}
    return Truth({tag: float(value) for tag, value in analogues.items()}, loading)


def row(tag, element, quantity, **cells):
    return {"tag": tag, "element": element, "quantity": quantity, **cells}


INJECTIONS = [row(f"P{bus}", bus, "generation_mw" if bus in "12" else "load_mw") for bus in "1235"]
VOLTAGES = [row(f"V{bus}", bus, "voltage_pu") for bus in "12345"]
REACTIVE = [row(f"Q{bus}", bus, "load_mvar") for bus in "35"]
RATING = row("R1-3-1", "1-3-1", "rating_mva")
FLOWS = [row(f"P{name}", name, "flow_mw") for name in RATINGS_MVA]


def context_with(folder, rows, **keys):
    """The valley with one feed, on the topic scada."""
    lines = [COLUMNS, *([str(each.get(column, "")) for column in COLUMNS] for each in rows)]
    (folder / "points.csv").write_text("".join(",".join(line) + "\n" for line in lines), "utf-8")
    grid = {"source": str(EXAMPLE / "valley.raw"), "machines": str(EXAMPLE / "valley.dyr"), "flows": "ac"}
    feed = {"topic": "scada", "map": str(folder / "points.csv"), **keys}
    screening = {"threads": 1, "method": "quadrature", "noise": 0, "horizon": 2, "safe_durations": "none"}
    return Context(Config({"grids": {"valley": grid}, "feeds": {"scada": feed}, "screening": screening}))


class Watched(Fed):
    """Ingest alone."""

    def receive(self, message):
        with contextlib.suppress(Refusal):  # which the runtime would make a dead letter
            self.take("scada", message)

    def restart(self, keeps_checkpoint=True):
        self.service.take_over([], self.service.save() if keeps_checkpoint else None, self.now)


class ControlRoom:
    """Ingest, a worker and the publisher in a row."""

    def __init__(self, context):
        self.ingest, self.publisher = Watched(context), Driver(Publisher(context))
        self.worker, self.alerts = Driver(Worker(context), [("states", 0)]), {}
        self.is_ranked = False  # until then, the dashboard waits
        self._states = []

    def take_snapshot(self, message):
        self._states += self.ingest.give("measurements", message)

    def step(self, now, messages):
        self.ingest.now = self.worker.now = self.publisher.now = now
        for message in messages:
            self.ingest.receive(message)
        states, self._states, published = self._states, [], []
        for state in states + self.ingest.work() + self.ingest.wait():
            self.worker.give("states", state)
            published += self.publisher.give("states", state)
        for result in self.worker.work():
            published += self.publisher.give("results", result)
        for event in published + self.publisher.wait():
            self.is_ranked |= isinstance(event, Ranking)
            if isinstance(event, Alert):
                self.alerts[event.alert_id] = event

    def standing(self, kind):
        return {each.subject for each in self.alerts.values() if each.kind == kind and each.status != "cleared"}
