"""From a store's URL to a Redis client. A mistake is refused at once, and no message shows the password."""

import inspect
from difflib import get_close_matches
from typing import Any
from urllib.parse import SplitResult, parse_qsl, urlencode, urlsplit

from redis.asyncio import Redis, RedisCluster
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import AbstractConnection, Connection, SSLConnection, parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisClusterException, RedisError

from tacita.base.errors import TacitaError

_FORM = "the store's URL should look like redis://user:password@host:6379/0"
_ESCAPING = "in a password, write @ / ? # & as %40 %2F %3F %23 %26"
_UNFIT = {"self", "kwargs", "decode_responses", "retry", "credential_provider", "parser_class", "startup_nodes"}
"""Parameters that no text can stand for, or that the store cannot work with."""


class _Cluster(RedisCluster):
    def get_node(self, host: str | None = None, port: int | None = None, node_name: str | None = None) -> Any:
        """A primary is unknown until its first slot has arrived. redis-py would send a command to None meanwhile."""
        if (node := super().get_node(host, port, node_name)) is None and host:
            raise RedisClusterException(f"a slot is moving to the new primary {host}:{port}")
        return node


def client_for(url: str) -> tuple[Any, str]:
    """A client, and the URL without its password. A cluster's URL may list several nodes, with commas."""
    try:
        client, label = _client_for(urlsplit(url))
    except TacitaError:
        raise
    except (ValueError, TypeError, RedisError, RedisClusterException):
        # The cause may quote the password.
        raise TacitaError(f"{_FORM}; {_ESCAPING}") from None
    # A dictionary for each entry would be slow, and would hide a field that is given twice.
    client.set_response_callback("XRANGE", lambda reply, **_: reply)
    return client, label


def _client_for(parts: SplitResult) -> tuple[Any, str]:
    # redis-py's own retries would repeat a write without saying so.
    options: dict[str, Any] = {"protocol": 2, "retry": Retry(NoBackoff(), 0), "socket_connect_timeout": 2}
    credentials, at, addresses = parts.netloc.rpartition("@")
    nodes = [
        (node.hostname or "localhost", node.port or 6379)
        for node in (urlsplit(f"//{each}") for each in addresses.split(","))
    ]
    if "@" in parts.path + parts.fragment:
        raise ValueError
    _check_options(parts)
    label = f"{parts.scheme}://{addresses}{parts.path}"
    url = f"{parts.scheme.removesuffix('+cluster')}://{credentials}{at}{addresses.split(',')[0]}{parts.path}"
    if not parts.scheme.endswith("+cluster"):
        client = Redis.from_url(f"{url}?{parts.query}", **options)
        client.connection_pool.make_connection()  # type: ignore[no-untyped-call]  # It checks the options' values.
        return client, label
    # The given names may outlive every address that the cluster reports, as in Kubernetes.
    options |= {"dynamic_startup_nodes": False, "startup_nodes": [ClusterNode(*node) for node in nodes[1:]]}
    return _Cluster.from_url(f"{url}?{parts.query}", require_full_coverage=False, **options), label


def _check_options(parts: SplitResult) -> None:
    known = _options_of(parts.scheme)
    # What looks like an option may be the rest of a password that was not escaped.
    secret = "@" in parts.query and "@" not in parts.netloc
    for name, value in parse_qsl(parts.query, keep_blank_values=True):
        if name not in known:
            if name in _options_of("rediss") - _options_of("redis") and not parts.scheme.startswith("rediss"):
                raise TacitaError(f'the store\'s URL has the option "{name}", which needs rediss://')
            advice = "".join(f'; did you mean "{near}"?' for near in get_close_matches(name, known, 1, 0.8))
            if secret:
                raise TacitaError(f"the store's URL has an unknown option{advice or f'; {_ESCAPING}'}")
            raise TacitaError(f'the store\'s URL has the unknown option "{name}"{advice}')
        try:
            parse_url(f"redis://?{urlencode({name: value})}")
        except ValueError:
            raise TacitaError(f'the store\'s URL has a bad value for its option "{name}"') from None
        secret |= name.endswith("password")


def _options_of(scheme: str) -> set[str]:
    """redis-py hands a URL's options to these constructors, for one server only when it first connects."""
    takers: list[Any] = [AbstractConnection, Connection, *([SSLConnection] if scheme == "rediss" else [])]
    if scheme.endswith("+cluster"):
        takers = [RedisCluster]
    return {
        "max_connections",
        *(name for each in takers for name in inspect.signature(each.__init__).parameters),
    } - _UNFIT
