"""What the installed service must withstand. Each trial finds it recording, and leaves it so."""

import json
import random
import shlex
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from validation.figures import Figure
from validation.vm.guest import PATIENCE_S, Guest
from validation.vm.image import INSTALL

CONFIG, STORE = "/etc/hyperdaq/hyperdaq.toml", "/var/lib/hyperdaq/hyperdaq.db"
RULES = "/etc/udev/rules.d/99-hyperdaq.rules"
ADAPTER = "KEL001"
DEVICES = """
[web]
unheard_s = 0
[devices.chamber]
driver = "keller"
port = "/dev/hyperdaq/device1"
reference = "absolute"
[devices.ecg1]
driver = "mock-ecg"
rate_hz = 250
"""
STORE_TABLE = f'[store]\nurl = "sqlite:///{STORE}"\nlow_disk_hours = 0.01\n'
START = {"protocol": "generic", "subjects": [{"id": "pig1", "devices": ["ecg1"]}]}
EITHER_WAY = (
    "session list",
    "event add note --text hello --session last",
    "verify",
    "backup",
    "export last --out tables",
    "replay last",
    "import rr.txt",
    "doctor",
)
"""What an operator must be able to do, whether the service runs or not."""


@dataclass(frozen=True)
class Lab:
    guest: Guest
    transducer: Path
    """The emulator's port on the host."""
    spare: Path
    """A port with nothing behind it."""

    def wait(self, probe: Callable[[], Any]) -> Any:
        """Slowly, since each question takes the guest's one processor."""
        deadline = time.monotonic() + PATIENCE_S
        while not (answer := probe()):
            if time.monotonic() > deadline:
                raise TimeoutError(self.guest.attempt("systemctl status hyperdaq --lines 30")[1])
            time.sleep(5)
        return answer

    def boot(self) -> None:
        self.guest.power_on()
        self.guest.plug(ADAPTER, self.transducer)
        self.guest.run("systemctl start hyperdaq")  # it waits for the start that the boot began

    def until_recording(self) -> str:
        """Gives the session, once every device gives samples."""

        def recording() -> str | None:
            status = self.guest.api("status")
            is_well = status and all(each["samples"] and not each["problem"] for each in status["devices"])
            return status["session"]["id"] if is_well and status["session"] else None

        return str(self.wait(recording))

    def begin(self) -> str:
        self.guest.api("sessions", START)
        return self.until_recording()

    def unit(self, name: str) -> str:
        return self.guest.run(f"systemctl show --value --property {name} hyperdaq")

    def sql(self, query: str) -> list[str]:
        return self.guest.run(f"sqlite3 -readonly -cmd '.timeout 60000' {STORE} {shlex.quote(query)}").splitlines()

    def write(self, path: str, text: str) -> None:
        self.guest.run(f"printf %s {shlex.quote(text)} > {path}; sync")

    def operator_can(self, command: str, *, status: int = 0, says: str = "") -> Figure:
        found, output = self.guest.as_operator(command)
        return holds(f"  {command}", found == status and says in output, f"status {found}: {output[-400:]}")


def holds(name: str, is_so: object, otherwise: str = "") -> Figure:
    return Figure(name, bool(is_so), at_least=1, note="" if is_so else otherwise)


def set_up(lab: Lab) -> Iterator[Figure]:
    """As the README goes on after the installer."""
    guest, sandbox = lab.guest, f"/proc/{lab.unit('MainPID')}"
    yield holds("ready after the first boot", lab.unit("ActiveState") == "active" and guest.api("health"))
    status = guest.run(f"cat {sandbox}/status")
    is_confined = all(each in status for each in ("Seccomp:\t2", "NoNewPrivs:\t1", "CapEff:\t0000000000000000"))
    yield holds("  under the sandbox", is_confined and guest.attempt(f"touch {sandbox}/root/etc/probe")[0], status)
    [adapter] = json.loads(guest.as_operator("hyperdaq adapters --json")[1])
    lab.write(RULES, f"{guest.run(f'cat {RULES}')}\n{adapter['rule']}\n")
    lab.write(CONFIG, f'{STORE_TABLE}backups = "/srv/backups"\n{DEVICES}')
    guest.run("install -d -m 2770 -o hyperdaq -g hyperdaq /srv/backups")
    yield holds("the installer, run again", "the service runs" in guest.run(f"cd /srv/hyperdaq; {INSTALL}"))
    yield lab.operator_can("hyperdaq session start --subject pig1=ecg1")
    yield holds("recording through the adapter, by the rule that `adapters` gave", lab.until_recording())


