"""The mistakes in a configuration that only its drivers and services can see. Nothing is opened or sent."""

from daq.live.monitor.notifications import recipients_of
from drivers.clock import SteadyClock
from drivers.plugins import make_drivers
from schemas.config import Config


def check_config(config: Config) -> None:
    make_drivers(config.devices, SteadyClock())
    recipients_of(config.notify)
