import asyncio
import json
import subprocess
from pathlib import Path

import pytest
import yaml

from n1services.assembly import PACKAGES
from tests.deploy.plain import DEPLOY, START_S, Image, output_of, program
from tests.support.deployment import until
from tests.support.receivers import get_json

PASSWORDS = {"DASHBOARD_PASSWORD": "twelve characters", "GRAFANA_PASSWORD": "another one"}


def composed(**variables):
    words = "--file", DEPLOY / "compose.yaml", "--env-file", "/dev/null", "config", "--format", "json"
    return json.loads(output_of("docker-compose", *words, **variables))["services"]


def mounts(service):
    return {each["target"]: Path(each["source"]) if each["type"] == "bind" else None for each in service["volumes"]}


@pytest.mark.external
def test_compose_accepts_the_file_which_opens_nothing_to_the_network_and_has_no_default_password():
    services = composed(**PASSWORDS)
    assert {port["host_ip"] for each in services.values() for port in each.get("ports", ())} == {"127.0.0.1"}
    assert all(source.exists() for each in services.values() for source in mounts(each).values() if source)
    provider = yaml.safe_load((DEPLOY / "grafana/provisioning/dashboards/n1stream.yml").read_text())["providers"][0]
    assert list(mounts(services["grafana"])[provider["options"]["path"]].glob("*.json"))
    for name, value in PASSWORDS.items():
        (other,) = PASSWORDS.keys() - {name}
        with pytest.raises(AssertionError, match=other):
            composed(**{name: value})


async def test_its_commands_and_configuration_work_as_plain_processes(site, secured):
    services, image = composed(**PASSWORDS), Image()
    ours = {name: each for name, each in services.items() if each["image"].startswith("n1stream:")}
    assert {each["command"][0] for each in ours.values()} == set(PACKAGES)
    site.addresses["kafka:19092"] = secured.address("INTERNAL")  # the broker has this file's settings
    for address in ("alertmanager:9093", *(f"{name}:{image.port}" for name in ours)):
        site.address(address)

    def start(name, service, words):
        env = image.env | service["environment"]
        return site.start(name, image.command("ENTRYPOINT") + words, env, mounts(service), image.port)

    for name, port, programs in (("alertmanager", 9093, ["prometheus-alertmanager"]), ("prometheus", 9090, [])):
        command = [program(*programs, name), *services[name]["command"]]
        site.start(name, command, mounts=mounts(services[name]), port=port)
    once = start(
        "once", ours["ingest"], ["simulate", "--seconds", "0.1", "--low", "1", "--peak", "1", "--trip", "none"]
    )
    for each in [start(name, service, service["command"]) for name, service in ours.items()]:
        await each.ready(START_S)
    assert await once.exit_status() == 0
    await site.see_an_overload_reach_alertmanager()
    for worker in ("worker-1", "worker-2"):
        await site.running[worker].reaches("n1_shards_held", 1)
    dashboard = site.running["dashboard"]
    assert await dashboard.status("/api/grids") == 401

    # What Grafana is told to ask has every service, and knows Alertmanager.
    api = (
        f"http://{site.addresses[services['grafana']['environment']['PROMETHEUS_URL'].removeprefix('http://')]}/api/v1"
    )
    await until(lambda: len(get_json(f"{api}/query?query=up%3D%3D1")["data"]["result"]) == len(ours), "every target")
    await until(lambda: get_json(f"{api}/alertmanagers")["data"]["activeAlertmanagers"], "Alertmanager")

    def health():
        return subprocess.run(image.command("HEALTHCHECK"), env=dashboard.env, capture_output=True).returncode

    assert await asyncio.to_thread(health) == 0
    await site.stop_cleanly(ours)
    assert await asyncio.to_thread(health) == 1
