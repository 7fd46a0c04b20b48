"""Files are imported in a browser, with no devices and no terminal."""

import re
import subprocess
import threading
import time
from pathlib import Path

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

import daq
from daq.web.background_jobs import BackgroundJobs
from tests.daq.web.operating import press
from tests.support import leads_of, simulation, write_table
from validation.daemon_process import HYPERDAQ, DaemonProcess

pytestmark = [pytest.mark.slow, pytest.mark.clocked]


@pytest.fixture
def console():
    with subprocess.Popen([*HYPERDAQ, "console", "--port=0", "--dir=lab"], stdout=subprocess.PIPE, text=True) as child:
        yield child.stdout.readline().split()[1]
        child.terminate()


def intervals(name="rr.csv", rr_ms=800):
    return write_table(name, "RR (ms)", rr_ms + np.arange(150) % 7, formats="%d")


def dive(header="time (s),pressure (kPa abs)", per_kpa=1):
    kpa = np.interp(np.arange(420), (130, 160, 290, 320), (101.3, 200, 200, 101.3))
    return write_table("dive.csv", header, np.arange(420), kpa * per_kpa)


def choose(page, *files):
    if not page.locator("dialog").count():
        page.get_by_role("link", name="Sessions", exact=True).first.click()
        press(page, "Import files")
    page.get_by_label("Choose or drop").set_input_files(files)


def says(page, words):
    expect(page.locator("dialog").get_by_role("status")).to_contain_text(words, timeout=300_000)


def imported(page):
    press(page, "Import")
    expect(page).to_have_url(re.compile("#/sessions/[0-9a-f]{32}"), timeout=300_000)
    return re.search("[0-9a-f]{32}", page.url)[0]


def analysed(url, session):
    with httpx.Client(base_url=url, trust_env=False, timeout=300) as client:
        for _ in range(600):
            if (view := client.get(f"/api/sessions/{session}").json())["finished"] and not view["analysing"]:
                break
            time.sleep(0.2)
    return view


def test_import_waits_for_every_upload_and_a_failed_one_is_never_left_out_unasked(screen, chamber):
    page, held = screen(chamber.url, tablet=True), []
    page.route("**/files?name=dive.csv", lambda route: held.append(route))
    with page.expect_request("**/files?name=dive.csv"):
        choose(page, intervals(), dive())
    says(page, "Uploading dive.csv")
    expect(button := page.get_by_role("button", name="Import", exact=True)).to_be_disabled()
    held[0].abort()
    says(page, "dive.csv was not uploaded")
    expect(button).to_be_disabled()
    press(page, "Leave it out")
    expect(button).to_be_enabled()


def test_a_second_import_during_an_analysis_is_analysed_with_the_page_closed(screen, chamber, monkeypatch):
    page, may_run, jobs, analyse = screen(chamber.url), threading.Event(), [], BackgroundJobs._analyse

    def held(self, *wanted):
        jobs.append(self)
        may_run.wait(300)
        analyse(self, *wanted)

    monkeypatch.setattr(BackgroundJobs, "_analyse", held)
    sessions = []
    try:
        for file in (intervals(), dive()):
            choose(page, file)
            sessions.append(imported(page))
        page.close()
        assert [jobs[0].is_analysing(each) for each in sessions] == [True, True]
    finally:
        may_run.set()
    assert [analysed(chamber.url, each)["finished"] for each in sessions] == [True, True]


def test_a_preview_that_arrives_while_one_types_loses_no_letter(screen, chamber):
    page = screen(chamber.url, tablet=True)
    choose(page, intervals())
    page.get_by_label("Subject", exact=True).click(timeout=300_000)  # it is hidden until the upload has ended
    page.keyboard.type("diver")
    says(page, "diver (species")
    page.keyboard.type("7")
    assert [each["id"] for each in analysed(chamber.url, imported(page))["subjects"]] == ["diver7"]


def test_volts_are_scaled_and_each_error_stands_by_its_field_until_it_is_cured(screen, chamber):
    page = screen(chamber.url, tablet=True)
    choose(page, dive("time (s),pressure (V)", per_kpa=0.01))
    says(page, "unknown unit 'V'")
    page.get_by_label("Unit of pressure").fill("kPa abs")
    page.get_by_label("Scale of pressure").fill("1,5")
    says(page, "“Scale of pressure” as 1,5 cannot be used")
    expect(page.locator(".columns + .problem")).to_be_in_viewport()
    page.get_by_label("Scale of pressure").fill("100")
    says(page, "from 101 kPa, deepest 10 m")
    expect(page.locator(".problem")).to_have_count(0)


def test_the_time_columns_unit_is_taken_and_no_note_names_a_flag(screen, chamber):
    page = screen(chamber.url)
    choose(page, write_table("dive.csv", "t,depth (m)", [0, 120, 150, 300, 330, 420], [0, 0, 10, 10, 0, 0]))
    expect(page.locator(".note", has_text="give “Unit of time”")).to_be_visible(timeout=300_000)
    assert "--" not in page.locator("dialog").inner_text()
    page.locator(".columns").get_by_label("Unit of t").select_option("min")
    says(page, "7:00:00")


