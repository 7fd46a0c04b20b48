import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from daq.web.client import Client
from tests.daq.web.operating import wound_chamber
from tests.support import MOCKS, rows
from validation.daemon_process import DaemonProcess, eventually

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

OPERATOR, VIEWER = "operate-0123456789", "watch-0123456789ab"
NOTE = {"author": "Tech A", "text": "hello"}


@pytest.fixture
def daemon(tmp_path):
    web = {"port": 0, "token": OPERATOR, "view_token": VIEWER}
    with DaemonProcess(tmp_path, MOCKS | {"ecg2": MOCKS["ecg1"]}, web=web) as running:
        running.begin("swine-bounce", pig1="ecg1")
        yield running


@pytest.fixture
def wound():
    """The same session on a clock that is wound on by hand: its client, and what winds it to that many minutes."""
    with wound_chamber(MOCKS | {"ecg2": MOCKS["ecg1"]}) as (running, wind_to):
        api = Client(running.url, None)
        api.post("sessions", {"protocol": "swine-bounce", "subjects": [{"id": "pig1", "devices": ["ecg1"]}]})
        yield api, wind_to


def ask(daemon, method, path, token=OPERATOR, headers=None, timeout=120, **more):
    headers = ({"Authorization": f"Bearer {token}"} if token else {}) | (headers or {})
    return httpx.request(method, daemon.url + path, headers=headers, trust_env=False, timeout=timeout, **more)


def test_who_may_do_what(daemon):
    entries = "/api/sessions/current/entries"
    websocket = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
        "Sec-WebSocket-Version": "13",
    }
    cases = [
        (200, "GET", "/api/health", {"token": None}),
        (200, "GET", "/", {"token": None}),
        (401, "GET", "/api/status", {"token": None}),
        (401, "GET", "/metrics", {"token": "wrong"}),
        (404, "GET", "/static/%2e%2e/app.py", {}),
        (200, "GET", entries, {"token": VIEWER}),
        (403, "POST", entries, {"token": VIEWER, "json": NOTE}),
        (200, "POST", entries, {"json": NOTE, "headers": {"Origin": daemon.url}}),
        (403, "POST", entries, {"json": NOTE, "headers": {"Origin": "http://elsewhere.example"}}),
        (403, "POST", "/api/sessions/current/stop", {"headers": {"Origin": "null"}}),
        (403, "GET", "/api/health", {"headers": {"Host": "elsewhere.example"}}),
        (413, "POST", entries, {"json": NOTE | {"text": "x" * 70_000}}),
        (413, "POST", entries, {"content": iter([b"{}"])}),
    ]
    assert [ask(daemon, method, path, **more).status_code for _, method, path, more in cases] == [
        case[0] for case in cases
    ]
    assert ask(daemon, "GET", "/ws", headers=websocket | {"Origin": "http://elsewhere.example"}).status_code in (
        403,
        404,
    )


def test_a_bad_request_gets_its_cause(daemon):
    for path, body, words in (
        ("sessions", "{}", "is running"),
        ("sessions/nothing/entries", '{"author": "a"}', "No session starts with"),
        ("sessions/current/entries", '{"author": " "}', "author"),
        ("sessions/current/entries", '{"author": "a", "txet": ""}', "Did you mean 'text'"),
        ("sessions/current/entries", '{"author": "a", "text": "\\u0000"}', "NUL"),
        ("sessions/current/entries", '{"author": "a", "text": "\\ud800"}', "half a character"),
        ("sessions/current/entries", '{"author": "a", "time": 1e8}', "future"),
        ("sessions/current/entries", '{"author": "a", "time": NaN}', "finite"),
        ("sessions/current/entries", "{", "JSON"),
        ("sessions/current/subjects", '{"id": "x", "devices": ["ecg1"]}', "on pig1 already"),
        ("sessions/current/subjects", '{"id": "x", "devices": ["chamber"]}', "no device that records a subject"),
        ("alerts/99/ack", '{"by": "a"}', "no alert '99'"),
    ):
        answer = ask(daemon, "POST", f"/api/{path}", content=body, headers={"Content-Type": "application/json"})
        assert answer.status_code in (400, 422), (path, body)
        assert words in answer.json()["detail"], (path, body)


