"""The compose stack as local processes: Redis, two replicas, the demo's feed and a real Prometheus."""

import json
import math
import random
import re
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tacita_client import Client
from tacita_service.cli import fleet_feed
from tests.client.walk import WALK
from tests.servers import Process, Redis, Tacita, eventually, free_port
from tests.support import ROOT, require

INSTALL = "apt-get install prometheus"


class Prometheus(Process):
    """Runs the shipped configuration and rules, with these replicas' addresses and every wait cut short."""

    def __init__(self, folder, replicas):
        config = (ROOT / "deploy/prometheus/prometheus.yaml").read_text()
        for number, replica in enumerate(replicas, start=1):
            config = config.replace(f"tacita-{number}:8000", f"127.0.0.1:{replica.port}")
        (folder / "prometheus.yaml").write_text(re.sub(r"_interval: \w+", "_interval: 1s", config))
        rules = (ROOT / "deploy/prometheus/alerts.yaml").read_text()
        (folder / "alerts.yaml").write_text(re.sub(r"for: \w+", "for: 1s", rules))
        port = free_port()
        files = [f"--config.file={folder}/prometheus.yaml", f"--storage.tsdb.path={folder}/series"]
        super().__init__([require("prometheus", INSTALL), *files, f"--web.listen-address=127.0.0.1:{port}"], port)
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60)

    def answers(self):
        try:
            return self.http.get("/-/ready").is_success
        except httpx.TransportError:
            return False

    def query(self, expression):
        """The labels of each series whose value is a number."""
        results = self.http.get("/api/v1/query", params={"query": expression}).raise_for_status().json()["data"]
        return [result["metric"] for result in results["result"] if math.isfinite(float(result["value"][1]))]

    def close(self):
        self.http.close()
        super().close()


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    with ExitStack() as running:
        redis = running.enter_context(Redis(folder))
        replicas = [running.enter_context(Tacita(redis.url)) for _ in range(2)]
        prometheus = running.enter_context(Prometheus(folder, replicas))
        feed = Process([sys.executable, "-m", "tacita_service", "demo", "--url", replicas[0].url], None).launch()
        running.callback(feed.close)
        eventually(lambda: "Feeding" in feed.logs() or not feed.running, "the feed", 240)
        assert feed.running, feed.logs()
        client = running.enter_context(Client(replicas[1].url))
        yield SimpleNamespace(replicas=replicas, prometheus=prometheus, client=client)


def scrape(replica):
    return httpx.get(f"{replica.url}/metrics", timeout=60).raise_for_status().text


def samples(replicas):
    families = [family for replica in replicas for family in text_string_to_metric_families(scrape(replica))]
    return [sample for family in families for sample in family.samples]


def dashboard_queries():
    for path in (ROOT / "deploy/grafana/dashboards").iterdir():
        board = json.loads(path.read_text())
        yield from (target["expr"] for panel in board["panels"] for target in panel.get("targets", []))
        for variable in board["templating"].get("list", []):
            series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            yield f'{series} and on ({label}) {{{label}!=""}}'


def test_every_query_of_the_dashboards_returns_data(stack):
    queries = list(dashboard_queries())
    assert len(queries) > 25
    for query in queries:
        filled = query.replace("$model", "river").replace("$name", "level").replace("$__rate_interval", "1m")
        filled = filled.replace("$fleet", "packs").replace("$watched", "capacity")
        eventually(lambda filled=filled: stack.prometheus.query(filled), f"data for {filled}")


def test_promtool_passes_the_metrics_and_the_manual_lists_them_all(stack):
    texts = [scrape(replica) for replica in stack.replicas]
    for text in texts:
        command = [require("promtool", INSTALL), "check", "metrics"]
        checked = subprocess.run(command, input=text, text=True, capture_output=True, check=False)
        # A summary would promise a count and a sum of events, and these are quantiles over members.
        assert checked.returncode in (0, 3)
        assert set((checked.stdout + checked.stderr).splitlines()) <= {
            'tacita_fleet_quantile non-summary metrics should not have "quantile" label'
        }
    documented = re.findall(r"`(tacita_\w+)`", (ROOT / "docs/monitoring.md").read_text())
    assert set(re.findall(r"# TYPE (tacita_\w+)", "".join(texts))) == set(documented)


def test_a_bias_injected_into_a_live_sensor_fires_its_alert(stack):
    noise = random.Random(0)
    sensors = {"gauge": {"value": "level", "std": 0.02}, "radar": {"value": "level", "std": 0.2}}
    stack.client.register("tank", {"states": {"level": {"noise": 0.01}}, "sensors": sensors})

    def send(times, bias):
        rows = [{"time": time, "gauge": noise.gauss(0, 0.02), "radar": noise.gauss(bias, 0.2)} for time in times]
        stack.client.send("tank", rows)

    send(range(100), bias=0)
    eventually(lambda: stack.prometheus.query('tacita_innovation_mean{model="tank"}'), "a scrape")
    assert not stack.prometheus.query('abs(tacita_innovation_mean{model="tank"}) > 1 or ALERTS{model="tank"}')
    send(range(100, 160), bias=0.4)
    firing = 'ALERTS{alertname="TacitaSensorBiased", alertstate="firing", model="tank"}'
    assert [alert["sensor"] for alert in eventually(lambda: stack.prometheus.query(firing), "the alert")] == ["radar"]


def test_a_lost_member_fires_its_alert_and_is_named_whatever_its_key(stack):
    key = 'a "b" \\n{c}\n\r\0é'
    stack.client.register("herd", f"{WALK}\nfleet: {{key: cow, watch: {{x: high}}}}")
    stack.client.send("herd", [{"cow": cow, "time": 1, "y": 0} for cow in "xyz"])
    stack.client.send("herd", [{"time": time, "y": 100 * (-1) ** time} for time in range(1, 9)], key=key)
    firing = 'ALERTS{alertstate="firing", model="herd", alertname=~"TacitaMembersLost|TacitaFleetUnhealthy"}'
    eventually(lambda: len(stack.prometheus.query(firing)) == 2, "the alerts")
    assert [each["key"] for each in stack.prometheus.query('tacita_member_health{model="herd"} == 2')] == [key]
    assert not stack.prometheus.query('ALERTS{alertname="TacitaTrackLost", model="herd"}')


def test_the_demos_failing_packs_are_those_that_the_metrics_name(stack):
    def named(expression):
        return {int(each["key"].removeprefix("pack-")) for each in stack.prometheus.query(expression)}

    worn, corroded = (f'tacita_member_rank{{model="packs", name="{name}"}}' for name in ("capacity", "resistance"))
    eventually(lambda: named(f"{worn} <= 5") >= {*fleet_feed.WORN}, "the worn packs")
    assert named(f"{corroded} <= 4") >= {*fleet_feed.CORRODED}


def test_each_model_has_one_series_across_replicas_and_none_once_deleted(stack):
    names = [f"walk-{number}" for number in range(16)]
    for name in names:
        stack.client.register(name, WALK)
        stack.client.observe(name, {"y": 3}, time=1)

    def means():
        found = [sample for sample in samples(stack.replicas) if sample.name == "tacita_mean"]
        return Counter((sample.labels["model"], round(sample.value, 6)) for sample in found if "walk" in str(sample))

    eventually(lambda: means() == {(name, 2): 1 for name in names}, "one series for each model")
    for name in names:
        stack.client.delete(name)
    eventually(lambda: not stack.prometheus.query('count({model=~"walk-.*"})'), "the series to end")
    total = len(stack.client.models())
    eventually(lambda: stack.prometheus.query(f"sum(tacita_models) == {total}"), "the count of models")