def test_remove_takes_every_file_of_a_wfdb_record(screen, chamber):
    page, counts = screen(chamber.url), np.rint(200 * leads_of(simulation(), 20, 250)[0]).astype("<i2")
    counts.tofile("heart.dat")
    Path("heart.hea").write_text(f"heart 1 250 {len(counts)}\nheart.dat 16 200/mV 16 0 0 0 0 ECG\n")
    choose(page, "heart.hea", "heart.dat", dive())
    says(page, "ECG")
    page.locator(".import-file", has_text="heart.hea, heart.dat").get_by_role("button", name="Remove").click()
    says(page, "deepest")
    expect(page.locator(".import-file h3")).to_have_text(["dive.csv: table"])


def test_a_rabbits_rate_is_queried_until_the_species_fits(screen, chamber):
    page = screen(chamber.url, tablet=True)
    ecg_mv = leads_of(simulation(species="rabbit", heart_rate_bpm=220), 30)[0]
    choose(page, write_table("ecg.csv", "time (s),ECG (mV)", np.arange(len(ecg_mv)) / 500, ecg_mv))
    says(page, "species: human")
    press(page, "Import")
    expect(page.get_by_role("alert").filter(has_text="with 30 to 210 bpm")).to_be_visible(timeout=300_000)
    page.get_by_label("Species").select_option("rabbit")
    says(page, "species: rabbit")
    expect(page.locator("dialog")).not_to_contain_text("may not be found")


def test_a_dropped_file_keeps_its_own_clock_and_a_second_import_of_it_names_the_first(screen, chamber):
    page = screen(chamber.url)
    rows = [f"2026-03-04 09:{at // 60:02}:{at % 60:02},101.3" for at in range(120)]
    drop = """(text) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "air.csv"));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(drop, text := "\n".join(["time,pressure (kPa abs)", *rows]))
    says(page, "09:00")
    first = imported(page)
    expect(page.locator("dialog")).to_have_count(0)
    page.evaluate(drop, text)
    expect(page.locator("dialog .doubt")).to_contain_text(f"Imported before, as session {first[:8]}", timeout=300_000)


def test_files_that_are_misread_at_first_are_put_right_moved_and_imported(screen, console):
    page = screen()
    ecg_mv = leads_of(simulation(), 420, 125)[0]
    write_table("<b>heart.csv", "n,A,B", np.arange(len(ecg_mv)), np.zeros(len(ecg_mv)), ecg_mv, formats="%.3f")
    write_table("dive.csv", "time,depth (m)", [0, 2, 2.5, 5, 5.5, 7], [0, 0, 10, 10, 0, 0], formats="%g")
    page.set_default_timeout(60_000)
    page.goto(console)

    def reads(words):
        expect(page.locator("dialog")).to_contain_text(words, timeout=300_000)

    def of_heart(label):
        return page.locator(".import-file", has_text="<b>heart.csv").get_by_label(label)

    choose(page, "<b>heart.csv")
    reads("has no time column")
    expect(page.locator(".import-file tr").first).to_have_text("1nAB")
    of_heart("Kind of B").select_option("ecg")
    reads("--channel B:kind=ecg")
    of_heart("Rate, Hz").fill("125")
    page.keyboard.press("Enter")
    reads("ECG 'B' at 125 Hz")
    reads("beats found")
    of_heart("Instrument").fill("Old amplifier")
    press(page, "Save these choices")
    press(page, "Cancel")
    expect(page.locator("dialog")).to_have_count(0)

    choose(page, "<b>heart.csv", "dive.csv")
    of_heart("Use saved choices").select_option("Old amplifier")
    page.get_by_role("button", name=re.compile("^With “Unit of time” as min:")).click()
    says(page, "deepest 10 m")
    page.get_by_label("Slide dive.csv").fill("30")
    reads("--offset dive.csv=30")
    reads("bottom")
    session = imported(page)
    assert analysed(console, session)["finished"]
    with daq.open_store("lab/hyperdaq.db") as store:
        tables = store.session().tables()
    assert tables["stages"].query("kind == 'bottom'")["start_s"].tolist() == pytest.approx([180], abs=5)
    assert len(tables["beats"]) == pytest.approx(len(simulation().beats(0, 0, 420).time_s), abs=2)
    assert len(list(Path("lab/uploads").iterdir())) == 1  # only the one that was cancelled


def test_an_upload_needs_the_operators_token_a_plain_name_and_a_size_within_the_limit():
    web = {"port": 0, "token": "o" * 24, "view_token": "v" * 24}
    devices = {"chamber": {"driver": "mock-pressure"}}
    with DaemonProcess(Path("lab").absolute(), devices, web=web) as daemon, httpx.Client(trust_env=False) as client:

        def put(name, token=web["token"]):
            url, headers = f"{daemon.url}/api/imports/draft-one/files", {"Authorization": f"Bearer {token}"}
            return client.put(url, params={"name": name}, content=b"800\n", headers=headers).status_code

        assert [put("a.txt", "none"), put("a.txt", web["view_token"])] == [401, 403]
        assert [put(name) for name in ("../a.txt", "..", "a/b", "", "a" * 300)] == [400] * 5
        assert put("a.txt") == 200
        with Path("lab/uploads/draft-one/large").open("wb") as file:
            file.truncate(10**9)
        assert put("b.txt") == 400
    assert sorted(each.name for each in Path("lab").rglob("*.txt")) == ["a.txt"]
