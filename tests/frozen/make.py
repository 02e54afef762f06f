"""Freezes what this code stores, for later releases to open: `python -m tests.frozen.make NUMBER`.

It writes a new folder `release-NUMBER`, and never touches one that exists. Run it when a format's version rises, or
when something new is stored. For release 1, copy this script and `cases.py` into a checkout of commit 55214e5.

    filters.zip, fleets.zip    for each case its model, the saved bytes, and what is expected of them
    store.db.gz                an SQLite store
    redis.json.gz              the same in Redis: each key as DUMP gives it, which later servers restore
    backup.jsonl.gz            the export of the first
    served.json.gz             what the service showed of them, with the models' texts, and what it gave next
"""

import gzip
import json
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import tacita
from tests.frozen.cases import FILTERS, FLEETS, LEVEL, OWN, SERVED, TANKS
from tests.servers import Redis, eventually
from tests.service.helpers import checked, keeping, serving

FIRST = not hasattr(tacita, "Fleet")
KEEP = 4


def storable(cases):
    return {name: case for name, case in cases.items() if case.since == 1 or not FIRST}


def shown(estimate):
    """Its JSON form, in which a field that is too large to be there by name has its arrays."""
    fields = estimate.to_dict(covariance=False)
    if not fields["mean"]:
        fields |= {part: {"u": getattr(estimate.field("u"), part).tolist()} for part in ("mean", "std")}
    return fields


def frozen_filter(case, observations, text=None):
    """With `text`, the filter was carried over to that model just before it was saved."""
    model = tacita.loads(case.text)
    flt = tacita.Filter(model, **case.settings or {})
    for observation in observations[: case.count]:
        flt.update(**observation)
    flt = tacita.Filter.restore(tacita.loads(text), flt.save()) if text else flt
    fresh = tacita.Filter(flt.model, **{name: x for name, x in (case.settings or {}).items() if name != "start"})
    saved, expected = flt.save(), {"exact": case.exact, "count": flt.count, "particles": flt.particles}
    expected["steps"] = [
        {"observation": each, "estimate": shown(flt.update(**each)), "restarted": shown(fresh.update(**each))}
        for each in observations[case.count :]
    ]
    return text or case.text, saved, expected


def frozen_filters():
    for name, case in storable(FILTERS).items():
        observations = [case.observation(step + 1) for step in range(case.count + 2)]
        yield name, frozen_filter(case, observations)
    # What the next estimate says depends on more than the belief: one sensor reads high, and one has stopped.
    troubled = LEVEL._replace(text=LEVEL.text + "  w: {value: x, std: 5}\n", levels={"y": 5, "z": 5, "w": 11}, count=70)
    observations = [troubled.observation(step + 1) for step in range(72)]
    for observation in observations[15:]:
        del observation["values"]["z"]
    yield "troubled", frozen_filter(troubled, observations)
    if not FIRST:
        observations = [LEVEL.observation(step + 1) for step in range(22)]
        yield "carried-over", frozen_filter(LEVEL, observations, LEVEL.text.replace("noise: 0.02", "noise: 0.03"))


def taken(fleet, key, observation):
    columns = {part: {name: [x] for name, x in observation[part].items()} for part in ("values", "inputs")}
    return shown(fleet.update([key], [observation["time"]], **columns)[0])


def frozen_fleet(case):
    fleet, fresh = (tacita.Fleet(tacita.loads(case.text), **case.settings or {}, seed=3) for _ in range(2))
    for each in (fleet, fresh):
        each.set("removed")
        for key, parameters in OWN.items():
            each.set(key, parameters=parameters if case.text == TANKS.text else {}, labels={"site": key[:3]})
        each.set("waiting", labels={"make": "B"})
        del each["removed"]
    members = {key: {"labels": fleet.labels(key), "parameters": fleet.parameters(key)} for key in fleet}
    for more, key in enumerate(OWN):
        for step in range(case.count + 3 * more):
            members[key]["latest"] = taken(fleet, key, case.observation(step + 1))
    saved = fleet.save()
    for key in OWN:
        observation = case.observation(members[key]["latest"]["seq"] + 1)
        estimates = {"estimate": taken(fleet, key, observation), "restarted": taken(fresh, key, observation)}
        members[key]["step"] = {"observation": observation} | estimates
    return case.text, saved, {"exact": case.exact, "members": members}


