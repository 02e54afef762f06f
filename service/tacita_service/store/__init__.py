"""Where models, logs, checkpoints and estimates are kept: SQLite or Redis, behind one protocol."""

from tacita.base.errors import TacitaError
from tacita_service.store.protocol import Store

_REDIS_SCHEMES = ("redis", "rediss", "redis+cluster", "rediss+cluster")


def store_at(address: str, standbys: int = 0) -> Store:
    """The store for a path or a URL, not yet open. A write must reach so many of Redis's standbys."""
    scheme, separator, _ = address.partition("://")
    if not separator:
        if standbys:
            raise TacitaError(
                f"--redis-standbys (TACITA_REDIS_STANDBYS) needs a Redis store, but {address} is an SQLite file; "
                "leave it out, or give --store a redis:// URL"
            )
        from tacita_service.store.sqlite import SqliteStore

        return SqliteStore(address)
    if scheme in _REDIS_SCHEMES:
        from tacita_service.store.redis import RedisStore

        return RedisStore(address, standbys)
    schemes = ", ".join(f"{known}://" for known in _REDIS_SCHEMES)
    raise TacitaError(f"a store is the path of an SQLite file, or a URL that starts with one of {schemes}")
