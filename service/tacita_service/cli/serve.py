"""`tacita serve`."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(name: str, text: str, default: object = None, metavar: str | None = None) -> Any:
    """Defaults and the environment are `Settings`' business, which is too slow to import for --help."""
    notes = f"[TACITA_{name.upper().replace('-', '_')}{'' if default is None else f'; default: {default}'}]"
    return typer.Option(f"--{name}", help=f"{text} {notes}", metavar=metavar, show_default=False)


def serve(
    context: typer.Context,
    host: Annotated[
        str | None, _option("host", "The address to listen on. Any but loopback needs a token.", "127.0.0.1", "ADDRESS")
    ] = None,
    port: Annotated[int | None, _option("port", "The port; 0 picks a free one.", 8000, "PORT")] = None,
    store: Annotated[
        str | None, _option("store", "An SQLite file, redis://... or redis+cluster://...", "tacita.db", "PATH|URL")
    ] = None,
    redis_standbys: Annotated[
        int | None, _option("redis-standbys", "Standbys that must have a write before it is acknowledged.", 0, "N")
    ] = None,
    shards: Annotated[
        int | None, _option("shards", "Parts into which a new fleet is divided.", "4, on Redis 16", "N")
    ] = None,
    model: Annotated[
        list[Path] | None, _option("model", "A model file to register at the start; may be repeated.", metavar="FILE")
    ] = None,
    admin_token: Annotated[list[str] | None, _option("admin-token", "A token that may do everything.")] = None,
    write_token: Annotated[list[str] | None, _option("write-token", "A token that may send, retract and read.")] = None,
    read_token: Annotated[list[str] | None, _option("read-token", "A token that may only read.")] = None,
    no_auth: Annotated[bool | None, _option("no-auth", "Listen beyond loopback without any token.")] = None,
    allow_host: Annotated[
        list[str] | None, _option("allow-host", "A host name to answer to while there is no token.", metavar="NAME")
    ] = None,
    cors_origin: Annotated[
        list[str] | None, _option("cors-origin", "An origin whose pages may call the service.", metavar="ORIGIN")
    ] = None,
    mqtt: Annotated[str | None, _option("mqtt", "A broker to join: mqtt://... or mqtts://...", metavar="URL")] = None,
    mqtt_ca: Annotated[Path | None, _option("mqtt-ca", "What signed the broker's certificate.", metavar="FILE")] = None,
    mqtt_cert: Annotated[Path | None, _option("mqtt-cert", "A certificate to show the broker.", metavar="FILE")] = None,
    mqtt_key: Annotated[Path | None, _option("mqtt-key", "Its key, if that is another file.", metavar="FILE")] = None,
    mqtt_client_id: Annotated[
        str | None, _option("mqtt-client-id", "The session's name; by default the store keeps one.", metavar="ID")
    ] = None,
    mqtt_group: Annotated[
        str | None, _option("mqtt-group", "Replicas in this group divide the messages.", metavar="NAME")
    ] = None,
    influx: Annotated[str | None, _option("influx", "An InfluxDB to write estimates to.", metavar="URL")] = None,
    influx_token: Annotated[str | None, _option("influx-token", "The token for that InfluxDB.")] = None,
    log_level: Annotated[str | None, _option("log-level", "debug, info, warning or error.", "info")] = None,
    log_format: Annotated[str | None, _option("log-format", "json, text, or auto: text on a terminal.", "auto")] = None,
    metrics_models: Annotated[
        int | None, _option("metrics-models", "Models with series in /metrics, the least healthy first.", 1000)
    ] = None,
    metrics_members: Annotated[
        int | None, _option("metrics-members", "Members of each fleet with series, the worst first.", 100)
    ] = None,
    metrics_names: Annotated[
        int | None, _option("metrics-names", "Names and sensors with series, per model.", 256)
    ] = None,
    wait_seconds: Annotated[
        float | None, _option("wait-seconds", "How long a POST waits for its estimate before a 202.", 30)
    ] = None,
    stall_seconds: Annotated[
        float | None, _option("stall-seconds", "When a subscriber or sender that stalls is dropped.", 30)
    ] = None,
    idle_seconds: Annotated[float | None, _option("idle-seconds", "When an idle ensemble leaves memory.", 3600)] = None,
    cache_bytes: Annotated[int | None, _option("cache-bytes", "Memory for models and ensembles.", 512_000_000)] = None,
    max_body_bytes: Annotated[int | None, _option("max-body-bytes", "The largest request body.", 16_000_000)] = None,
    max_backlog: Annotated[
        int | None, _option("max-backlog", "Observations of one model that may wait to be filtered.", 100_000)
    ] = None,
    max_models: Annotated[int | None, _option("max-models", "Models in the store.", 100_000)] = None,
    max_members: Annotated[int | None, _option("max-members", "Members of one fleet.", 1_000_000)] = None,
    max_subscribers: Annotated[int | None, _option("max-subscribers", "Open event streams, per replica.", 5000)] = None,
    limit: Annotated[
        list[str] | None, _option("limit", "A limit on models, such as particles=5000000.", metavar="NAME=NUMBER")
    ] = None,
) -> None:
    """Run the service: register models over HTTP, send readings, subscribe to the posterior."""
    from tacita_service.cli.files import find_file
    from tacita_service.settings import Settings

    given = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    settings = Settings.of(**given)
    settings = settings.model_copy(update={"model": [find_file(path, ".yaml") for path in settings.model]})

    from tacita_service import server

    server.serve(settings)
