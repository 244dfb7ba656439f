import tomllib

import pytest

from n1engine.compiled.store import folder as kernel_folder
from tests.deploy.plain import DEPLOY, KERNELS, Image, output_of

ROOT = DEPLOY.parent


@pytest.mark.external
def test_the_dockerfile_passes_its_linter_and_ends_as_a_user_who_owns_the_kernels():
    assert output_of("hadolint", DEPLOY / "Dockerfile") == ""
    image = Image()
    user = int(image.last["USER"].split(":")[0])
    assert user != 0 and image.env["N1_CACHE_DIR"] == KERNELS
    assert f"install -d -o {user} -g {user} {KERNELS}" in (DEPLOY / "Dockerfile").read_text()


@pytest.mark.slow
def test_the_step_that_compiles_the_kernels_runs():
    assert output_of(*Image().command("RUN"), N1_CACHE_DIR=str(kernel_folder())) == ""
    assert list(kernel_folder().glob("*.kernel"))


def test_the_builder_is_sent_all_that_the_wheel_needs_and_little_else():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", "requirements.txt", "LICENSE*", project["project"]["readme"]}
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    sent = {rule[1:] for rule in rules if rule.startswith("!")}
    assert sent == needed | set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
