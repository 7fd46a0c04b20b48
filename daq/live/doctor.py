"""Looks a set-up over before a study, and gives the cure for whatever is wrong."""

import os
import subprocess
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Literal, TypedDict

from daq.live.daemon.disk_space import hours_left
from daq.live.device_check import check_devices
from daq.live.https.files import read_certificate
from daq.live.https.own_certificate import AUTHORITY
from daq.live.monitor.notifications import recipients_of
from daq.store.backup import ended_sessions_in, identity_of
from daq.store.backup_folder import files_of, plan_backup
from daq.store.daemon_lock import running_pid
from daq.store.file_owners import permission_cure
from daq.store.open_and_migrate import identity, open_database
from daq.store.sessions import recorded_sessions
from drivers.clock import SteadyClock
from drivers.plugins import make_drivers
from schemas.api_replies.status import Status
from schemas.config import Config, served_certificate
from schemas.errors import UserError
from schemas.loopback import is_loopback
from schemas.operating_system import owner_of

LISTEN_S = 3
CERTIFICATE_WARNING_DAYS = 30
State = Literal["ok", "unknown", "warning", "fault"]
Verdict = tuple[State, str]


class Finding(TypedDict):
    check: str
    state: State
    detail: str


def examine(config: Config, status: Status | None, unseen: Verdict | None = None) -> Iterator[Finding]:
    """`status` is the daemon's, if one runs, and `unseen` says why it gave none. No notification is sent."""
    checks: dict[str, Callable[[Config, Status | None], Verdict]] = {
        "permissions": _permissions,
        "disk": _disk,
        "clock": _clock,
        "devices": (lambda *_: unseen) if unseen else _devices,  # a daemon's devices must not be opened
        "notifications": _notifications,
        "backups": _backups,
        "https": _https,
    }
    for name, check in checks.items():
        try:
            state, detail = check(config, status)
        except (UserError, OSError) as error:
            state, detail = "fault", str(error)
        yield {"check": name, "state": state, "detail": detail}


def _permissions(config: Config, _: Status | None) -> Verdict:
    if cure := permission_cure(config.local_path):
        return "fault", cure
    store, folder = config.local_path, config.local_path.parent
    if store.exists() and store.stat().st_uid == 0 and folder.stat().st_uid != 0 and not store.stat().st_mode & 0o020:
        return (
            "fault",
            f"{store} belongs to root, so the service cannot write it. Run: chown {owner_of(folder)} {store}",
        )
    return "ok", f"This user can write {store}."


def _disk(config: Config, status: Status | None) -> Verdict:
    if status:
        hours = status["disk_hours"]
    else:
        drivers = make_drivers(config.devices, SteadyClock()).values()
        hours = hours_left(config.local_path, [channel for each in drivers for channel in each.channels()])
    if hours < config.store.low_disk_hours:
        return "fault", f"Room for only {hours:.0f} h of recording. Free some."
    return "ok", f"Room for {hours:.0f} h of recording."


def _clock(*_: object) -> Verdict:
    now = f"It says {datetime.now().astimezone():%Y-%m-%d %H:%M:%S %Z}"
    try:
        command = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
        answer = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=5, check=False).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        answer = ""
    if answer == "yes":
        return "ok", f"{now}, and follows a time server."
    if answer == "no":
        return "warning", f"{now}, and follows no time server. Run: timedatectl set-ntp true"
    return "unknown", f"{now}. Compare that with a clock that you trust."


def _devices(config: Config, status: Status | None) -> Verdict:
    found = status["devices"] if status else check_devices(config.with_devices(), LISTEN_S, {})
    if problems := [f"{each['name']}: {each['problem']}" for each in found if each["problem"]]:
        return "fault", " ".join(problems)
    return "ok", f"{', '.join(each['name'] for each in found)}: no problem."


def _notifications(config: Config, status: Status | None) -> Verdict:
    names = [each.name for each in recipients_of(config.notify)] + ["the webhook"] * bool(config.webhook)
    if failing := [
        each["detail"] for each in (status["alerts"] if status else []) if each["kind"].endswith("_failing")
    ]:
        return "fault", f"{' '.join(failing)} Check the network and the address."
    if not names:
        return "warning", "An alarm reaches only an open console. Set [notify] urls."
    if not config.heartbeat:
        return "warning", f"Set up: {', '.join(names)}. Nobody hears if this computer dies. Set [heartbeat] url."
    return "unknown", f"Set up: {', '.join(names)}. To see that they arrive, run: hyperdaq alert test"


def _backups(config: Config, _: Status | None) -> Verdict:
    if not (folder := config.backup_folder):
        return "warning", "None is made after a session. Set [store] backups to a folder on another disk."
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        return "fault", f"{folder} is missing or cannot be written. Mount or make it."
    if not config.local_path.exists():
        return "ok", "No session needs one yet."
    with open_database(str(config.local_path)) as database:
        plan = plan_backup(database, folder)
        with database.reading() as connection:
            whole = [each for each in folder.glob("hyperdaq-*.db") if identity_of(each) == identity(connection)]
            ended = {each.id for each in recorded_sessions(connection)} & set(plan.due)
    lacking = {each for each in ended if not files_of(plan.folder, each)}.difference(*map(ended_sessions_in, whole))
    if lacking:
        names = ", ".join(sorted(each[:8] for each in lacking)[:5])
        return "fault", f"Sessions in no backup: {len(lacking)} ({names}). Run: hyperdaq backup --incremental"
    if folder.stat().st_dev == config.local_path.stat().st_dev:
        return "warning", f"{folder} is on the store's own disk. Choose one on another."
    if plan.due:
        return "warning", f"Sessions with something new since: {len(plan.due)}. Run: hyperdaq backup --incremental"
    return "ok", f"Every session that has ended is in {plan.folder}."


def _https(config: Config, _: Status | None) -> Verdict:
    if not config.web.tls:
        if is_loopback(config.web.host):
            return "ok", "Only this computer reaches the console."
        return "warning", "Passwords and tokens cross the network as plain HTTP. Set [web] tls = true."
    served, lab = served_certificate(config.local_path), config.lab_certificate
    if not (lab or served.exists()):
        return "unknown", "The daemon makes its certificate when it next starts."
    certificate = read_certificate(lab[0] if lab else served)
    if running_pid(config.local_path) and not (served.exists() and read_certificate(served) == certificate):
        return "warning", "The daemon does not serve the configured certificate yet. Restart it."
    now, end = datetime.now(UTC), certificate.not_valid_after_utc
    cure = "Renew it, and restart the daemon." if lab else "Start the daemon, or see in its log why it is not renewed."
    if now < certificate.not_valid_before_utc:
        return "fault", "The certificate is not valid yet. Check this computer's clock."
    if now > end:
        return "fault", f"The certificate ended on {end:%Y-%m-%d}. {cure}"
    if (end - now).days < CERTIFICATE_WARNING_DAYS:
        return "warning", f"The certificate ends on {end:%Y-%m-%d}. {cure}"
    trust = "" if lab else f" Tablets must trust {served.with_name(AUTHORITY)}."
    return "ok", f"The certificate lasts until {end:%Y-%m-%d}.{trust}"
