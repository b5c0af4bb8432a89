"""The service's settings: a flag wins over a RELTWIN_* variable, which wins over the configuration file."""

import dataclasses
import os
import re
from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import pydantic
from pydantic import BeforeValidator, ConfigDict, Field, SecretStr

from engines.timeline.steps import Resolution
from services.alerts.rules import Rule
from services.app.access import SESSION_S, HeaderSecret, OwnToken, Token
from services.support.http_client import is_http_url
from services.support.tls import broker_context
from twin_models.errors import InputError, choices, quoted
from twin_models.files.documents import parse_json, read_document
from twin_models.schema import STRICT, TwinName, row
from twin_models.times import SECOND, parse_zone
from twin_models.validation import checked
from twin_models.wire.mqtt import BrokerAddress
from twin_models.wire.tag_maps import Seconds, TagFile

DEFAULT_LATENESS_S = 3600
# Error messages never quote the values of these settings.
SECRETS = frozenset(
    ("broker", "broker_password", "broker_key_password", "influx", "influx_token", "grafana_token")
) | {"notify", "tokens", "read_token", "operator_token"}
PATHS = ("data", "broker_ca", "broker_cert", "broker_key", "http_cert", "http_key")
MAP_SUFFIXES = (".mbtiles", ".geojson")


def _as_tag_files(given: Any) -> Any:
    entries = given if isinstance(given, list) else [given]
    return [{"file": entry} if isinstance(entry, str | Path) else entry for entry in entries]


@row
class Destination:
    """One receiver of notifications: a webhook or an Alertmanager."""

    webhook: SecretStr | None = None
    alertmanager: SecretStr | None = None

    def __post_init__(self) -> None:
        urls = [url for url in (self.webhook, self.alertmanager) if url]
        if len(urls) != 1 or not is_http_url(urls[0].get_secret_value()):
            raise ValueError(
                "give either webhook or alertmanager, with an address that starts http:// or https://"
            )


