"""The URLs of a broker and of an InfluxDB. No message here repeats one, since it may hold a password."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self
from urllib.parse import SplitResult, parse_qsl, unquote, urlencode, urlsplit

if TYPE_CHECKING:
    from tacita_service.settings import Settings

_MQTT_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}
_DEFAULT_DATABASE = "tacita"


def check_addresses(settings: "Settings") -> None:
    for flag, url, kind in (("--mqtt", settings.mqtt, Broker), ("--influx", settings.influx, Database)):
        try:
            if url:
                kind.at(url)
        except ValueError as error:
            raise ValueError(f"{flag}: {error}") from None
    secure = settings.mqtt and Broker.at(settings.mqtt).tls
    for given, needed, message in (
        (settings.mqtt_ca or settings.mqtt_cert, secure, "--mqtt-ca and --mqtt-cert need --mqtt mqtts://HOST"),
        (settings.mqtt_key, settings.mqtt_cert, "--mqtt-key needs --mqtt-cert"),
        (settings.mqtt_group, settings.mqtt_client_id, "with --mqtt-group, give each replica its own --mqtt-client-id"),
        (settings.influx_token, settings.influx, "--influx-token needs --influx"),
    ):
        if given and not needed:
            raise ValueError(message)


def _split(url: str, schemes: tuple[str, ...], example: str) -> tuple[SplitResult, str]:
    """With the host and the port as they were written."""
    try:
        parts = urlsplit(url.strip())
        if parts.scheme in schemes and parts.hostname and parts.port != 0 and not parts.fragment:
            parts.hostname.encode("idna")
            return parts, parts.netloc.rpartition("@")[2]
    except ValueError:
        pass
    raise ValueError(f"expected a URL such as {example}; in a password, write / # ? as %2F %23 %3F")


@dataclass(frozen=True)
class Broker:
    label: str
    host: str
    port: int
    tls: bool
    user: str | None
    password: str | None = field(repr=False)

    @classmethod
    def at(cls, url: str) -> Self:
        parts, place = _split(url, tuple(_MQTT_PORTS), "mqtt://USER:PASSWORD@HOST:1883, or mqtts:// for TLS")
        if parts.path.strip("/") or parts.query:
            raise ValueError("expected nothing after the port; topics belong in the models' `mqtt` sections")
        user, password = (None if part is None else unquote(part) for part in (parts.username, parts.password))
        port = _MQTT_PORTS[parts.scheme]
        return cls(f"{parts.scheme}://{place}", parts.hostname or "", parts.port or port, port == 8883, user, password)


@dataclass(frozen=True)
class Database:
    label: str
    """The URL to write to."""
    query_url: str
    name: str | None
    """In the protocol's first version, where a writer may create it."""
    login: tuple[str, str] | None = field(repr=False)

    @classmethod
    def at(cls, url: str) -> Self:
        example = "http://HOST:8086/write?db=NAME or http://HOST:8086/api/v2/write?org=ORG&bucket=NAME"
        parts, place = _split(url, ("http", "https"), example)
        query, path = dict(parse_qsl(parts.query)), parts.path.rstrip("/")
        user, password = query.pop("u", unquote(parts.username or "")), query.pop("p", unquote(parts.password or ""))
        second = "bucket" in query or path.endswith("/api/v2/write")
        if unknown := query.keys() - {"db", "rp", "consistency", "org", "orgID", "bucket", "precision"}:
            raise ValueError(f"the URL has {len(unknown)} unknown parameter(s); expected {example}")
        if second and "bucket" not in query:
            raise ValueError(f"the URL names no bucket; expected {example}")
        if not second and "db" not in query and not path.endswith("/write"):
            path, _, query["db"] = path.rpartition("/")
        root = f"{parts.scheme}://{place}{path.removesuffix('/write').removesuffix('/api/v2')}"
        name = None if second else unquote(query.get("db", "")) or _DEFAULT_DATABASE
        query = {key: value for key, value in query.items() if key != "precision"} | ({"db": name} if name else {})
        label = f"{root}{'/api/v2' * second}/write?{urlencode(query)}"
        return cls(label, f"{root}/query", name, (user, password) if user or password else None)
