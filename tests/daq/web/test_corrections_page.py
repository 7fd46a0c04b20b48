"""Putting the set-up right at the console, and what the tables and the report then say."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.daq.web.operating import fill, open_tile, press, submit, tile
from tests.support import contents, rows

pytestmark = [pytest.mark.slow, pytest.mark.clocked]


def change(page, name, button, label, choice):
    open_tile(page, name)
    page.get_by_role("button", name=button).click()
    page.locator("dialog").get_by_label(label).select_option(label=choice)
    fill(page, Reason="my mistake")


def test_a_species_and_a_device_are_corrected(screen, pigs):
    page = screen(pigs.url)
    change(page, "pig1", "Species:", "Species", "dog")
    submit(page, "Save")
    change(page, "pig1", "Device:", "What has happened", "Move to spare")
    submit(page, "Save")
    pigs.wait(60)
    expect(tile(page, "pig1")).to_contain_text("dog on red, spare")  # red is its oximeter too
    expect(tile(page, "pig1")).to_have_attribute("data-state", "good")


def test_the_second_of_two_people_who_enter_one_swap_is_told_of_the_first(screen, pigs):
    page, second = screen(pigs.url), screen(pigs.url, operator="Tech B", tablet=True)
    change(page, "pig1", "Device:", "What has happened", "Crossed with pig2: swap them")
    change(second, "pig2", "Device:", "What has happened", "Crossed with pig1: swap them")
    submit(page, "Save")
    press(second, "Save")
    expect(second.locator("dialog .error")).to_contain_text("Tech A has swapped pig2 and pig1 already")
    expect(tile(second, "pig1")).to_contain_text("swine on blue")


def test_two_operators_who_save_one_subjects_details_keep_each_others_edits(screen, pigs):
    page, other = screen(pigs.url), screen(pigs.url, operator="Tech B", zone="Asia/Kolkata")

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
        expect(each.locator("#entries td.text")).to_have_text(["Strain Yorkshire", "Weight 42 kg (was 20 kg)"])
    expect(page.locator("#entries tr")).to_contain_text(["Tech B", "Tech A"])
    edit((page, "Group", "control"), (other, "Group", "treated"))
    expect(other.locator("dialog .error")).to_contain_text("Someone has just changed the group of pig1 to 'control'")
    details = pigs.source.session.subjects[0].details
    assert (details.weight_kg, details.strain, details.group) == (42, "Yorkshire", "control")


def test_after_a_night_of_mistakes_the_replay_agrees_and_page_one_tells_the_story(screen, pigs, cli):
    pigs.change(subject="pig1", swap_with="pig2", time=0)
    pigs.change(subject="pig2", devices=["spare"])
    pigs.stop()
    pigs.wait(15)
    pigs.reopen()
    pigs.dive()
    pigs.world.hearts["B"].vagal, pigs.world.hearts["A"].bpm = 3, 46
    pigs.wait(150)
    pigs.daemon.board.acknowledge(pigs.alerts("heart_rate_low")[0]["id"], "Tech A")
    pigs.log("death", subject="pig2", confirmed=True)
    pigs.wait(750)
    pigs.log("cutis_marmorata", subject="pig1")
    page = screen(pigs.url)
    expect(tile(page, "pig1")).to_contain_text("Vagal elevation · Cutis marmorata")
    expect(tile(page, "pig2")).to_contain_text("Beats after death · Death logged")
    expect(page.locator("#alarms")).to_contain_text("examine pig1")
    page.goto("about:blank")
    pigs.stop()
    for words in (("export", "last", "--out", "live"), ("report", "last", "--out", "."), ("replay", "last")):
        cli(*words)
    cli("export", "last", "--out", "replayed")
    assert contents("live") == contents("replayed")
    alarms = [(row["subject"], row["kind"]) for row in rows("live/alerts.csv") if row["level"] == "alarm"]
    assert alarms == [("pig2", "heart_rate_low"), ("pig1", "vagal_elevation")]
    assert [row["device"] for row in rows("live/devices.csv") if row["subject"] == "pig2"] == ["red", "red", "spare"]
    assert max(float(row["end_s"]) - float(row["start_s"]) for row in rows("live/gaps.csv")) < 20
    page.set_content(Path("report.html").read_text(encoding="utf-8"))
    dead, sick = page.locator("#overview tbody tr").all_inner_texts()
    assert re.search(r"pig2.*Death at .*Heart rate low.*answered by Tech A", dead, re.DOTALL)
    assert re.search(r"pig1.*Cutis marmorata.*Vagal elevation.*not answered.*watched for", sick, re.DOTALL)
    first_page = page.inner_text("body").partition("What happened")[0]
    assert [
        each for each in ("The bottom lasted 8 min", "Devices swapped", "Session reopened") if each not in first_page
    ] == []
