"""The makers' own example frames, and what damage does to a stream."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import BadDataError
from drivers.clock import SteadyClock
from drivers.emulators.bitalino import encode_frame
from drivers.instruments import keller
from drivers.instruments.bitalino import BitalinoDecoder
from drivers.instruments.cyton import Cyton, CytonDecoder, CytonSettings
from drivers.instruments.dataq import VOLTS_PER_COUNT, DataqDecoder
from drivers.instruments.keysight import Keysight, KeysightSettings
from drivers.instruments.lines import LineDecoder, LineFormat
from drivers.instruments.modbus import Register, decode_register
from drivers.instruments.pace import without_header
from drivers.links.visa import scpi_reading
from drivers.testing import check_decoder
from schemas.bp_module import FULL_SCALE, MMHG_PER_COUNT, ZERO_COUNT

wire = bytes.fromhex
CYTON_DATA = wire("8FF240 8FDFF4 902BB6 8FBFBF 7FFFFF 7FFFFF 942534 20B67D 00E0 00E0 0F70 C0")


def rows(decoder, *parts):
    return {b.index + at: row for part in parts for b in decoder.feed(part) for at, row in enumerate(b.counts.tolist())}


def cyton_packet(number):
    return bytes((0xA0, number % 256)) + number.to_bytes(3) + bytes(27) + b"\xc0"


@pytest.mark.parametrize(
    ("request_hex", "reply_hex", "expected"),
    [
        ("01 49 01 50 D6", "01 49 3F 6D B1 53 00 E7 61", 0.928487),
        ("FA 49 01 A1 A7", "FA 49 3F 6D BA AC 00 1A 1B", 0.9286296),
        ("01 49 04 53 16", "01 49 41 CA 51 80 00 5F 36", 25.28979),
        ("01 49 01 50 D6", "01 49 7F 80 00 00 02 52 B8", "over range, or a sensor fault"),
    ],
)
@pytest.mark.parametrize("before", ["", "echo", "noise"])
def test_keller_readings(request_hex, reply_hex, expected, before):
    request, reply = wire(request_hex), wire(reply_hex)
    assert keller.frame(request[0], request[1], request[2:3]) == request
    assert keller.reply_in({"": b"", "echo": request, "noise": b"\x01\x49\xff"}[before] + reply, request) == reply
    assert keller.decode_reading(reply[2:-2], request[2]) == pytest.approx(expected)
    assert all(
        keller.reply_in(reply[:at] + bytes([reply[at] ^ 4]) + reply[at + 1 :], request) is None for at in range(9)
    )


def test_keller_set_up_frames_and_exception():
    assert keller.frame(1, keller.INITIALISE) == wire("01 30 34 00")
    assert keller.reply_in(wire("01 45 00 01 E2 40 95 D4"), wire("01 45 D3 C1"))[2:-2] == (123456).to_bytes(4)
    assert keller.reply_in(wire("01 C9 20 88 77"), wire("01 49 01 50 D6"))[2] == keller.NOT_INITIALISED
    assert keller.decode_reading(wire("FFFFFFFF00"), keller.P1) == "channel inactive"


@pytest.mark.parametrize(
    ("words", "options", "expected"),
    [
        ([0x3F75, 0xF07B], {}, 0.960701),
        ([0xF07B, 0x3F75], {"low_word_first": True}, 0.960701),
        ([0x41B5, 0xC079], {"valid": (0, 10)}, "over range, or a sensor fault"),
        ([0x7FFF, 0xFFFF], {"type": "int32"}, "over range, or a sensor fault"),
        ([0xFFFE], {"type": "int16"}, -2),
    ],
)
def test_modbus_registers(words, options, expected):
    assert decode_register(words, Register(name="p", kind="other", at=0, **options)) == pytest.approx(expected)


def test_scpi_replies():
    assert scpi_reading(without_header(":SENS:PRES -0.0306539", ":SENS:PRES?"), "") == -0.0306539
    assert scpi_reading("+4.27150000E-01", "") == 0.42715
    assert scpi_reading("-9.90000000E+37", "") == "over range"
    with pytest.raises(BadDataError, match="SENS:PRES"):
        scpi_reading(without_header(":UNIT:PRES HPA", ":SENS:PRES?"), ":SENS:PRES?")


def test_twelve_milliamps_are_half_of_a_gauge_transducers_range():
    sensor = {
        "name": "p",
        "kind": "pressure",
        "unit": "bar",
        "reference": "gauge",
        "signal": "4-20mA",
        "range": (0, 10),
    }
    (channel,) = Keysight(KeysightSettings(resource="x", channels=[sensor]), SteadyClock()).channels()
    assert 0.012 * channel.scale + channel.offset == pytest.approx(601.325)


def test_cyton_packet():
    batch = CytonDecoder(range(1, 9)).feed(b"\xa0\x00" + CYTON_DATA + b"\xa0\x01" + CYTON_DATA)[0]
    assert batch.counts[0].tolist() == [-7343552, -7348236, -7328842, -7356481, 8388607, 8388607, -7068364, 2143869]
    assert set(batch.faults) == {4, 5}
    scale = Cyton(CytonSettings(port="x"), SteadyClock()).channels()[0].scale
    assert batch.counts[0, 0] * scale == pytest.approx(-164.141198)


@pytest.mark.parametrize(
    ("frames", "before", "expected"),
    [
        ("C0 C7 1D C0 C7 28 C4 C7 33", 1, [[496], [496], [497]]),
        ("E0 06 0F E0 16 13 E0 26 24 EC 36 33", 0, [[440], [440], [440], [443]]),
        ("F0 DF 7F B5 E1 06 03", 0, [[440, 437, 511, 511]]),
        ("E1 E8 67 A7 D1 E3 16 1E", 1, [[440, 977, 669, 638, 35, 33]]),
    ],
)
def test_bitalino_frames(frames, before, expected):
    found = rows(BitalinoDecoder(len(expected[0])), encode_frame(0, expected[0]) * before + wire(frames))
    assert list(found.values())[before:] == expected


def test_dataq_counts():
    batches = DataqDecoder(2, 40, digital_bits=True).feed(wire("03 10 00 40") * 40 + wire("00 10 00 80") * 80)
    assert (batches[0].counts[0] * VOLTS_PER_COUNT).tolist() == [1.25, 5]
    assert (batches[1].counts[0, 1] * VOLTS_PER_COUNT, batches[1].faults) == (-10, {1: "over range"})


@pytest.mark.parametrize("lost_at", range(400, 600, 13))
def test_a_byte_lost_by_a_dataq_ends_the_stream_before_any_wrong_value(lost_at):
    stream = np.random.default_rng(0).integers(900, 1100, 2000).astype("<i2").tobytes()
    decoder, found = DataqDecoder(2, 50), {}
    with pytest.raises(BadDataError, match="byte was lost"):
        [
            found.update(rows(decoder, (stream[:lost_at] + stream[lost_at + 1 :])[at : at + 64]))
            for at in range(0, 4000, 64)
        ]
    assert 900 <= np.min(list(found.values())) <= np.max(list(found.values())) < 1100


@pytest.mark.parametrize(("volts", "mmhg"), [(0.2, 0), (1.64, 120.01), (4.7, 375.03)])
def test_the_cuff_sensors_data_sheet(volts, mmhg):
    assert (volts / 5 * FULL_SCALE - ZERO_COUNT) * MMHG_PER_COUNT == pytest.approx(mmhg, abs=0.01)


STREAMS = {
    "cyton": (lambda: CytonDecoder([1]), cyton_packet),
    "bitalino": (lambda: BitalinoDecoder(2), lambda number: encode_frame(number, [number, 7])),
    "lines": (
        lambda: LineDecoder(LineFormat(counter=1, counter_modulus=64, fields=2), [2]),
        lambda number: f"\n{number % 64},{number}\r\n".encode(),
    ),
}


@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_split_anywhere_decodes_the_same(name):
    make, frame = STREAMS[name]
    check_decoder(make, b"".join(map(frame, [*range(8), *range(11, 20)])))


def test_so_do_the_streams_with_no_counter():
    check_decoder(lambda: DataqDecoder(2, 4), np.arange(100, dtype="<i2").tobytes())
    check_decoder(lambda: LineDecoder(LineFormat(radix=16, fields=2), [1, 2]), b"0F\n1A3 20F\n1A2 210\n1A1 1FF\n")


@pytest.mark.parametrize("name", STREAMS)
@given(at=st.integers(10, 280), lost=st.integers(0, 10), seed=st.integers(0, 10**6))
def test_noise_costs_only_the_frames_that_it_replaces(name, at, lost, seed):
    make, frame = STREAMS[name]
    noise = np.random.default_rng(seed).bytes(50)
    sent = [*range(at), *range(at + lost, 300)]
    found = rows(make(), b"".join(map(frame, sent[:at])), noise, b"".join(map(frame, sent[at:])))
    # BITalino's four bits of CRC and four of sequence let one burst in 256 pass for the next frame.
    assert sum(row[0] != index for index, row in found.items()) <= (name == "bitalino" and at in found)
    assert set(sent) <= found.keys()


def test_half_a_line_is_no_value():
    decoder = LineDecoder(LineFormat(pattern=r"P=(\S+)"), [1])
    assert list(rows(decoder, b"53.1\r\nP=2", b"53.1\r\nP=25x\r\nP=2").values()) == [[253.1]]
    assert decoder.damaged == 1
