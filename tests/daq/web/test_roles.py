"""Each role on each route, whose name goes on an act, and when a sign-in ends."""

import io
import re
from pathlib import Path

import httpx
import pytest

from daq.sessions.user_accounts import add_user, change_user
from daq.store.database import StoreError
from daq.web.app import unguarded_app
from daq.web.roles import PUBLIC_PATHS
from schemas.people import ROLES, Actor, acting_as

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

PASSWORD = "a long password"
ROUTES = {
    (method.upper(), path): about.get("x-role")
    for path, methods in unguarded_app(None, None).openapi()["paths"].items()
    for method, about in methods.items()
}


@pytest.fixture
def signed_in(pigs):
    """There is a user for each role, named after it. Gives a client of that user's, or of nobody's."""
    with acting_as(Actor("store")):
        for role in ROLES:
            add_user(pigs.daemon.database, role, role, PASSWORD, "root")
    clients = []

    def client_of(name=None):
        clients.append(httpx.Client(base_url=pigs.url, trust_env=False, timeout=60))
        if name:
            clients[-1].post("/api/sign-in", json={"name": name.upper(), "password": PASSWORD}).raise_for_status()
        return clients[-1]

    yield client_of
    for client in clients:
        client.close()


def log(client, **entry):
    return client.post(
        "/api/sessions/last/entries", json={"author": "The Vet", "subject": "pig1", "text": "x", **entry}
    )


def test_every_route_states_its_role_and_only_the_public_ones_need_nobody():
    assert [route for route, role in ROUTES.items() if role not in (*ROLES, "anyone")] == []
    assert {path for (_, path), role in ROUTES.items() if role == "anyone"} == set(PUBLIC_PATHS) - {"/"}
    assert [path for (method, path), role in ROUTES.items() if (method != "GET", role) == (True, "viewer")] == [
        "/api/me/lock",
        "/api/me/password",
    ]


def test_each_role_is_let_in_or_turned_away_on_each_route(signed_in):
    for rank, role in enumerate((None, *ROLES), -1):
        client, found, wanted = signed_in(role), {}, {}
        for (method, path), needed in ROUTES.items():
            if needed != "anyone" and not (role and path == "/api/me/lock"):
                # No session has that name and no body fits, so whoever is let in changes nothing.
                status = client.request(method, re.sub(r"{\w+}", "no-such-one", path), json={"no": "such"}).status_code
                found[method, path] = status if status in (401, 403) else "let in"
                wanted[method, path] = 401 if not role else 403 if rank < ROLES.index(needed) else "let in"
        assert found == wanted, role


def test_the_daemon_supplies_the_name_and_a_signature_needs_a_signer_s_password(signed_in, pigs):
    operator, signer = signed_in("operator"), signed_in("signer")
    assert [log(operator).json()[each] for each in ("author", "named_by")] == ["operator", "signed in"]
    signing = {"kind": "sign_off", "confirmed": True}
    tries = (operator, PASSWORD), (signer, None), (signer, "a wrong one")
    assert [log(client, **signing, password=given).json()["code"] for client, given in tries] == [
        "role",
        "password_needed",
        "wrong_password",
    ]
    signed = log(signer, **signing, password=PASSWORD).json()
    assert (signed["author"], signed["values"]) == ("signer", {"meaning": "reviewed and complete"})
    assert log(operator, corrects=signed["number"], withdraws=True, reason="no").status_code == 403
    groups = [
        client.post("/api/sessions/last/groups", json={"action": action, "reason": "why"}).status_code
        for client, action in ((operator, "blind"), (operator, "look_up"), (signer, "look_up"))
    ]
    assert groups == [200, 403, 200]
    operator.post("/api/sessions/current/stop")
    assert [(each.data["by"], each.data["named_by"]) for each in pigs.source.journal() if each.kind == "stopped"] == [
        ("operator", "signed in")
    ]
    page = signer.get("/api/sessions/last/record", params={"subject": "pig1"}).text
    assert "signer (signed in)</b> as “reviewed and complete”" in page


def test_a_locked_screen_watches_and_silences_and_nothing_else(signed_in, pigs):
    client = signed_in("operator")
    client.post("/api/me/lock")
    assert (client.get("/api/status").status_code, log(client).json()["code"]) == (200, "locked")
    assert client.post("/api/silence", json={}).status_code == 200
    assert [each.data["by"] for each in pigs.source.journal() if each.kind == "silenced"] == [
        "the locked screen of operator"
    ]


