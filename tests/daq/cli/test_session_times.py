import json
import time as clocks
from dataclasses import replace
from datetime import UTC, datetime, time
from pathlib import Path

import pytest

from daq.cli.app import run
from daq.live.daemon.outages import Outage
from schemas.config import Config
from schemas.errors import UserError
from schemas.protocols import load_protocol
from schemas.sessions import Session, SessionDetails
from schemas.toml_model import parse
from schemas.units import NS
from schemas.wall_clock import WallClock, wall_clock

START_NS = int(datetime(2025, 10, 25, 23, tzinfo=UTC).timestamp()) * NS
"""01:00 in Berlin, two hours before its clocks go back."""
BERLIN = WallClock(START_NS, is_dated=True, zone="Europe/Berlin", length_s=5 * 3600)


@pytest.fixture(params=["America/New_York", "Europe/Berlin"])
def computer(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        clocks.tzset()
        yield request.param
    clocks.tzset()


@pytest.mark.usefixtures("computer")
@pytest.mark.parametrize(
    ("stated", "options", "zone", "shown"),
    [
        ("", (), "", ""),
        ("+05:30", (), "+05:30", " UTC+05:30"),
        ("", ("--timezone", "Asia/Tokyo"), "Asia/Tokyo", " JST"),
    ],
)
def test_an_import_keeps_its_own_clock(cli, capsys, stated, options, zone, shown):
    lines = (f"2025-03-04T09:{at // 60:02}:{at % 60:02}{stated},101.3\n" for at in range(1800))
    Path("dive.csv").write_text("time,pressure (kPa absolute)\n" + "".join(lines), encoding="utf-8")
    cli("import", "dive.csv", *options)
    add = ("event", "add", "note", "--text", "seen", "--session", "last", "--by", "Ann", "--at")
    assert cli(*add, "09:12", "--end", "09:20") == "Logged entry 1 at 09:12:00.\n"
    cli(*add, "2025-03-04 09:12")
    assert run([*add, "08:30"]) == 0
    assert f"2025-03-04 08:30:00{shown} is 30 min 0 s before the recording began" in capsys.readouterr().err
    entries = json.loads(cli("event", "list", "--json"))
    assert [each["time_s"] for each in entries] == [720, 720, -1800]
    assert entries[0]["summary"] == "seen; until 09:20:00"
    assert json.loads(cli("session", "list", "--json"))[0]["clock"]["zone"] == zone
    assert f"since 2025-03-04 09:10:00{shown}." in cli("handover", "--since", "09:10")


def test_a_recorded_session_has_its_stored_zone_or_else_the_computers(computer):
    older = Session("0", START_NS, load_protocol(None), (), (), (), live=True)
    assert wall_clock(older).zone == Config().zone == computer
    assert wall_clock(replace(older, details=SessionDetails(timezone="Asia/Tokyo")))(0) == "2025-10-26 08:00:00 JST"
    assert Config(timezone="Asia/Tokyo").zone == "Asia/Tokyo"
    with pytest.raises(UserError, match="Unknown time zone 'Mars'"):
        parse(Config, {"timezone": "Mars"}, "The configuration")


def test_the_hour_that_winter_time_repeats_is_told_apart():
    shown = [BERLIN.brief(hours * 3600) for hours in (0.5, 1.5, 2.5, 3.5)]
    assert shown == ["01:30:00", "02:30:00 CEST", "02:30:00 CET", "03:30:00"]
    assert BERLIN.seconds_within(time(3, 30), BERLIN.length_s) == 3.5 * 3600
    assert [BERLIN.latest_seconds(time(2, 30), hours * 3600) for hours in (2, 3)] == [1.5 * 3600, 2.5 * 3600]
    with pytest.raises(UserError, match=r"more than once.*offset from UTC"):
        BERLIN.seconds_within(time(2, 30), BERLIN.length_s)
    with pytest.raises(UserError, match="the clocks went forward"):
        BERLIN.seconds_within(datetime.fromisoformat("2026-03-29 02:30"), BERLIN.length_s)
    assert BERLIN.view()["offsets"][:2] == [
        {"from_s": -86_400, "offset_s": 7200, "name": "CEST"},
        {"from_s": 7200, "offset_s": 3600, "name": "CET"},
    ]


def test_a_long_session_gives_dates_and_an_undated_one_counts_from_its_start():
    assert replace(BERLIN, length_s=30 * 3600).brief(1800) == "2025-10-26 01:30:00"
    with pytest.raises(UserError, match=r"more than once.*its date"):
        BERLIN.seconds_within(time(4), 30 * 3600)
    assert WallClock(0, is_dated=False, zone="").brief(5100) == "+1:25:00"


def test_an_outage_is_told_by_the_clock_and_its_length():
    outage = Outage(13_380, 18_480, known=True, subjects=(), before_kpa=None, cause="not running", clock=BERLIN)
    assert outage.detail(None).startswith("Not running from 2025-10-26 03:43:00 CET, for 1 h 25 min.")
