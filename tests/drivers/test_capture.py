import shutil
import threading
import time
from pathlib import Path

import pytest
from serial.tools.list_ports_common import ListPortInfo
from typer.testing import CliRunner

from daq.cli.devices import app
from drivers import DeviceError, SerialLink
from drivers.clock import SteadyClock
from drivers.links.capture import CaptureRecorder, tapping
from drivers.links.capture_config import FIRST_LINE, write_capture
from drivers.plugins import EMULATORS, load_plugin, make_driver
from schemas.config import load_config
from tests.support import ROOT

pytestmark = pytest.mark.clocked

DIALOGUE = f"{FIRST_LINE}\n#: 0.0 open\n#: 0.1 sent 61\n#: 0.3 received 62\n#: 0.4 end\n"


def listen(table, samples, is_enough):
    driver, deadline = make_driver("it", table, SteadyClock()), time.monotonic() + 30
    try:
        driver.open()
        while not is_enough():
            assert time.monotonic() < deadline
            samples += [row for batch in driver.read() for row in batch.counts.tolist()]
    finally:
        driver.close()


@pytest.mark.parametrize("name", ["keller", "modbus", "cyton", "bitalino", "dataq", "lines", "underwater-bp"])
def test_a_capture_replays_to_the_same_samples(name, tmp_path):
    emulator, recording, live, replayed = load_plugin(EMULATORS, name)(), CaptureRecorder(), [], []
    try:
        table = emulator.start()
        with tapping({threading.current_thread(): recording}):
            listen(table, live, lambda: len(live) >= (3 if name in ("keller", "modbus") else 100))
    finally:
        emulator.stop()
    write_capture(tmp_path / "it", "", recording.events)
    listen(table | {"port": f"capture://{tmp_path}/it"}, replayed, lambda: len(replayed) >= len(live))
    assert replayed == live


@pytest.mark.parametrize(
    ("text", "requests", "message"),
    [
        (DIALOGUE, [b"x"], "sent b'x', but the capture .* has b'a'"),
        (DIALOGUE, [b"a", b"a"], "has ended"),
        (DIALOGUE.replace("62", "6"), [], "damaged at line 4"),
        (DIALOGUE.replace("#: 0.4 end\n", ""), [], "cut short"),
        (DIALOGUE.replace("received 62", "lost"), [b"a"], "unplugged"),
        ("other", [], "does not begin"),
    ],
)
def test_playback_names_its_trouble(text, requests, message, tmp_path):
    (tmp_path / "it").write_text(text)
    link = SerialLink(f"capture://{tmp_path}/it", 9600)

    def play():
        link.open()
        for request in requests:
            link.ask(request, bool, 10)

    with pytest.raises(DeviceError, match=message):
        play()


def test_a_reply_waits_for_its_request_and_keeps_its_delay(tmp_path):
    (tmp_path / "it").write_text(DIALOGUE)
    link = SerialLink(f"capture://{tmp_path}/it", 9600)
    link.open()
    time.sleep(0.35)
    assert link.read() == b""
    began = time.monotonic()
    assert link.ask(b"a", bool, 10) == b"b"
    assert time.monotonic() - began > 0.19


def test_check_lists_ports_and_captures_a_failure_that_plays_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [ListPortInfo("/dev/ttyUSB77")])
    Path("lab.toml").write_text(
        '[devices.depth]\ndriver = "keller"\nport = "gone"\nreference = "absolute"\n'
        '[devices.meter]\ndriver = "pace"\nresource = "ASRL./gone::INSTR"\nreference = "absolute"\n'
    )
    shown = CliRunner().invoke(app, ["check", "--config", "lab.toml", "--capture", "."]).output
    assert all(each in shown for each in ("/dev/ttyUSB77", "Captured in depth.capture.toml", "Captured nothing"))
    driver = make_driver("depth", load_config(Path("depth.capture.toml")).devices["depth"], SteadyClock())
    with pytest.raises(DeviceError, match="it is not there"):
        driver.open()


def test_a_capture_that_release_0_2_0_made_of_a_dataq_still_plays(cli):
    shutil.copy(ROOT / "tests" / "releases" / "captures" / "dataq.capture.toml", ".")
    assert "lead2: 0.0" in cli("check", "--config", "dataq.capture.toml", "--seconds", 1)
