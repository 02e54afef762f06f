"""Real servers on loopback, for tests and benchmarks: `tacita serve`, Redis, InfluxDB and Mosquitto."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import redis

from tests.support import require

PATIENCE = 90
_given_out = set()


def free_port():
    """From below the ports of outgoing connections, so that a restarted server finds its own still free."""
    while True:
        port = 10_000 + int.from_bytes(os.urandom(2)) % 22_000
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            if port not in _given_out:
                _given_out.add(port)
                return port


def eventually(check, what="the condition", seconds=PATIENCE):
    """The first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)
    return result


class Process:
    """A server that can be stopped in several ways and started again on the same port."""

    def __init__(self, command, port, env=None):
        self.command, self.port, self.env = [str(part) for part in command], port, env
        self.process = None
        self._log = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *failure):
        self.close()

    def launch(self):
        """Start without waiting."""
        self._log = self._log or tempfile.TemporaryFile("ab+")  # noqa: SIM115
        self.process = subprocess.Popen(self.command, stdout=self._log, stderr=self._log, env=self.env)
        return self

    def start(self):
        if not self.running:
            self.launch()
        eventually(lambda: not self.running or self.answers(), f"{self.command[0]} to start")
        if not self.running:
            raise RuntimeError(f"{self.command} ended at its start:\n{self.logs()}")
        return self

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def stop(self):
        """SIGTERM; returns the exit status."""
        self.process.terminate()
        return self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def logs(self):
        self._log.seek(0)
        return self._log.read().decode(errors="replace")

    def close(self):
        if self.running:
            self.kill()
        if self._log is not None:
            self._log.close()
            self._log = None


class Tacita(Process):
    """`tacita serve` on a store's path or URL. `prefix` is a command to run it under."""

    def __init__(self, store, *options, env=None, port=None, prefix=()):
        port = port or free_port()
        command = [*prefix, sys.executable, "-m", "tacita_service", "serve", "--port", port, "--store", store, *options]
        inherited = {name: value for name, value in os.environ.items() if name not in ("TACITA_HOST", "TACITA_MODEL")}
        super().__init__(command, port, {"OPENBLAS_NUM_THREADS": "1", **inherited, **(env or {})})
        self.url = f"http://127.0.0.1:{port}"

    def answers(self):
        try:
            socket.create_connection(("127.0.0.1", self.port), 1).close()
            return httpx.get(f"{self.url}/healthz", verify=False, trust_env=False).is_success
        except (OSError, httpx.TransportError):
            return False


class Redis(Process):
    """One server that syncs every write. `options` are further arguments of redis-server."""

    def __init__(self, folder, *options, password=None):
        port = free_port()
        self.folder = Path(folder) / f"redis-{port}"
        self.folder.mkdir(parents=True)
        program = require("redis-server", "apt-get install redis-server, or brew install redis")
        command = [program, "--port", port, "--bind", "127.0.0.1", "--dir", self.folder, "--save", ""]
        command += ["--appendonly", "yes", "--appendfsync", "always", *options]
        super().__init__(command + (["--requirepass", password] if password else []), port)
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{port}"
        self.client = redis.Redis.from_url(self.url, protocol=2, decode_responses=True)

    def answers(self):
        try:
            return self.client.ping()
        except redis.RedisError:
            return False

    def close(self):
        self.client.close()
        super().close()


class Listener(Process):
    """A server that is ready once its port takes connections."""

    def answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
            return True
        return False


class Influxd(Listener):
    """InfluxDB 1.x, which reports to nobody."""

    def __init__(self, folder):
        port, folder = free_port(), Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        (settings := folder / "influxdb.conf").write_text(
            f'reporting-enabled = false\nreporting-disabled = true\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n'
            f'[monitor]\nstore-enabled = false\n[http]\nbind-address = "127.0.0.1:{port}"\nlog-enabled = false\n'
        )
        super().__init__([require("influxd", "apt-get install influxdb"), "-config", settings], port)
        self.url = f"http://127.0.0.1:{port}"

    def query(self, text, database=""):
        """Each series as InfluxDB gives it, with times in nanoseconds."""
        fields = {"q": text, "db": database, "epoch": "ns"}
        results = httpx.post(f"{self.url}/query", data=fields, trust_env=False, timeout=PATIENCE).json()["results"]
        assert not [result for result in results if "error" in result]
        return [series for result in results for series in result.get("series", [])]


