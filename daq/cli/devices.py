"""check, doctor, adapters, certificate, drivers, emulate and calibrate."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import options
from daq.cli.common import say, say_json, say_table, who
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from daq.store.daemon_lock import running_pid
from schemas.errors import UserError
from schemas.operating_system import require_linux

if TYPE_CHECKING:
    from schemas.api_replies.calibration_and_check import CalibrationReply, DeviceCheck
    from schemas.config import Config

app = Commands()


@app.command()
def check(
    config: options.Config = None,
    seconds: Annotated[float, typer.Option(min=1, max=3600, metavar="N", help="How long to listen.")] = 5,
    capture: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save each serial device's raw dialogue here.")
    ] = None,
    config_only: Annotated[bool, typer.Option("--config-only", help="Only read the configuration.")] = False,
    nodes: Annotated[bool, typer.Option("--nodes", help="List what each OPC UA server or MQTT broker offers.")] = False,
    as_json: options.Json = False,
) -> None:
    """Open each device and show what it reads. Exits with 1 if any fails."""
    from daq.live.config_check import check_config
    from schemas.config import DEFAULT_FILE, load_config

    loaded = load_config(config or DEFAULT_FILE).with_devices()
    if nodes:
        return _say_nodes(loaded, as_json)
    check_config(loaded)
    if config_only:
        return say_json([]) if as_json else say("The configuration is valid. No device was opened.")
    require_linux("Opening the instruments")
    from daq.live.device_check import check_devices

    found = _check_and_capture(loaded, seconds, capture) if capture else check_devices(loaded, seconds, {})
    if as_json:
        say_json(found)
    for device in () if as_json else found:
        say(f"{device['name']}: {'FAILED. ' + device['problem'] if device['problem'] else 'ok'}")
        for line in filter(None, (device["identity"], *device["readings"])):
            say(f"  {line}")
        if "capture" in device:
            nothing = "Captured nothing: only a device with a serial `port` can be captured."
            say(f"  Captured in {device['capture']}" if device["capture"] else f"  {nothing}")
    seen = next((device["ports_seen"] for device in found if "ports_seen" in device), None)
    if seen is not None and not as_json:
        say("\n  ".join(["Serial ports on this computer:", *(seen or ["none. Check the cable and its adapter."])]))
    raise typer.Exit(any(device["problem"] for device in found))


@app.command()
def certificate(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the three files.")]) -> None:
    """Make this computer's certificate and key for OPC UA."""
    from drivers.links.opcua_certificate import make_certificate

    pem, key, der = make_certificate(folder)
    say(f"certificate = {toml_value(str(pem))}\nprivate_key = {toml_value(str(key))}")
    say(f"# Put these lines in the device's table, and have the server trust {der}")


@app.command()
def doctor(config: options.Config = None, as_json: options.Json = False) -> None:
    """Check permissions, disk, clock, devices, notifications, backups and HTTPS. Exits with 1 on a fault."""
    require_linux("Checking a chamber's set-up")
    from daq.live.doctor import Verdict, examine
    from daq.web.client import NoDaemonError, NotAdmittedError
    from schemas.config import DEFAULT_FILE, load_config

    loaded, status = load_config(config or DEFAULT_FILE), None
    unseen: Verdict | None = None
    try:
        status = Target(config).connect().get("status") if running_pid(loaded.local_path) else None
    except NoDaemonError:
        raise UserError("A daemon holds the store, but does not answer. Try again, or restart it.") from None
    except NotAdmittedError as error:
        unseen = "warning", f"The daemon did not show its devices and alarms. {error}"
    except UserError as error:
        unseen = "fault", str(error)
    found = list(examine(loaded, status, unseen))
    say_json(found) if as_json else say_table(("check", "state", "detail"), (list(each.values()) for each in found))
    raise typer.Exit(any(each["state"] == "fault" for each in found))


@app.command()
def adapters(as_json: options.Json = False) -> None:
    """List the USB serial adapters, with the udev rule and the configuration for each."""
    require_linux("Naming the adapters")
    from drivers.links.adapters import NAMED_PORTS, list_adapters
    from drivers.plugins import describe_driver

    found = list_adapters()
    if as_json:
        return say_json(found)
    for adapter in found:
        say(f"{adapter['port']}: {adapter['description']}")
        place = "Its rule is in use" if adapter["is_named"] else "Add this to /etc/udev/rules.d/99-hyperdaq.rules"
        say(f"  {place}:\n    {adapter['rule']}")
        if adapter["by_socket"]:
            say("  It has no serial number of its own. Label it, and keep it in this USB socket.")
        driver = adapter["likely_driver"]
        lines = [f"[devices.{adapter['name']}]", f'port = "{NAMED_PORTS / adapter["name"]}"']
        lines.append(f'driver = "{driver}"   # a guess' if driver else 'driver = "..."   # see: hyperdaq drivers')
        for each in describe_driver(driver)["settings"] if driver else ():
            if each["default"] == "required" and each["key"] != "port":
                lines.append(f"{each['key']} = ...   # {each['help']}")
        say("\n    ".join(["  In the configuration:", *lines]) + "\n")
    reload = "After a change to the rules, run: sudo udevadm control --reload && sudo udevadm trigger"
    return say(reload if found else "No USB serial adapter is plugged in. Check its cable.")


