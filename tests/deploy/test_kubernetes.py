import os
import re
from importlib.metadata import version

import kubernetes_validate
import pytest
import yaml

from n1services.assembly import PACKAGES
from tests.deploy.plain import DEPLOY, START_S, Image, output_of
from tests.security.acls import Acl, documented, set_acls
from tests.security.secured import password

MANUAL = (DEPLOY.parent / "docs/deployment.md").read_text()


@pytest.fixture(scope="module")
def objects():
    return list(yaml.safe_load_all(output_of("kubectl", "kustomize", DEPLOY, KUBECONFIG=os.devnull)))


def named(objects, kind):
    return {each["metadata"]["name"]: each for each in objects if each["kind"] == kind}


@pytest.mark.parametrize("release", ["1.27", "1.37"])
@pytest.mark.external
def test_every_object_fits_the_schemas_of_kubernetes(objects, release):
    for each in objects:
        kubernetes_validate.validate(each, release, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(objects[0] | {"misspelt": 1}, release, strict=True)


@pytest.mark.external
def test_every_service_has_limits_and_no_privileges(objects):
    deployments, image = named(objects, "Deployment"), Image()
    assert deployments.keys() == PACKAGES.keys()
    for pod in (each["spec"]["template"]["spec"] for each in deployments.values()):
        assert "{runAsUser}:{runAsGroup}".format(**pod["securityContext"]) == image.last["USER"]
        for container in pod["containers"] + pod["initContainers"]:
            assert container["image"] == f"n1stream:{version('n1stream')}"
            assert container["resources"]["limits"].keys() == {"cpu", "memory"}
            assert container["securityContext"]["readOnlyRootFilesystem"]
            assert {each["name"] for each in container["volumeMounts"]} <= {each["name"] for each in pod["volumes"]}


def files(volume, maps, secured):
    if "configMap" in volume:
        return maps[volume["configMap"]["name"]]["data"]
    if "emptyDir" in volume:
        return {}
    content = {
        "ca.pem": (secured.folder / "ca.pem").read_text(),
        "kafka-password": password(volume["secret"]["secretName"].removeprefix("n1-")),
        "dashboard-password": "twelve characters",
    }
    return {key: content[key] for key in re.findall(r"--from-file=([\w.-]+)", MANUAL)}


async def test_its_pods_work_as_plain_processes_with_their_own_users_and_the_documented_acls(objects, site, secured):
    maps, image, probes = named(objects, "ConfigMap"), Image(), {}
    acls = documented() | documented(heading="ACLs for advice")
    await set_acls(secured, acls | {Acl(f"n1-{name}", "CREATE", "TOPIC", "n1.*") for name in PACKAGES})
    site.addresses["kafka.kafka.svc:9093"] = secured.address("SCRAM")
    site.start_alertmanager("alertmanager.monitoring.svc:9093")
    for name, deployment in named(objects, "Deployment").items():
        pod = deployment["spec"]["template"]["spec"]
        (container,), volumes = pod["containers"], {each["name"]: each for each in pod["volumes"]}
        env = image.env | maps[container["envFrom"][0]["configMapRef"]["name"]]["data"]
        for each in container["env"]:
            resource = each.get("valueFrom", {}).get("resourceFieldRef", {}).get("resource", "").split(".")
            env[each["name"]] = each.get("value") or container["resources"][resource[0]][resource[1]]
        mounts = {
            f"{mount['mountPath']}/{key}": text
            for mount in container["volumeMounts"]
            for key, text in files(volumes[mount["name"]], maps, secured).items()
        }
        ports = {each["name"]: each["containerPort"] for each in container["ports"]}
        gets = [container[f"{kind}Probe"]["httpGet"] for kind in ("startup", "readiness", "liveness")]
        assert {ports[get["port"]] for get in gets} == {image.port}
        for replica in range(deployment["spec"]["replicas"] if name == "worker" else 1):
            site.start(f"{name}-{replica}", image.command("ENTRYPOINT") + container["args"], env, mounts, image.port)
            probes[f"{name}-{replica}"] = [get["path"] for get in gets]
    for name, paths in probes.items():
        await site.running[name].ready(START_S)
        assert [await site.running[name].status(path) for path in paths] == [200] * 3
    await site.see_an_overload_reach_alertmanager()
    for worker in ("worker-0", "worker-1"):
        await site.running[worker].reaches("n1_shards_held", 1)
    assert await site.running["dashboard-0"].status("/api/grids") == 401
    await site.stop_cleanly(probes)