def write_archive(path, cases):
    with zipfile.ZipFile(path, "x") as files:
        for name, (text, saved, expected) in cases:
            for suffix, content in (("yaml", text), ("bin", saved), ("json", json.dumps(expected))):
                files.writestr(zipfile.ZipInfo(f"{name}.{suffix}"), content, zipfile.ZIP_DEFLATED)


def sent(case, step, key=None):
    """From the 15th on the readings are vague, so those that the log keeps cannot make up for a lost belief."""
    observation = case.observation(step) | {"id": f"at {step}"} | ({"key": key} if key else {})
    return observation | ({"std": dict.fromkeys(case.levels, 4)} if step >= 15 else {})


BACKLOG = [sent(LEVEL, step) | {"inputs": {"push": step / 20}} for step in range(21, 25)]
"""In Redis, half of it is still in the inbox."""


@contextmanager
def unfolded():
    """While this lasts, the service stores observations and filters none."""
    owner, at_once = ("engine.worker.Worker", "_fold_at_once") if FIRST else ("folding.folder.Folder", "at_once")
    with patch.multiple(f"tacita_service.{owner}", **dict.fromkeys(("wake", at_once), lambda *_, **__: None)):
        yield


@contextmanager
def linked(store, broker):
    """A service on this broker. An outlet's places are stored under its address, so that is given a lasting name."""
    from tacita_service.links.addresses import Broker

    with patch.object(Broker, "at", return_value=replace(Broker.at(broker.url), label="mqtt://broker")):  # noqa: SIM117
        with serving(store, mqtt=broker.url) as api:
            yield api


def client_id_in(broker):
    """The name under which the service takes messages."""
    return eventually(lambda: re.search(r" as (tacita-[0-9a-f]+) ", broker.logs()))[1]


def fill_links(store, folder):
    """Three estimates are published, and three wait for the broker."""
    from tests.links.helpers import Device
    from tests.servers import Mosquitto

    with Mosquitto(folder) as broker, Device(broker, "out") as device, linked(store, broker) as api:
        api.register("linked", LEVEL.text + "mqtt: {subscribe: in, publish: out}\n")
        api.observe("linked", [sent(LEVEL, step) for step in (1, 2, 3)])
        device.messages(3)
        eventually(lambda: 'link="mqtt_out",outcome="sent"} 3' in api.get("/metrics").text)
        client_id = client_id_in(broker)
    with serving(store) as api:
        api.observe("linked", [sent(LEVEL, step) for step in (4, 5, 6)])
    return client_id


def fill_fleet(api):
    section = f"fleet: {{key: plant, labels: [site]}}\nhistory: {{keep: {2 * KEEP}, estimates_every: 3}}\n"
    api.register("fleet", TANKS.text + section)
    members = [{"key": key, "site": key[:3], **own} for key, own in (OWN | {"waiting": {}, "removed": {}}).items()]
    checked(api.post("/v1/models/fleet/members", json=members))
    for step in range(1, 25):
        api.observe("fleet", [sent(TANKS, step, key) for key in (*OWN, "removed")])
        if step == 22:
            checked(api.post("/v1/models/fleet/members", json={"key": list(OWN)[1], "gain": 0.9}))
    api.delete("/v1/models/fleet/members?key=removed").raise_for_status()


def fill(store):
    """Returns the case of each model and key. Every one has had 24 steps."""
    with ExitStack() as stack:
        api = stack.enter_context(serving(store, **{} if FIRST else {"shards": 2}))
        series = {(name, None): case for name, case in storable(SERVED).items()}
        if not FIRST:
            # So that part of each journal has been filed.
            stack.enter_context(patch.multiple("tacita_service.shards.tidying", ITEMS=5, FLEET_ITEMS=5))
            fill_fleet(api)
        for (name, _), case in series.items():
            api.register(name, keeping(case.text, KEEP))
            for step in (*range(1, 23), 24, 23):
                api.observe(name, sent(case, step))
        for name in ("edited", "behind", "stale"):
            series[name, None] = LEVEL
            api.register(name, LEVEL.text if name != "edited" else keeping(LEVEL.text, 2 * KEEP))
            api.observe(name, [sent(LEVEL, step) for step in range(1, 21) if (name, step) != ("stale", 12)])
        api.observe("stale", [sent(LEVEL, step) for step in range(21, 25)])
        if not FIRST:
            changed = LEVEL.text.replace("noise: 0.02", "noise: 0.03")
            api.register("edited", keeping(changed, 2 * KEEP), history="continue")
        api.observe("edited", [sent(LEVEL, step) for step in range(21, 25)])
        api.observe("edited", sent(LEVEL, 22) | {"values": {"y": "<4"}}, on_conflict="replace")
        checked(api.delete("/v1/models/edited/observations/23"))
        # These two keep their whole log, and their next estimate shows whether their backlog was taken.
        with unfolded():
            api.observe("stale", sent(LEVEL, 12) | {"inputs": {"push": 0.3}}, wait=False)
            api.observe("behind", BACKLOG[: 2 if "://" in str(store) else None], wait=False)
            stack.close()
    # A censored reading has no exact answer.
    series["edited", None] = LEVEL._replace(exact=False)
    return series | ({} if FIRST else {("fleet", key): TANKS for key in OWN})


