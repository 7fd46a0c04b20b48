"""The console in a real Chromium."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from daq.web.background_jobs import BackgroundJobs
from schemas.api_requests import StartRequest
from tests.daq.web.operating import press, scenario, sign_in, submit, tile, wound_chamber
from tests.support import MOCKS, rows, write_dive
from validation.daemon_process import DaemonProcess, eventually

NOTE = "=1+1 <b>mottled</b> größer"


def ecg_picture(page):
    return page.locator("canvas").first.evaluate("canvas => canvas.toDataURL()")


def test_a_shift_from_starting_a_session_to_losing_the_daemon(tmp_path, page):
    Path("fast.toml").write_text("subject.heart_rate_bpm = 195")
    devices = MOCKS | {
        "ecg1": {"driver": "mock-ecg", "scenario": str(tmp_path / "fast.toml")},
        "gone": {"driver": "cyton", "port": "absent"},
    }
    with DaemonProcess(tmp_path, devices) as daemon:
        page.goto(daemon.url)
        expect(page.get_by_text("nothing is being recorded")).to_be_visible()
        press(page, "Start session")
        page.get_by_label("Subject on ecg1").fill("<i>ann</i>")
        page.get_by_label("Species").select_option("human")
        press(page, "Start recording")
        expect(page.locator(".tile h2")).to_have_text("<i>ann</i>")
        expect(page.get_by_text("Signal good")).to_be_visible()
        before = ecg_picture(page)
        eventually(lambda: ecg_picture(page) != before)

        press(page, "Cutis marmorata")
        sign_in(page)
        press(page, "Correct")
        page.get_by_label("grade").fill("2")
        page.get_by_label("Text").fill(NOTE)
        page.get_by_label("Reason").fill("graded")
        press(page, "Save")
        expect(page.locator("#entries td.text").first).to_have_text(f"{NOTE}; grade 2; corrects entry 1: graded")
        expect(page.locator("#entries tr.corrected")).to_have_count(1)
        press(page, "Sleep")
        press(page, "■ End sleep")

        press(page, "Add subject")
        page.get_by_label("Id", exact=True).fill("bo")
        page.locator("select[name=device]").first.select_option("gone")
        page.locator("select[name=species]").select_option("human")
        press(page, "Save")
        expect(page.locator("#entries tr", has_text="Subject added")).to_contain_text("Tech A")
        expect(page.locator("#entries tr", has_text="Subject added").get_by_role("button")).to_have_count(0)
        expect(page.locator("#troubles")).to_contain_text("■ bo Device lost")
        expect(page.locator("#alarms")).to_contain_text("▲ <i>ann</i> Heart rate high", timeout=60_000)
        page.locator("#troubles").get_by_role("button").click()
        expect(page.locator("#troubles")).to_contain_text("✓ Tech A")
        assert daemon.api.get("status")["sounding"]
        page.locator("#alarms").get_by_role("button").click()
        page.reload()
        expect(page.locator("#alarms .acknowledged")).to_contain_text("Heart rate high✓ Tech A")
        page.locator(".tile").first.click()
        expect(page.get_by_text("Acknowledged by Tech A").first).to_be_visible()

        daemon.stop(signal.SIGKILL)
        expect(page.get_by_text("NO CONTACT")).to_be_visible()


def test_a_past_session_is_reviewed_edited_and_replayed_behind_a_token(tmp_path, page, cli):
    cli("import", *write_dive(), "--store", "hyperdaq.db")
    cli("replay", "last", "--store", "hyperdaq.db")
    with DaemonProcess(tmp_path, MOCKS, web={"port": 0, "token": "0123456789abcdef"}) as daemon:
        page.add_init_script("window.AudioContext = class { state = 'suspended'; resume() {} }")
        page.goto(daemon.url)
        page.get_by_label("Token").fill("0123456789abcdef")
        press(page, "Continue")
        expect(page.get_by_text("Sound is blocked")).to_be_visible()
        press(page, "Past sessions")
        press(page, "Open")
        expect(page.locator("#review-mark")).to_contain_text("PAST SESSION")
        expect(page.get_by_text("Signal good")).to_be_visible()
        with page.expect_response(lambda answer: "end_s=200" in answer.url) as moved:
            page.locator("#moment").fill("200")
        expect(page.locator("#gauges")).to_contain_text("bottom")
        beat_s, canvas = moved.value.json()["subjects"][0]["beats"][3][0], page.locator("#detail-ecg")
        page.wait_for_timeout(1500)
        canvas.click(position={"x": canvas.bounding_box()["width"] * (beat_s - 192) / 8, "y": 20})
        press(page, "Save")
        sign_in(page)
        expect(page.locator("#entries")).to_contain_text("Beat removed by hand")
        expect(page.locator("#tachogram")).to_contain_text("Intervals, ms")
        page.locator("#tachogram").scroll_into_view_if_needed()
        box = page.locator("#tachogram").bounding_box()
        page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 80)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 80, steps=4)
        page.mouse.up()
        page.get_by_label("Name", exact=True).fill("<i>tilt</i>")
        submit(page, "Save")
        expect(page.locator("#tachogram")).to_contain_text("<i>tilt</i>")
        cli("export", "last", "--out", "out", "--store", "hyperdaq.db")
        (own,) = [row for row in rows("out/segments.csv") if row["name"] == "<i>tilt</i>"]
        assert float(own["end_s"]) - float(own["start_s"]) == pytest.approx(310, abs=12)  # half of a 10-minute axis
        press(page, "Analyse again")
        expect(page.locator("#run")).to_have_value("2", timeout=120_000)  # it runs at low priority
        for name, inside in (("report", b"<h1>"), ("tables", b"beats.csv")):
            with page.expect_download(timeout=120_000) as fetched:
                press(page, f"Download {name}")
            assert inside in fetched.value.path().read_bytes()
        press(page, "▶ Replay")
        expect(page.locator("#review-mark")).to_contain_text("REPLAY")
        expect(page.locator("#gauges")).to_contain_text("Since surfacing")
    for options, removed in (([], []), (["--hindsight"], [beat_s])):
        cli("replay", "last", *options)
        cli("export", "last", "--out", "out")
        assert [float(beat["time_s"]) for beat in rows("out/beats.csv") if beat["label"] == "removed"] == pytest.approx(
            removed, abs=1e-3
        )


@pytest.fixture
def pigs(page):
    """Two pigs of 40 kg, recorded for a minute, with Tech A at the console."""
    ecg = {"driver": "mock-ecg", "rate_hz": 200, "scenario": scenario("well")}
    devices = {"chamber": {"driver": "mock-pressure", "scenario": ecg["scenario"]}, "red": ecg}
    with wound_chamber(devices | {"blue": ecg | {"subject": 1}}) as (running, wind_to):
        wind_to(0.1)
        subjects = [
            {"id": name, "devices": [device], "details": {"weight_kg": 40}}
            for name, device in (("pig1", "red"), ("pig2", "blue"))
        ]
        running.daemon.start_session(StartRequest(protocol="swine-saturation", subjects=subjects))
        wind_to(1)
        page.add_init_script("localStorage.setItem('operator', 'Tech A')")
        page.goto(running.url)
        expect(page.locator(".tile")).to_have_count(2)  # until then the buttons move, and a click can miss
        yield running, wind_to


def post(page, path, **body):
    answer = page.request.post(f"{page.url}api/{path}", data=body)
    assert answer.ok, answer.text()
    return answer.json()


def alter_answers(page, pattern, alter):
    """Until `page.unroute_all`, the page gets the daemon's answers as `alter` leaves them."""

    def answer(route):
        view = route.fetch().json()
        alter(view)
        route.fulfill(json=view)

    page.route(re.compile(pattern), answer)


