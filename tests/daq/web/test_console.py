"""The console in a real Chromium."""

import signal
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.daq.web.operating import press, sign_in
from tests.support import MOCKS, rows, write_dive
from validation.process import DaemonProcess, eventually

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
        press(page, "Analyse again")
        expect(page.locator("#run")).to_have_value("2")
        for name, inside in (("report", b"<h1>"), ("tables", b"beats.csv")):
            with page.expect_download() as fetched:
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
