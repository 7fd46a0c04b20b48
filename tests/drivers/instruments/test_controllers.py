"""The chamber's own controller: asyncua's server and mosquitto on loopback, through the driver and the real daemon."""

import gc
import json
import signal
import subprocess
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole

import daq
from daq.cli.devices import toml_value
from drivers import DeviceError, NoAccessError
from drivers.clock import SteadyClock
from drivers.emulators.mqtt import AIR_TOPIC, PRESSURE_TOPIC, MqttEmulator
from drivers.emulators.opcua import OpcUaEmulator
from drivers.emulators.ports import free_port
from drivers.instruments.mqtt import fields_in, reading_of
from drivers.plugins import make_driver
from schemas.errors import UserError
from tests.drivers.instruments.test_bench_lines import documented
from tests.support import self_signed
from validation.daemon_process import DaemonProcess, eventually

pytestmark = pytest.mark.clocked

PASSWORD = "s3cr3t-w0rd"


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def start(emulator):
            stack.callback(emulator.stop)
            return emulator.start()

        yield start


def driver_for(table, **changes):
    return closing(make_driver("plc", table | changes, SteadyClock()))


def next_batch(driver, wanted=lambda batch: True):
    return eventually(lambda: next(filter(wanted, driver.read()), None))


def reads(table, **changes):
    with driver_for(table, **changes) as driver:
        driver.open()
        return 1 < next_batch(driver, lambda batch: 0 not in batch.skipped).counts[0, 0] < 1.03


@pytest.mark.parametrize("kind", [OpcUaEmulator, MqttEmulator])
def test_the_daemon_records_a_dive_through_a_restart_of_each_side_and_a_silence(tmp_path, serve, kind):
    legs = "{ gauge_kpa = 100, kpa_per_min = 3000, hold_s = 9000 }, { gauge_kpa = 0, kpa_per_min = 3000 }"
    Path("dive.toml").write_text(f"chamber.baseline_s = 9000\nchamber.legs = [{legs}]")
    table = serve(emulator := kind(scenario=str(tmp_path / "dive.toml")))
    with DaemonProcess(tmp_path, {"plc": table | ({"stale_s": 1} if kind is OpcUaEmulator else {})}) as daemon:

        def shows(kpa):
            [plc] = daemon.api.get("status")["devices"]
            return not plc["problem"] and abs((plc["channels"][0]["value"] or 0) - kpa) < 1

        def wind_to(time_s, kpa):
            emulator.began = time.monotonic() - time_s
            eventually(lambda: shows(kpa))

        wind_to(0, 101.3)
        daemon.begin()
        eventually(lambda: daemon.recorded_s() > 1)
        wind_to(8999, 201.3)
        for fault in ("unplug", "silence"):
            emulator.inject(fault, 600)
            eventually(lambda: any(each["ended_s"] is None for each in daemon.alerts("device_lost")))
            if (kind, fault) == (MqttEmulator, "silence"):
                eventually(lambda: f"publishes {PRESSURE_TOPIC}" in daemon.api.get("status")["devices"][0]["problem"])
            emulator.inject(fault, 0)
            eventually(lambda: shows(201.3) and all(each["ended_s"] for each in daemon.alerts("device_lost")))
        back_s = daemon.api.get("status")["session"]["elapsed_s"]
        eventually(lambda: daemon.recorded_s() > back_s)
        daemon.stop(signal.SIGKILL)
        daemon.start()
        eventually(lambda: shows(201.3))
        wind_to(18_001, 101.3)
        daemon.api.post("sessions/current/stop")
    with daq.open_store(daemon.store) as store:
        session = store.session()
        (_, kpa), (_, oxygen), gaps = session.read("plc_pressure"), session.read("plc_oxygen"), session.tables()["gaps"]
    assert [kpa[0], kpa.max(), kpa[-1], oxygen.mean()] == pytest.approx([101.3, 201.3, 101.3, 21], abs=1)
    reasons = " / ".join(gaps[gaps["channel"] == "plc_pressure"]["reason"])
    assert "device disconnected" in reasons
    assert ("no new value for 1 s" if kind is OpcUaEmulator else "device silent") in reasons


class GuardedServer(OpcUaEmulator):
    """It takes only an encrypted link, and then the password or the one certificate."""

    def __init__(self):
        super().__init__()
        self.own, self.trusted = self_signed("plc", "urn:plc"), self_signed("lab", "urn:lab:hyperdaq")

    async def secure(self, server):
        await server.set_application_uri("urn:plc")
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.set_identity_tokens([ua.UserNameIdentityToken, ua.X509IdentityToken])
        await server.load_certificate(self.own[0])
        await server.load_private_key(self.own[1])
        server.iserver.set_user_manager(self)

    def get_user(self, iserver, username=None, password=None, certificate=None):
        is_known = (username, password) == ("reader", PASSWORD) if username else b"urn:lab:hyperdaq" in certificate
        return User(UserRole.User) if is_known else None


def test_opcua_logs_in_by_password_or_certificate_and_says_when_it_is_refused(serve):
    table = serve(server := GuardedServer())
    ours, stranger = (
        dict(zip(("certificate", "private_key"), pair, strict=True)) for pair in (server.trusted, self_signed("other"))
    )
    assert reads(table, **ours, server_certificate=server.own[0])
    assert reads(table, **stranger, user="reader", password=PASSWORD)
    for wrong in ({}, stranger, stranger | {"user": "reader", "password": f"not {PASSWORD}"}):
        with pytest.raises(NoAccessError, match="refuses hyperdaq") as refusal:
            reads(table, **wrong)
        assert PASSWORD not in str(refusal.value)
    with pytest.raises(NoAccessError, match="has another certificate"):
        reads(table, **ours, server_certificate=stranger["certificate"])
    with pytest.raises(NoAccessError, match="is not the key of"):
        reads(table, certificate=ours["certificate"], private_key=stranger["private_key"])
    with pytest.raises(NoAccessError, match="Cannot read absent"):
        reads(table, certificate="absent", private_key="absent")


