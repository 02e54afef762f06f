"""Every setting of the service. Each is a flag of `tacita serve` and a `TACITA_…` environment variable."""

import dataclasses
import ipaddress
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, ValidationError, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from tacita.base.errors import TacitaError
from tacita.base.limits import Limits
from tacita_service.links.addresses import check_addresses

T = TypeVar("T")
MOST_SHARDS = 256


def _split(given: Any) -> Any:
    """Lists may be written with commas, as the environment needs."""
    items = given if isinstance(given, list | tuple) else [given]
    parts = [part for item in items for part in (item.split(",") if isinstance(item, str) else [item])]
    return [part.strip() if isinstance(part, str) else part for part in parts if str(part).strip()]


Listed = Annotated[list[T], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    """Arguments win over the environment. docs/operations.md explains each."""

    model_config = SettingsConfigDict(env_prefix="TACITA_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    store: str = Field("tacita.db", repr=False)
    redis_standbys: int = Field(0, ge=0)
    shards: int | None = Field(None, ge=1, le=MOST_SHARDS)
    model: Listed[Path] = []

    admin_token: Listed[str] = Field([], repr=False)
    write_token: Listed[str] = Field([], repr=False)
    read_token: Listed[str] = Field([], repr=False)
    no_auth: bool = False
    allow_host: Listed[str] = []
    cors_origin: Listed[str] = []

    mqtt: str | None = Field(None, repr=False)
    mqtt_ca: Path | None = None
    mqtt_cert: Path | None = None
    mqtt_key: Path | None = None
    mqtt_client_id: str | None = Field(None, pattern=r"^[!-~]{1,200}$")
    mqtt_group: str | None = Field(None, pattern=r"^[\w.-]{1,100}$")
    influx: str | None = Field(None, repr=False)
    influx_token: str | None = Field(None, repr=False, pattern=r"^[ -~]+$")

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    metrics_models: int = Field(1000, ge=0)
    metrics_members: int = Field(100, ge=0)
    metrics_names: int = Field(256, ge=0)

    wait_seconds: PositiveFloat = 30.0
    stall_seconds: PositiveFloat = 30.0
    idle_seconds: PositiveFloat = 3600.0
    cache_bytes: PositiveInt = 512_000_000

    max_body_bytes: PositiveInt = 16_000_000
    max_backlog: PositiveInt = 100_000
    max_models: PositiveInt = 100_000
    max_members: PositiveInt = 1_000_000
    max_subscribers: PositiveInt = 5_000
    limit: Listed[str] = []

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Like the constructor, but a mistake is a TacitaError that names the flag, and never a secret."""
        try:
            return cls(**given)
        except ValidationError as invalid:
            error = invalid.errors()[0]
            message = error["msg"].removeprefix("Value error, ")
            if error["loc"]:
                name = str(error["loc"][0])
                message = f"--{name.replace('_', '-')} (TACITA_{name.upper()}): {message}"
            raise TacitaError(message) from None

    @property
    def has_tokens(self) -> bool:
        return bool(self.admin_token or self.write_token or self.read_token)

    def model_limits(self) -> Limits:
        names = [field.name for field in dataclasses.fields(Limits)]
        chosen = {}
        for text in self.limit:
            name, _, number = text.partition("=")
            if name not in names or not number.replace("_", "").isdecimal():
                raise ValueError(f"--limit takes NAME=NUMBER, got {text}; the names are {', '.join(names)}")
            chosen[name] = int(number)
        return Limits(**chosen)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.model_limits()
        check_addresses(self)
        if not (self.has_tokens or self.no_auth or _is_loopback(self.host)):
            raise ValueError(
                f"anyone who can reach {self.host} could change and read every model; "
                "set --admin-token (TACITA_ADMIN_TOKEN), or pass --no-auth if that is what you want"
            )
        return self


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
