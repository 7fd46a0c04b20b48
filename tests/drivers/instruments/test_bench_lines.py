"""The documented `lines` tables, and boards that boot slowly, through a pty and the daemon's runner."""

import re
import time
import tomllib
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import pytest

from daq.live.acquire.device_runner import DeviceRunner
from drivers.emulators.lines import ResettingBoard
from drivers.plugins import make_driver
from schemas.errors import UserError

pytestmark = pytest.mark.clocked

DOCS = Path(__file__).parents[3] / "docs"
GAS = ">13-OCT-2006 12:21:37, ID=REM 1, pO2=0.602, CO2=0.003, P= 20.0, ST=Af, CK=0F3A\r"
AIR = ">13-OCT-2006 12:21:37, ID=REM 2, T= 24.8, H1= 9, ST=af, CK=0C11\r"
SOUND = {"o2": 60.2 / 3.01325, "co2": 0.3 / 3.01325, "depth": 301.325, "air": 24.8, "rh": 9}
GASES = ("o2", "co2", "depth")


class Clock:
    started_ns = 0

    def __init__(self, speed=1):
        self.speed = speed

    def now_ns(self):
        return time.monotonic_ns() * self.speed

    def sleep(self, seconds):
        time.sleep(seconds / self.speed)


class Heard:
    """By column, the values and the reasons for gaps."""

    def __init__(self):
        self.columns = defaultdict(list)

    def add(self, device, column, block):
        self.columns[column] += block.values().tolist()

    def lose(self, device, column, reason):
        self.columns[column].append(reason)

    def hurry(self):
        pass


class Printer(ResettingBoard):
    """Prints its text once the port is open."""

    text = ""

    def stream(self):
        if not self.port.openings:
            return b""
        text, self.text = self.text, ""
        return text.encode()


def documented(page, name):
    blocks = re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    (block,) = [block for block in blocks if f"[devices.{name}]" in block]
    return tomllib.loads(block)["devices"][name]


def until(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


@pytest.fixture
def run():
    with ExitStack() as stack:

        def start(emulator, table=None, speed=1, **settings):
            own = emulator.start()
            stack.callback(emulator.stop)
            driver = make_driver("bench", (table or own) | settings | {"port": own["port"]}, Clock(speed))
            runner = DeviceRunner("bench", driver, heard := Heard(), lambda *_: None)
            runner.thread.start()
            stack.callback(runner.thread.join)
            stack.callback(runner.stop)
            return runner, heard

        yield start


@pytest.fixture
def read(run):
    def samples(table, text, count, damaged=0):
        printer = Printer()
        printer.text = "the end of a line\r" + text
        runner, heard = run(printer, table)
        until(lambda: len(heard.columns[len(runner.channels) - 1]) >= count)
        assert runner.driver.damaged_frames == damaged
        return [{each.name: heard.columns[at][row] for at, each in enumerate(runner.channels)} for row in range(count)]

    return samples


def board(boot_s):
    emulator = ResettingBoard()
    emulator.boot_s = boot_s
    return emulator


def test_a_board_that_boots_for_five_seconds_is_read(run):
    runner, _ = run(board(5 / 4), speed=4)
    until(lambda: runner.samples and not runner.problem())


def test_silence_is_reported_while_the_boot_is_awaited(run):
    runner, heard = run(emulator := board(1000), speed=10, boot_s=600)
    until(lambda: "sends nothing" in runner.problem() and heard.columns[0] and emulator.port.openings)
    assert (heard.columns[0], emulator.port.openings) == (["device silent"], 1)


def test_a_board_that_never_boots_is_reset_again(run):
    run(emulator := board(1000), speed=20)
    until(lambda: emulator.port.openings > 1)


def test_a_board_that_falls_silent_gets_no_time_to_boot(run):
    runner, _ = run(emulator := board(0), speed=10, boot_s=600)
    until(lambda: runner.samples)
    emulator.inject("silence", 1000)
    until(lambda: emulator.port.openings > 1)


def test_analox_recipe(read):
    cases = [
        (GAS + AIR, {}),
        (GAS.replace("ST=Af", "ST=aF") + AIR, dict.fromkeys(GASES, "the instrument reports a fault")),
        (AIR, dict.fromkeys(GASES, "its line did not come")),
        (GAS, dict.fromkeys(("air", "rh"), "its line did not come")),
        (
            GAS.replace("20.0", "---") + AIR,
            dict.fromkeys(GASES, "no pressure to divide by") | {"depth": "no reading (---)"},
        ),
        (GAS.replace("20.0", "0.0") + AIR, {"o2": 60.2 / 1.01325, "co2": 0.3 / 1.01325, "depth": 101.325}),
    ]
    found = read(documented("recipes.md", "analox"), "".join(text for text, _ in cases), len(cases))
    assert found == [pytest.approx(SOUND | changes) for _, changes in cases]


def test_an_ignored_line_is_not_damaged(read):
    table = documented("recipes.md", "analox")
    table |= {"pattern": table["pattern"][0], "channels": table["channels"][:3], "ignore": "ID=REM ?2"}
    assert read(table, (AIR + GAS) * 2, 2) == [pytest.approx({name: SOUND[name] for name in GASES})] * 2


def test_nonin_recipe(read):
    text = "SPO2=097 HR=072\r\nSPO2=--- HR=---\r\nSPO#=0\r\n12:00:03 SPO2= 95 HR=---*\r\nSPO2=100 HR=110 BF\r\n"
    gap = "no reading (---)"
    found = read(documented("recipes.md", "oximeter"), text, 4, damaged=1)
    assert [(each["spo2"], each["pulse"]) for each in found] == [(97, 72), (gap, gap), (95, gap), (100, 110)]


def test_the_analox_recipe_shows_no_fault_at_the_analysers_usual_interval():
    driver = make_driver("bench", documented("recipes.md", "analox"), Clock())
    assert DeviceRunner("bench", driver, Heard(), lambda *_: None).patience_s > 2 * 5


def test_masimo_recipe(read):
    line = "02/24/18 04:48:53 SN=0000145838 SPO2={}% BPM={} PI=04.96% SPCO=--.-% DESAT=-- ALARM=0000 EXC=000800\r\n"
    found = read(documented("recipes.md", "masimo"), line.format("097", "072") + line.format("---", "---"), 2)
    assert found == [{"spo2": 97, "pulse": 72}, dict.fromkeys(("spo2", "pulse"), "no reading (---)")]


def test_climate_example(read):
    assert read(documented("instruments.md", "climate"), "T=21.5 RH=48\r\n", 1) == [{"air": 21.5, "rh": 48}]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"partial_of": "air"}, "no pressure channel"),
        ({"unit": "%"}, "no unit of a partial pressure"),
        ({"kind": "humidity"}, "only oxygen and co2"),
        ({"partial_of": None}, "no unit of oxygen"),
    ],
)
def test_a_wrong_partial_pressure_is_refused(change, message):
    table = documented("recipes.md", "analox")
    table["channels"][0] |= change
    with pytest.raises(UserError, match=message):
        make_driver("bench", table, Clock())
