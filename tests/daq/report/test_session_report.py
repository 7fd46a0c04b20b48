"""The report of a session that the daemon recorded, as it is corrected and analysed again."""

import html
import re
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from daq.live.daemon import entries_and_setup
from daq.report.session import write_report
from daq.store.sessions import SessionListing
from schemas.api_requests import ChangeRequest, StartRequest
from schemas.sounded_alerts import AlertEvent
from schemas.units import NS
from tests.daq.report.recorded import alert, recorded, sounded
from tests.daq.web.operating import scenario, wound_chamber
from validation.daemon_process import eventually
from validation.simulated_days import PIG, day_source, logged

MARKUP = "<script>alert(1)</script>"


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split()).replace(" ,", ",")


def table(page, name):
    body = re.search(rf'<table id="{name}">.*?</thead>(.*?)</table>', page, re.DOTALL)[1]
    return [list(map(words, re.findall(r"<td.*?</td>", row, re.DOTALL))) for row in body.split("</tr>")[:-1]]


def page_one(page):
    return words(page.partition("<body>")[2].partition("What happened")[0])


def written(results):
    """With no stages or windows, since their figures are slow to draw."""
    write_report(replace(results, stages=[], windows=[], segments=[]), day_source(), Path("report.html"))
    return Path("report.html").read_text(encoding="utf-8")


@pytest.fixture
def night(cli):
    """pig1's slow heart sounds an alarm, which Ann answers. Gives a swap of the pigs, and the report."""
    well = {"driver": "mock-ecg", "rate_hz": 200, "scenario": scenario("well")}
    slow = well | {"subject": 1, "scenario": scenario("slow", heart_rate_bpm=44)}
    with wound_chamber({"red": slow, "blue": well}) as (running, wind_to):
        daemon, subjects = running.daemon, [{"id": "pig1", "devices": ["red"]}, {"id": "pig2", "devices": ["blue"]}]
        wind_to(0.1)
        started = daemon.start_session(StartRequest(protocol="swine-saturation", subjects=subjects))
        wind_to(1.5)

        def sounding():
            daemon.wake()
            return [each for each in daemon.board.view()["alerts"] if each["level"] == "alarm"]

        (alarm,) = eventually(sounding)
        daemon.board.acknowledge(alarm["id"], "Ann")
        wind_to(2)
        daemon.stop_session("Tech A")

        def swap():
            request = ChangeRequest(subject="pig1", swap_with="pig2", time=0, author="Ann", reason="crossed")
            entries_and_setup.change_setup(daemon, SessionListing(started["id"], own=True, open=False), request)

        def report(*options):
            cli("report", "last", "--out", ".", *options)
            return Path("report.html").read_text(encoding="utf-8")

        yield swap, report


def alarms(page):
    """By subject, with T for each time in the first two minutes, which depends on when the daemon's threads run."""
    cells = {row[0].split()[0]: row[3].partition(" Warnings")[0] for row in table(page, "overview")}
    start = datetime.fromisoformat(re.search(r"(\S+ \S+) \S+ · .* long", page_one(page))[1])
    early = "|".join(f"{start + timedelta(seconds=each):%H:%M:%S}" for each in range(121))
    return {name: re.sub(early, "T", cell) for name, cell in cells.items()}


@pytest.mark.slow
def test_an_answered_alarm_stays_answered_after_a_reanalysis_which_says_what_it_is(night, cli):
    _, report = night
    live = report()
    cli("replay", "last", "--hindsight")
    again = report()
    assert alarms(live) == alarms(again) == {"pig1": "Heart rate low T, answered by Ann at T", "pig2": "none"}
    assert table(live, "sounded") == table(again, "sounded")
    assert "REANALYSIS" not in live
    assert "REANALYSIS. These results were worked out again afterwards, with each log entry" in page_one(again)


@pytest.mark.slow
def test_after_a_swap_the_alarm_stays_with_the_pig_that_it_named_and_the_old_run_is_out_of_date(night):
    swap, report = night
    swap()
    old, page = report("--run", 1), report()
    assert page_one(old).startswith("Run 1 is OUT OF DATE: it was made before log entry 1 (devices swapped).")
    assert alarms(page) == {
        "pig1": "Heart rate low T, answered by Ann at T; this analysis does not find it",
        "pig2": "Heart rate low T, did not sound; found only by this analysis",
    }
    assert "REANALYSIS" in page_one(page)
    assert "Run 1 was brought up to date for these results, because it was made before log entry 1" in page_one(page)
    assert "OUT OF DATE" not in page


def test_every_alert_that_sounded_is_listed_with_what_became_of_it():
    alarm = sounded(alert(20), "Ann").after(AlertEvent("key", "delivered", 1202 * NS, "webhook"))
    alarm = alarm.after(AlertEvent("key", "ended", 1500 * NS, "It was not found again.", 1500))
    disk = replace(sounded(alert(30, None, "disk_low", "technical", ""), origin="health_check"), id="8")
    page = written(recorded(sounded=[alarm, disk, sounded(alert(40, 41, "vagal_marker", "info"))]))
    assert [" | ".join(row) for row in table(page, "sounded")] == [
        f"7 | +0:20:00 | {PIG} | Heart rate low (alarm) The detail. | "
        "+0:25:00 It was not found again. | webhook at +0:20:02 | answered by Ann at +0:21:00",
        "8 | +0:30:00 | – | Disk low (technical) The detail. | not seen to end | no delivery recorded | not answered",
    ]


def test_page_one_counts_the_alarms_that_it_has_no_room_for_and_tells_of_the_chamber():
    told = [sounded(alert(minute, minute + 1), "Ann") for minute in range(2, 16, 2)] + [sounded(alert(20, 21))]
    told.append(sounded(alert(25, 26, "overpressure", subject=""), "Bo"))
    page = written(recorded(sounded=told, alerts=[each.alert for each in told] + [alert(30, 31)]))
    assert table(page, "overview")[0][3].endswith("and 3 more; 1 not answered; 1 did not sound")
    assert "Alarms about the chamber Overpressure +0:25:00, answered by Bo at +0:26:00" in page_one(page)


def test_drug_totals_leave_out_a_withdrawn_dose_and_say_what_is_not_known():
    doses = [
        replace(logged("drug", at, drug="diazepam", dose_mg=mg), number=at) for at, mg in enumerate((20, 20, 5), 1)
    ]
    withdrawal = replace(logged("drug", 2), number=4, corrects=2, withdraws=True, reason="twice")
    page = written(recorded(entries=[*doses, withdrawal]))
    assert table(page, "drugs") == [[PIG, "diazepam", "2", "25", "not known"]]


def test_users_text_stays_text():
    told = sounded(replace(alert(20, 25), detail=MARKUP), MARKUP)
    dose = replace(logged("drug", 5, drug=MARKUP, dose_mg=1), number=1, author=MARKUP, text=MARKUP)
    page = written(recorded(sounded=[told], entries=[dose]))
    assert "<script" not in page
    assert f"answered by {MARKUP} at +0:21:00" in page_one(page)
    assert table(page, "drugs")[0][1] == MARKUP
