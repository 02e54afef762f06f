"""Break the service in many ways while observations flow, then compare its histories with an unbroken run's."""

import random
import resource
import socket
import socketserver
import threading
import time
from contextlib import ExitStack, suppress

import httpx
import redis

from tests.servers import Cluster, Redis, Tacita, ask, eventually
from tests.service.helpers import WELL, Api, posterior, series, unbroken, unbroken_filter

FAULTS = {
    "sqlite": ("kill_replica", "fill_disk", "register_again"),
    "redis": ("kill_replica", "freeze_replica", "restart_redis", "lose_reply", "register_again"),
    "cluster": ("migrate_slot", "switch_primary", "kill_primary", "kill_replica", "register_again"),
}
# How each model is fed. The first two are in order, so every one of their estimates is known in advance.
FEEDS = ("posted", "streamed", "mixed", "unlabelled")


class LossyProxy(socketserver.ThreadingTCPServer):
    """Stands between the service and Redis. When armed, it lets one commit through and drops its reply.

    A new `port` holds for new connections only, as when a name or a virtual address moves.
    """

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.url, self.port, self.armed = f"redis://127.0.0.1:{self.server_address[1]}", port, False
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *failure):
        self.shutdown()
        self.server_close()

    def finish_request(self, near, address):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as far:
            doomed = threading.Event()
            threading.Thread(target=self._pump, args=(far, near, lambda data: not doomed.is_set()), daemon=True).start()

            def inspect(data):
                if self.armed and b"EVALSHA" in data and b":rejected" in data:
                    self.armed = False
                    doomed.set()
                return True

            self._pump(near, far, inspect)

    @staticmethod
    def _pump(source, target, allow):
        with suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (data := source.recv(1 << 16)) and allow(data):
                target.sendall(data)
        for end in (source, target):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Trial(ExitStack):
    """`run` injects the faults, and `check` raises AssertionError if anything was lost or counted twice."""

    text, options = WELL, ()

    def __init__(self, kind, folder, seed):
        super().__init__()
        self.kind, self._folder, self._random = kind, folder, random.Random(seed)
        self.acknowledged = {name: [] for name in FEEDS}
        self._in_doubt = []
        self._done, self._streaming = threading.Event(), threading.Lock()
        self._failures = []

    def run(self, faults):
        self._start()
        feeders = [threading.Thread(target=self._feed, args=(name, self._random.random())) for name in FEEDS]
        for feeder in feeders:
            feeder.start()
        try:
            for fault in faults:
                self._await_progress()
                time.sleep(self._random.uniform(0, 0.05))
                getattr(self, fault)()
            self._await_progress()
        except BaseException as error:
            self._failures.append(error)
        self._done.set()
        for feeder in feeders:
            feeder.join()
        if self._failures:
            raise self._failures[0]

    def check(self):
        for name in FEEDS:
            sent = self.acknowledged[name]
            eventually(lambda name=name, sent=sent: self._has_folded(name, len(sent)), f"{name} to be folded")
            log = sorted(self.apis[0].everything(name, "observations"), key=lambda entry: entry["time"])
            log = [{field: value for field, value in entry.items() if field != "number"} for entry in log]
            doubtful = {entry["time"] for entry in self._in_doubt} if name == "unlabelled" else ()
            assert [entry for entry in log if entry["time"] not in doubtful] == sent, name
            assert len({entry["time"] for entry in log}) == len(log), name
            self._compare(name, log)

    def _compare(self, name, log):
        flt, expected = unbroken_filter(WELL, name, log)
        for api in self.apis:
            estimates = api.everything(name)
            assert [estimate["seq"] for estimate in estimates] == list(range(1, len(estimates) + 1)), name
            assert posterior(estimates[-1]) == posterior(expected[-1]), name
            assert name not in FEEDS[:2] or estimates == expected, name
            ensemble = api.read(name, "ensemble")
            assert ensemble["particles"] == flt.ensemble().particles.tolist(), name
            assert ensemble["weights"] == flt.ensemble().weights.tolist(), name

    def _has_folded(self, name, count):
        model = self._insist(lambda api: api.get(f"/v1/models/{name}")).json()
        return model["observations"] >= count and not model["backlog"]

    def _start(self):
        if self.kind == "sqlite":
            store = self._folder / "tacita.db"
        elif self.kind == "redis":
            self.redis = self.enter_context(Redis(self._folder))
            self.proxy = self.enter_context(LossyProxy(self.redis.port))
            store = self.proxy.url
        else:
            self.redis = self.enter_context(Cluster(self._folder, replicated=True))
            store = self.redis.url
        self.replicas = [Tacita(store, *self.options) for _ in range(1 if self.kind == "sqlite" else 2)]
        for replica in self.replicas:
            self.callback(replica.launch().close)
        self.apis = [self.enter_context(Api(replica.start().url)) for replica in self.replicas]
        for name in (*FEEDS, "victim"):
            self.apis[0].register(name, self.text)

    def _await_progress(self):
        counts = {name: len(sent) for name, sent in self.acknowledged.items()}
        eventually(
            lambda: self._failures or all(len(self.acknowledged[name]) > counts[name] for name in FEEDS), "progress"
        )

    def _feed(self, name, seed):
        chance, count = random.Random(seed), 0
        try:
            while not self._done.wait(chance.uniform(0, 0.15)):
                batch = series(chance.choice((1, 1, 1, 5)), seed=count, first=count + 1)
                count += len(batch)
                if name == "unlabelled":
                    self._send_once(name, [{"time": each["time"], "values": each["values"]} for each in batch], chance)
                    continue
                if self.kind != "sqlite" and (name == "streamed" or (name == "mixed" and chance.random() < 0.5)):
                    self._stream(name, batch)
                else:
                    sent = batch[::-1] if name == "mixed" else batch
                    for part in [[each] for each in sent] if name == "mixed" else [sent]:
                        self._post(name, part, chance.choice(("true", "false")))
                self.acknowledged[name] += batch
        except BaseException as error:
            self._failures.append(error)

    def _post(self, name, batch, wait):
        self._insist(lambda api: api.post(f"/v1/models/{name}/observations?wait={wait}", json=batch, timeout=2))

    def _send_once(self, name, batch, chance):
        """Without ids a retry is not safe, so a batch that gets no answer may or may not count, but only once."""
        try:
            taken = chance.choice(self.apis).try_sending(name, batch).is_success
        except httpx.TransportError:
            taken = False
        (self.acknowledged[name] if taken else self._in_doubt).extend(batch)

    def _stream(self, name, batch):
        def append(observation):
            fields = {"time": observation["time"], "y": repr(observation["values"]["y"]), "id": observation["id"]}
            fields |= {"key": observation["key"]} if "key" in observation else {}
            # The last is redis-py's answer to being sent to a node that it does not know.
            with self._streaming, suppress(redis.RedisError, redis.exceptions.RedisClusterException, AttributeError):
                return self.redis.client.xadd(f"tacita:{{{name}}}:observations", fields)

        for observation in batch:
            eventually(lambda observation=observation: append(observation), "XADD")

    def _insist(self, request, accept=(200, 201, 202)):
        """Try any replica until one answers. Only an outage is an excuse."""

        def attempt():
            with suppress(httpx.TransportError):
                response = request(random.choice(self.apis))
                assert response.status_code in (*accept, 503), [response.text, *self._errors_logged()]
                return response.status_code != 503 and response

        return eventually(attempt, "an answer")

    def _errors_logged(self):
        return [replica.logs().rpartition("Traceback")[2][:6000] for replica in self.replicas]

    def kill_replica(self):
        replica = self._random.choice(self.replicas)
        replica.kill()
        replica.start()

    def freeze_replica(self):
        """For long enough that the other takes over, so that it wakes up with stale ensembles."""
        replica = self._random.choice(self.replicas)
        replica.freeze()
        eventually(lambda: self.redis.client.zcard("tacita:replicas") == 1, "the takeover")
        time.sleep(0.7)
        replica.thaw()
        eventually(lambda: self.redis.client.zcard("tacita:replicas") == 2, "the return")

    def restart_redis(self):
        self.redis.kill()
        self.redis.start()

    def lose_reply(self):
        self.proxy.armed = True
        eventually(lambda: not self.proxy.armed, "a commit")

    def register_again(self):
        """While a long batch is being folded."""
        path, seed = "/v1/models/victim", self._random.randrange(1000)
        self._insist(lambda api: api.put(f"{path}?history=drop", content=WELL))
        self._post("victim", series(1500), "false")
        time.sleep(self._random.uniform(0, 0.05))
        self._insist(lambda api: api.delete(path), accept=(204, 404))
        self._insist(lambda api: api.put(path, content=WELL))
        self._post("victim", series(20, seed), "true")
        eventually(lambda: self._has_folded("victim", 20), "the new model's fold")
        estimates = self._insist(lambda api: api.get(f"{path}/estimates")).json()["estimates"]
        assert estimates == unbroken(WELL, "victim", series(20, seed))

    def fill_disk(self):
        """No file may grow or be rewritten past its first page, which is how a full disk looks to SQLite."""
        pid, api = self.replicas[0].process.pid, self.apis[0]
        limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (4096, limits[1]))
        eventually(lambda: api.get("/readyz").status_code == 503, "the full disk to be noticed")
        assert api.get("/v1/models/posted").status_code == 200
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
        eventually(lambda: api.get("/readyz").status_code == 200, "the recovery")

    def migrate_slot(self):
        self.redis.migrate(self._some_key(), midway=lambda: time.sleep(0.02))

    def switch_primary(self):
        """A planned failover. Redis drops the request if it has not won the vote in 5 s, so it is then made again."""
        _, standby = self._some_pair()
        for _ in range(5):
            with suppress(TimeoutError):
                ask(standby, "CLUSTER", "FAILOVER")
                eventually(lambda: standby in self.redis.primaries(), seconds=7)
                break
        eventually(lambda: standby in self.redis.primaries() and len(self.redis.primaries()) == 3, "the failover")
        self.redis.wait_until_whole()

    def kill_primary(self):
        """Once its standby has caught up: what Redis itself loses otherwise is measured apart."""
        primary, standby = self._some_pair()
        with self._streaming:
            for replica in self.replicas:
                replica.freeze()
            ask(primary, "CLIENT", "PAUSE", 60_000, "WRITE")
            offset = primary.client.info("replication")["master_repl_offset"]
            eventually(lambda: standby.client.info("replication")["master_repl_offset"] >= offset, "replication")
            primary.kill()
            for replica in self.replicas:
                replica.thaw()
        eventually(lambda: standby in self.redis.primaries(), "the failover")
        primary.start()
        eventually(lambda: len(self.redis.primaries()) == 3, "the old primary to step down")
        self.redis.wait_until_whole()

    def _some_key(self):
        return f"tacita:{{{self._random.choice(FEEDS)}}}:head"

    def _some_pair(self):
        return self.redis.pair(self._some_key())
