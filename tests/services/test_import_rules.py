"""The libraries import nothing else of the project, and no service imports another."""

import ast
from pathlib import Path

import pytest

from n1services.assembly import PACKAGES

ROOT = Path(__file__).parents[2]
SERVICES = set(PACKAGES.values())


def imports(package):
    """For each module of a top-level package, all that it imports."""
    base = ROOT / {"n1engine": "", "n1schemas": "schemas", "n1services": "services"}[package]
    found = {}
    for path in (base / package).rglob("*.py"):
        parts = path.relative_to(base).with_suffix("").parts
        names = found[".".join(parts)] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                start = [*(parts[: -node.level] if node.level else ()), *filter(None, [node.module])]
                names |= {".".join([*start, alias.name]) for alias in node.names}
    assert found
    return found


def within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [("n1engine", {"n1schemas", "n1services", "aiokafka", "aiohttp"}), ("n1schemas", {"n1engine", "n1services"})],
)
def test_a_library_stands_alone(package, forbidden):
    assert [(m, name) for m, names in imports(package).items() for name in names if within(name, forbidden)] == []


def test_only_the_command_line_imports_a_service_from_outside():
    offences = []
    for module, names in imports("n1services").items():
        if not within(module, {"n1services.cli"}):
            others = {service for service in SERVICES if not within(module, {service})}
            offences += [(module, n) for n in names if within(n, others | {"n1services.assembly", "n1services.cli"})]
    assert offences == []


def test_no_service_talks_to_kafka_itself():
    modules = {module: names for module, names in imports("n1services").items() if within(module, SERVICES)}
    assert modules
    assert [(m, name) for m, names in modules.items() for name in names if within(name, {"aiokafka"})] == []
