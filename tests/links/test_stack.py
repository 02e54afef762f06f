"""deploy/links, with each of its servers that can run here, and the manual's example."""

import subprocess
import tomllib

from ruamel.yaml import YAML

from tests.links.helpers import Device, stored
from tests.servers import Mosquitto, eventually
from tests.service.helpers import serving
from tests.support import ROOT, require
from tests.test_docs import blocks

STACK = ROOT / "deploy" / "links"


def test_the_stacks_files_work_together(influxd, tmp_path):
    compose = require("docker-compose", "apt-get install docker-compose")
    text = subprocess.check_output([compose, "-f", STACK / "compose.yaml", "config"], text=True)
    settings = YAML(typ="safe", pure=True).load(text)["services"]["tacita"]["environment"]
    outputs = tomllib.loads((STACK / "telegraf.conf").read_text())["outputs"]["influxdb"]
    assert [output["urls"] for output in outputs] == [["http://tacita:8000"], ["http://influxdb:8086"]]
    own = (STACK / "mosquitto.conf").read_text().splitlines()
    with Mosquitto(tmp_path, *(line for line in own if not line.startswith(("listener", "persistence")))) as broker:
        addresses = {
            "model": settings["TACITA_MODEL"].replace("/models", str(STACK / "models")),
            "mqtt": settings["TACITA_MQTT"].replace("mqtt://mosquitto", broker.url),
            "influx": settings["TACITA_INFLUX"].replace("http://influxdb:8086", influxd.url),
        }
        with serving(tmp_path / "t.db", **addresses) as api, Device(broker, "tacita/rooms/#") as device:
            device.publish("home/hall/temperature", "21.5")
            api.post("/write?db=telegraf", content="mem,host=h total=8i,used_percent=41.5 1700000000000000000")
            assert device.messages(1)[0][0] == "tacita/rooms/hall"
            assert stored(api, "memory", 1, key="h")[0]["values"] == {"percent": 41.5}
            eventually(lambda: 'link="influx_out",outcome="sent"} 2' in api.get("/metrics").text)
            assert len(influxd.query("SELECT seq FROM tacita GROUP BY model", outputs[1]["database"])) == 2


def test_the_manuals_point_reaches_its_member(tmp_path):
    page = ROOT / "docs" / "links.md"
    (tmp_path / "tanks.yaml").write_text(blocks(page, "yaml")[0])
    with serving(tmp_path / "t.db") as api:
        script = blocks(page, "sh")[0].replace("http://127.0.0.1:8000", str(api.base_url)).replace("curl", "curl -f")
        subprocess.run(["sh", "-ec", script], cwd=tmp_path, check=True, capture_output=True)
        assert stored(api, "tanks", 1, key="T7")[0]["values"] == {"depth": 1.92}
