"""What each service is sent, and what is made of its answer."""

import json
import os
import signal
import ssl
import subprocess
from dataclasses import asdict, replace

import pytest

from daq.live.monitor.messages import Message, message_of
from daq.live.monitor.notifications import recipients_of
from daq.live.monitor.send_failure import Failure
from daq.live.monitor.sender import Sender
from schemas.config import NotifyConfig
from schemas.results import Alert
from schemas.sounded_alerts import AlertEvent, SoundedAlert
from validation.mock_services import DRIP, DRIP_HEADERS, NOT_FOUND, web_service

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

ALARM = Message("ALARM: Tank 2, pig1: No beats", "No beat for 12 s. <b> & größer", "alarm", "key1", "trigger")
ANSWER = replace(ALARM, level="", action="acknowledge")
PUSHOVER = f"pover://{'u' * 30}@{'t' * 30}"
HOSTS = ("api.pushover.net", "events.pagerduty.com", "discord.com", "teams.example")


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """A sender whose every call goes to a proxy on loopback, which answers for each host itself."""
    certificate, key = (str(tmp_path_factory.mktemp("tls") / name) for name in ("certificate", "key"))
    names = f"subjectAltName={','.join(f'DNS:{each}' for each in HOSTS)}"
    options = ["-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=mock", "-addext", names]
    subprocess.run(["openssl", "req", *options, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key)
    answers = {"CONNECT": tls}
    with web_service(answers) as (web, posts), pytest.MonkeyPatch.context() as patch:
        for name in ("http_proxy", "https_proxy"):
            patch.setenv(name, f"http://{web}")
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setenv("REQUESTS_CA_BUNDLE", certificate)
        sender = Sender(has_services=True)
        yield sender, web, posts, answers
        sender.stop()


@pytest.fixture
def send(world):
    """Returns the failure, and the requests that were made."""
    sender, web, posts, _ = world

    def call(url, message=ALARM, place=0, function="service", **arguments):
        posts.clear()
        arguments = (
            {"place": place, **asdict(message)} if function == "service" else {"agent": "hyperdaq/1", **arguments}
        )
        return sender.call(function, url=url.replace("WEB", web), **arguments), list(posts)

    return call


@pytest.mark.parametrize(
    ("url", "priorities"),
    [
        ("ntfy://WEB/dives?mode=private", ["max", "high", None]),
        ("ntfy://WEB/dives?mode=private&priority=high", ["high", "high", None]),
        (PUSHOVER, ["1", "1", "0"]),
        (f"{PUSHOVER}?priority=emergency", ["2", "2", "0"]),
        ("gotify://WEB/token", [10, 8, 5]),
    ],
)
def test_an_alarm_is_urgent_and_its_answer_is_not(send, url, priorities):
    sent = [send(url, message) for message in (ALARM, replace(ALARM, level="technical"), ANSWER)]
    assert [failure for failure, _ in sent] == [None] * 3
    assert [each.headers["X-Priority"] or each.body.get("priority") for _, [each] in sent] == priorities


def test_on_pagerduty_one_incident_is_opened_acknowledged_and_resolved(send):
    sounded = SoundedAlert("key1", "7", "s", 0, 10**9, "analysis", Alert("pig", "no_beats", "alarm", 1, "No beat."))
    answered = sounded.after(AlertEvent("key1", "acknowledged", 2 * 10**9, "Tech A"))
    ended = answered.after(AlertEvent("key1", "ended", 3 * 10**9, ended_s=3))
    messages = [message_of(each, "Tank", "UTC", 0, is_first=each is sounded) for each in (sounded, answered, ended)]
    bodies = [send("pagerduty://routing@apikey", message)[1][0].body for message in messages]
    assert [(each["event_action"], each["dedup_key"]) for each in bodies] == [
        ("trigger", "key1"),
        ("acknowledge", "key1"),
        ("resolve", "key1"),
    ]
    assert [each.level for each in messages] == ["alarm", "", ""]


def test_teams_gets_an_adaptive_card_since_it_drops_anything_else_without_a_word(send):
    failure, [request] = send("workflows://teams.example/0123abcd/secret")
    [attachment] = request.body["attachments"]
    assert (failure, request.body["type"], attachment["contentType"]) == (
        None,
        "message",
        "application/vnd.microsoft.card.adaptive",
    )
    assert (attachment["content"]["type"], "sig=secret" in request.path) == ("AdaptiveCard", True)
    texts = " ".join(each.get("text", "") for each in attachment["content"]["body"])
    assert ("pig1" in texts, "No beat for 12 s" in texts) == (True, True)


def test_discord_gets_its_content_and_a_user_agent(send):
    failure, [request] = send(f"discord://{'1' * 18}/{'a' * 64}")
    assert (failure, request.headers["User-Agent"]) == (None, "hyperdaq")
    assert "pig1" in json.dumps(request.body.get("content") or request.body["embeds"])


def test_pushover_gets_its_keys_in_the_body(send):
    _, [request] = send(PUSHOVER)
    assert [request.body[key] for key in ("user", "token", "title", "message")] == [
        "u" * 30,
        "t" * 30,
        ALARM.title,
        ALARM.body,
    ]


def test_each_recipient_of_an_address_is_named_and_sent_to_alone(send):
    urls = ("ntfy://ntfy.example/one/two", "mailto://lab.example?from=a@lab.example&to=b@lab.example&bcc=c@lab.example")
    assert [each.name for each in recipients_of(NotifyConfig(urls=urls))] == [
        "ntfy (urls 1, recipient 1)",
        "ntfy (urls 1, recipient 2)",
        "E-Mail (urls 2, b@lab.example)",
        "E-Mail (urls 2, c@lab.example)",
    ]
    topics = [[each.body["topic"] for each in send("ntfy://WEB/one/two?mode=private", place=at)[1]] for at in (0, 1)]
    assert sorted(topics) == [["one"], ["two"]]


@pytest.mark.parametrize(
    ("answer", "failure"),
    [
        ((429, {"Retry-After": "600"}), Failure("status 429", wait_s=600)),
        ((404, {}), Failure("status 404", of_this_message=True, is_lasting=True)),
        ((503, {}), Failure("status 503")),
        (DRIP_HEADERS, Failure("no whole answer in 3 s")),
        (DRIP, None),
    ],
)
def test_an_answer_is_understood_and_one_that_never_ends_is_cut_off(world, send, monkeypatch, answer, failure):
    world[3]["/odd"] = answer
    if isinstance(answer, str):
        monkeypatch.setattr("daq.live.monitor.sender.DEADLINE_S", 3)
    assert send("json://WEB/odd")[0] == failure


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_body_is_taken_along_a_redirect(world, send, status):
    world[3]["/old"] = status, {"Location": "/new"}
    failure, [_, moved] = send("http://WEB/old", function="webhook", body={"text": "hello"})
    assert (failure, moved.path, moved.body, moved.headers["User-Agent"]) == (
        None,
        "/new",
        {"text": "hello"},
        "hyperdaq/1",
    )
    failure, [_, moved] = send("json://WEB/old")
    assert (failure, moved.path, moved.body["title"]) == (None, "/new", ALARM.title)


def test_the_webhook_goes_through_a_proxy(send):
    failure, [request] = send("http://pager.invalid/hook", function="webhook", body={})
    assert (failure, request.path) == (None, "http://pager.invalid/hook")


def test_a_heartbeat_that_the_monitor_does_not_know_is_not_accepted(world, send):
    world[3]["/typo"] = NOT_FOUND
    assert send("http://WEB/typo", function="heartbeat")[0] == Failure("the monitor does not know this address")
    assert send("http://WEB/right", function="heartbeat")[0] is None


def test_a_sending_process_that_was_killed_is_replaced(world, send):
    process = world[0].start()
    os.kill(process.pid, signal.SIGKILL)
    process.wait()
    assert send("json://WEB/well")[0] is None
