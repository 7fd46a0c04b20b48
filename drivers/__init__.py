"""Instrument drivers, and the names that a driver of your own needs."""

from drivers.contract import (
    BadDataError,
    Batch,
    Clock,
    DeviceError,
    Driver,
    NoAccessError,
    NoDeviceError,
    NoReplyError,
    Settings,
)
from drivers.links.serial_port import SerialLink
from schemas.channels import Channel

__all__ = [
    "BadDataError",
    "Batch",
    "Channel",
    "Clock",
    "DeviceError",
    "Driver",
    "NoAccessError",
    "NoDeviceError",
    "NoReplyError",
    "SerialLink",
    "Settings",
]
