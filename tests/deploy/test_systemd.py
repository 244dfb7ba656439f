import shlex

import pytest

from n1services.assembly import PACKAGES
from n1services.cli import build_parser
from tests.deploy.plain import DEPLOY, START_S, output_of, program

UNIT = (DEPLOY / "systemd/n1stream@.service").read_text()
KEYS = dict(line.split("=", 1) for line in UNIT.splitlines() if "=" in line and not line.startswith("#"))
INSTALLED = "/opt/n1stream/bin/n1"


def command(instance):
    installed, *words = shlex.split(KEYS["ExecStart"].replace("%i", instance))
    assert installed == INSTALLED
    return words


@pytest.mark.external
def test_systemd_accepts_the_unit_and_every_instance_is_a_command(tmp_path):
    (tmp_path / "n1stream@run.service").write_text(UNIT.replace(INSTALLED, program("n1")))
    assert "n1stream" not in output_of("systemd-analyze", "verify", tmp_path / "n1stream@run.service")
    for instance in ("run", *PACKAGES):
        assert str(build_parser().parse_args(command(instance)).config) == "/etc/n1stream/n1.toml"


async def test_its_command_and_the_configuration_work_as_a_plain_process(site, secured):
    site.addresses["127.0.0.1:9092"] = secured.address("HOST")
    site.start_alertmanager("127.0.0.1:9093")
    env, mounts = dict([KEYS["Environment"].split("=")]), {"/etc/n1stream/n1.toml": DEPLOY / "n1.toml"}
    process = await site.start("run", ["n1", *command("run")], env, mounts).ready(START_S)
    await site.see_an_overload_reach_alertmanager()
    assert await process.status("/") == 200
    await site.stop_cleanly(["run"])
