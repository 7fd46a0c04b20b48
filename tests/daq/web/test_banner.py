"""The alarm banner."""

import re

import pytest
from playwright.sync_api import expect

from tests.daq.web.operating import go_to, sign_in, tile

pytestmark = [pytest.mark.slow, pytest.mark.clocked]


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


def test_two_alarms_keep_their_words_in_every_place_and_an_answer_reaches_a_second_screen(screen, pigs):
    pigs.world.hearts["A"].bpm, pigs.world.hearts["B"].bpm = 235, 46
    pigs.wait(120)
    page, second = screen(pigs.url, operator=None), screen(pigs.url, tablet=True, operator="Tech B")
    for place in ("Sessions", "Study", "Set-up", "Live"):
        go_to(second, place)
        for words in ("The heart rate is 235", "The heart rate is 46"):
            expect(second.locator("#alarms").get_by_text(words)).to_be_in_viewport()
    page.locator(".alert", has_text="pig1").get_by_role("button").click()
    sign_in(page)
    expect(second.locator(".alert.acknowledged")).to_have_text("▲ pig1 Heart rate high✓ Tech A")
    assert pigs.daemon.board.view()["sounding"]
    page.reload()
    expect(tile(page, "pig1")).to_have_attribute("data-state", "alarm")
    tile(page, "pig1").click()
    expect(page.locator("#detail-alerts")).to_contain_text("Acknowledged by Tech A")


def test_four_whole_tiles_fit_a_laptop_during_two_alarms(screen, pigs):
    def four(view):
        session = view.get("session") or view
        session["subjects"] += [each | {"id": f"{each['id']}b"} for each in session["subjects"]]
        if session is not view:
            session["notes"] = []
            for each in session["subjects"]:
                each["tile"]["vagal"] = {"ratio": 2, "threshold": 1.6, "text": "×2.0, threshold ×1.6"}

    pigs.world.hearts["A"].bpm, pigs.world.hearts["B"].bpm = 235, 46
    pigs.wait(120)
    page = screen()
    alter_answers(page, r"/api/(status|sessions/\w+)\?", four)
    page.goto(pigs.url)
    expect(page.locator(".tile")).to_have_count(4)
    expect(page.locator("#alarms .alert")).to_have_count(2)
    for each in page.locator(".tile").all():
        expect(each).to_be_in_viewport(ratio=1)
        assert each.evaluate("node => node.scrollHeight <= node.clientHeight")
    page.unroute_all(behavior="wait")


def test_four_alarms_with_long_ones_among_them_can_be_read_at_any_width(screen, pigs):
    page = screen(pigs.url)
    several = ("vagal_elevation", "heart_rate_high", "autonomic_depression", "no_beats")
    outage = "The daemon was not running for 12 min 40 s, from 0:31:05. " + "Nothing was recorded or watched. " * 4
    alerts = [alert("pig1", kind) for kind in several] + [alert("pig2", "heart_rate_low"), alert("pig3", "no_beats")]
    show_alerts(page, [*alerts, alert("", "recording_interrupted", "warning", detail=outage)])
    expect(page.locator(".alert")).to_have_count(4)
    expect(page.get_by_text(outage.strip())).to_be_visible()
    for width, height, most_lines in ((1440, 900, 2), (1024, 768, 2), (768, 1024, 3), (390, 844, 6)):
        page.set_viewport_size({"width": width, "height": height})
        for text in page.locator(".alert strong").all():
            lines = text.evaluate(LINES)
            assert lines <= most_lines, (width, text.inner_text())
            assert lines == 1 or len(text.inner_text()) / lines > 15, (width, text.inner_text())
        assert page.locator("#top").bounding_box()["height"] < 0.45 * height
        assert page.locator("#top").evaluate("node => node.scrollWidth") == width
        for acknowledge in page.locator(".alert button").all():
            expect(acknowledge).to_be_in_viewport(ratio=1)
    page.get_by_text(outage.strip()).click()
    expect(page.locator("dialog").get_by_text(outage.strip())).to_be_in_viewport(ratio=1)
    page.unroute_all(behavior="wait")


def test_an_alarm_that_has_ended_says_so(screen, pigs):
    page = screen(pigs.url)
    ended = alert("pig2", "heart_rate_low", ended_s=20, end_note="Not found.")
    show_alerts(page, [alert("pig1", "vagal_elevation"), ended])
    expect(page.locator(".alert strong")).to_have_text(["▲ pig1 Vagal elevation", "▲ pig2 Heart rate low (ended)"])
    tile(page, "pig2").click()
    expect(page.locator("#detail-alerts")).to_contain_text("Examine it. Not found.")
    page.unroute_all(behavior="wait")


def test_lost_contact_is_heard_though_the_page_s_own_timers_stand_still_and_silent_mode_is_overruled(screen, pigs):
    page = screen()
    page.add_init_script(
        "window.heard = []; const start = OscillatorNode.prototype.start; navigator.audioSession = {};"
        "OscillatorNode.prototype.start = function (...at) { heard.push(this.type); start.apply(this, at); };"
        "window.setInterval = () => 0; navigator.wakeLock.request = async (kind) => (window.locked = kind);"
    )
    page.goto(pigs.url)
    page.locator("#heading").click()
    assert page.evaluate("[navigator.audioSession.type, locked, heard]") == ["playback", "screen", []]
    page.route("**/api/status*", lambda route: route.abort())
    page.wait_for_function("() => heard.includes('triangle')")
