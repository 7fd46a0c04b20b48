"""python -m validation.kills N: SIGKILL the daemon N times, while it records an emulated device's own counter."""

import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import daq
from drivers.emulators.lines import RATE_HZ, LinesEmulator
from validation.figures import Figure, show
from validation.process import HYPERDAQ, DaemonProcess, eventually

MOMENTS = ("running", "starting", "running", "stopping")


def campaign(folder: Path, kills: int) -> Iterator[Figure]:
    emulator, dice = LinesEmulator(), random.Random(0)
    daemon = DaemonProcess(folder, {"board": emulator.start() | {"channels": [{"name": "count", "kind": "other"}]}})
    lost_s, resumed, failed = [], 0, 0
    try:
        began = time.monotonic()
        session, start_up_s = daemon.start().begin(), time.monotonic() - began
        for kill in range(kills):
            if (moment := MOMENTS[kill % len(MOMENTS)]) == "starting":
                daemon.stop()
                daemon.spawn()
                time.sleep(dice.uniform(0, 1.2 * start_up_s))
            else:
                eventually(lambda: daemon.api.get("status")["devices"][0]["identity"])
                connected_s = emulator.now_s()
                time.sleep(dice.uniform(0, 5))
            killed_s = emulator.now_s()
            if moment == "stopping":
                daemon.process.terminate()
                time.sleep(dice.uniform(0, 0.6))
            daemon.stop(signal.SIGKILL)
            failed += (
                subprocess.run([*HYPERDAQ, "verify", "--store", daemon.store], capture_output=True).returncode != 0
            )
            with daq.open_store(daemon.store) as store:
                time_s, counts = store.session().read("board_count")
            if moment != "starting":
                lost_s.append(killed_s - max(counts.max(initial=0) / RATE_HZ, connected_s))
            resumed += daemon.start().api.get("status")["session"]["id"] == session
    finally:
        daemon.stop(signal.SIGKILL)
        emulator.stop()
    yield Figure(f"of {kills} kills, sessions resumed", resumed, at_least=kills)
    yield Figure("most lost before a kill", max(lost_s), "s", at_most=2, note=f"median {np.median(lost_s):.2f}")
    yield Figure("samples kept", len(counts), at_least=RATE_HZ)
    yield Figure("samples doubled or out of order", np.sum(np.diff(counts) < 1), at_most=0)
    yield Figure(
        "samples over 0.5 s from when they were sent",
        np.sum(np.abs((off_s := time_s - counts / RATE_HZ) - np.median(off_s)) > 0.5),
        at_most=0,
    )
    yield Figure("times that verify failed", failed, at_most=0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(bool(show(campaign(Path(scratch), int(sys.argv[1])))))
