"""Alarm systems on loopback: Debian's Alertmanager and rsyslog, and a webhook of the tests' own."""

import http.server
import json
import os
import shutil
import socket
import subprocess
import threading
import time
import urllib.request
from pathlib import Path

import pytest

from n1schemas import Alert
from n1services.runtime.service import utc
from tests.support.ports import free_port

DEPLOY = Path(__file__).parents[2] / "deploy"


def program(*names):
    for name in names:
        if path := shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin"):
            return path
    pytest.skip(f"needs the program {names[0]}")


def get_json(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=10) as response:
        return json.load(response)


def event(status="raised", level="warning", subject="F", at=None, **more):
    when = utc(at or time.time())
    fields = {"grid": "square", "kind": "fault", "group": "T", "summary": "Reduce the flow.", "raised_time": when}
    fields["alert_id"] = f"square/fault/{subject}"
    return Alert(
        event_id=os.urandom(16).hex(),
        subject=subject,
        status=status,
        level="safe" if status == "cleared" else level,
        state_time=when,
        time=when,
        **fields | more,
    )


class Daemon:
    """A server process that can be stopped and started again on its port."""

    def __init__(self, folder):
        self.port = free_port()
        self.folder, self.url = folder / f"{type(self).__name__}-{self.port}", f"http://127.0.0.1:{self.port}"
        self.folder.mkdir()
        self.process = None

    def command(self):
        raise NotImplementedError

    def start(self):
        log = self.folder / "log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(self.command(), stdout=output, stderr=output, cwd=self.folder)
        deadline = time.monotonic() + 60
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return self
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise AssertionError(log.read_text())
            time.sleep(0.02)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Alertmanager(Daemon):
    """With the shipped configuration; `notify` gives its control-room receiver a webhook."""

    notify = None

    def command(self):
        config, receiver = (DEPLOY / "alertmanager/alertmanager.yml").read_text(), "  - name: control-room\n"
        if self.notify:
            config = config.replace(receiver, f"{receiver}    webhook_configs: [{{url: '{self.notify}'}}]\n")
        (self.folder / "alertmanager.yml").write_text(config)
        return [
            program("prometheus-alertmanager", "alertmanager"),
            "--config.file=alertmanager.yml",
            "--storage.path=data",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]

    def alerts(self, **labels):
        return [each for each in get_json(self.url + "/api/v2/alerts") if labels.items() <= each["labels"].items()]

    def firing(self, **labels):
        return sorted((each["labels"]["subject"], each["labels"]["severity"]) for each in self.alerts(**labels))


class Rsyslog(Daemon):
    """Writes what its RFC 5424 parser made of each message as a line of JSON."""

    def command(self):
        (self.folder / "rsyslog.conf").write_text(f"""
            global(workDirectory="{self.folder}")
            module(load="imtcp") module(load="imudp") module(load="mmpstrucdata")
            template(name="json" type="list") {{
                constant(value="{{")
                property(name="protocol-version" outname="version" format="jsonf") constant(value=",")
                property(name="pri-text" outname="priority" format="jsonf") constant(value=",")
                property(name="app-name" outname="app" format="jsonf") constant(value=",")
                property(name="msgid" outname="name" format="jsonf") constant(value=",")
                property(name="msg" outname="text" format="jsonf") constant(value=",\\"data\\":")
                property(name="$!rfc5424-sd") constant(value="}}\\n")
            }}
            ruleset(name="remote" parser="rsyslog.rfc5424") {{
                action(type="mmpstrucdata")
                action(type="omfile" file="{self.folder}/messages" template="json")
            }}
            input(type="imudp" address="127.0.0.1" port="{self.port}" ruleset="remote")
            input(type="imtcp" address="127.0.0.1" port="{self.port}" ruleset="remote")
        """)
        return [
            program("rsyslogd"),
            "-n",
            "-f",
            self.folder / "rsyslog.conf",
            "-i",
            self.folder / f"{time.time_ns()}.pid",
        ]

    def messages(self, **fields):
        file = self.folder / "messages"
        parsed = [json.loads(line) for line in (file.read_bytes() if file.exists() else b"").split(b"\n")[:-1]]
        flat = [each | each.pop("data")["n1@32473"] for each in parsed]
        return [each for each in flat if fields.items() <= each.items()]


class Webhook(http.server.ThreadingHTTPServer):
    """Answers with `status`, or not at all while `awake` is unset."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}/hook"
        self.status, self.requests, self.taken, self.awake = 200, [], [], threading.Event()
        self.awake.set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.awake.set()
        self.shutdown()
        self.server_close()


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["Content-Length"])), self.server.status
        self.server.requests.append((self.path, self.headers, body))
        if not self.server.awake.is_set():
            self.server.awake.wait()
            return
        if status == 200:
            self.server.taken.append(json.loads(body))
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass
