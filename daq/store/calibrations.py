"""The calibrations of this store's devices, which outlast sessions."""

from typing import Any

from sqlalchemy import Connection, insert, select

from schemas import tables


def write_calibration(connection: Connection, device: str, channel: str, data: dict[str, Any]) -> None:
    connection.execute(
        insert(tables.calibrations), {"device": device, "channel": channel, "time_ns": data["time_ns"], "data": data}
    )


def read_calibrations(connection: Connection) -> dict[tuple[str, str], dict[str, Any]]:
    """The newest, by device and channel."""
    rows = connection.execute(select(tables.calibrations).order_by(tables.calibrations.c.id))
    return {(row.device, row.channel): row.data for row in rows}