def restarted(text, observations):
    flt = tacita.Filter(tacita.loads(text))
    for each in sorted(observations, key=lambda each: each["time"]):
        estimate = flt.update(each["time"], each.get("values"), std=each.get("std"), inputs=each.get("inputs"))
    return shown(estimate)


def served(store, series):
    """What the service shows once it has caught up, and how each series goes on: in order, and then with a late one."""
    found = {}
    with serving(store) as api:
        api.settle("behind", 24)
        eventually(lambda: not api.read("stale")["backlog"])
        for name, _ in series:
            found[name] = {"source": api.read(name)["source"], "series": []}
        if not FIRST:
            found["fleet"]["members"] = api.read("fleet", "members")["members"]
        for (name, key), case in series.items():
            member = {"key": key} if key else {}
            estimates, log = (api.read(name, part, **member)[part] for part in ("estimates", "observations"))
            steps, lost = [], {"behind": range(21, 25), "stale": [24]}.get(name, ())
            kept = [each for each in log if each["number"] not in lost]
            for step in (25, 23.5):
                kept.append(observation := sent(case, step, key))
                steps.append({"observation": observation, "estimate": api.observe(name, observation)["estimate"]})
                steps[-1]["restarted"] = restarted(found[name]["source"], kept)
            # Those that the backlog gives are not in the files.
            stored = {"behind": 20, "stale": 23}.get(name, estimates[-1]["seq"])
            estimates = [each for each in estimates if each["seq"] <= stored]
            found[name]["series"].append(
                {"member": member, "exact": case.exact, "estimates": estimates, "observations": log, "steps": steps}
            )
    return found


def write_stores(into, scratch):
    def write(name, data):
        (into / f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))

    store = scratch / "tacita.db"
    client_ids = {} if FIRST else {"store.db.gz": fill_links(store, scratch / "one")}
    series = fill(store)
    export = [sys.executable, "-m", "tacita_service", "export", scratch / "backup.jsonl", "--store", store]
    subprocess.run(export, check=True)
    write("backup.jsonl", (scratch / "backup.jsonl").read_bytes())
    write("store.db", store.read_bytes())
    models = served(store, series)
    with Redis(scratch, "--rdbcompression", "no") as redis:
        client_ids |= {} if FIRST else {"redis.json.gz": fill_links(redis.url, scratch / "other")}
        fill(redis.url)
        for observation in BACKLOG[2:]:
            redis.client.xadd("tacita:{behind}:observations", {"json": json.dumps(observation)})
        keys = [key for key in redis.client.scan_iter() if key != "tacita:replicas"]
        write("redis.json", json.dumps({key: redis.client.dump(key).hex() for key in sorted(keys)}).encode())
        assert served(redis.url, series) == models
    write("served.json", json.dumps({"models": models, "client_ids": client_ids}).encode())


def main(number):
    if (folder := Path(__file__).parent / f"release-{number}").exists():
        sys.exit(f"{folder.name} is frozen; give the next number")
    with tempfile.TemporaryDirectory() as scratch:
        (into := Path(scratch) / "frozen").mkdir()
        write_archive(into / "filters.zip", frozen_filters())
        if not FIRST:
            write_archive(into / "fleets.zip", ((name, frozen_fleet(case)) for name, case in FLEETS.items()))
        write_stores(into, Path(scratch))
        shutil.copytree(into, folder)


if __name__ == "__main__":
    main(int(sys.argv[1]))
