"""A night on which every ordinary mistake is made, and put right at the console."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.daq.web.operating import open_tile, press, scenario, sign_in, submit, tile, wound_chamber
from tests.support import contents, rows


def change(page, name, button, label, choice):
    open_tile(page, name)
    page.get_by_role("button", name=button).click()
    page.locator("dialog").get_by_label(label).select_option(label=choice)
    page.get_by_label("Reason").fill("my mistake")
    submit(page, "Save")


def log_other(page, name, label):
    open_tile(page, name)
    press(page, "Other…")
    page.get_by_label("Kind").select_option(label=label)


@pytest.mark.long
def test_the_right_animal_gets_its_alarm_the_replay_agrees_and_page_one_tells_the_story(page, cli):
    sick = {"driver": "mock-ecg", "rate_hz": 200, "scenario": scenario("sick", vagal=[[1400, 1], [1520, 2.5]])}
    slow = sick | {"subject": 1, "scenario": scenario("slow", heart_rate_bpm=[[1500, 110], [1530, 46]])}
    chamber = {"driver": "mock-pressure", "scenario": sick["scenario"]}
    with wound_chamber({"chamber": chamber, "red": sick, "blue": slow, "spare": sick}) as (running, wind_to):
        wind_to(0.1)
        page.set_viewport_size({"width": 1440, "height": 900})
        page.goto(running.url)
        press(page, "Who are you?")
        sign_in(page)
        press(page, "Start session")
        page.get_by_label("Protocol").select_option("swine-saturation")
        page.get_by_label("Species").select_option("human")
        expect(page.locator(".wearer b").first).to_have_text(re.compile(r"1\d\d bpm"))
        for device in ("red", "blue"):
            page.get_by_label(f"Subject on {device}").fill("pig1")
        press(page, "Start recording")
        expect(page.locator("dialog .error")).to_contain_text("would merge two hearts")
        page.get_by_label("Subject on red").fill("pig2")  # crossed
        submit(page, "Start recording")
        expect(page.locator(".tile")).to_have_count(2)

        wind_to(7)
        expect(tile(page, "pig1")).to_contain_text(re.compile(r"human on blue · Baseline \d of 30 min"))
        for name in ("pig1", "pig2"):
            change(page, name, "Species:", "Species", "swine")
        wind_to(12)
        change(page, "pig1", "Device:", "What has happened", "Crossed with pig2: swap them")
        wind_to(15)
        change(page, "pig1", "Device:", "What has happened", "Move to spare")
        wind_to(17)
        expect(tile(page, "pig1")).to_contain_text("swine on spare")
        expect(tile(page, "pig1")).to_have_attribute("data-state", "good")

        log_other(page, "pig1", "Euthanasia")
        submit(page, "Save")
        expect(tile(page, "pig1")).to_have_attribute("data-state", "ended")
        press(page, "Undo")
        expect(page.locator("#toasts")).to_contain_text("Withdrawn: Euthanasia pig1")
        press(page, "Observation…")
        page.get_by_label("Body temperature").fill("385")
        press(page, "Save")
        expect(page.locator("dialog .error")).to_contain_text("Body temperature 385 °C is hardly possible")
        page.get_by_label("Body temperature").fill("38.5")
        submit(page, "Save")

        wind_to(18)
        press(page, "Stop session")
        submit(page, "Stop recording")
        expect(page.get_by_text("nothing is being recorded")).to_be_visible()
        wind_to(18.25)
        press(page, "Reopen the last session")
        submit(page, "Reopen")
        expect(page.locator("#heading")).to_contain_text("● Recording")

        wind_to(27)
        page.locator(".alert", has_text="pig2 Heart rate low").get_by_role("button").click()
        expect(page.locator(".alert.acknowledged")).to_contain_text("pig2 Heart rate low")
        expect(tile(page, "pig2")).to_have_attribute("data-state", "alarm")
        wind_to(29)
        log_other(page, "pig2", "Death")
        press(page, "Save")
        expect(page.locator("dialog .error")).to_contain_text("The heart of pig2 was still beating then")
        page.get_by_label("I have checked, and this entry is right").check()
        submit(page, "Save")
        expect(tile(page, "pig2")).to_contain_text("Death")
        wind_to(34)
        expect(tile(page, "pig2")).to_have_attribute("data-state", "warn")
        page.locator(".alert", has_text="pig2 Beats after death").get_by_role("button").click()
        expect(page.locator("#alarms")).to_contain_text("Look at pig1. This early warning")
        wind_to(38)
        expect(page.locator("#alarms")).to_contain_text("examine pig1")
        open_tile(page, "pig1")
        page.get_by_role("button", name="Cutis marmorata").dblclick()
        expect(tile(page, "pig1")).to_contain_text("Vagal elevation · Cutis marmorata")
        press(page, "Handover")
        expect(page.locator("dialog")).to_contain_text("pig2: Beats after death, Death logged")
        wind_to(39)
        running.daemon.stop_session("Tech A")

    cli("export", "last", "--out", "live")
    cli("report", "last", "--out", ".")
    cli("replay", "last")
    cli("export", "last", "--out", "replayed")
    assert contents("live") == contents("replayed")
    alarms = [(row["subject"], row["kind"]) for row in rows("live/alerts.csv") if row["level"] == "alarm"]
    assert alarms == [("pig2", "heart_rate_low"), ("pig1", "vagal_elevation")]
    assert [(row["subject"], row["device"]) for row in rows("live/devices.csv") if row["subject"] == "pig1"] == [
        ("pig1", "red"),
        ("pig1", "spare"),
    ]
    assert [row["kind"] for row in rows("live/events.csv")].count("cutis_marmorata") == 1
    page.goto("about:blank")
    page.set_content(Path("report.html").read_text(encoding="utf-8"))
    dead, sick_row = page.locator("#overview tbody tr").all_inner_texts()
    assert re.search(r"pig2.*Death at 0:2.*Heart rate low.*answered by Tech A", dead, re.DOTALL)
    assert re.search(r"pig1.*Cutis marmorata.*Vagal elevation.*not answered.*watched for", sick_row, re.DOTALL)
    first_page = page.inner_text("body").partition("What happened")[0]
    for words in ("SIMULATED", "The bottom lasted 11 min", "Devices swapped", "Session reopened"):
        assert words in first_page
    gaps = {(float(row["start_s"]), float(row["end_s"])) for row in rows("live/gaps.csv")}
    assert max(end_s - start_s for start_s, end_s in gaps) < 20
