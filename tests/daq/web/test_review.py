"""The review of a past session: its list, charts, segments and downloads."""

import io
from collections import deque
from dataclasses import replace
from datetime import datetime, timedelta
from zipfile import ZipFile

import httpx
import pytest
from playwright.sync_api import expect

from daq.analysis.signal_types import Label
from daq.formats.read_options import ReadOptions
from daq.sessions.offline_analysis import load
from daq.sessions.protocol_files import named_protocol
from daq.sessions.run_results import begin_replay, choose_run, replay
from daq.store.importing import import_session
from daq.store.transfers import Transfer, write_transfer
from schemas.runs import Run
from tests.daq.web.operating import press, submit

pytestmark = [pytest.mark.slow, pytest.mark.clocked]


def imported(chamber, folder, seconds):
    """A beat at each of those seconds from 09:00 in Berlin. Gives a run that has not begun."""
    start = datetime.fromisoformat("2026-01-02T09:00:00+01:00")
    lines = (f"{(start + timedelta(seconds=each)).isoformat()},1000" for each in seconds)
    (path := folder / "diver7.csv").write_text("\n".join(["time,rr_ms", *lines]))
    protocol = named_protocol("generic", folder)
    loaded = load([path], ReadOptions(timezone="Europe/Berlin"), protocol, "human")
    import_session(chamber.daemon.database, loaded.session, loaded.pieces(), loaded.entries, loaded.journal)
    return begin_replay(chamber.source, Run(protocol, hindsight=True))


def recorded(chamber, seconds=420):
    chamber.start()
    chamber.wait(seconds)
    chamber.stop()
    chamber.settle()


def review(screen, chamber, **how):
    return screen(f"{chamber.url}/#/sessions/{chamber.last.id}?tile=pig1", **how)


def test_a_segment_dragged_in_a_30_hour_session_is_stored_where_it_was_drawn(screen, chamber, tmp_path):
    imported(chamber, tmp_path, [*range(600), *range(30 * 3600 - 600, 30 * 3600)])
    page = review(screen, chamber)
    chart = page.locator("#tachogram")
    expect(chart).to_contain_text("3 Jan 00:00")
    chart.scroll_into_view_if_needed()
    box = chart.locator(".nsewdrag").bounding_box()
    for hours, then in ((1, page.mouse.down), (2, page.mouse.up)):
        page.mouse.move(box["x"] + box["width"] * hours / 30.3, box["y"] + 40, steps=3)
        then()
    page.get_by_label("Name", exact=True).fill("rest")
    submit(page, "Save")
    entry, session = chamber.source.log[-1], chamber.source.session
    assert [session.seconds(entry.time_ns), session.seconds(entry.end_ns)] == pytest.approx([3600, 7200], abs=200)


def test_the_tachogram_fills_when_the_analysis_ends_and_has_no_line_through_a_hole(screen, chamber, tmp_path):
    run = imported(chamber, tmp_path, [*range(120), *range(240, 360)])
    page = review(screen, chamber, tablet=True)
    expect(page.locator("#tachogram")).to_contain_text("Intervals, ms")
    deque(replay(chamber.source, run), 0)
    expect(page.locator("#tachogram .scatterlayer .js-line")).to_have_count(2)


def test_sessions_are_listed_on_their_own_clock_and_found_by_file(screen, chamber, tmp_path):
    imported(chamber, tmp_path, range(60))
    page = screen(f"{chamber.url}/#/sessions", tablet=True)
    search, rows = page.get_by_label("Search the sessions"), page.locator("#session-list tbody tr")
    expect(page.locator("#session-list thead")).to_contain_text("Files")
    search.press_sequentially("diver7.")
    chamber.start()
    expect(page.locator("#heading")).to_contain_text("● Recording")
    page.keyboard.type("csv")
    expect(search).to_have_value("diver7.csv")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("2 Jan 2026 09:00")
    search.clear()
    expect(rows).to_have_count(2)


def test_older_sessions_come_on_request_and_a_search_finds_them_unasked(screen, chamber, tmp_path):
    imported(chamber, tmp_path, range(60))
    database, oldest = chamber.daemon.database, chamber.source.begun
    for number in range(26):
        import_session(database, replace(oldest, id=f"{number:032}", devices=()), (), (), ())
    removal = Transfer("removed", "Ann moved it to dive.hyperdaq.", {"duration_s": 7200})
    with database.writing() as connection:
        write_transfer(connection, f"{25:032}", removal)
    page = screen(f"{chamber.url}/#/sessions")
    search, rows = page.get_by_label("Search the sessions"), page.locator("#session-list tbody tr")
    expect(rows).to_have_count(25)
    expect(rows.first).to_contain_text(f"removed: {removal.text}")
    expect(rows.first.locator("a, button")).to_have_count(0)
    expect(rows.last.locator("a, button")).to_have_text(["Open", "Download archive"])
    search.fill("diver7.csv")
    expect(rows).to_have_count(1)
    search.clear()
    expect(rows).to_have_count(25)
    (older := page.get_by_role("button", name="Show older sessions")).click()
    expect(rows).to_have_count(27)
    expect(older).to_have_count(0)
    assert len(httpx.get(f"{chamber.url}/api/sessions").json()) == 27
    paged = httpx.get(f"{chamber.url}/api/sessions", params={"limit": 5, "before": f"{1:032}"}).json()
    assert [each["id"] for each in paged] == [oldest.id, f"{0:032}"]


