"""The same faults while mixed batches flow into fleets. Afterwards every member must be that of an unbroken run."""

import random
import time
from contextlib import suppress

import redis

from tacita_service.store.naming import shard_names
from tests.servers import eventually
from tests.service.faults import Trial
from tests.service.helpers import WELL, posterior
from tests.service.members import fleet_of, readings, unbroken_members

TEXT, KEYS, SHARDS = fleet_of(WELL), [f"pack {number}" for number in range(12)], 4
_IN_ORDER = ("posted", "streamed")
_FAILURES = (redis.RedisError, redis.exceptions.RedisClusterException)


class FleetTrial(Trial):
    """`unlabelled` has no ids, so on Redis only the inbox's own bookkeeping keeps its entries from counting twice."""

    text, options = TEXT, ("--shards", SHARDS)

    def check(self):
        for name, sent in self.acknowledged.items():
            eventually(lambda name=name, sent=sent: self._has_folded(name, len(sent)), f"{name} to be folded")
            doubtful = {(each["key"], each["time"]) for each in self._in_doubt} if name == "unlabelled" else ()
            logs = {}
            for key in (each["key"] for each in self.apis[0].read(name, "members")["members"]):
                log = sorted(self.apis[0].everything(name, "observations", key=key), key=lambda each: each["time"])
                logs[key] = log = [{field: value for field, value in each.items() if field != "number"} for each in log]
                assert len({each["time"] for each in log}) == len(log), (name, key)
            stored = [each for key in sorted(logs) for each in logs[key] if (key, each["time"]) not in doubtful]
            assert stored == sorted(sent, key=lambda each: (each["key"], each["time"])), name
            self._compare(name, logs)

    def _compare(self, name, logs):
        expected = unbroken_members(TEXT, name, [each for log in logs.values() for each in log])
        for index, key in enumerate(logs):
            estimates = self.apis[index % len(self.apis)].everything(name, key=key)
            assert [estimate["seq"] for estimate in estimates] == list(range(1, len(estimates) + 1)), (name, key)
            assert posterior(estimates[-1]) == posterior(expected[key][-1]), (name, key)
            assert name not in _IN_ORDER or estimates == expected[key], (name, key)

    def _has_folded(self, name, count):
        unread = self.kind != "sqlite" and self.redis.client.xlen(f"tacita:{{{name}}}:observations")
        return not unread and super()._has_folded(name, count)

    def _feed(self, name, seed):
        chance, step, held = random.Random(seed), 0, []
        try:
            while not self._done.wait(chance.uniform(0.05, 0.3)):
                step += 1
                batch = readings(chance.sample(KEYS, chance.choice((1, 4, 12))), 1, seed=step, first=step)
                if name == "mixed":
                    batch, held = batch[1:] + held, batch[:1]
                    chance.shuffle(batch)
                    if not batch:
                        continue
                self._send(name, batch, chance)
        except BaseException as error:
            self._failures.append(error)

    def _send(self, name, batch, chance):
        streams = self.kind != "sqlite"
        if name == "unlabelled":
            batch = [{field: each[field] for field in ("time", "values", "key")} for each in batch]
            return self._append_once(name, batch) if streams else self._send_once(name, batch, chance)
        if streams and (name == "streamed" or (name == "mixed" and chance.random() < 0.5)):
            self._stream(name, batch)
        else:
            self._post(name, batch, chance.choice(("true", "false")))
        self.acknowledged[name] += batch
        return None

    def _append_once(self, name, batch):
        """On a connection of its own, since a client would send an entry again if its reply were lost."""
        key = f"tacita:{{{name}}}:observations"
        with self._streaming:
            for each in batch:
                taken = False
                with suppress(*_FAILURES, StopIteration):
                    node = self.redis.holder(self.redis.client.keyslot(key)) if self.kind == "cluster" else self.redis
                    with redis.Redis.from_url(node.url, retry=None, protocol=2) as client:
                        taken = client.xadd(
                            key, {"time": each["time"], "y": repr(each["values"]["y"]), "key": each["key"]}
                        )
                (self.acknowledged[name] if taken else self._in_doubt).append(each)

    def register_again(self):
        """While a long batch is being folded."""
        path, batch = "/v1/models/victim", readings(KEYS[:6], 4, seed=self._random.randrange(1000))
        self._insist(lambda api: api.put(f"{path}?history=drop", content=TEXT))
        self._post("victim", readings(KEYS, 100), "false")
        time.sleep(self._random.uniform(0, 0.05))
        self._insist(lambda api: api.delete(path), accept=(204, 404))
        self._insist(lambda api: api.put(path, content=TEXT))
        self._post("victim", batch, "true")
        eventually(lambda: self._has_folded("victim", len(batch)), "the new fleet's fold")
        assert self._insist(lambda api: api.get(path)).json()["members"] == 6
        for key, expected in unbroken_members(TEXT, "victim", batch).items():
            assert (
                self._insist(lambda api, key=key: api.get(f"{path}/estimates", params={"key": key})).json()["estimates"]
                == expected
            )

    def _some_key(self):
        shard = self._random.choice(shard_names(self._random.choice(list(self.acknowledged)), SHARDS))
        return f"tacita:{{{shard}}}:head"