def operators(lab: Lab) -> Iterator[Figure]:
    guest = lab.guest
    guest.as_operator("seq 400 | awk '{print 800 + 30 * sin($1)}' > rr.txt")
    yield holds("an operator's commands, with the service running", lab.unit("ActiveState") == "active")
    yield lab.operator_can("hyperdaq status", says="pig1")
    yield lab.operator_can("journalctl --unit hyperdaq", says="session started")
    yield lab.operator_can("hyperdaq alert test", status=1, says="would reach nobody")
    alert = next(each["id"] for each in guest.api("status")["alerts"] if each["kind"] == "test")
    yield lab.operator_can(f"hyperdaq alert ack {alert}")
    yield lab.operator_can("hyperdaq report last --out report")
    yield lab.operator_can("hyperdaq session stop")
    lab.wait(lambda: "backup made" in guest.run("journalctl --unit hyperdaq"))
    yield holds("  a verified backup after the session", guest.run("ls /srv/backups"))
    yield from (lab.operator_can(f"hyperdaq {each}") for each in EITHER_WAY)
    guest.run("systemctl stop hyperdaq")
    yield holds("and with it stopped", lab.unit("ActiveState") == "inactive")
    yield lab.operator_can("hyperdaq status", status=2, says="systemctl status hyperdaq")
    yield lab.operator_can("hyperdaq check --seconds 1", says="chamber: ok")
    yield from (lab.operator_can(f"hyperdaq {each}") for each in EITHER_WAY)
    guest.run("systemctl start hyperdaq")
    yield holds("the service records after all that", lab.begin())


def replug(lab: Lab) -> Iterator[Figure]:
    guest, before = lab.guest, lab.guest.run("readlink /dev/hyperdaq/device1")
    guest.unplug(ADAPTER)
    lab.wait(lambda: any(each["kind"] == "device_lost" for each in guest.api("status")["alerts"]))
    guest.plug("OTHER", lab.spare)
    lab.wait(lambda: guest.attempt("ls /dev/ttyUSB*")[0] == 0)
    guest.plug(ADAPTER, lab.transducer)
    lab.until_recording()
    after = guest.run("readlink /dev/hyperdaq/device1")
    yield holds(f"recording again after a replug from {before} to {after}", before != after)
    guest.unplug("OTHER")


def watchdog(lab: Lab) -> Iterator[Figure]:
    session, pid = lab.until_recording(), lab.unit("MainPID")
    lab.guest.run(f"kill -STOP {pid}")
    lab.wait(lambda: lab.unit("MainPID") not in (pid, "0") and lab.unit("ActiveState") == "active")
    was_caught = "Watchdog timeout" in lab.guest.run("journalctl --unit hyperdaq")
    yield holds(
        "a frozen daemon is restarted, and its session goes on", was_caught and lab.until_recording() == session
    )


def power_cuts(lab: Lab) -> Iterator[Figure]:
    guest, chance = lab.guest, random.Random(0)
    for number in range(1, 4):
        session = lab.until_recording()
        time.sleep(20 + chance.random())
        ahead_s = guest.clock_ahead_s()
        entry = guest.api("sessions/current/entries", {"author": "tech", "text": f"before cut {number}"})
        cut_ns = round(1e9 * (time.monotonic() + ahead_s))
        guest.cut_power()
        lab.boot()
        goes_on = lab.until_recording() == session
        query = (
            f"SELECT max(end_ns) FROM blocks WHERE start_ns BETWEEN {cut_ns} - 20e9 AND {cut_ns} GROUP BY channel_id"
        )
        ends_ns = [int(each) for each in lab.sql(query)]
        lost_s = (cut_ns - min(ends_ns)) / 1e9 if len(ends_ns) >= 2 else float("inf")
        yield Figure(f"power cut {number}: samples lost", lost_s, "s", at_most=1)
        kept = [each["text"] for each in guest.api("sessions/last")["entries"]]
        yield holds("  the entry just confirmed is there, and the session goes on", goes_on and entry["text"] in kept)
    yield lab.operator_can("hyperdaq verify", says="All is intact")


