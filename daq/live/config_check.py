"""The mistakes in a configuration that only its drivers and services can see. Nothing is opened or sent."""

from pathlib import Path

from daq.live.https.served_certificate import check_certificate
from daq.live.monitor.notifications import recipients_of
from daq.store.open_and_migrate import open_database
from daq.store.users import read_users
from drivers.clock import SteadyClock
from drivers.plugins import make_drivers
from schemas.config import Config
from schemas.errors import UserError
from schemas.loopback import is_loopback


def check_config(config: Config) -> None:
    make_drivers(config.devices, SteadyClock())
    recipients_of(config.notify)
    if config.web.tls:
        check_certificate(config)
    if not (config.web.token or is_loopback(config.web.host) or _has_users(config.local_path)):
        raise UserError(
            "A host other than loopback needs a token or a user. Set [web] token, or run: hyperdaq user add"
        )


def _has_users(store: Path) -> bool:
    if not store.exists():
        return False
    with open_database(str(store)) as database, database.reading() as connection:
        return bool(read_users(connection))
