"""Signing in at the console: a shared screen, its lock, and a sign-in that is wrong or has ended."""

import pytest
from playwright.sync_api import expect

from daq.sessions.user_accounts import add_user, change_user
from schemas.people import Actor, acting_as
from tests.daq.web.operating import fill, go_to, log_row, open_tile, press, submit
from tests.support import MOCKS
from validation.daemon_process import DaemonProcess

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

PASSWORD = "a long password"


def sign_in(page, name):
    fill(page, Name=name, Password=PASSWORD)
    press(page, "Continue")
    expect(page.locator("#operator")).to_have_text(name)


@pytest.fixture
def page(screen, pigs):
    """A tablet at which Tech A is signed in."""
    with acting_as(Actor("store")):
        for name, role in (("Vet A", "admin"), ("Tech A", "operator"), ("Guest", "viewer")):
            add_user(pigs.daemon.database, name, role, PASSWORD, "root")
    page = screen(pigs.url, tablet=True, operator=None)
    sign_in(page, "Tech A")
    return page


def test_people_share_a_screen_each_with_their_own_name_and_buttons(page):
    press(page, "Add entry")
    fill(page, Text="first note")
    submit(page, "Save")
    expect(log_row(page, "first note")).to_contain_text("Tech A signed in")
    press(page, "Tech A")
    press(page, "Vet A")
    page.keyboard.type(PASSWORD)
    submit(page, "Continue")
    go_to(page, "Study")
    press(page, "Record…")
    press(page, "Sign off…")
    fill(page, Password=PASSWORD, Meaning="seen and agreed")
    press(page, "Sign")
    page.get_by_label("Sign it all the same").check()
    submit(page, "Sign")
    go_to(page, "Live")
    expect(log_row(page, "seen and agreed")).to_contain_text("Vet A signed in")
    page.evaluate("localStorage.token = 'from-before-there-were-users'")
    press(page, "Vet A")
    sign_in(page, "Guest")
    assert page.evaluate("localStorage.token") is None
    open_tile(page, "pig1")
    expect(page.locator("main").get_by_role("button")).to_have_text(["Record…", "Close"])
    assert PASSWORD not in page.evaluate("JSON.stringify([localStorage, sessionStorage, location.href])")


def test_a_screen_that_locks_during_an_alarm_is_silenced_and_keeps_the_time_of_a_sign(page, pigs):
    pigs.world.hearts["A"].bpm = 235
    pigs.wait(120)
    open_tile(page, "pig1")
    page.evaluate("localStorage.touched_ms -= 600_000")
    expect(page.locator("#operator")).to_have_text("Locked: Tech A")
    expect(page.locator("#alarms")).to_contain_text("Heart rate high")
    press(page, "Silence 2 min")
    expect(page.locator("#silence")).to_contain_text("Silent for")
    press(page, "Cutis marmorata")
    fill(page, Password="a wrong one")
    press(page, "Continue")
    expect(page.locator("dialog .error")).to_contain_text("password is wrong")
    pigs.wait(60)
    with page.expect_request("**/entries") as sent:
        sign_in(page, "Vet A")
    assert 175 < sent.value.post_data_json["time"] < 200
    expect(log_row(page, "Cutis marmorata")).to_contain_text("Vet A signed in")


def test_a_disabled_user_s_screen_says_so_and_keeps_what_was_typed(page, pigs):
    press(page, "Add entry")
    fill(page, Text="half a thought")
    with acting_as(Actor("store")):
        change_user(pigs.daemon.database, "Tech A", "root", disabled=True)
    expect(page.locator("#stale")).to_contain_text("NO ALARMS. Your sign-in has ended")
    assert page.evaluate("import('/static/banner/alarms.js').then((alarms) => alarms.urgency())")
    press(page, "Save")
    fill(page, Password=PASSWORD)
    press(page, "Continue")
    expect(page.locator("dialog .error")).to_contain_text("disabled")
    press(page, "Use a token")
    fill(page, Token="no-such-token")
    press(page, "Continue")
    expect(page.get_by_text("That token is wrong")).to_be_visible()
    press(page, "Cancel")
    sign_in(page, "Vet A")
    expect(log_row(page, "half a thought")).to_contain_text("Vet A")
    expect(page.locator("#stale")).to_be_hidden()


def test_the_first_admin_is_added_manages_a_user_and_signs_out(screen, chamber):
    page = screen(f"{chamber.url}/#/setup", tablet=True)
    press(page, "Add the first admin")
    fill(page, Name="Vet A", Password=PASSWORD)
    submit(page, "Add")
    press(page, "Manage users")
    press(page, "Add a user")
    fill(page, Name="Zoo <b>keeper", Password=PASSWORD)
    press(page, "Add")
    row = page.locator("dialog tr", has_text="Zoo <b>keeper")
    row.get_by_role("button", name="Disable").click()
    press(page, "Save")
    expect(row).to_contain_text("operator, disabled")
    submit(page, "Close")
    press(page, "Vet A")
    press(page, "Sign out")
    expect(page.locator("#stale")).to_contain_text("NO ALARMS. This needs you to sign in")


def test_a_viewing_tablet_has_no_buttons_until_it_is_given_the_operator_s_token(screen, tmp_path):
    with DaemonProcess(tmp_path, MOCKS, web={"port": 0, "token": "o" * 24, "view_token": "v" * 24}) as daemon:
        page = screen(daemon.url, tablet=True)
        fill(page, Token="v" * 24)
        submit(page, "Continue")
        expect(page.get_by_text("nothing is being recorded")).to_be_visible()
        expect(page.locator("main").get_by_role("button")).to_have_count(0)
        press(page, "Watching only")
        fill(page, Token="o" * 24)
        submit(page, "Continue")
        expect(page.get_by_role("button", name="Start session")).to_be_visible()
