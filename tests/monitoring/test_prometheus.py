"""The metrics, the rules and the Grafana dashboard, with Prometheus's own programs."""

import asyncio
import json
import re
import shutil
import subprocess
import time
from urllib.parse import urlencode

import pytest

from tests.support.deployment import until
from tests.support.receivers import DEPLOY, Alertmanager, Daemon, get_json, program
from tests.support.small_grid import RISKY, SAFE, snapshot

DOCS = DEPLOY.parent / "docs"
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/n1stream.json").read_text())
RULES = (DEPLOY / "prometheus/alerting.rules.yml").read_text()
# Labels whose values come from the configuration or from a fixed set, never from a message.
BOUNDED = {"grid", "shard", "sink", "service", "topic", "stage", "kind", "status", "outcome", "reason", "trigger"}
BOUNDED |= {"message", "subject", "feed", "condition", "fault_kind", "lost", "le"}


def promtool(*words, **options):
    done = subprocess.run([program("promtool"), *words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


class Prometheus(Daemon):
    """The shipped configuration, with other addresses and quicker intervals."""

    def __init__(self, folder, target, alertmanager):
        super().__init__(folder)
        shutil.copytree(DEPLOY / "prometheus", self.folder, dirs_exist_ok=True)
        config = self.folder / "prometheus.yml"
        config.write_text(config.read_text().replace("interval: 5s", "interval: 500ms"))
        for name, url in (("targets", target), ("alertmanagers", alertmanager)):
            (self.folder / f"{name}.yml").write_text(json.dumps([{"targets": [url.removeprefix("http://")]}]))

    def command(self):
        address = f"--web.listen-address=127.0.0.1:{self.port}"
        return [program("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=data", address]

    def values(self, query):
        """Those that are numbers; none until it has started."""
        try:
            result = get_json(f"{self.url}/api/v1/query?{urlencode({'query': query})}")["data"]["result"]
        except OSError as error:
            assert getattr(error, "code", None) == 503, query
            return []
        return [float(each["value"][1]) for each in result if each["value"][1] != "NaN"]


@pytest.mark.external
def test_the_rules_pass_their_cases_and_each_has_one_and_a_runbook_section():
    promtool("check", "config", DEPLOY / "prometheus/prometheus.yml")
    promtool("test", "rules", DEPLOY / "prometheus/rules.test.yml")
    names = set(re.findall(r"- alert: (\w+)", RULES))
    assert names == set(re.findall(r"- alertname: (\w+)", (DEPLOY / "prometheus/rules.test.yml").read_text())) != set()
    assert names <= set(re.findall(r"^#+ (\w+)$", (DOCS / "runbook.md").read_text(), re.MULTILINE))


async def test_prometheus_scrapes_the_services_and_every_query_has_an_answer(deploy, tmp_path):
    with Alertmanager(tmp_path) as alertmanager:
        sinks = {"am": {"type": "alertmanager", "url": alertmanager.url}}
        deployment = deploy(
            {"sinks": sinks, "sla": {"latency_s": 1e-6}, "screening": {"method": "quadrature", "noise": 0}}
            | {"advice": {"square": {}}}
        )
        services = await deployment.host()
        with Prometheus(tmp_path, services.url, alertmanager.url) as prometheus:
            variables = {"$grid": "square", "$__rate_interval": "1m"}
            queries = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
            unanswered = {re.sub(r"\$\w+", lambda match: variables[match[0]], query) for query in queries}
            unanswered.add(re.fullmatch(r"label_values\((\w+), grid\)", DASHBOARD["templating"]["list"][1]["query"])[1])
            unanswered |= set(re.findall(r"\b(?:grid:)?n1_[\w:]+", RULES))
            unanswered.add('ALERTS{alertname="N1LatencyBurnFast"}')
            assert len(unanswered) > 30
            deadline, turn = time.monotonic() + 60, 0
            while unanswered and time.monotonic() < deadline:
                turn += 1
                await deployment.send(b"not a snapshot")
                await deployment.send(snapshot(RISKY if turn % 2 else SAFE))
                await asyncio.sleep(0.7)
                unanswered = {query for query in unanswered if not prometheus.values(query)}
            assert unanswered == set()
            # Every ranking was late, which spends a budget of 1 % a hundred times over.
            assert [round(value) for value in prometheus.values("grid:n1_sla_burn:rate5m")] == [100]
            await until(lambda: alertmanager.alerts(alertname="N1DeadLetters"), "a rule's alert in Alertmanager")
            await until(lambda: alertmanager.alerts(alertname="N1Health", subject="latency"), "the health alert")

    text = (await services.get("/metrics"))[1]
    promtool("check", "metrics", input=text)
    assert set(re.findall(r'[{,](\w+)="', "\n".join(re.findall(r"^n1_.*", text, re.MULTILINE)))) <= BOUNDED
    manual = "".join(page.read_text() for page in DOCS.glob("*.md"))
    names = re.findall(r"^# TYPE (n1_\w+) ", text, re.MULTILINE)
    assert [name for name in names if not re.search("_created$|_process_", name) and f"`{name}`" not in manual] == []
    for stage in ("ingest", "worker", "publisher"):
        assert await services.metric("n1_stage_latency_seconds_sum", stage=stage) > 0
