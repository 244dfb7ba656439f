"""Runs what deploy/ describes as plain processes. Addresses move to loopback and mounts to a folder; nothing else.

So these are never run: the image's build, user and read-only root; Compose's images, networks, volumes and Grafana; a
Kubernetes cluster, with its limits, stand-bys and init container; and systemd with the unit's sandbox. The files are
checked by hadolint, `docker compose config`, `kubectl kustomize` with Kubernetes' schemas, and `systemd-analyze
verify`.
"""

import asyncio
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from n1engine.compiled.store import folder as kernel_folder
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_admin, open_producer
from n1services.runtime.service import utc
from tests.support.deployment import PATIENCE_S, Endpoint, until
from tests.support.ports import free_port
from tests.support.receivers import DEPLOY, get_json

PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
KERNELS = "/var/cache/n1stream"
START_S = 200  # many processes start at once, and may have to compile the engine


def program(*names):
    for name in names:
        if path := shutil.which(name, path=PATH):
            return path
    pytest.skip(f"needs the program {names[0]}")


def output_of(name, *words, **variables):
    done = subprocess.run([program(name), *words], capture_output=True, text=True, env={"PATH": PATH} | variables)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


class Image:
    """The last stage of the Dockerfile."""

    def __init__(self):
        text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "").rpartition("\nFROM ")[2]
        self.last = dict(line.split(" ", 1) for line in text.splitlines()[1:] if line and not line.startswith("#"))
        self.env = dict(word.split("=") for word in shlex.split(self.last["ENV"]))
        self.port = int(self.env["N1_HTTP__PORT"])

    def command(self, instruction):
        return json.loads(self.last[instruction][self.last[instruction].index("[") :])


class Running(Endpoint):
    def __init__(self, process, log, env, address):
        self.process, self.log, self.env, self.url = process, log, env, f"http://{address}"

    async def status(self, path):
        assert self.process.poll() is None, self.log.read_text()
        return await super().status(path)

    async def exit_status(self):
        return await asyncio.to_thread(self.process.wait, PATIENCE_S)


class Site:
    def __init__(self, folder, secured):
        self.folder, self.addresses, self.running = folder, {}, {}
        self.admin = KafkaSection(**secured.settings("HOST"))

    def address(self, name):
        """Where HOST:PORT is here."""
        return self.addresses.setdefault(name, f"127.0.0.1:{free_port()}")

    def start(self, name, words, env=None, mounts=None, port=None):
        """`mounts` has for each path a file or folder to copy, a text, or None for an empty folder."""
        root, mounts = self.folder / name, mounts or {}
        own = self.address(f"{name}:{port}")
        moves = self.addresses | {path: f"{root}{path}" for path in mounts} | {f"0.0.0.0:{port}": own}
        moves[KERNELS] = str(kernel_folder())  # as the image's build left it
        pattern = "|".join(("(?<![\\w/.])" if old[0] == "/" else "") + re.escape(old) + r"\b" for old in moves)

        def moved(text):
            return re.sub(pattern, lambda found: moves[found[0]], text)

        root.mkdir()
        for path, source in sorted(mounts.items()):
            _mount(Path(f"{root}{path}"), source, moved)
        env = {key: moved(value) for key, value in (env or {}).items()} | {"PATH": PATH}
        if words[0] == "n1":
            env["N1_HTTP__HOST"], env["N1_HTTP__PORT"] = own.split(":")
        command, log = [program(words[0]), *map(moved, words[1:])], root / "log"
        assert "0.0.0.0" not in str([command, env])
        with log.open("wb") as output:
            process = subprocess.Popen(command, env=env, cwd=root, stdout=output, stderr=output)
        self.running[name] = Running(process, log, env, own)
        return self.running[name]

    def start_alertmanager(self, address):
        """For the deployments that expect one at that address."""
        words = ["--config.file=/alertmanager/alertmanager.yml", "--web.listen-address=0.0.0.0:9093"]
        command = [program("prometheus-alertmanager", "alertmanager"), *words, "--cluster.listen-address="]
        self.addresses[address] = self.address("alertmanager:9093")
        self.start("alertmanager", command, mounts={"/alertmanager": DEPLOY / "alertmanager"}, port=9093)

    async def see_an_overload_reach_alertmanager(self):
        branches = [{"id": "8-9-1", "limit_mva": 100}]
        value = {"schema": "n1.snapshot/1", "grid": "ieee118", "time": utc(time.time()).isoformat()}
        async with open_producer(self.admin, "test") as producer:
            await producer.send_and_wait("n1.measurements", json.dumps(value | {"branches": branches}).encode())

        def has_arrived():
            alerts = get_json(self.running["alertmanager"].url + "/api/v2/alerts")
            return any(each["annotations"].get("alert_id") == "ieee118/overloaded/8-9-1" for each in alerts)

        await until(has_arrived, "the alert")

    async def stop_cleanly(self, names):
        for name in names:
            self.running[name].process.terminate()
        assert {name: await self.running[name].exit_status() for name in names} == dict.fromkeys(names, 0)

    async def close(self):
        for name, each in self.running.items():
            each.process.kill()
            each.process.wait()
            print(f"--- {name}\n{each.log.read_text()[-2000:]}", file=sys.stderr)
        async with open_admin(self.admin, "test") as admin:  # every deployment has the same prefix
            await admin.delete_topics([name for name in await admin.list_topics() if name.startswith("n1.")])


def _mount(target, source, moved):
    if isinstance(source, Path) and source.is_dir():
        for child in source.iterdir():
            _mount(target / child.name, child, moved)
    elif source is None:
        target.mkdir(parents=True)
    else:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(moved(source.read_text() if isinstance(source, Path) else source))