def test_the_command_line_operates_a_session(daemon, cli):
    def operate(*arguments, **more):
        return cli(*arguments, "--config", daemon.config, **more)

    operate("subject", "add", "pig2=ecg2.II", "weight_kg=20", "litter=b")
    operate("subject", "set", "pig2", "group=sick")
    assert "Total: 0.125 mg/kg" in (
        said := operate(
            "event", "add", "drug", "--subject", "pig2", "--value", "drug=diazepam", "--value", "dose_mg=2.5"
        )
    )
    assert "Total: 0.25 mg/kg" in operate(
        "event", "correct", said.split()[2], "--reason", "misread", "--value", "dose_mg=5"
    )
    assert "corrects entry" in operate("event", "list")
    operate("event", "add", "note", "--at", "now")
    note = daemon.api.get("sessions/current/entries")[-1]
    assert (note["kind"], 0 < note["time_s"] < note["entered_s"] + 1) == ("note", True)
    assert "pig1, pig2" in operate("status")
    details = daemon.api.get("sessions/current")["subjects"][1]["details"]
    assert (details["weight_kg"], details["group"], details["fields"]) == (20, "sick", {"litter": "b"})


def test_limits_a_protocol_and_a_last_entry_are_put_right_while_recording(wound, cli):
    api, wind_to = wound
    cli("subject", "limits", "pig1", "--low", 200, "--reason", "a trial")
    assert cli("subject", "limits", "pig1") == "200 to 220 bpm\n"
    cli("session", "protocol", "swine-saturation", "--reason", "the wrong one")
    assert "(swine-saturation)" in cli("status")
    wind_to(1.75)
    low = eventually(lambda: [each for each in api.get("status")["alerts"] if each["kind"] == "heart_rate_low"])
    assert "set for this subject are 200" in low[0]["detail"]
    cli("event", "add", "euthanasia", "--subject", "pig1")
    assert "Euthanasia pig1" in cli("event", "undo")


def test_a_subject_added_on_a_device_that_another_has_worn_gets_none_of_its_beats(wound, cli):
    api, wind_to = wound
    wind_to(0.1)
    cli("subject", "move", "pig1", "ecg2", "--reason", "a spare", "--at", 6)
    moved_s = api.get("sessions/current/entries")[0]["time_s"]
    assert moved_s == 6
    wind_to(0.15)
    cli("subject", "add", "late=ecg1")
    wind_to(0.3)
    assert [each["worn"][0]["devices"] for each in api.get("sessions/current")["subjects"]] == [["ecg1"], []]
    cli("session", "stop")
    cli("export", "last", "--out", "out")
    assert min(float(row["time_s"]) for row in rows("out/beats.csv") if row["subject"] == "late") > moved_s
    cli("report", "last", "--out", "out")


def test_a_stalled_browser_delays_no_sample(daemon):
    with socket.create_connection(("127.0.0.1", int(daemon.url.rpartition(":")[2]))) as stalled:
        stalled.sendall(b"GET /static/plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 5)
        before_s = daemon.recorded_s()
        eventually(lambda: daemon.recorded_s() > before_s + 2)
    assert daemon.api.get("health")["troubles"] == []


def test_downloads_are_made_by_one_child_at_low_priority_while_an_alarm_is_answered(daemon):
    """The child is held still, so the answer cannot have waited for any download."""
    alert, own = (
        ask(daemon, "POST", "/api/alerts/test", json={"by": "Tech A"}).json()["id"],
        psutil.Process(daemon.process.pid),
    )
    with ThreadPoolExecutor(60) as people:
        downloads = [people.submit(ask, daemon, "GET", "/api/sessions/current/report", timeout=None)]
        (child,) = eventually(own.children)
        child.suspend()
        try:
            downloads += [
                people.submit(ask, daemon, "GET", "/api/sessions/current/report", timeout=None) for _ in range(59)
            ]
            eventually(lambda: len([each for each in own.net_connections() if each.raddr]) >= 60)
            assert not ask(daemon, "POST", f"/api/alerts/{alert}/ack", json={"by": "Tech A"}).json()["sounding"]
            assert (own.children(), child.nice() > own.nice()) == ([child], True)
        finally:
            child.resume()
        assert {each.result().status_code for each in downloads} == {200}
    assert "so no run 9" in ask(daemon, "GET", "/api/sessions/current/tables?run=9").json()["detail"]
