"""The files under deploy/, checked by their own tools and against each other."""

import re
import runpy
import subprocess
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

from tacita_service.settings import Settings
from tests.deploy import dockerfile
from tests.support import ROOT, require

DEPLOY = ROOT / "deploy"
yaml = YAML(typ="safe", pure=True)


def output_of(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


# The SDK's newer schema needs a newer Grafana than many sites run.
@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2:DeprecationWarning")
def test_the_committed_dashboards_are_what_the_generator_writes():
    committed = {path.name: path.read_text() for path in (DEPLOY / "grafana/dashboards").iterdir()}
    generated = runpy.run_path(str(DEPLOY / "grafana/generate.py"))["render"]()
    assert committed == generated, "run: python deploy/grafana/generate.py"


def test_the_dashboards_use_the_provisioned_datasource():
    (source,) = yaml.load(DEPLOY / "grafana/provisioning/datasources/prometheus.yaml")["datasources"]
    for path in (DEPLOY / "grafana/dashboards").iterdir():
        assert set(re.findall(r'"type": "prometheus",\s+"uid": "(.*)"', path.read_text())) == {source["uid"]}


def test_promtool_passes_the_config_and_the_rule_tests():
    promtool = require("promtool", "apt-get install prometheus")
    assert "SUCCESS" in output_of(promtool, "check", "config", DEPLOY / "prometheus/prometheus.yaml")
    assert "SUCCESS" in output_of(promtool, "test", "rules", DEPLOY / "prometheus/alerts.test.yaml")


def test_every_alert_has_a_rule_test_and_a_runbook_entry():
    (group,) = yaml.load(DEPLOY / "prometheus/alerts.yaml")["groups"]
    alerts = {rule["alert"] for rule in group["rules"] if "alert" in rule}
    assert alerts == set(re.findall(r"alertname: (\w+)", (DEPLOY / "prometheus/alerts.test.yaml").read_text()))
    assert alerts == set(re.findall(r"### (Tacita\w+)", (ROOT / "docs/monitoring.md").read_text()))


def test_compose_is_valid_and_prometheus_scrapes_each_of_its_replicas():
    compose = require("docker-compose", "apt-get install docker-compose")
    services = yaml.load(output_of(compose, "-f", DEPLOY / "compose.yaml", "config"))["services"]
    replicas = [name for name, service in services.items() if "TACITA_STORE" in service.get("environment", {})]
    (job,) = yaml.load(DEPLOY / "prometheus/prometheus.yaml")["scrape_configs"]
    assert job["static_configs"][0]["targets"] == [f"{name}:8000" for name in replicas]
    assert len(replicas) == 2


@pytest.mark.parametrize("stack", ["compose.yaml", "links/compose.yaml"])
def test_the_stack_without_tokens_is_published_on_loopback_only(stack):
    services = yaml.load(DEPLOY / stack)["services"].values()
    assert {port.split(":")[0] for service in services for port in service.get("ports", [])} == {"127.0.0.1"}


def test_every_variable_that_a_deployment_sets_is_a_setting():
    files = [ROOT / "Dockerfile", ROOT / "docs/deploy.md", DEPLOY / "compose.yaml", DEPLOY / "kubernetes/tacita.yaml"]
    used = {name.lower() for path in files for name in re.findall(r"TACITA_([A-Z_]+)", path.read_text())}
    assert used <= set(Settings.model_fields)


def test_every_pod_has_probes_and_limits_and_is_unprivileged():
    resources = yaml.load(DEPLOY / "kubernetes/kustomization.yaml")["resources"]
    documents = [document for name in resources for document in yaml.load_all(DEPLOY / "kubernetes" / name)]
    pods = [document["spec"]["template"]["spec"] for document in documents if "template" in document["spec"]]
    assert len(pods) == 2
    for pod in pods:
        (container,) = pod["containers"]
        assert {"livenessProbe", "readinessProbe"} <= container.keys()
        assert container["resources"]["limits"].keys() == {"cpu", "memory"}
        assert pod["securityContext"]["runAsNonRoot"]
        assert container["securityContext"]["readOnlyRootFilesystem"]


def test_the_lock_file_pins_every_dependency_and_names_no_host_or_path():
    text = (DEPLOY / "requirements.txt").read_text()
    locked = re.findall(r"^([\w-]+)==(\S+)", text, re.MULTILINE)
    for line in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        wanted = Requirement(line)
        versions = [version for name, version in locked if name == canonicalize_name(wanted.name)]
        assert list(wanted.specifier.filter(versions)), f"{line} is not locked; run: make lock"
    assert "/" not in text


def test_the_build_context_holds_exactly_what_the_dockerfile_copies():
    copies = [argument.split()[:-1] for name, argument in dockerfile.stages()[0] if name == "COPY"]
    let_in = [line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")]
    assert sorted(source for sources in copies for source in sources) == sorted(let_in)
    assert all((ROOT / source).exists() for source in let_in)
