"""demo, init, run and status."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from daq.cli import options
from daq.cli.common import parse_speed, say, say_json, say_table
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from schemas.display_text import elapsed_text, span_text, watch_text
from schemas.errors import UserError
from schemas.operating_system import has_desktop, require_linux
from schemas.wall_clock import WallClock

if TYPE_CHECKING:
    from schemas.api_replies.alerts import AlertView
    from schemas.api_replies.status import DeviceStatus, SessionStatus, Status, SubjectStatus

app = Commands()
DEPLOY = Path(__file__).parents[1] / "deploy"
Tls = Annotated[bool, typer.Option("--tls", help="Serve HTTPS, with a certificate made beside the store.")]


@app.command()
def demo(
    scenario: Annotated[
        str, typer.Option(metavar="NAME", help="swine-dcs, swine-control, swine-bounce, five-stop, or a .toml file.")
    ] = "swine-dcs",
    speed: options.Speed = None,
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where the store and report go.")] = Path("demo"),
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The console's port; 0 takes any.")] = 8750,
    exit_after: Annotated[bool, typer.Option("--exit", help="Stop serving when the dive ends.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other animals.")] = 0,
    subjects: Annotated[int, typer.Option(min=1, max=32, metavar="N", help="How many are in the chamber.")] = 1,
    tls: Tls = False,
) -> None:
    """Play a simulated dive through the real daemon."""
    import logging

    from daq.cli import demo_player as playing
    from daq.formats.writers.output_folder import staged
    from daq.live.daemon.logging_setup import logging_to_stderr
    from daq.live.daemon.stop_signals import stop_signal
    from daq.report.session import write_report
    from daq.sessions.run_results import stored_results
    from daq.store.stored_source import StoredSource
    from drivers.plugins import SIMULATORS, load_plugin

    pace, plan = parse_speed(speed), load_plugin(SIMULATORS, "mock")(scenario, seed, subjects)
    stopping = stop_signal()
    with logging_to_stderr(logging.ERROR), playing.demo(plan, folder, port, tls=tls) as show:
        say(f"Console: {show.running.url}\nPlaying {scenario}, a simulated dive of {span_text(plan.duration_s)}.")
        source = StoredSource(show.running.daemon.database, show.play(pace, stopping, say))
        if not (lingers := not (exit_after or stopping.is_set())):
            show.finish()

        with staged(folder) as scratch:
            write_report(stored_results(source), source, scratch / "report.html", "fsw")
        say(f"Report: {folder / 'report.html'}")
        if lingers:
            say("The session goes on at the surface, in real time. Press Ctrl-C to stop.")
            show.linger(stopping)
            show.finish()


@app.command()
def init(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path("hyperdaq.toml"),
    systemd: Annotated[
        bool, typer.Option("--systemd", help="Also write the unit and the udev rule beside it.")
    ] = False,
) -> None:
    """Write a commented configuration that runs as it is, on simulated devices."""
    folder = DEPLOY if DEPLOY.is_dir() else DEPLOY.parents[1] / "deploy" / "systemd"
    files = {config: Path(__file__).with_name("starter.toml")}
    files |= {config.with_name(name): folder / name for name in ("hyperdaq.service", "99-hyperdaq.rules") if systemd}
    for target in files:
        if target.exists():
            raise UserError(f"{target} exists already. Move it away, or give another --config.")
    try:
        for target, source in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(source.read_bytes())
    except OSError as error:
        raise UserError(f"Cannot write {error.filename}: {error.strerror}. Choose another folder.") from None
    say(f"Wrote {', '.join(map(str, files))}. Describe your devices, then run: hyperdaq check --config {config}")


@app.command()
def run(config: options.Config = None) -> None:
    """Run the daemon."""
    require_linux("Recording")
    from daq.live.daemon.logging_setup import logging_to_stderr
    from daq.live.daemon.stop_signals import stop_signal
    from daq.live.daemon.systemd import announce_failure
    from daq.web.startup import run_daemon
    from schemas.config import DEFAULT_FILE, load_config

    try:
        stopping, loaded = stop_signal(), load_config(config or DEFAULT_FILE).with_devices()
        with logging_to_stderr():
            run_daemon(loaded, stopping)
    except UserError as error:
        announce_failure(str(error))
        raise


@app.command()
def console(
    folder: Annotated[
        Path | None,
        typer.Option(
            "--dir",
            metavar="DIR",
            help="Where the store is. Default: here, or at a terminal your data folder if none is here.",
        ),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8750,
    tls: Tls = False,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open it in the browser.")] = False,
) -> None:
    """Serve the console with no devices and no configuration, to import and review files in a browser."""
    import threading
    import webbrowser

    from platformdirs import user_data_path

    from daq.live.daemon.logging_setup import logging_to_stderr
    from daq.live.daemon.stop_signals import stop_signal
    from daq.web.startup import run_daemon
    from schemas.config import Config, StoreConfig, WebConfig

    by_a_person = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))
    if folder is None:
        folder = user_data_path("hyperdaq", False) if by_a_person and not Path("hyperdaq.db").exists() else Path()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"Cannot make {folder}: {error.strerror}. Choose another --dir.") from None
    config = Config(
        store=StoreConfig(url=f"sqlite:///{folder.absolute() / 'hyperdaq.db'}"), web=WebConfig(port=port, tls=tls)
    )

    def ready(url: str) -> None:
        say(f"Open {url}/#/sessions and press Import files. Ctrl-C stops it.")
        say(f'Your sessions are kept in "{config.local_path}". Give that to other commands as --store.')
        if by_a_person and has_desktop() and not no_browser:
            threading.Thread(target=webbrowser.open, args=(f"{url}/#/sessions",), daemon=True).start()

    with logging_to_stderr():
        run_daemon(config, stop_signal(), ready)


@app.command()
def status(as_json: options.Json = False, *, target: Target) -> None:
    """Show the daemon's devices, session and alerts."""
    found: Status = target.connect().get("status")
    if as_json:
        return say_json(found)
    backlog = "" if found["backlog_rows"] is None else f", {found['backlog_rows']} rows waiting for Postgres"
    say(f"Daemon: {found['status']}, disk room for {found['disk_hours']:.0f} h{backlog}")
    say(_session_line(found["session"]) if found["session"] else "No session: nothing is being recorded.")
    say()
    say_table(("device", "state"), ((each["name"], each["problem"] or _values(each)) for each in found["devices"]))
    if subjects := found["session"]["subjects"] if found["session"] else []:
        say()
        say_table(("subject", "species", "device", "limits"), map(_subject_row, subjects))
    if states := [(each["id"], alarm, watch_text(view)) for each in subjects for alarm, view in each["watch"].items()]:
        say()
        say_table(("subject", "alarm", "watch"), states)
    if due := list(_due_rows(found["session"])) if found["session"] else []:
        say()
        say_table(("subject", "next", "due"), due)
    if found["alerts"]:
        say()
        say_alerts(found["alerts"], found["session"])
    return None