def alert(subject, kind, level="alarm", **rest):
    plain = {"raised_s": 10, "ended_s": None, "end_note": "", "acknowledged": None, "evidence": {}}
    return {"id": kind, "subject": subject, "kind": kind, "level": level, "detail": "Examine it."} | plain | rest


def show_alerts(page, alerts):
    def alter(status):
        status["alerts"] = [each | {"session": status["session"]["id"]} for each in alerts]

    alter_answers(page, "/api/status", alter)


LINES = """node => {
    const range = document.createRange();
    range.selectNodeContents(node);
    return new Set([...range.getClientRects()].map((box) => Math.round(box.top))).size;
}"""


def test_four_alarms_with_long_ones_among_them_can_be_read_at_any_width(page, pigs):
    several = ("vagal_elevation", "heart_rate_high", "autonomic_depression", "no_beats")
    outage = "The daemon was not running for 12 min 40 s, from 0:31:05. " + "Nothing was recorded or watched. " * 4
    alerts = [alert("pig1", kind) for kind in several] + [alert("pig2", "heart_rate_low"), alert("pig3", "no_beats")]
    show_alerts(page, [*alerts, alert("", "recording_interrupted", "warning", detail=outage)])
    expect(page.locator(".alert")).to_have_count(4)
    expect(page.get_by_text(outage.strip())).to_be_visible()
    for width, height, most_lines in ((1440, 900, 2), (1024, 768, 2), (768, 1024, 3), (390, 844, 6)):
        page.set_viewport_size({"width": width, "height": height})
        for text in page.locator(".alert strong, .alert span:visible").all():
            lines = text.evaluate(LINES)
            assert lines <= most_lines, (width, text.inner_text())
            assert lines == 1 or len(text.inner_text()) / lines > 15, (width, text.inner_text())
        assert page.locator("#top").bounding_box()["height"] < 0.45 * height
        assert page.locator("#top").evaluate("node => node.scrollWidth") == width
        for acknowledge in page.locator(".alert button").all():
            expect(acknowledge).to_be_in_viewport(ratio=1)
    page.unroute_all(behavior="wait")


