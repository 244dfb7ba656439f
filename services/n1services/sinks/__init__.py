"""Alerts and heartbeats in; deliveries to alarm systems out. Each sink is a consumer of its own."""

import importlib
import pkgutil
import re

from n1engine.errors import InputError
from n1schemas.topics import ALERTS
from n1services.config import Config
from n1services.config.sections.kafka import KafkaSection
from n1services.config.sections.sinks import SinkSection
from n1services.runtime.context import Context
from n1services.runtime.service import Service
from n1services.sinks import targets
from n1services.sinks.metrics import SinkMetrics
from n1services.sinks.service import Sink
from n1services.sinks.target import Target


def build(context: Context) -> list[Service]:
    metrics = SinkMetrics(context.registry)
    config = context.config
    topic = config[KafkaSection].topic(ALERTS.name)
    sections = config.named(SinkSection)
    return [Sink(name, each, _target(config, name, each), metrics, topic) for name, each in sections.items()]


def _target(config: Config, name: str, section: SinkSection) -> Target:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,30}", name):  # it becomes part of a topic's name
        raise InputError(config.place("sinks", name), "this cannot name a sink", "Use 1 to 30 letters, digits, _ or -")
    types = sorted(module.name for module in pkgutil.iter_modules(targets.__path__))
    if section.type not in types:
        raise InputError(config.place("sinks", name, "type"), "there is no such sink", f"Use one of {', '.join(types)}")
    kind: type[Target] = importlib.import_module(f"{targets.__name__}.{section.type}").TARGET
    target = config.validate(kind, section.model_extra, "sinks", name)
    try:
        target.check()
    except InputError as error:
        raise InputError(f"{config.place('sinks', name)}, {error.place}", error.cause, error.remedy) from None
    return target