def test_a_restart_ends_no_sign_in_but_signing_out_disabling_and_a_new_password_do(signed_in, pigs):
    clients = {role: signed_in(role) for role in ROLES}
    pigs.restart()
    url, cookies = pigs.serve(), {role: dict(client.cookies) for role, client in clients.items()}

    def statuses():
        return [httpx.get(f"{url}/api/me", cookies=each, trust_env=False).status_code for each in cookies.values()]

    assert statuses() == [200] * 4
    clients["viewer"].post(f"{url}/api/sign-out")
    for disabled in (True, False):
        clients["admin"].post(
            f"{url}/api/users/change", json={"name": "operator", "disabled": disabled}
        ).raise_for_status()
    clients["signer"].post(
        f"{url}/api/me/password", json={"password": PASSWORD, "new_password": PASSWORD}
    ).raise_for_status()
    assert (statuses(), clients["signer"].get(f"{url}/api/me").status_code) == ([401, 401, 401, 200], 200)
    assert (
        "last admin" in clients["admin"].post(f"{url}/api/users/change", json={"name": "admin", "role": "viewer"}).text
    )


def test_guessing_is_slowed_but_locks_nobody_out(signed_in, monkeypatch):
    waits, screen, stranger = [], signed_in("viewer"), signed_in()

    async def wait(seconds):
        waits.append(seconds)

    monkeypatch.setattr("daq.web.sign_ins.sleep", wait)
    guesses = [stranger.post("/api/sign-in", json={"name": "operator", "password": f"guess {n}"}) for n in range(10)]
    assert ({each.status_code for each in guesses}, waits[2] <= 0, waits[-1] > 3) == ({401}, True, True)
    right = {"name": "operator", "password": PASSWORD}
    assert (screen.post("/api/sign-in", json=right).status_code, waits[-1] <= 0) == (200, True)
    assert stranger.post("/api/sign-in", json=right).status_code == 200


def test_a_store_that_fails_signs_nobody_out_and_keeps_nobody_from_signing_in(signed_in, pigs, monkeypatch):
    early = signed_in("operator")

    def fail(*_, **__):
        raise StoreError("The disk is full.")

    with monkeypatch.context() as patch:
        for name in ("read_users", "write_sign_in"):
            patch.setattr(f"daq.web.sign_ins.{name}", fail)
        assert [each.get("/api/me").json()["name"] for each in (early, signed_in("signer"))] == ["operator", "signer"]


def test_the_command_line_signs_in_or_is_marked_and_no_hash_is_exported(signed_in, pigs, cli, monkeypatch, tmp_path):
    def given(*words, **options):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\n"))
        return cli(*words, "--password-stdin", *store, **options)

    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr("daq.store.daemon_lock.lock_holder", lambda _: {"url": pigs.url})
    store = "--store", "hyperdaq.db"
    given("user", "add", "Night B", "--role", "operator")
    assert "hyperdaq sign-in" in cli("event", "add", "note", "--text", "a", *store, status=2)
    given("sign-in", "night b")
    cli("event", "add", "note", "--text", "a", "--by", "The Vet", *store)
    cli("user", "disable", "Night B", *store)
    assert "has ended" in cli("status", *store, status=2)
    pigs.stop()
    pigs.shut_down()
    cli("event", "add", "note", "--text", "b", "--by", "The Vet", *store)
    assert "signer's name" in given("subject", "sign", "pig1", "--by", "The Vet", "--sure", status=2)
    given("subject", "sign", "pig1", "--by", "signer", "--sure")
    cli("export", "last", "--out", "out", *store)
    events = Path("out/events.csv").read_text(encoding="utf-8-sig").splitlines()[1:]
    assert [(line.split(",")[4], line.split(",")[-1]) for line in events] == [
        ("Night B", "signed in"),
        ("The Vet", "store"),
        ("signer", "store"),
    ]
    assert [path.name for path in Path("out").iterdir() if b"argon2" in path.read_bytes()] == []
    assert "argon2" not in cli("user", "list", "--json", *store)


def test_a_role_that_is_changed_holds_at_once(signed_in, pigs):
    client = signed_in("operator")
    change_user(pigs.daemon.database, "operator", "root", role="viewer")
    assert log(client).status_code == 403
