"""Old, queued, forced and frozen values from a controller, on a clock that the test winds."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
from asyncua import ua
from cryptography import x509

from drivers.instruments.mqtt_payload import time_ns
from drivers.instruments.opcua import reading_of
from drivers.plugins import make_driver
from schemas.units import NS

pytestmark = pytest.mark.clocked

START_S = 1_800_000_000.25


class Rig:
    def __init__(self, table):
        self.at_s, self.batches = 0, []
        self.driver = make_driver("plc", table, self)

    def now_ns(self):
        return round((START_S + self.at_s) * NS)


class Gateway(Rig):
    def __init__(self, slowest_hz=1, **more):
        channels = [{"name": "p", "kind": "other", "topic": "p", "field": "v", **more}]
        super().__init__({"driver": "mqtt", "host": "127.0.0.1", "rate_hz": slowest_hz, "channels": channels})
        self.driver._link = self.link = SimpleNamespace(open=list, subscribe=list, where="")
        self.driver.open()

    def hear(self, at_s, *payloads):
        self.at_s = at_s
        self.link.messages = lambda: [SimpleNamespace(topic="p", payload=each, retain=False) for each in payloads]
        self.batches += self.driver.read()

    def send(self, at_s, value, stamp_s=None):
        self.hear(at_s, json.dumps({"v": value, "ts": None if stamp_s is None else START_S + stamp_s}).encode())

    def samples(self):
        kept = [each for each in self.batches if not each.faults and not each.skipped]
        return {each.counts[0, 0]: each.taken_ns / NS - START_S for each in kept}


@pytest.mark.parametrize(
    "written",
    [1.8e9, 1_800_000_000_000, "1800000000000000", 1.8e18, "2027-01-15T08:00:00Z", "2027-01-15 09:00:00+01:00"],
)
def test_a_time_is_read_in_any_unit(written):
    assert time_ns(written, 0) == 1_800_000_000 * NS


@pytest.mark.parametrize("skew_s", [0, 30, -30, 7200, -7200])
def test_timed_values_keep_their_time_and_a_queue_is_left_out_whatever_the_publishers_clock(skew_s):
    gateway = Gateway()
    for second in range(80):
        gateway.send(max(second, 70 + second / 1e4) if second >= 10 else second, second, second + skew_s)
    found = gateway.samples()
    assert list(found.values()) == pytest.approx(list(found), abs=0.01)
    assert {*range(3, 10), *range(68, 80)} <= found.keys()
    assert found.keys().isdisjoint(range(10, 67))
    assert ("behind" in gateway.driver.trouble) == (skew_s < 0)


def test_a_repeated_old_value_is_never_live_and_a_named_time_must_be_there():
    gateway, named = Gateway(), Gateway(time_field="when")
    for second in range(30):
        gateway.send(second, 0, -600)
        named.send(second, 0)
    assert gateway.samples() == named.samples() == {}
    assert "field when" in named.batches[-1].faults[0]


@pytest.mark.parametrize(("queued", "apart_s"), [(1, 0), (60, 0.0006), (60, 0.1)])
def test_with_no_time_what_a_bridge_kept_through_a_silence_is_left_out(queued, apart_s):
    gateway = Gateway()
    for second in range(10):
        gateway.send(second, second)
    for count in range(queued):
        gateway.send(70 + count * apart_s, -1)
    for second in range(1, 5):
        gateway.send(gateway.at_s + 1, 100 + second)
    assert gateway.samples().keys() - {101} == {*range(1, 10), 102, 103, 104}


@pytest.mark.parametrize(("more", "messages"), [({}, 10), ({"rate_hz": 1}, 1)])
def test_a_fast_topic_is_missed_long_before_the_slowest(more, messages):
    gateway = Gateway(0.01, **more)
    for second in range(messages):
        gateway.send(second, 1)
    gateway.hear(messages + 1)
    assert not gateway.batches[-1].faults
    gateway.hear(messages + 3)
    assert gateway.batches[-1].faults == {0: "no field v comes on p"}


def test_sparkplug_is_named():
    gateway = Gateway()
    gateway.hear(1, bytes.fromhex("08 80 a0 b9 c4 b1 34 12 03 0a 01 70"))
    assert "Sparkplug B" in gateway.batches[0].faults[0]


@pytest.mark.parametrize("status", [0x00960000, 0x00300000, 0x00DC0000, 0x00A50000, 0x500, 0x600, 0x700, 0x0FFF0000])
def test_a_good_status_that_marks_no_measurement_is_a_gap(status):
    assert reading_of(ua.DataValue(ua.Variant(0.0), ua.StatusCode(status))).startswith("status ")


@pytest.mark.parametrize(
    ("more", "live_s"),
    [({}, range(60)), ({"counter_node": "i=1"}, range(1, 44)), ({"run_node": "i=2", "run_value": 8}, range(40))],
)
def test_a_steady_value_is_live_until_the_counter_or_mode_shows_a_stop(more, live_s):
    channels = [{"name": "p", "kind": "other", "node": "i=3"}]
    rig, began = Rig({"driver": "opcua", "url": "opc.tcp://127.0.0.1", "channels": channels, **more}), datetime.now(UTC)

    def read(nodes):
        now = began + timedelta(seconds=rig.at_s)
        values = {"i=2258": now, "i=2259": 0, "i=1": min(rig.at_s, 40), "i=2": 8 if rig.at_s < 40 else 4, "i=3": 2.5}
        return [ua.DataValue(ua.Variant(values[each]), SourceTimestamp=began, ServerTimestamp=now) for each in nodes]

    rig.driver._session, live = SimpleNamespace(read=read), []
    for rig.at_s in range(60):
        live += [rig.at_s] * (rig.driver.poll() == [2.5])
    assert live == list(live_s)


def test_the_certificate_is_as_the_standard_asks_and_is_never_overwritten(cli):
    assert "private_key = " in cli("certificate", "keys")
    extension = x509.load_der_x509_certificate(Path("keys/client.der").read_bytes()).extensions.get_extension_for_class
    assert extension(x509.KeyUsage).value.key_cert_sign
    assert x509.ExtendedKeyUsageOID.CLIENT_AUTH in extension(x509.ExtendedKeyUsage).value
    assert not extension(x509.BasicConstraints).value.ca
    assert Path("keys/client-key.pem").stat().st_mode & 0o077 == 0
    assert "exists" in cli("certificate", "keys", status=2)