class Settings(pydantic.BaseModel):
    """The service's settings, from the configuration file, RELTWIN_* variables and flags."""

    model_config = ConfigDict(**STRICT, frozen=True)

    twins: list[str] = []
    broker: str | None = Field(default=None, repr=False)
    broker_username: str | None = None
    broker_password: SecretStr | None = None
    broker_ca: Path | None = None
    broker_cert: Path | None = None
    broker_key: Path | None = None
    broker_key_password: SecretStr | None = None
    tag_map: Annotated[list[TagFile], BeforeValidator(_as_tag_files)] = []
    sparkplug_host: TwinName | None = None
    sparkplug_reorder_s: Annotated[float, Field(ge=0, le=60)] = 2
    influx: str | None = Field(default=None, repr=False)
    influx_database: str = "reltwin"
    influx_token: HeaderSecret | None = None
    data: Path = Path("reltwin-data")
    retention_days: Annotated[float, Field(gt=0, le=80_000)] = 2200
    """Six years, because a report derives major event days from the five years before its period."""
    retention_readings_days: Annotated[float, Field(gt=0, le=80_000)] = 90
    retention_gb: Annotated[float, Field(gt=0, le=1e9)] = 20
    http: str | None = None
    http_cert: Path | None = None
    http_key: Path | None = None
    map: str | None = Field(default=None, repr=False)
    """What lies beneath a geographic diagram: a tile address with {z}, {x} and {y}, or a file."""
    map_credit: str | None = None
    tokens: list[Token] = []
    read_token: OwnToken | None = None
    operator_token: OwnToken | None = None
    session_s: Annotated[float, Field(ge=1, le=365 * 86_400)] = SESSION_S
    """How long a sign-in to the console lasts."""
    instance: TwinName | None = None
    timezone: str | None = None
    lateness_s: Seconds = DEFAULT_LATENESS_S
    stale_after_s: Seconds = 0
    history_resolution_s: Annotated[float, Field(ge=0, le=3600)] = 1
    """Between changes of state, a busy twin's metrics are kept, and its rules evaluated, this often."""
    point_resolution_s: Annotated[float, Field(ge=0, le=86_400)] = 60
    point_dead_band: Annotated[float, Field(ge=0, le=1)] = 0.01
    heartbeat_s: Annotated[float, Field(ge=0.1, le=3600)] = 10
    slow_event_ms: Annotated[float, Field(ge=0)] = 2
    """A twin whose events take longer runs in a worker process."""
    worker_timeout_s: Annotated[float, Field(ge=1, le=86_400)] = 120
    """The time limit of a call to a worker process."""
    alerts: list[Rule] = []
    notify: list[Destination] = []
    grafana_token: HeaderSecret | None = None

    @property
    def resolution(self) -> Resolution:
        metrics, points = (round(s * SECOND) for s in (self.history_resolution_s, self.point_resolution_s))
        return Resolution(metrics, points, self.point_dead_band)

    @property
    def zone(self) -> tzinfo | None:
        return parse_zone(self.timezone) if self.timezone else None

    @property
    def broker_address(self) -> BrokerAddress | None:
        """The configured broker, or None to use the embedded one."""
        files = (self.broker_ca, self.broker_cert, self.broker_key)
        if not self.broker:
            if any(files) or self.broker_password:
                raise InputError("a password or certificate for the broker is set, but no `broker`")
            return None
        tls = broker_context(*files, _revealed(self.broker_key_password)) if any(files) else None
        return BrokerAddress.parse(
            self.broker, self.broker_username, _revealed(self.broker_password) or None, tls
        )

    @property
    def all_tokens(self) -> list[Token]:
        tokens = list(self.tokens)
        if self.read_token:
            tokens.append(Token(name="reader", role="read", token=self.read_token))
        if self.operator_token:
            tokens.append(Token(name="operator", role="operator", token=self.operator_token))
        return tokens

    @property
    def http_address(self) -> tuple[str, int] | None:
        if self.http is None:
            return None
        match = re.fullmatch(r"(?:http://)?(?:\[?(.*?)\]?:)?(\d{1,5})/?", self.http)
        if not match or int(match[2]) > 65535:
            raise InputError(f"http is {quoted(self.http)}; give HOST:PORT, such as 127.0.0.1:8080")
        return match[1] or "127.0.0.1", int(match[2])

    @property
    def map_tiles(self) -> str | None:
        """The address of the map's tiles, if the map is not a file."""
        return self.map if self.map and "://" in self.map else None

    @property
    def map_file(self) -> Path | None:
        return Path(self.map).expanduser() if self.map and not self.map_tiles else None

    def check(self) -> None:
        """Raise InputError for bad settings, so that start-up stops before any connection is made."""
        _ = self.zone, self.broker_address, self.http_address
        if self.influx and (not is_http_url(self.influx) or any(urlsplit(self.influx)[3:])):
            raise InputError("influx: give an address such as http://127.0.0.1:8086, with no ? or #")
        if len({token.token for token in self.all_tokens}) < len(self.all_tokens):
            raise InputError("tokens: two are the same, so they could not be told apart")
        if self.http_key and not self.http_cert:
            raise InputError("http_key goes with http_cert")
        if (tiles := self.map_tiles) and not (is_http_url(tiles) and all(f"{{{c}}}" in tiles for c in "zxy")):
            raise InputError("map: give an address such as https://maps.example/{z}/{x}/{y}.png, or a file")
        if (file := self.map_file) and not (file.suffix.lower() in MAP_SUFFIXES and file.is_file()):
            raise InputError(f"map: {file} is not a file whose name ends in {choices(MAP_SUFFIXES)}")


def _revealed(secret: SecretStr | None) -> str:
    return secret.get_secret_value() if secret else ""


def load_settings(config: Path | None, flags: Mapping[str, Any]) -> Settings:
    """Return the checked settings from the file, the environment and the flags. Raises InputError."""
    given: dict[str, Any] = {}
    if config:
        given = read_document(config)
        if isinstance(given.get("twins"), str):
            given["twins"] = [given["twins"]]
        from_file = checked(Settings, given, str(config), SECRETS)
        # Paths in the file are relative to the file; a name that is no file there may be a bundled model.
        beside = [(config.parent / Path(name).expanduser(), name) for name in from_file.twins]
        given["twins"] = [str(path) if path.suffix or path.is_file() else name for path, name in beside]
        for name in given.keys() & PATHS:
            given[name] = config.parent / getattr(from_file, name).expanduser()
        if from_file.map_file:
            given["map"] = str(config.parent / from_file.map_file)
        given["tag_map"] = [
            dataclasses.replace(tags, file=config.parent / tags.file.expanduser())
            for tags in from_file.tag_map
        ]
    for name in Settings.model_fields:
        if value := os.environ.get(f"RELTWIN_{name.upper()}"):
            given[name] = _from_variable(name, value)
    settings = checked(
        Settings, {**given, **{k: v for k, v in flags.items() if v not in (None, [])}}, "settings", SECRETS
    )
    settings.check()
    return settings


def broker_to_use(config: Path | None, flag: str | None) -> BrokerAddress:
    """Return the broker for a command that talks to a running service."""
    return load_settings(config, {"broker": flag}).broker_address or BrokerAddress()


def _from_variable(name: str, value: str) -> Any:
    if name in ("alerts", "notify", "tokens"):
        return parse_json(value, f"RELTWIN_{name.upper()}")
    return [part.strip() for part in value.split(",")] if name in ("twins", "tag_map") else value
