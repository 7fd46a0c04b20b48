"""python -m docs.screenshots: take the manual's pictures from the demo, with the system's Chromium."""

import io
import logging
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page

from daq.cli.demo_player import Demo, demo
from daq.live.daemon.logging_setup import logging_to_stderr
from daq.web.client import Client
from drivers.plugins import SIMULATORS, load_plugin
from validation.browser import chromium
from validation.daemon_process import HYPERDAQ

AUTHOR = "Technician"
FASTEST = 1e6
IN_BASELINE_S, IN_ALARM_S = 900, 5280
"""Two moments of the scenario `swine-dcs`."""
DRAWING_MS = 3000


def save(name: str, png: bytes) -> None:
    """With a palette, which makes the file much smaller."""
    picture = Image.open(io.BytesIO(png)).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2)
    picture.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


@contextmanager
def four_pigs(folder: Path, until_s: float) -> Iterator[Demo]:
    folder.mkdir()
    plan = replace(load_plugin(SIMULATORS, "mock")("swine-dcs", 0, 4), duration_s=until_s)
    with demo(plan, folder, 0) as show:
        show.play(FASTEST, threading.Event(), lambda _: None)
        yield show


@contextmanager
def console(browser: Browser, show: Demo) -> Iterator[Page]:
    """The page, while the demo goes on in real time."""
    stopping = threading.Event()
    player = threading.Thread(target=show.linger, args=(stopping,))
    player.start()
    try:
        with browser.new_page(viewport={"width": 1200, "height": 860}) as page:
            page.set_default_timeout(120_000)
            page.goto(show.running.url)
            page.wait_for_selector(".tile")
            page.click("h1")  # allows sound
            yield page
    finally:
        stopping.set()
        player.join()


def log(show: Demo, subject: str, kind: str, **more: object) -> None:
    entry = {"kind": kind, "subject": subject, "author": AUTHOR, "confirmed": True, **more}
    Client(show.running.url, None).post("sessions/current/entries", entry)


def take_tiles(browser: Browser, folder: Path) -> None:
    with four_pigs(folder, IN_BASELINE_S) as show:
        log(show, "pig2", "death")
        log(show, "pig3", "cutis_marmorata", values={"grade": 1})
        limit = {"subject": "pig4", "high_bpm": 100, "author": AUTHOR, "reason": "For a picture", "confirmed": True}
        Client(show.running.url, None).post("sessions/current/changes", limit)
        for _ in range(16):
            show.wind(15, threading.Event())
        with console(browser, show) as page:
            for state in ("good", "warn", "sign", "alarm"):
                page.wait_for_selector(f".tile[data-state={state}]")
            page.wait_for_timeout(DRAWING_MS)
            save("tiles", page.locator("#subjects").screenshot())


def take_alarm(browser: Browser, folder: Path) -> None:
    with four_pigs(folder, IN_ALARM_S) as show:
        for number in range(1, 5):
            log(show, f"pig{number}", "observation", text="Standing, and alert")
        with console(browser, show) as page:
            page.wait_for_selector(".tile[data-state=alarm]")
            page.wait_for_timeout(DRAWING_MS)
            save("console", page.screenshot())
            save("alarm-banner", page.locator("#top").screenshot())
            page.set_viewport_size({"width": 1200, "height": 2400})  # so that the banner covers none of the panel
            page.locator(".tile").first.click()
            page.wait_for_selector("#trends svg")
            page.wait_for_timeout(DRAWING_MS)
            save("opened-tile", page.locator("#detail").screenshot())


def take_report(browser: Browser, folder: Path) -> None:
    arguments = ["demo", "--speed", "max", "--exit", "--port", "0", "--dir", str(folder)]
    subprocess.run([*HYPERDAQ, *arguments], check=True, stdout=subprocess.DEVNULL)
    with browser.new_page(viewport={"width": 900, "height": 1200}) as page:
        page.goto((folder / "report.html").as_uri())
        page.wait_for_timeout(DRAWING_MS)
        height = page.locator("h2.page").first.evaluate("heading => heading.getBoundingClientRect().top")
        save("report", page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": 900, "height": height}))


if __name__ == "__main__":
    with logging_to_stderr(logging.ERROR), tempfile.TemporaryDirectory() as scratch, chromium() as opened:
        for take in (take_tiles, take_alarm, take_report):
            take(opened, Path(scratch, take.__name__))