def test_a_marked_segment_shows_its_indices_and_never_joins_the_protocols(screen, chamber):
    chamber.start()
    chamber.dive()
    chamber.stop()
    chamber.settle()
    chamber.log("segment", text="Baseline", time=600, end=900)
    chamber.log("segment", text="baseline", time=700, end=1000)
    own = [each for each in chamber.results().segments if each.subject == "pig1"]
    assert {each.reference for each in own if each.name.casefold() == "baseline"} == {"baseline"}
    (marked,) = [each for each in own if each.name == "baseline (marked)"]
    page = review(screen, chamber, tablet=True)
    row = page.locator("#segments tbody tr").last
    expect(row).to_contain_text("baseline (marked)", timeout=300_000)
    expect(row).to_contain_text(f"{marked.indices['rmssd_ms']:.3g}")


def test_each_figure_can_be_downloaded_and_all_in_one_zip(screen, chamber, tmp_path):
    run = imported(chamber, tmp_path, range(90))
    deque(replay(chamber.source, run), 0)
    page = review(screen, chamber)
    press(page, "Figures")
    figures = page.locator("#figures button")
    expect(figures.first).to_be_visible(timeout=300_000)
    with page.expect_download() as one:
        figures.first.click()
    assert "<svg" in one.value.path().read_text()
    with page.expect_download(timeout=300_000) as every:
        press(page, "Download all")
    assert ZipFile(every.value.path()).namelist() == [*figures.all_inner_texts(), "provenance.json"]


def test_a_beat_edit_after_the_recording_is_in_the_tables_and_the_live_run_says_that_it_lacks_it(chamber):
    recorded(chamber)
    edit = chamber.log("remove_beat", subject="pig1", time=float(chamber.results().beats["pig1"].time_s[200]))
    reply = httpx.get(f"{chamber.url}/api/sessions/last/tables", timeout=300, trust_env=False)
    tables = ZipFile(io.BytesIO(reply.content))
    assert tables.read("beats.csv").count(b"removed") == 1
    assert b"was brought up to date" in tables.read("provenance.json")
    as_it_was = chamber.results(1)
    assert "OUT OF DATE" in as_it_was.provenance.out_of_date
    assert not as_it_was.beats["pig1"].labelled(Label.REMOVED).any()
    chamber.withdraw(edit["number"])
    assert choose_run(chamber.source).out_of_date == ""


def test_no_words_lie_over_a_trend(screen, chamber):
    chamber.start()
    chamber.dive()
    page = review(screen, chamber, tablet=True)
    trends = page.locator("#trends")
    expect(trends).to_contain_text("RMSSD no value until")
    expect(trends).to_contain_text("reference")
    words, plots = trends.evaluate(  # all in one call, since the plot may be drawn again between two
        """node => [".annotation-text, .textpoint", ".nsewdrag"].map(
            (part) => [...node.querySelectorAll(part)].map((each) => each.getBoundingClientRect().toJSON()))"""
    )
    assert len(words) == len(plots) - 1
    for word in words:
        assert word["x"] + word["width"] <= 768
        assert all(word["y"] >= plot["y"] + plot["height"] or word["y"] + word["height"] <= plot["y"] for plot in plots)


def test_an_unknown_gas_is_named_on_the_profile(screen, chamber):
    chamber.start()
    chamber.wait(60)
    chamber.log("gas_change", values={"gas": "<b>argox"}, confirmed=True)
    chamber.wait(60)
    expect(screen(chamber.url).locator("#profile")).to_contain_text("'<b>argox', which is no known gas")


def test_an_archive_is_downloaded_and_brings_a_removed_session_back(screen, chamber, cli, tmp_path):
    recorded(chamber, 60)
    session, page = chamber.last.id, screen(f"{chamber.url}/#/sessions", tablet=True)
    with page.expect_download() as download:
        press(page, "Download archive")
    download.value.save_as(file := tmp_path / "renamed")
    cli("archive", session, "--out", "other", "--remove")
    page.reload()
    expect(page.locator("#session-list tbody tr")).to_contain_text("removed it")
    press(page, "Import files")
    page.locator("input[type=file]").set_input_files(file)
    page.wait_for_url(f"**/#/sessions/{session}*")
    assert (chamber.last.id, list(tmp_path.glob(".*.partial"))) == (session, [])