def full_disk(lab: Lab) -> Iterator[Figure]:
    """The report's scratch folder is on the same disk as the store."""
    guest = lab.guest
    guest.attempt("fallocate -l $(( $(stat -f -c '%a * %S' /) )) /filler")
    answer = guest.run(
        "curl --silent --write-out ' %{http_code}' http://127.0.0.1:8750/api/sessions/last/report | tail -c 400"
    )
    guest.run("rm /filler")
    yield holds("a report on a full disk says to make room", "room" in answer and not answer.endswith("500"), answer)
    lab.until_recording()


def restore(lab: Lab) -> Iterator[Figure]:
    guest = lab.guest
    guest.run("systemctl stop hyperdaq; cp -a /srv/backups /root/copies")
    held = guest.run("ls /root/copies/*/ | grep hyperdaq$ | cut -c-32 | sort -u").split()
    said = guest.run("cd /root; hyperdaq restore copies; systemctl start hyperdaq")
    is_back = sorted(each["id"] for each in guest.api("sessions")) == held
    yield holds("root restores a backup, and the service records in it", is_back and lab.begin(), said)


def bad_configuration(lab: Lab) -> Iterator[Figure]:
    guest, good = lab.guest, lab.guest.run(f"cat {CONFIG}")
    lab.write(CONFIG, good.replace("unheard_s", "unherd_s"))
    guest.attempt("systemctl restart hyperdaq")
    shown = guest.as_operator("systemctl status hyperdaq")[1]
    errors = guest.as_operator("journalctl --unit hyperdaq --priority err --lines 3")[1]
    yield holds("systemctl status names a mistyped key", "unherd_s" in shown, shown)
    yield holds("  and the journal has it as an error", "unherd_s" in errors, errors)
    lab.write(CONFIG, good)
    yield holds("  once it is mended, the service comes back by itself", lab.until_recording())


def upgrade(lab: Lab) -> Iterator[Figure]:
    """The machine is first made as 0.2.0's README left it."""
    guest = lab.guest
    lab.write(CONFIG, STORE_TABLE + DEVICES)
    guest.run("""
        systemctl stop hyperdaq
        rm -r /opt/hyperdaq /usr/local/bin/hyperdaq /var/lib/hyperdaq /etc/systemd/system/hyperdaq.service.d
        mv /opt/0.2.0 /opt/hyperdaq
        ln -s /opt/hyperdaq/bin/hyperdaq /usr/local/bin/
        install -m 644 /srv/earlier/deploy/systemd/hyperdaq.service /etc/systemd/system/
        systemctl daemon-reload
        systemctl start hyperdaq""")
    session, format_query = lab.begin(), "SELECT version_num FROM alembic_version"
    guest.api("sessions/current/entries", {"author": "tech", "text": "under 0.2.0"})
    [before] = lab.sql(format_query)
    status, said = guest.attempt(f"cd /srv/hyperdaq; {INSTALL}")
    yield holds(
        "the installer does not restart an open session unasked", status == 2 and "--during-session" in said, said
    )
    guest.run(f"cd /srv/hyperdaq; {INSTALL} --during-session")
    goes_on, [after] = lab.until_recording() == session, lab.sql(format_query)
    kept = [each["text"] for each in guest.api("sessions/last")["entries"]]
    yield holds(
        f"an upgrade from 0.2.0, format {before} to {after}, keeps the open session", goes_on and before < after
    )
    yield holds("  and its log", "under 0.2.0" in kept)
    yield lab.operator_can("hyperdaq backup --verify", says="intact")


TRIALS = (set_up, operators, replug, watchdog, power_cuts, full_disk, restore, bad_configuration, upgrade)
