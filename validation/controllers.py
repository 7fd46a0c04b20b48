"""The OPC UA driver against node-opcua, and the MQTT driver against two mosquitto brokers with a bridge."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from drivers import Batch, Driver, NoAccessError
from drivers.clock import SteadyClock
from drivers.emulators.mqtt import MqttEmulator
from drivers.emulators.ports import free_port
from drivers.links.opcua_certificate import make_certificate
from drivers.plugins import make_driver
from schemas.errors import UserError
from schemas.units import NS
from validation.daemon_process import eventually
from validation.figures import Figure

HARMLESS = {"Good", "GoodOverload", "GoodMoreData", "GoodSubscriptionTransferred", "GoodWithOverflowBit"}
"""The last is node-opcua's name for plain Good from a queue that lost other values."""
QUEUED, LIVE = 60, 10
TIMES: dict[str, Callable[[float], Any]] = {
    "no time": lambda _: None,
    "seconds": lambda s: s,
    "milliseconds": lambda s: round(s * 1000),
    "ISO 8601": lambda s: datetime.fromtimestamp(s, UTC).isoformat(),
}


def run(data: Path) -> Iterator[Figure]:
    node = shutil.which("node", path=f"{Path(sys.executable).parent}:{os.environ.get('PATH', '')}")
    if node and (data / "node_modules/node-opcua").is_dir():
        for mode in ("SignAndEncrypt", "Sign"):
            with node_opcua(node, data, mode) as table:
                yield from opcua_figures(table, mode)
    else:
        cure = f"Install Node, then: npm install --prefix {data} node-opcua@2.182"
        yield Figure("node-opcua is there", 0, at_least=1, note=cure)
    try:
        yield from mqtt_figures()
    except UserError as error:
        yield Figure("mosquitto runs", 0, at_least=1, note=str(error))


@contextmanager
def node_opcua(node: str, data: Path, mode: str) -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        (certificate, key, _), port, log = make_certificate(Path(folder)), free_port(), Path(folder, "log")
        command = [node, str(Path(__file__).with_name("opcua_server.cjs")), str(port), mode, folder]
        environment = os.environ | {"NODE_PATH": str(data.absolute() / "node_modules"), "HOME": folder}
        with log.open("w") as said, subprocess.Popen(command, env=environment, stdout=said, stderr=said) as server:
            try:
                eventually(lambda: "serving" in log.read_text() or server.poll() is not None)
                if server.poll() is not None:
                    raise UserError(f"node-opcua does not start: {log.read_text()}")
                secured = {"certificate": str(certificate), "private_key": str(key), "mode": mode}
                yield {"driver": "opcua", "url": f"opc.tcp://127.0.0.1:{port}", "rate_hz": 10, **secured}
            finally:
                server.terminate()


def heard(driver: Driver[Any], seconds: float) -> list[Batch]:
    until, batches = time.monotonic() + seconds, list[Batch]()
    while time.monotonic() < until:
        batches += driver.read()
    return batches


def samples(batches: list[Batch], column: int) -> list[tuple[float, float]]:
    kept = [each for each in batches if column not in each.faults and column not in each.skipped]
    return [((each.taken_ns or 0) / NS, float(each.counts[0, column])) for each in kept]


