"""The configuration file."""

import re
from pathlib import Path
from typing import Any, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PrivateAttr, field_validator, model_validator

from schemas.errors import UserError, suggest
from schemas.redaction import redacted
from schemas.settings import AnalysisSettings
from schemas.toml_model import Model, parse, read_toml
from schemas.units import KPA_PER
from schemas.wall_clock import computer_zone, zone_named

DEFAULT_FILE = Path("hyperdaq.toml")
SHORTEST_TOKEN = 16


def served_certificate(store: Path) -> Path:
    """The public copy of what the store's daemon serves, by which commands know that daemon."""
    return Path(f"{store.resolve()}.tls") / "served.pem"


def sqlite_path(url: str, folder: Path = Path()) -> Path | None:
    """The file that a store's URL or plain path means, from `folder`; None for Postgres."""
    if re.match(r"postgres(ql)?(\+\w+)?://", url):
        return None
    path = re.sub(r"^sqlite(\+\w+)?:///", "", url)
    if "://" in path or path in ("", ":memory:"):
        raise UserError(f"'{redacted(url)}' is not a store. Give sqlite:///FILE or postgresql://HOST/DATABASE.")
    return (folder / Path(path).expanduser()).absolute()


class StoreConfig(Model):
    url: str = "sqlite:///hyperdaq.db"
    """`sqlite:///FILE` or `postgresql://...`. A relative path starts at the configuration file."""
    local: str = "hyperdaq.db"
    """With Postgres, the SQLite file that the daemon records into and forwards from."""
    buffer_mb: PositiveFloat = 512
    """How much is held in memory while the store cannot be written. Beyond it, new samples become a gap."""
    low_disk_hours: PositiveFloat = 24
    """Room for fewer hours than this raises `disk_low`."""
    backups: str | None = None
    """A folder that exists, best on another disk. Each session is backed up there when it ends or changes."""


class WebConfig(Model):
    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs `token`, or a user."""
    port: int = Field(default=8750, ge=0, le=65535)
    """0 takes any free port."""
    token: str | None = Field(default=None, repr=False)
    """Lets its holder operate."""
    view_token: str | None = Field(default=None, repr=False)
    """Lets its holder only watch."""
    names: tuple[str, ...] = ()
    """The host names by which browsers reach this machine, besides its addresses."""
    tls: bool = False
    """Serves HTTPS, with `certificate`, or else with one that is made beside the store."""
    certificate: str | None = None
    """The lab's certificate as a PEM file, followed by any intermediate ones."""
    private_key: str | None = None
    """Its key as a PEM file, with no password."""
    pressure_unit: str = "kPa"
    """How pressure is shown, such as fsw, msw, ata or bar."""
    lock_after_s: NonNegativeFloat = 600
    """A console that nobody has touched for this long locks its buttons, where there are users; 0 never."""
    unheard_s: NonNegativeFloat = 60
    """In a session with no notifications, this long with no sounding console raises `nobody_listening`; 0 never."""

    @field_validator("pressure_unit")
    @classmethod
    def _known_unit(cls, unit: str) -> str:
        if unit.lower() not in KPA_PER:
            raise ValueError(f"unknown unit '{unit}'. {suggest(unit, KPA_PER)}")
        return unit

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if (self.certificate or self.private_key) and not (self.tls and self.certificate and self.private_key):
            raise ValueError("give certificate, private_key and tls = true together")
        if self.view_token and not self.token:
            raise ValueError("a view_token needs a token. Add one")
        if any(
            token and not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},}}", token) for token in (self.token, self.view_token)
        ):
            raise ValueError(f"give each token at least {SHORTEST_TOKEN} ASCII characters, with no space")
        if self.token and self.token == self.view_token:
            raise ValueError("make view_token differ from token")
        return self


class WebhookConfig(Model):
    url: str = Field(repr=False)
    """Each live alarm is posted here as JSON, and again until it is accepted."""

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str) -> str:
        if not re.match(r"https?://[^/@\s]+(/\S*)?$", url):
            raise ValueError("give an http:// or https:// address, with any secret in its path or query")
        return url


class HeartbeatConfig(WebhookConfig):
    url: str = Field(repr=False)
    """Fetched while no technical alarm waits, so that an outside monitor notices when that stops."""
    every_s: float = Field(default=60, ge=1)
    """The time between two calls."""


class NotifyConfig(Model):
    urls: tuple[str, ...] = Field(default=(), repr=False)
    """Each alarm goes to these addresses, written as apprise takes them, and so does its end and its answer."""
    escalate_to: tuple[str, ...] = Field(default=(), repr=False)
    """An alarm that nobody has answered goes to these too."""
    escalate_after_s: NonNegativeFloat = 300
    """After this long."""
    chamber: str = "hyperdaq"
    """The chamber's name in each message."""


class Config(Model):
    timezone: str = ""
    """The zone of recorded sessions, such as Europe/Madrid. By default, this computer's."""
    store: StoreConfig = Field(default_factory=StoreConfig)
    web: WebConfig = Field(default_factory=WebConfig)
    notify: NotifyConfig = Field(default_factory=NotifyConfig)
    webhook: WebhookConfig | None = None
    heartbeat: HeartbeatConfig | None = None
    devices: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By name: `driver`, and that driver's settings."""
    analysis: AnalysisSettings = Field(default_factory=AnalysisSettings)
    _folder: Path = PrivateAttr(default_factory=Path)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            zone_named(name)
        except UserError as error:
            raise ValueError(str(error).removesuffix(".")) from None
        return name

    @property
    def zone(self) -> str:
        return self.timezone or computer_zone()

    @field_validator("devices")
    @classmethod
    def _plain_names(cls, devices: dict[str, Any]) -> dict[str, Any]:
        for name in devices:
            if not re.fullmatch(r"[\w-]+", name):
                raise ValueError(f"'{name}' cannot name a device. Use letters, digits, - and _")
        return devices

    def with_devices(self) -> Self:
        """For all that records. Only the console that imports files does without."""
        if not self.devices:
            raise UserError("The configuration has no [devices.NAME]. Add one, as hyperdaq init does.")
        return self

    @property
    def folder(self) -> Path:
        """Where relative paths start, and where the lab's `species/` and `protocols/` lie."""
        return self._folder

    @property
    def local_path(self) -> Path:
        """The daemon's own store."""
        return sqlite_path(self.store.url, self.folder) or (self.folder / self.store.local).absolute()

    @property
    def names_another_computer(self) -> bool:
        """A laptop's configuration gives only where the chamber's daemon is."""
        return self.model_fields_set.isdisjoint(("store", "devices")) and "host" in self.web.model_fields_set

    @property
    def backup_folder(self) -> Path | None:
        return (self.folder / self.store.backups).absolute() if self.store.backups else None

    @property
    def lab_certificate(self) -> tuple[Path, Path] | None:
        """With its key."""
        web = self.web
        return (
            (self.folder / web.certificate, self.folder / web.private_key)
            if web.certificate and web.private_key
            else None
        )

    @property
    def server_url(self) -> str | None:
        return None if sqlite_path(self.store.url) else self.store.url


def load_config(path: Path | None) -> Config:
    """Without a path: hyperdaq.toml in this folder, or else the defaults."""
    if path is None and not DEFAULT_FILE.exists():
        return Config()
    path = path or DEFAULT_FILE
    config = parse(Config, read_toml(path), str(path))
    config._folder = path.absolute().parent
    return config
