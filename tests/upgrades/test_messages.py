"""Every message ever released is still read, in full, and so is one with fields from a later release.

The samples are never edited or removed, and a new message needs one.
"""

import dataclasses
import importlib
import json
import pkgutil
import re

import pytest
from pydantic import BaseModel

import n1schemas
import n1services
from n1engine import Report
from n1schemas import Result
from n1schemas.base import AboutState, Message
from n1services.runtime.checkpoints import Checkpoint
from n1services.runtime.refusal import Refusal, decode
from n1services.runtime.service import Record
from tests.upgrades.write_samples import SAMPLES, file_name

FILES = sorted(path.name for path in SAMPLES.glob("*.json"))
LATER = "from_a_later_release"
SAVED = {"ingest": "ingest.service", "publisher": "publisher.service", "sinks": "sinks.service"}


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}


@pytest.fixture(scope="module")
def kinds():
    """Every message of the product, by its name without the version."""
    for package in (n1schemas, n1services):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    found = {kind for kind in descendants(Message) - {AboutState} if kind.__module__.startswith("n1s")}
    return {kind.schema_name().partition("/")[0]: kind for kind in found}


def read(kinds, values):
    record = Record("any", 0, 0, 0.0, None, json.dumps(values).encode())
    return decode(kinds[values["schema"].partition("/")[0]], record)


def layers(kinds, name):
    """The sample, and what it carries in a field without a type: each as JSON values, with its reader."""
    values = json.loads((SAMPLES / name).read_bytes())
    yield values, lambda values: read(kinds, values)
    if isinstance(message := read(kinds, values), Result):
        yield values["report"], Report.from_dict
    if isinstance(message, Checkpoint):
        saved = importlib.import_module(f"n1services.{SAVED[name.split('.')[-2]]}").Saved
        yield json.loads(message.saved), lambda values: saved.model_validate_json(json.dumps(values))


def written(value):
    return value.to_dict() if isinstance(value, Report) else json.loads(value.model_dump_json())


def known(values, like):
    """The values, without the fields that `like` lacks."""
    if isinstance(values, dict) and isinstance(like, dict):
        return {key: known(value, like[key]) for key, value in values.items() if key in like}
    if isinstance(values, list) and isinstance(like, list) and len(values) == len(like):
        return [known(*pair) for pair in zip(values, like, strict=True)]
    return values


def extended(values, parsed):
    """The values, with a new field in each object that is a record rather than a table of names."""
    if isinstance(values, list) and isinstance(parsed, list | tuple):
        return [extended(*pair) for pair in zip(values, parsed, strict=True)]
    if isinstance(values, dict) and isinstance(parsed, dict):
        return {key: extended(value, parsed[key]) for key, value in values.items()}
    if isinstance(values, dict) and (isinstance(parsed, BaseModel) or dataclasses.is_dataclass(parsed)):
        inner = {
            key: extended(value, getattr(parsed, key.replace("global", "overall"), None))
            for key, value in values.items()
        }
        return inner | {LATER: [{"a": 1}]}
    return values


def test_every_message_has_a_version_and_a_sample(kinds):
    assert {"n1.alert", "n1.checkpoint"} <= kinds.keys()
    for kind in kinds.values():
        assert re.fullmatch(r"n1\.[a-z-]+/\d+", kind.schema_name()), kind
        wanted = [file_name(kind, service) for service in (SAVED if kind is Checkpoint else [None])]
        assert set(wanted) <= set(FILES), "add it to tests/upgrades/write_samples.py, and run that"


def test_every_service_that_keeps_checkpoints_has_a_sample(kinds):
    keepers = {kind.__module__ for kind in descendants(n1services.runtime.service.Service) if kind.keeps_checkpoints}
    assert {name.removeprefix("n1services.") for name in keepers if name.startswith("n1s")} == set(SAVED.values())


@pytest.mark.parametrize("name", FILES)
def test_a_sample_is_read_and_written_again_with_all_its_fields(kinds, name):
    for values, reader in layers(kinds, name):
        assert known(written(reader(values)), values) == values


@pytest.mark.parametrize("name", FILES)
def test_unknown_fields_are_ignored_at_every_depth(kinds, name):
    for values, reader in layers(kinds, name):
        later = extended(values, reader(values))
        assert LATER in later
        assert known(written(reader(later)), values) == values


@pytest.mark.parametrize("name", FILES)
def test_an_unknown_version_is_refused_rather_than_misread(kinds, name):
    values = json.loads((SAMPLES / name).read_bytes())
    with pytest.raises(Refusal) as refusal:
        read(kinds, values | {"schema": values["schema"] + "99"})
    assert refusal.value.reason == "unknown_schema"