def say_alerts(alerts: "list[AlertView]", running: "SessionStatus | None" = None) -> None:
    rows = (_alert_row(alert, running) for alert in alerts)
    say_table(("id", "at", "ended", "level", "subject", "kind", "acknowledged", "detail"), rows)


def _alert_row(alert: "AlertView", running: "SessionStatus | None") -> tuple[str, ...]:
    def at(time_s: float) -> str:
        if running and alert["session"] == running["id"]:
            return WallClock.of_view(running["clock"], running["elapsed_s"]).brief(time_s)
        return elapsed_text(time_s) if alert["session"] else "no session"

    subject, ended = alert["subject"], "holds"
    if alert["session"] is not None and alert["session"] != (running and running["id"]):
        subject, ended = f"{subject} (stopped session {alert['session'][:8]})", "unknown"
    if alert["ended_s"] is not None:
        ended = at(alert["ended_s"]) if alert["session"] else "ended"
    by = alert["acknowledged"]["by"] if alert["acknowledged"] else ""
    return (alert["id"], at(alert["raised_s"]), ended, alert["level"], subject, alert["kind"], by, alert["detail"])


def _subject_row(subject: "SubjectStatus") -> tuple[str, ...]:
    return (
        subject["id"],
        subject["species"],
        ", ".join(subject["devices"]),
        "{:g} to {:g} bpm".format(*subject["limits_bpm"]),
    )


def _due_rows(session: "SessionStatus") -> Iterator[tuple[str, str, str]]:
    for subject in session["subjects"]:
        for due in cast("dict[str, Any]", subject["tile"])["measurements_due"]:
            left_s = due["due_s"] - session["elapsed_s"]
            yield subject["id"], due["label"], f"{'in' if left_s > 0 else 'overdue by'} {span_text(abs(left_s))}"


def _session_line(session: "SessionStatus") -> str:
    stage, subjects = session["stage"], ", ".join(each["id"] for each in session["subjects"])
    where = f"{stage['name']} for {span_text(session['elapsed_s'] - stage['start_s'])}" if stage else "no stage yet"
    head = f"Session {session['id'][:8]} ({session['protocol']}): {span_text(session['elapsed_s'])}"
    return "\n".join((f"{head}, {where}, {subjects or 'no subject'}", *session["notes"]))


def _values(device: "DeviceStatus") -> str:
    shown = []
    for channel in device["channels"]:
        if "surface_equivalent" in channel:
            shown.append(f"{channel['name']} {channel['surface_equivalent']:.5g} {channel['unit']} surface equivalent")
        elif channel["value"] is not None:
            shown.append(f"{channel['name']} {channel['value']:.5g} {channel['unit']}")
    return ", ".join(shown) or "waiting for data"
