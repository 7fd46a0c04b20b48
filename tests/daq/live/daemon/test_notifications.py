"""Alarms reach mail and web services on loopback, each by its own queue."""

import socket
from pathlib import Path

import pytest

from validation.daemon_process import DaemonProcess, eventually
from validation.mock_services import MALFORMED, mail_server, web_service
from validation.notifications import campaign

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

DEVICES = {"chamber": {"driver": "mock-pressure"}, "gone": {"driver": "cyton", "port": "absent"}}
SECRET = "s3cr3t-t0pic"


def test_an_alarm_and_its_answer_reach_each_service_and_then_the_second_list_past_one_that_hangs(tmp_path, cli):
    with (
        web_service({f"/{SECRET}": MALFORMED}) as (web, posts),
        mail_server() as (mail, mails),
        socket.create_server(("127.0.0.1", 0)) as hung,
    ):
        urls = [
            f"json://127.0.0.1:{hung.getsockname()[1]}",
            f"json://{web}/{SECRET}",
            f"{mail}gone@lab.example,night@lab.example",
            f"ntfy://{web}/dives?mode=private",
        ]
        notify = {"chamber": "Tank 2", "urls": urls, "escalate_to": [f"json://{web}/chief"], "escalate_after_s": 3}

        def titles(path):
            return [each.body["title"] for each in posts if each.path == path and "pig" in each.body["title"]]

        with DaemonProcess(tmp_path, DEVICES, notify=notify) as daemon:
            daemon.begin(pig="gone")
            eventually(lambda: titles("/chief"))
            (lost,) = daemon.alerts("device_lost")
            cli("alert", "ack", lost["id"], "--by", "Tech A")
            eventually(lambda: any(each.startswith("Answered") for each in titles("/chief")))
            eventually(lambda: any(each.body["title"].startswith("Answered") for each in mails))
            eventually(lambda: any("urls 2" in each["detail"] for each in daemon.alerts("notification_failing")))
            eventually(
                lambda: any(
                    "gone@lab.example): it refuses them (mail status 550)" in each["detail"]
                    for each in daemon.alerts("notification_failing")
                )
            )
            cli("export", "last", "--out", "out")
    assert titles("/")[0] == titles("/chief")[0] == "TECHNICAL: Tank 2, pig: Device lost"
    first = next(each for each in posts if each.path == "/")
    assert (first.body["topic"], first.headers["User-Agent"]) == ("dives", "hyperdaq")
    told, answered = (each for each in mails if "pig: Device lost" in each.body["title"])
    assert (told.path, "Tech A answered it at" in answered.body["message"]) == ("night@lab.example", True)
    assert "ntfy (urls 4)" in Path("out/sounded.csv").read_text(encoding="utf-8")
    written = [path for path in tmp_path.rglob("*") if path.is_file() and path.name != "hyperdaq.toml"]
    assert [path.name for path in written if SECRET.encode() in path.read_bytes()] == []


def test_an_address_that_is_no_services_stops_the_start_and_is_not_repeated(cli):
    Path("hyperdaq.toml").write_text(f'notify.urls = ["nosuch://{SECRET}"]\ndevices.p.driver = "mock-pressure"')
    said = cli("run", status=2)
    assert ("Address 1 of notify.urls" in said, SECRET in said, Path("hyperdaq.db").exists()) == (True, False, False)


def test_healthy_recipients_get_every_alarm_past_sick_ones_and_restarts(tmp_path):
    outcome = campaign(tmp_path, alarms=6, seed=2, restart_share=0.3)
    assert (outcome.restarts > 0, outcome.slowest_s < float("inf"), outcome.most_copies <= 2) == (True, True, True)
