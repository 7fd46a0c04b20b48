import pytest
from playwright.sync_api import expect

from validation.browser import chromium
from validation.daemon_process import PATIENCE_S
from validation.scripted_chamber import ScriptedChamber

PATIENCE_MS = 1000 * PATIENCE_S
expect.set_options(timeout=PATIENCE_MS)
DESKTOP = {"viewport": {"width": 1280, "height": 800}}
TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True}


@pytest.fixture(autouse=True)
def _background_jobs_are_not_starved_by_other_tests(monkeypatch):
    """Their low priority is tested on a daemon in a process of its own."""
    monkeypatch.setattr("daq.web.background_jobs.give_way", lambda _: None)


@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def screen(browser):
    """Opens a screen of its own, by default in a zone that is neither UTC nor the daemon's."""
    contexts, errors, asked = [], [], []

    def open_screen(url=None, *, zone="America/New_York", tablet=False, operator="Tech A"):
        contexts.append(browser.new_context(timezone_id=zone, **(TABLET if tablet else DESKTOP)))
        contexts[-1].set_default_timeout(PATIENCE_MS)
        if operator:
            contexts[-1].add_init_script(f"if (location.host) localStorage.operator ??= {operator!r}")
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda line: "Content Security Policy" in line.text and errors.append(line.text))
        page.on("request", lambda request: asked.append(request.url))
        if url:
            page.goto(url)
        return page

    yield open_screen
    for context in contexts:
        context.close()
    assert errors == []
    assert [url for url in asked if not url.startswith(("http://127.0.0.1:", "data:", "blob:"))] == []


@pytest.fixture
def page(screen):
    return screen(operator=None)


@pytest.fixture
def chamber(tmp_path):
    """The real daemon on a scripted clock, with its console at `chamber.url`. No session has begun."""
    with ScriptedChamber(tmp_path) as chamber:
        chamber.url = chamber.serve()
        yield chamber


LAB = """
extends = "swine-saturation"
drugs.diazepam = { concentration_mg_per_ml = 5, route = "IV", usual_mg_per_kg = [0.1, 0.5] }
treatments.ours.periods = [{ gauge_kpa = 184, length_s = 120 }, { gauge_kpa = 184, length_s = 360, gas = "oxygen" }]
log.death.quick = true
"""


@pytest.fixture
def pigs(chamber, tmp_path):
    """The same, with two pigs of 20 kg recorded for a minute."""
    (tmp_path / "lab.toml").write_text(LAB)
    chamber.start(str(tmp_path / "lab.toml"), pig1=20, pig2=20)
    chamber.wait(60)
    return chamber