def test_an_alarm_that_has_ended_says_so(page, pigs):
    ended = alert("pig2", "heart_rate_low", ended_s=20, end_note="Not found.")
    show_alerts(page, [alert("pig1", "vagal_elevation"), ended])
    expect(page.locator(".alert strong")).to_have_text(["▲ pig1 Vagal elevation", "▲ pig2 Heart rate low (ended)"])
    tile(page, "pig2").click()
    expect(page.locator("#detail-alerts")).to_contain_text("Examine it. Not found.")
    page.unroute_all(behavior="wait")


def test_a_death_by_one_tap_is_queried_on_a_beating_heart(page, pigs):
    alter_answers(page, r"/api/sessions/\w[\w-]*\?", lambda view: view["protocol"]["log"]["death"].update(quick=True))
    page.reload()
    tile(page, "pig1").click()
    press(page, "Death")
    expect(page.locator("dialog")).to_contain_text("The heart of pig1 was still beating then")
    expect(page.locator("dialog")).to_contain_text("Nothing is logged unless you confirm it.")
    assert page.request.get(f"{page.url}api/sessions/current/entries").json() == []
    page.get_by_label("I have checked").check()
    submit(page, "Save")
    expect(tile(page, "pig1")).to_have_attribute("data-state", "ended")
    page.unroute_all(behavior="wait")


def test_a_corrected_dose_reaches_the_total_in_the_handover(page, pigs):
    for mg in (5, 20):
        dose = {"kind": "drug", "subject": "pig1", "values": {"drug": "diazepam", "dose_mg": mg}}
        post(page, "sessions/current/entries", author="Tech B", **dose)
    expect(page.locator("#entries tr")).to_have_count(2)
    page.get_by_role("button", name="Correct").first.click()
    mg, per_kg = page.get_by_label("Dose (mg)"), page.get_by_label("Dose (mg/kg)")
    expect(per_kg).to_have_value("0.5")
    per_kg.fill("0.3")
    expect(mg).to_have_value("")
    mg.fill("10")
    expect(per_kg).to_have_value("")
    page.get_by_label("Reason").fill("misread")
    submit(page, "Save")
    expect(page.locator("#entries tr")).to_have_count(3)
    press(page, "Handover")
    expect(page.locator("dialog")).to_contain_text("diazepam: 15 mg, 0.375 mg/kg (2 doses in the whole session)")


def test_two_operators_who_save_one_subjects_details_keep_each_others_edits(page, pigs):
    other = page.context.browser.new_page()
    other.add_init_script("localStorage.setItem('operator', 'Tech B')")
    other.goto(page.url)

    def edit(*edits):
        for each, label, value in edits:
            press(each, "Details")
            each.get_by_label(label).fill(value)
        submit(page, "Save")
        press(other, "Save")

    for each in (page, other):
        tile(each, "pig1").click()
    edit((page, "Weight", "42"), (other, "Strain", "Yorkshire"))
    for each in (page, other):
        expect(each.locator("#entries td.text")).to_have_text(["Strain Yorkshire", "Weight 42 kg (was 40 kg)"])
    expect(page.locator("#entries tr")).to_contain_text(["Tech B", "Tech A"])
    edit((page, "Group", "control"), (other, "Group", "treated"))
    expect(other.locator("dialog .error")).to_contain_text("Someone has just changed the group of pig1 to 'control'")
    details = page.request.get(f"{page.url}api/sessions/current").json()["subjects"][0]["details"]
    assert (details["weight_kg"], details["strain"], details["group"]) == (42, "Yorkshire", "control")


def test_results_that_are_out_of_date_say_so_and_so_does_an_analysis_that_dies(page, pigs, monkeypatch):
    def downloaded_from():
        with page.expect_request(re.compile("/tables")) as asked, page.expect_download(timeout=120_000):
            press(page, "Download tables")
        return asked.value.url.rpartition("/")[2]

    post(page, "sessions/current/stop")
    post(page, "sessions/last/changes", subject="pig1", swap_with="pig2", time=0, author="Tech B", reason="crossed")
    expect(page.locator("#idle")).to_be_visible()  # the header's buttons move as the page learns of the stop
    press(page, "Past sessions")
    press(page, "Open")
    notice = page.locator("#out-of-date")
    expect(notice).to_have_text(
        "⚠ These results are out of date. They are of run 1, "
        "and it was made before log entry 1 (devices swapped). Press Analyse again."
    )
    assert downloaded_from() == "tables"
    with monkeypatch.context() as patch:
        patch.setattr(
            BackgroundJobs, "_start", lambda *_: subprocess.Popen([sys.executable, "-c", "raise SystemExit(1)"])
        )
        press(page, "Analyse again")
        expect(page.locator("#toasts")).to_contain_text("the analysis stopped before the end, so run 2 is incomplete")
    expect(notice).to_contain_text("run 2 does not reach the end of the data")
    press(page, "Analyse again")
    expect(page.locator("#run")).to_have_value("3", timeout=120_000)  # it runs at low priority
    expect(notice).to_be_hidden()
    page.locator("#run").select_option("1")
    expect(notice).to_contain_text("run 1 was made before")
    assert downloaded_from() == "tables?run=1"
