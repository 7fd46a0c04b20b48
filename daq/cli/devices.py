"""check, drivers, emulate and calibrate."""

import json
import sys
from typing import Annotated

import typer

from daq.cli import options
from daq.cli.common import connect, say, say_json, say_table, who
from schemas.errors import UserError

app = typer.Typer()


@app.command()
def check(
    config: options.Config = None,
    seconds: Annotated[float, typer.Option(min=1, max=3600, metavar="N", help="How long to listen.")] = 5,
    as_json: options.Json = False,
) -> None:
    """Open each device and show what it reads. Exits with 1 if any fails."""
    from daq.live.device_check import check_devices
    from schemas.config import DEFAULT_FILE, load_config

    found = check_devices(load_config(config or DEFAULT_FILE), seconds)
    if as_json:
        say_json(found)
    for device in () if as_json else found:
        say(f"{device['name']}: {'FAILED. ' + device['problem'] if device['problem'] else 'ok'}")
        for line in filter(None, (device["identity"], *device["readings"])):
            say(f"  {line}")
    raise typer.Exit(any(device["problem"] for device in found))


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
    import threading

    from daq.live.daemon.signals import stop_signal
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
    config: options.Config = None,
    store: options.StoreUrl = None,
) -> None:
    """Calibrate a channel of the running daemon. Raw counts are never changed."""
    done = connect(config, store).post(
        "calibrations", {"step": step, "channel": channel, "value": value, "by": who(by)}
    )
    if step == "low":
        say(f"{done['channel']} reads {done['reading']:.6g} {done['unit']}. Now apply the high point, and take it.")
    else:
        say(f"{done['channel']}: gain {done['gain']:.6g}, shift {done['shift']:.6g} {done['unit']}, from now on.")