class Mosquitto(Listener):
    """A broker that keeps its sessions over a restart. `settings` are further lines of its file."""

    def __init__(self, folder, *settings):
        port, folder = free_port(), Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        lines = [
            f"user {getpass.getuser()}",
            f"listener {port} 127.0.0.1",
            "set_tcp_nodelay true",
            "max_queued_messages 0",
        ]
        lines += ["persistence true", f"persistence_location {folder}/", *(settings or ["allow_anonymous true"])]
        (path := folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        program = shutil.which("mosquitto", path="/usr/sbin") or require("mosquitto", "apt-get install mosquitto")
        super().__init__([program, "-c", path], port)
        self.url = f"mqtt://127.0.0.1:{port}"


class Pair(ExitStack):
    """A primary and its standby, outside any cluster."""

    def __init__(self, folder, *options):
        super().__init__()
        options = ("--repl-diskless-sync-delay", "0", *options)
        self.primary, self.standby = Redis(folder, *options), Redis(folder, *options)

    def __enter__(self):
        with ExitStack() as stack:
            stack.enter_context(self.primary)
            ask(stack.enter_context(self.standby), "REPLICAOF", "127.0.0.1", self.primary.port)
            wait_for_standby(self.primary)
            self.push(stack.pop_all())
        return self

    def switch(self):
        """A planned failover, which leaves the connections to the old primary open."""
        wait_for_standby(self.primary)
        ask(self.primary, "FAILOVER")
        self.primary, self.standby = self.standby, self.primary
        eventually(lambda: self.standby.client.info("replication")["master_failover_state"] == "no-failover")
        eventually(lambda: [ask(node, "ROLE")[0] for node in (self.primary, self.standby)] == ["master", "slave"])


def wait_for_standby(primary):
    """Until it confirms writes, which it does only a moment after it has connected."""

    def confirms():
        return primary.client.pipeline(transaction=False).publish("standby", "").wait(1, 100).execute()[1]

    eventually(confirms, "the standby")


class Cluster:
    """Three primaries, each with a replica if `replicated`."""

    def __init__(self, folder, *, replicated=False):
        self.buses = [free_port() for _ in range(6 if replicated else 3)]
        options = ["--cluster-enabled", "yes", "--cluster-node-timeout", "1500", "--repl-diskless-sync-delay", "0"]
        options += ["--cluster-replica-validity-factor", "0"]
        self.nodes = [Redis(folder, *options, "--cluster-port", bus) for bus in self.buses]
        self.url = "redis+cluster://" + ",".join(f"127.0.0.1:{node.port}" for node in self.nodes[:3])
        self._stack = ExitStack()

    def __enter__(self):
        with ExitStack() as stack:
            for node in self.nodes:
                stack.enter_context(node)
            self._form()
            self.client = stack.enter_context(
                redis.RedisCluster("127.0.0.1", self.nodes[0].port, protocol=2, decode_responses=True)
            )
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure):
        self._stack.close()

    def _form(self):
        for index, node in enumerate(self.nodes):
            ask(node, "CLUSTER", "SET-CONFIG-EPOCH", index + 1)
            if index < 3:
                ask(node, "CLUSTER", "ADDSLOTSRANGE", 16384 * index // 3, 16384 * (index + 1) // 3 - 1)
        for index, node in enumerate(self.nodes):
            for other, bus in zip(self.nodes[:index], self.buses, strict=False):
                ask(node, "CLUSTER", "MEET", "127.0.0.1", other.port, bus)
        self.wait_until_whole()
        for primary, replica in zip(self.nodes, self.nodes[3:], strict=False):
            ask(replica, "CLUSTER", "REPLICATE", ask(primary, "CLUSTER", "MYID"))
        # A primary votes only for a node that it knows to be a replica.
        eventually(
            lambda: all(ask(node, "CLUSTER", "NODES").count("slave") == len(self.nodes) - 3 for node in self.nodes)
        )
        self.wait_until_whole()

    def wait_until_whole(self):
        def is_whole(node):
            view, link = ask(node, "CLUSTER", "NODES"), node.client.info("replication").get("master_link_status", "up")
            settled = view.count("\n") == len(self.nodes) and "handshake" not in view and "fail" not in view
            return settled and link == "up" and "cluster_state:ok" in ask(node, "CLUSTER", "INFO")

        def all_whole():
            with suppress(redis.BusyLoadingError):
                return all(map(is_whole, self.nodes))

        eventually(all_whole, "the cluster to form")

    def primaries(self):
        return [node for node in self.nodes if node.running and ask(node, "ROLE")[0] == "master"]

    def holder(self, slot):
        """The primary that has this slot."""
        spans = ask(self.primaries()[0], "CLUSTER", "SLOTS")
        port = next(span[2][1] for span in spans if span[0] <= slot <= span[1])
        return next(node for node in self.nodes if node.port == port)

    def pair(self, key):
        """The primary that has this key, and its replica."""
        primary = self.holder(ask(self.nodes[0], "CLUSTER", "KEYSLOT", key))
        following = (node for node in self.nodes if node.client.info("replication").get("master_port") == primary.port)
        return primary, next(following)

    def migrate(self, key, midway=lambda: None, target=None):
        """Move a key's slot to another primary, one key at a time, as resharding does."""
        slot = ask(self.nodes[0], "CLUSTER", "KEYSLOT", key)
        source = self.holder(slot)
        target = target or next(node for node in self.primaries() if node is not source)
        source_id, target_id = ask(source, "CLUSTER", "MYID"), ask(target, "CLUSTER", "MYID")
        ask(target, "CLUSTER", "SETSLOT", slot, "IMPORTING", source_id)
        ask(source, "CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
        while keys := ask(source, "CLUSTER", "GETKEYSINSLOT", slot, 1):
            ask(source, "MIGRATE", "127.0.0.1", target.port, keys[0], 0, 30_000)
            midway()
        for node in dict.fromkeys([target, source, *self.primaries()]):
            ask(node, "CLUSTER", "SETSLOT", slot, "NODE", target_id)

        def is_known():
            """A standby that never hears of the move would be refused the votes for a failover."""
            ask(target, "CLUSTER", "BUMPEPOCH")
            views = (ask(node, "CLUSTER", "SLOTS") for node in self.nodes if node.running)
            return all(span[2][1] == target.port for view in views for span in view if span[0] <= slot <= span[1])

        eventually(is_known, "all nodes to know of the move")


def ask(node, *command):
    """A command's reply as Redis gave it."""
    connection = node.client.connection_pool.get_connection()
    try:
        connection.send_command(*command)
        return connection.read_response()
    finally:
        node.client.connection_pool.release(connection)
