"""What a person does at the console, and a chamber whose time is wound on by hand."""

import threading
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

from daq.cli.demo_player import demo
from drivers.simulation_contract import SimulatedDive


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def submit(page, name):
    """Waits for the daemon's answer. Time that is wound on before it comes would pass with the change unmade."""
    press(page, name)
    expect(page.locator("dialog")).to_have_count(0)


def go_to(page, place):
    page.get_by_role("link", name=place, exact=True).click()


def fill(page, **by_label):
    for label, value in by_label.items():
        page.locator("dialog").get_by_label(label).last.fill(str(value))


def log_row(page, text):
    return page.locator("#entries tr", has_text=text)


def sign_in(page):
    page.get_by_label("Your name").press_sequentially("Tech A")
    page.keyboard.press("Enter")


def tile(page, name):
    return page.locator(".tile", has=page.get_by_role("heading", name=name))


def open_tile(page, name):
    if page.locator("#detail-name").inner_text() != name or not page.locator("#detail").is_visible():
        tile(page, name).click()
    expect(page.locator("#detail-name")).to_have_text(name)


def scenario(name, **subject):
    """Leaves the surface at 8 min, and surfaces at 23."""
    legs = (
        "{ gauge_kpa = 184.2, kpa_per_min = 92.1, hold_s = 660 }, { gauge_kpa = 0, kpa_per_min = 92.1, hold_s = 1200 }"
    )
    lines = [f"subject.{key} = {value}" for key, value in ({"heart_rate_bpm": 110} | subject).items()]
    head = ["protocol = 'swine-saturation'", "subject.species = 'swine'", "chamber.baseline_s = 480"]
    Path(f"{name}.toml").write_text("\n".join([*head, f"chamber.legs = [{legs}]", *lines]))
    return str(Path(f"{name}.toml").absolute())


@contextmanager
def wound_chamber(devices):
    """Gives the served daemon, and a function that winds its session on to that many minutes."""
    with demo(SimulatedDive("generic", devices, (), (), 0, 0), Path(), 0) as show:
        daemon, never = show.running.daemon, threading.Event()
        began_ns = daemon.clock.now_ns()
        daemon.rack.start()

        def wind_to(minutes):
            while (left_s := 60 * minutes - (daemon.clock.now_ns() - began_ns) / 1e9) > 0:
                show.wind(min(left_s, 15), never)

        show.wind(0, never)
        yield show.running, wind_to
