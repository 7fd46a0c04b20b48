"""A microcontroller that prints a sample counter and an ECG in µV."""

from typing import Any

from drivers.emulators.base import WireEmulator

RATE_HZ = 250


class LinesEmulator(WireEmulator):
    faults = ("unplug", "silence", "noise", "delay")

    def table(self) -> dict[str, Any]:
        channels = [{"name": "ecg", "kind": "ecg", "unit": "uV", "column": 2}]
        return {
            "driver": "lines",
            "port": self.port.address,
            "rate_hz": RATE_HZ,
            "fields": 2,
            "counter": 1,
            "channels": channels,
        }

    def stream(self) -> bytes:
        first, count = self.due(RATE_HZ)
        ecg_mv = self.simulation.ecg_mv(0, first, count, RATE_HZ)[:, 0] if count else ()
        return "".join(f"{number},{1000 * value:.0f}\r\n" for number, value in enumerate(ecg_mv, first)).encode()