def test_opcua_makes_a_gap_of_a_bad_status_or_an_unknown_node_and_check_lists_the_nodes(serve, cli):
    table = serve(emulator := OpcUaEmulator())
    example = documented("instruments.md", "plc") | {"url": table["url"], "certificate": None, "private_key": None}
    with driver_for(example, user=None, password=None, server_certificate=None) as driver:
        driver.open()
        assert next_batch(driver).faults[0] == "status BadNodeIdUnknown; see hyperdaq check --nodes"
    with driver_for(table) as driver:
        driver.open()
        emulator.inject("over_range", 600)
        assert next_batch(driver, lambda batch: batch.faults).faults == {0: "status UncertainEngineeringUnitsExceeded"}
    Path("hyperdaq.toml").write_text(f"devices.plc = {toml_value({'driver': 'opcua', 'url': table['url']})}")
    assert "ns=2;s=oxygen  /Chamber/oxygen  2" in cli("check", "--nodes")
    assert "at least one channel" in cli("check", status=2)


def test_a_retained_message_is_no_reading_and_a_silent_topic_is_a_gap_in_its_own_channels(serve, cli, monkeypatch):
    table = serve(emulator := MqttEmulator())
    assert reads(table)
    emulator.inject("silence", 600)
    time.sleep(1)  # what was being published arrives
    with driver_for(table) as driver:
        driver.open()
        assert [batch for _ in range(10) for batch in driver.read()] == []

        def after_a_pressure():
            emulator.publish({PRESSURE_TOPIC: "2.5"})
            return next_batch(driver)

        batch = eventually(lambda: (found := after_a_pressure()).faults and found)
    assert (batch.counts[0, 0], sorted(batch.faults)) == (2.5, [1, 2, 3, 4])
    assert batch.faults[1] == f"no field air.oxygen comes on {AIR_TOPIC}"
    monkeypatch.setattr("drivers.instruments.mqtt.LISTEN_S", 1)
    Path("hyperdaq.toml").write_text(f"devices.plc = {toml_value(table | {'channels': []})}")
    assert "topic chamber/pressure  2.5  (retained only)" in json.loads(cli("check", "--nodes", "--json"))["plc"]


@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")  # paho's, after a failed handshake
def test_mqtt_over_tls_checks_the_broker_and_logs_in(serve, tmp_path):
    (certificate, key), port, emulator = self_signed("broker"), free_port(), MqttEmulator()
    Path("passwords").write_text(f"reader:{PASSWORD}\n")
    subprocess.run(["mosquitto_passwd", "-U", "passwords"], check=True)
    listener = f"listener {port} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}\n"
    emulator.more_settings = f"{listener}password_file {tmp_path / 'passwords'}\n"
    table = serve(emulator) | {"tcp_port": port, "tls": True, "user": "reader", "password": PASSWORD}
    assert reads(table, ca_certificate=certificate)
    with pytest.raises(NoAccessError, match=r"TLS with .* failed"):
        reads(table)
    with pytest.raises(NoAccessError, match="refuses the connection"):
        reads(table, ca_certificate=certificate, password="wrong")
    with pytest.raises(DeviceError, match="needs tls"):
        reads(table, tls=False)
    gc.collect()  # so that its socket warns in no later test
    with DaemonProcess(tmp_path / "lab", {"plc": table | {"ca_certificate": certificate}}) as daemon:
        daemon.begin()
        eventually(lambda: daemon.recorded_s() > 1)
    assert [path.name for path in Path("lab").iterdir() if PASSWORD.encode() in path.read_bytes()] == ["hyperdaq.toml"]


@pytest.mark.parametrize(
    ("payload", "field", "meant"),
    [
        (b" 1.5e2\r\n", None, 150),
        (b"+07.25\0", None, 7.25),
        (b'{"a": {"b": [1, "2.5"]}}', "a.b.1", 2.5),
        *((text, None, "not a number") for text in (b"", b"NaN", b"1,5", b"1_0", b"true", b"\xff", b"[" * 9999)),
        (b'{"p": null}', "p", "not a number"),
        (b'{"p": 1' + b"0" * 400 + b"}", "p", "not a number"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_payload_gives_its_number_or_none(payload, field, meant):
    assert reading_of(fields_in(payload)[field]) == meant


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("plc", {"url": "http://plc"}, "url"),
        ("plc", {"private_key": None}, "both certificate and private_key"),
        ("plc", {"channels": [{"name": "p", "kind": "other", "node": "Pressure"}]}, "no node id"),
        ("gateway", {"tls": False}, "tls = true"),
        ("gateway", {"channels": [{"name": "p", "kind": "other", "topic": "chamber/#"}]}, "wildcards"),
        ("gateway", {"host": "mqtt://reader:4711@broker"}, "only a name"),
        ("plc", {"url": "opc.tcp://reader:4711@plc"}, "login goes in"),
        ("plc", {"password": 4711}, "password"),
        ("monitor", {"channels": [{"name": name, "kind": "other"} for name in "ab"]}, "both be channel 1"),
    ],
)
def test_the_documented_tables_are_valid_and_a_mistake_in_them_is_named(name, change, message):
    table = documented("instruments.md", name)
    assert make_driver(name, table, SteadyClock()).channels()
    with pytest.raises(UserError, match=message) as refusal:
        make_driver(name, table | change, SteadyClock())
    assert "4711" not in str(refusal.value)