def opcua_figures(table: dict[str, Any], mode: str) -> Iterator[Figure]:
    def at(name: str) -> str:
        return f"nsu=urn:chamber;s={name}"

    def recorded(names: list[str], seconds: float = 1, **more: Any) -> list[float]:
        channels = [{"name": name, "kind": "other", "node": at(name)} for name in names]
        with closing(make_driver("plc", table | more | {"channels": channels}, SteadyClock())) as driver:
            driver.open()
            batches = heard(driver, seconds)
        return [100 * len(samples(batches, column)) / len(batches) for column in range(len(names))]

    yield Figure(f"{mode}: recorded, with our certificate refused as a login", recorded(["steady"])[0], "%", 100)
    yield Figure(f"{mode}: recorded, with anonymous = true", recorded(["steady"], anonymous=True)[0], "%", 100)
    if mode == "Sign":
        refusal = ""
        try:
            recorded(["steady"], mode="SignAndEncrypt")
        except NoAccessError as error:
            refusal = str(error)
        yield Figure("Encryption is not given up unasked", "one of: Basic256Sha256 with Sign" in refusal, at_least=1)
        return
    yield Figure("Recorded of a value that last changed 10 min ago", recorded(["steady"], 3, stale_s=1)[0], "%", 100)
    for key, live in (("counter_node", "counter"), ("run_node", "running")):
        running, stopped = ({key: at(each)} for each in (live, "stopped"))
        yield Figure(f"{key}: recorded while it runs", recorded(["steady"], 1, **running)[0], "%", at_least=90)
        yield Figure(f"{key}: recorded while it is stopped", recorded(["steady"], 1, **stopped)[0], "%", at_most=0)
    steady = {"name": "steady", "kind": "other", "node": at("steady")}
    with closing(make_driver("plc", table | {"channels": [steady]}, SteadyClock())) as driver:
        driver.open()
        names = [line.split()[0].partition("s=Good") for line in driver.nodes() or ()]
    codes = [f"Good{rest}" for _, is_good, rest in names if is_good]
    kept = {code for code, share in zip(codes, recorded(codes), strict=True) if share}
    wrong = sorted(kept ^ HARMLESS)
    yield Figure("Good codes judged wrongly", len(wrong), at_most=0, note=" ".join([f"of {len(codes)}", *wrong]))


def mqtt_figures() -> Iterator[Figure]:
    """Over the bridge come a departed publisher's 0, then a queue, then live values."""
    near, far = MqttEmulator(), MqttEmulator()
    with ExitStack() as stack:
        table = near.start()
        stack.callback(near.stop)
        topics = [f"far/{each}" for each in range(len(TIMES))]
        channels = [{"name": f"c{at}", "kind": "other", "topic": each, "field": "v"} for at, each in enumerate(topics)]
        driver = stack.enter_context(closing(make_driver("plc", table | {"channels": channels}, SteadyClock())))
        driver.open()

        def messages(value: float, age_s: float) -> dict[str, str]:
            stamps = [written(time.time() - age_s) for written in TIMES.values()]
            return {topic: json.dumps({"v": value, "time": each}) for topic, each in zip(topics, stamps, strict=True)}

        far.more_settings = f"connection plant\naddress 127.0.0.1:{near.port}\ntopic far/# out 1\n"
        far.start()
        stack.callback(far.stop)
        batches = heard(driver, 1)
        far.publish(messages(0, 3600))
        batches += heard(driver, 4)
        arrived = len(batches)
        yield Figure("Old messages that crossed the bridge", arrived, at_least=len(topics))
        queue = [each for age_s in range(QUEUED + 10, 10, -1) for each in messages(-1, age_s).items()]
        far.publish_in_turn(queue)
        batches += heard(driver, 1)
        yield Figure("Queued messages that crossed it", len(batches) - arrived, at_least=len(queue))
        sent_s = {}
        for value in range(1, LIVE + 1):
            sent_s[float(value)] = time.time() - 0.2
            far.publish(messages(value, 0.2))
            batches += heard(driver, 0.45)
    for column, name in enumerate(TIMES):
        found = samples(batches, column)
        yield Figure(f"{name}: old or queued values recorded", sum(value < 1 for _, value in found), at_most=0)
        live = [abs(time_s - sent_s[value]) for time_s, value in found if value >= 1]
        yield Figure(f"{name}: live values recorded", len(live), at_least=LIVE - 1, note=f"of {LIVE}")
        if column:
            yield Figure(f"{name}: worst error of their times", 1000 * max(live, default=1), "ms", at_most=20)
