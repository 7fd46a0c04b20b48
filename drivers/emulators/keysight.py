"""A Keysight 34970A on a pty, with a 4-20 mA pressure transducer and a 0-10 V oxygen cell."""

import re
from typing import Any

from drivers.emulators.base import CommandEmulator

OXYGEN, PRESSURE = 101, 121
RANGE_KPA, RANGE_PCT = 1000, 25


class KeysightEmulator(CommandEmulator):
    def table(self) -> dict[str, Any]:
        oxygen = {"name": "oxygen", "kind": "oxygen", "unit": "%", "signal": "0-10V", "range": [0, RANGE_PCT]}
        pressure = {"name": "pressure", "kind": "pressure", "unit": "kPa", "reference": "absolute", "signal": "4-20mA"}
        channels = [oxygen | {"scanner": OXYGEN}, pressure | {"range": [0, RANGE_KPA], "scanner": PRESSURE}]
        return {"driver": "keysight", "resource": f"ASRL{self.port.address}::INSTR", "channels": channels}

    def power_up(self) -> None:
        self._scanned: list[int] = []

    def obey(self, command: str) -> str:
        if listed := re.fullmatch(r"(?:CONF|ROUT:SCAN).*\(@([\d,]+)\)", command):
            self._scanned = sorted(map(int, listed[1].split(",")))
        oxygen_pct = float(self.simulation.environment(self.now_s())["oxygen"])
        inputs = {OXYGEN: 10 * oxygen_pct / RANGE_PCT, PRESSURE: 0.004 + 0.016 * self.pressure_kpa() / RANGE_KPA}
        readings = (9.9e37 if self.has("over_range") else inputs.get(number, 0) for number in self._scanned)
        replies = {
            "*IDN?": "HEWLETT-PACKARD,34970A,0,13-2-2",
            "SYST:ERR?": '+0,"No error"',
            "READ?": ",".join(f"{reading:+.8E}" for reading in readings),
        }
        return f"{replies[command]}\r\n" if replies.get(command) else ""