def _say_nodes(config: "Config", as_json: bool) -> None:
    from daq.live.device_check import list_nodes

    found = list_nodes(config)
    if as_json:
        return say_json(found)
    for name, lines in found.items():
        say("\n  ".join([f"{name}:", *(lines or ["It offers no number now."])]))
    return None


def _check_and_capture(config: "Config", seconds: float, folder: Path) -> "list[DeviceCheck]":
    from daq.live.device_check import check_devices
    from drivers.links.capture import CaptureRecorder
    from drivers.links.capture_config import SCHEME, write_capture

    recordings = {
        name: CaptureRecorder() for name, table in config.devices.items() if isinstance(table.get("port"), str)
    }
    paths = {name: folder / f"{name}.capture.toml" for name in recordings}
    saved = {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if taken := [path for path in paths.values() if path.exists()]:  # the trouble in it may not come again
            raise UserError(f"{taken[0]} is there already. Move it, or give --capture another folder.")
        found = check_devices(config, seconds, recordings)
        for name, recording in recordings.items():
            if any(event.kind in ("open", "refused") for event in recording.events):
                table = config.devices[name]
                lines = [f"# Captured from {toml_value(table['port'])}", f"[devices.{toml_value(name)}]"]
                playing = table | {"port": SCHEME + paths[name].name}
                lines += [f"{key} = {toml_value(value)}" for key, value in playing.items()]
                write_capture(paths[name], "\n".join(lines), recording.events)
                saved[name] = str(paths[name])
    except OSError as error:
        raise UserError(f"Cannot save captures in {folder}: {error.strerror}. Give --capture another folder.") from None
    return [device | {"capture": saved.get(device["name"])} for device in found]


@app.command()
def drivers(
    name: Annotated[str | None, typer.Argument(metavar="[DRIVER]")] = None, as_json: options.Json = False
) -> None:
    """List the driver plugins and their settings."""
    from drivers.plugins import DRIVERS, describe_driver, plugin_names

    found = [describe_driver(each) for each in ([name] if name else plugin_names(DRIVERS))]
    if as_json:
        return say_json(found)
    for driver in found:
        say(f"{driver['name']}: {driver['summary']}")
        say_table(
            ("setting", "default", "meaning"),
            ((each["key"], each["default"], each["help"]) for each in driver["settings"]),
        )
        say()
    return None


@app.command()
def emulate(
    driver: Annotated[str, typer.Argument(metavar="DRIVER")],
    scenario: Annotated[str, typer.Option(metavar="NAME", help="What the simulator plays.")] = "swine-dcs",
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives another animal.")] = 0,
    link: Annotated[str | None, typer.Option(metavar="PATH", help="Where the serial port appears.")] = None,
) -> None:
    """Stand in for an instrument, and print the table that reads it. Type FAULT SECONDS to inject one."""
    require_linux("An emulator")
    import threading

    from daq.live.daemon.stop_signals import stop_signal
    from drivers.plugins import EMULATORS, load_plugin

    emulator, stopping = (load_plugin(EMULATORS, driver)(scenario=scenario, seed=seed, link=link), stop_signal())

    def take_faults() -> None:
        for words in map(str.split, sys.stdin):
            if len(words) == 2 and words[0] in emulator.faults and words[1].replace(".", "", 1).isdigit():
                emulator.inject(words[0], float(words[1]))
            else:
                say(f"# Type a fault and its seconds: {', '.join(emulator.faults)}")

    try:
        table = emulator.start()
        say("\n".join([f"[devices.{driver}]", *(f"{key} = {toml_value(value)}" for key, value in table.items())]))
        say(f"# Emulating until Ctrl-C. Type a fault and its seconds: {', '.join(emulator.faults)}")
        threading.Thread(target=take_faults, daemon=True).start()
        stopping.wait()
    except OSError as error:
        raise UserError(f"Cannot emulate {driver}: {error}. Check --link.") from None
    finally:
        emulator.stop()


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + " }"
    return (
        f"[{', '.join(map(toml_value, value))}]" if isinstance(value, list) else json.dumps(value, ensure_ascii=False)
    )


@app.command()
def calibrate(
    step: Annotated[
        str, typer.Argument(metavar="zero|low|high|reset", help="low, then high, is a two-point calibration.")
    ],
    channel: Annotated[str, typer.Argument(metavar="DEVICE[.CHANNEL]")],
    value: Annotated[
        float | None, typer.Argument(help="What it should read now, in its unit; pressure in absolute kPa.")
    ] = None,
    by: options.By = None,
    *,
    target: Target,
) -> None:
    """Calibrate a channel of the running daemon. Raw counts are never changed."""
    done: CalibrationReply = target.connect().post(
        "calibrations", {"step": step, "channel": channel, "value": value, "by": who(by)}
    )
    if step == "low":
        say(f"{done['channel']} reads {done['reading']:.6g} {done['unit']}. Now apply the high point, and take it.")
    else:
        say(f"{done['channel']}: gain {done['gain']:.6g}, shift {done['shift']:.6g} {done['unit']}, from now on.")
