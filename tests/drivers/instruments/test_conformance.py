"""Every driver against its emulator. This proves plumbing; the vectors and peers prove the protocols."""

import pytest

from drivers.emulators.modbus import ModbusTcpEmulator
from drivers.plugins import DRIVERS, EMULATORS, load_plugin, plugin_names
from drivers.testing import Conformance

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

SURFACE_KPA, ECG_MV = (100.5, 102.2), (-1.6, 1.6)
PLAUSIBLE = {
    **dict.fromkeys(("keller", "modbus", "pace", "opcua", "mqtt"), SURFACE_KPA),
    **dict.fromkeys(("cyton", "bitalino", "dataq", "lines", "lsl", "polar"), ECG_MV),
    "keysight": (20, 22),
    "underwater-bp": (0, 203),
}


def suite(name, emulator=None):
    members = {"driver_type": load_plugin(DRIVERS, name), "emulator_type": emulator or load_plugin(EMULATORS, name)}
    return type(name, (Conformance,), members | {"plausible": PLAUSIBLE[name]})


globals().update({f"Test_{name}": suite(name) for name in PLAUSIBLE})
Test_modbus_tcp = suite("modbus", ModbusTcpEmulator)


def test_every_wire_driver_has_an_emulator_and_is_in_the_suite():
    wired = {name for name in plugin_names(DRIVERS) if not name.startswith("mock-")}
    assert wired == set(plugin_names(EMULATORS)) == set(PLAUSIBLE)
