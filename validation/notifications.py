"""Alarms and restarts of the real daemon, among services that hang, drip, refuse and throttle.

Every healthy recipient must get every alarm within 10 s, and at most twice. The time that the daemon was down does
not count. Run: python -m validation.notifications [ALARMS [SEED]]
"""

import random
import signal
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from validation.daemon_process import DaemonProcess
from validation.mock_services import DRIP, DRIP_HEADERS, HANG, MALFORMED, Request, mail_server, web_service

BOUND_S, MOST_COPIES = 10, 2
TROUBLES = [
    HANG,
    DRIP,
    DRIP_HEADERS,
    MALFORMED,
    (403, {}),
    (500, {}),
    (503, {}),
    (429, {"Retry-After": "3"}),
    (429, {"Retry-After": "1800"}),
]
HEALTHY = ("/well", "well", "/hook", "night@lab.example")
DEVICES = {"chamber": {"driver": "mock-pressure"}, "ecg": {"driver": "mock-ecg"}}


@dataclass(frozen=True)
class Outcome:
    alarms: int
    restarts: int
    slowest_s: float
    """Infinite if an alarm never came."""
    most_copies: int
    slowest_stop_s: float

    @property
    def holds(self) -> bool:
        return self.slowest_s <= BOUND_S and self.most_copies <= MOST_COPIES and self.slowest_stop_s <= BOUND_S


def campaign(folder: Path, alarms: int, seed: int, restart_share: float = 0.15) -> Outcome:
    chance, answers = random.Random(seed), {}
    raised_s, downs_s, stops_s = {}, [], [0.0]
    with web_service(answers) as (web, posts), mail_server() as (mail, mails):
        urls = [f"json://{web}/{name}" for name in ("a", "b", "c", "well")]
        urls += [f"ntfy://{web}/ill/well?mode=private", f"{mail}gone@lab.example,night@lab.example"]

        def arrivals_s(mark: str, recipient: str) -> list[float]:
            return [each.at_s for each in (*posts, *mails) if _is_alarm(each, mark, recipient)]

        with DaemonProcess(folder, DEVICES, notify={"urls": urls}, webhook={"url": f"http://{web}/hook"}) as daemon:
            daemon.begin(pig="ecg")
            for number in range(alarms):
                answers.update({name: chance.choice(TROUBLES) for name in ("/a", "/b", "/c", "ill")})
                raised_s[mark := f"mark{number}x"] = time.monotonic()
                entry = {
                    "kind": "humane_endpoint",
                    "subject": "pig",
                    "text": mark,
                    "author": "Tech A",
                    "confirmed": True,
                }
                daemon.api.post("sessions/last/entries", entry)
                time.sleep(chance.choice((0, 0.1, 0.5, 2)))
                if chance.random() < 0.3:
                    answered = chance.choice(daemon.alerts("endpoint_reached"))
                    daemon.api.post(f"alerts/{answered['id']}/ack", {"by": "Tech B"})
                if chance.random() < restart_share:
                    down_s = time.monotonic()
                    daemon.stop(chance.choice((signal.SIGTERM, signal.SIGKILL)))
                    stops_s.append(time.monotonic() - down_s)
                    daemon.start()
                    downs_s.append((down_s, time.monotonic()))
                    time.sleep(3)
            until_s = time.monotonic() + BOUND_S
            while time.monotonic() < until_s and not all(arrivals_s(m, r) for m in raised_s for r in HEALTHY):
                time.sleep(0.2)
    delays_s, copies = [], []
    for mark, start_s in raised_s.items():
        for times_s in (arrivals_s(mark, recipient) for recipient in HEALTHY):
            end_s = min(times_s, default=float("inf"))
            delays_s.append(end_s - start_s - sum(max(min(up, end_s) - max(down, start_s), 0) for down, up in downs_s))
            copies.append(len(times_s))
    return Outcome(alarms, len(downs_s), max(delays_s), max(copies), max(stops_s))


def _is_alarm(request: Request, mark: str, recipient: str) -> bool:
    body = request.body
    is_news = body.get("title", "ALARM").startswith("ALARM")
    return (
        body.get("topic", request.path) == recipient and is_news and mark in body.get("message", body.get("text", ""))
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as made:
        count, number = (int(each) for each in [*sys.argv[1:], *("100", "1")[len(sys.argv) - 1 :]])
        print(outcome := campaign(Path(made), count, number))
    sys.exit(not outcome.holds)
