"""A past session: behind a token, edited, analysed again and replayed."""

import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from daq.web.background_jobs import BackgroundJobs
from tests.daq.web.operating import press, submit
from tests.support import MOCKS, rows, write_dive
from validation.daemon_process import DaemonProcess

pytestmark = [pytest.mark.slow, pytest.mark.clocked]


@pytest.fixture
def page(screen, chamber, cli):
    cli("import", *write_dive(), "--store", "hyperdaq.db")
    cli("replay", "last", "--store", "hyperdaq.db")
    page = screen(f"{chamber.url}/#/sessions/{chamber.last.id}")
    expect(page.locator("#review-mark")).to_contain_text("PAST SESSION")
    expect(page.get_by_text("Signal good")).to_be_visible()
    return page


def test_a_token_is_asked_for_and_blocked_sound_is_said(tmp_path, screen):
    with DaemonProcess(tmp_path, MOCKS, web={"port": 0, "token": "0123456789abcdef"}) as daemon:
        page = screen()
        page.add_init_script("window.AudioContext = class { state = 'suspended'; resume() {} }")
        page.goto(daemon.url)
        page.get_by_label("Token").fill("0123456789abcdef")
        press(page, "Continue")
        expect(page.get_by_text("nothing is being recorded")).to_be_visible()
        expect(page.get_by_text("Sound is blocked")).to_be_visible()


def test_a_beat_is_removed_at_a_moment_that_a_reload_keeps(page, chamber, cli):
    page.locator("#moment").fill("200")
    page.reload()
    expect(page.locator("#gauges")).to_contain_text("bottom")
    expect(page.get_by_text("Signal good")).to_be_visible()
    shown = page.request.get(f"{chamber.url}/api/sessions/last/ecg?end_s=200").json()
    beat_s, canvas = shown["subjects"][0]["beats"][3][0], page.locator("#detail-ecg")
    canvas.click(position={"x": canvas.bounding_box()["width"] * (beat_s - 192) / 8, "y": 20})
    submit(page, "Save")
    expect(page.locator("#entries")).to_contain_text("Beat removed by hand")
    cli("replay", "last", "--hindsight")
    cli("export", "last", "--out", "out")
    removed = [float(beat["time_s"]) for beat in rows("out/beats.csv") if beat["label"] == "removed"]
    assert removed == pytest.approx([beat_s], abs=1e-3)


def test_it_is_replayed_and_its_report_downloaded(page):
    press(page, "▶ Replay")
    expect(page.locator("#review-mark")).to_contain_text("REPLAY")
    expect(page.locator("#gauges")).to_contain_text("Since surfacing")
    with page.expect_download() as fetched:
        press(page, "Download report")
    assert b"<h1>" in fetched.value.path().read_bytes()


def test_results_that_are_out_of_date_say_so_and_so_does_an_analysis_that_dies(screen, pigs, monkeypatch):
    def downloaded_from():
        with page.expect_request(re.compile("/tables")) as asked, page.expect_download():
            press(page, "Download tables")
        return asked.value.url.rpartition("/")[2]

    pigs.stop()
    pigs.change(subject="pig1", swap_with="pig2", time=0)
    page = screen(f"{pigs.url}/#/sessions/{pigs.last.id}")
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
    expect(notice).to_contain_text("run 2, and it does not reach the end of the data")
    press(page, "Analyse again")
    expect(page.locator("#run")).to_have_value("3")
    expect(notice).to_be_hidden()
    page.locator("#run").select_option("1")
    expect(notice).to_contain_text("run 1, and it was made before")
    assert downloaded_from() == "tables?run=1"
