"""python -m validation.bench [--data FOLDER] [NAME...]: speed, memory and size, beside peers where there are any."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from playwright.sync_api import Page, Response

import daq
from daq.store.open_and_migrate import open_database
from daq.store.samples import write_pieces
from daq.store.sessions import create_session
from drivers.emulators.dataq import DataqEmulator
from drivers.emulators.keller import KellerEmulator
from drivers.mock.scenario import planned
from drivers.mock.simulation import Simulation
from schemas.channels import Block, Channel
from schemas.protocols import load_protocol
from schemas.sessions import Session, Subject, Track
from schemas.species import load_species
from schemas.units import NS
from validation.archive_costs import archives
from validation.beats import peer_beats_s
from validation.browser import browser_page
from validation.daemon_process import HYPERDAQ, DaemonProcess, eventually
from validation.figures import Figure, show
from validation.flat_costs import flat_costs
from validation.recordings import read_leads, records

MB = 2**20
STUDY_S, STUDY_HZ = 63_000, 750
LIVE_SUBJECTS, LIVE_S = 16, 400
NEUROKIT_SCRIPT = """
import sys, matplotlib
matplotlib.use("agg")
import matplotlib.pyplot as plt, neurokit2 as nk, wfdb
record = wfdb.rdrecord(sys.argv[1], channels=[0])
peaks = nk.ecg_peaks(nk.ecg_clean(record.p_signal[:, 0], record.fs), record.fs)[1]
for indices in (nk.hrv_time, nk.hrv_frequency):
    indices(peaks, record.fs, show=True).to_csv(f"{sys.argv[2]}/{indices.__name__}.csv")
    plt.savefig(f"{sys.argv[2]}/{indices.__name__}.png")
    plt.close()
"""


def least(work: Callable[[], Any], times: int, clock: Callable[[], float] = time.process_time) -> float:
    spent = []
    for _ in range(times):
        began = clock()
        work()
        spent.append(clock() - began)
    return min(spent)


def least_in_turn(works: Sequence[Callable[[], Any]], rounds: int) -> list[float]:
    """A shared machine's speed drifts, so those that are compared take turns."""
    return np.min([[least(work, 1) for work in works] for _ in range(rounds)], axis=0).tolist()


def waits_in_turn(commands: Sequence[Callable[[Path], Any]], rounds: int) -> list[list[float]]:
    """Each command's least wall time and least CPU time. Every run gets an empty folder."""

    def clocks() -> np.ndarray:
        return np.array([time.monotonic(), os.times().children_user + os.times().children_system])

    def timed(command: Callable[[Path], Any]) -> np.ndarray:
        with tempfile.TemporaryDirectory() as out:
            began = clocks()
            command(Path(out))
            return np.asarray(clocks() - began)

    return np.min([list(map(timed, commands)) for _ in range(rounds)], axis=0).tolist()


def wait(name: str, wall_s: float, cpu_s: float) -> Figure:
    return Figure(name, wall_s, "s", note=f"{cpu_s:.2f} s of CPU")


def hyperdaq(*arguments: Any) -> None:
    subprocess.run([*HYPERDAQ, *map(str, arguments)], check=True, capture_output=True)


def watched(arguments: list[Any], probe: Callable[[psutil.Process], Any]) -> np.ndarray:
    """What the probe says of the command, twice a second while it runs."""
    child, seen = psutil.Popen([*HYPERDAQ, *map(str, arguments)], stdout=subprocess.DEVNULL), []
    while child.poll() is None:
        seen.append(probe(child))
        time.sleep(0.5)
    assert child.returncode == 0
    return np.array(seen)


def record(folder: Path, data: Path | None) -> Iterator[Figure]:
    import neurokit2 as nk

    if data is None:
        yield Figure("needs an MIT-BIH record: make bench DATA=folder", np.nan, at_least=0)
        return
    path = records(data / "mitdb")[0]
    leads, rate_hz = read_leads(path)

    def indices(peaks: Any) -> None:
        nk.hrv_time(peaks, rate_hz)
        nk.hrv_frequency(peaks, rate_hz)

    with warnings.catch_warnings(action="ignore"):
        ours, full = least_in_turn(
            [lambda: daq.analyze(path), lambda: indices(nk.ecg_process(leads[0], round(rate_hz))[1])], 4
        )
        arrays, lean = least_in_turn(
            [
                lambda: daq.hrv(daq.find_beats(leads[0], rate_hz)["rr_ms"]),
                lambda: indices(nk.ecg_peaks(nk.ecg_clean(leads[0], rate_hz), rate_hz)[1]),
            ],
            20,
        )
    yield Figure(f"daq.analyze on record {path.name}, both leads: CPU", ours, "s")
    yield Figure("  NeuroKit2's ecg_process and HRV, one lead", full, "s")
    yield Figure("  NeuroKit2's clean, peaks and HRV", lean, "s")
    yield Figure("  sleepecg's detector alone", least(lambda: peer_beats_s("sleepecg", leads[0], rate_hz), 3), "s")
    yield Figure("  times faster than the first", full / ours, at_least=35)
    yield Figure("daq.find_beats and daq.hrv on one lead: CPU", arrays, "s")
    yield Figure("  times as long as NeuroKit2's clean, peaks and HRV", arrays / lean)
    hyperdaq("import", path, "--store", folder / "record.db")
    yield Figure(
        "the whole store after importing it",
        (folder / "record.db").stat().st_size / leads.size,
        "B each",
        at_most=1,
        note="EDF takes 2",
    )


def analyze(folder: Path, data: Path | None) -> Iterator[Figure]:
    """Whole processes, from their start until their files are written."""
    if data is None:
        yield Figure("needs an MIT-BIH record: make bench DATA=folder", np.nan, at_least=0)
        return
    path = records(data / "mitdb")[0]
    script = [sys.executable, "-c", NEUROKIT_SCRIPT, str(path.with_suffix(""))]
    ours, theirs = waits_in_turn(
        [
            lambda out: hyperdaq("analyze", path, "--out", out),
            lambda out: subprocess.run([*script, out], check=True, capture_output=True),
        ],
        5,
    )
    yield wait(f"hyperdaq analyze on record {path.name}, with its report and all figures", *ours)
    yield wait("  a NeuroKit2 script: one lead's beats, HRV and two figures", *theirs)
    yield Figure("  times as long", ours[0] / theirs[0], at_most=1)
    yield Figure("  times as much CPU", ours[1] / theirs[1], at_most=1)


def long_session(path: Path, seconds: int, subjects: int = 1) -> None:
    """A saturation dive in one-second blocks, as the daemon writes them. Ten simulated minutes of ECG repeat."""
    simulation = Simulation(planned("swine-saturation"))
    tile = np.rint(1000 * simulation.ecg_mv(0, 0, 600 * STUDY_HZ, STUDY_HZ)).astype(np.int16)
    channels = [
        *(Channel(f"{name}{n}", "ecg", "mV", STUDY_HZ, 0.001) for n in range(subjects) for name in "abc"),
        Channel("p", "pressure", "kPa", 2, 0.001),
    ]
    tracks = tuple(Track(number, channel.kind, channel) for number, channel in enumerate(channels))
    pigs = (Subject(f"pig{n}", load_species("swine"), (3 * n, 3 * n + 1, 3 * n + 2)) for n in range(subjects))
    session = Session("0" * 32, 0, load_protocol("swine-saturation"), (), tracks, tuple(pigs))
    with open_database(str(path), create=True) as database, database.writing() as connection:
        create_session(connection, session)
        for start_s in range(0, seconds, 600):
            kpa = simulation.pressure_kpa((start_s + np.arange(1200) / 2) * STUDY_S / seconds)
            for track, counts in zip(tracks, (*[*tile.T] * subjects, np.rint(1000 * kpa).astype(int)), strict=True):
                block = Block(0, track.channel.rate_hz, counts, 0.001, first=round(start_s * track.channel.rate_hz))
                write_pieces(connection, session.id, [(track, block)], NS)


def replay(folder: Path, data: Path | None) -> Iterator[Figure]:
    measured = []
    for times in (1, 10):
        long_session(store := folder / "hyperdaq.db", times * STUDY_S)
        began = time.monotonic()
        peak_mb = watched(["replay", "last", "--store", store], lambda child: child.memory_info().rss).max() / MB
        measured.append((time.monotonic() - began, peak_mb))
        if times == 1:
            yield Figure("replay of 17.5 h, three leads at 750 Hz", measured[0][0], "s", at_most=60)
            yield Figure("  its memory", peak_mb, "MB", at_most=200)
            with DaemonProcess(folder, {"p": {"driver": "mock-pressure"}}) as daemon:
                paths = ("sessions/last", "sessions/last/pressure", "sessions/last/ecg?end_s=8")
                yield Figure(
                    "  the console's requests to open it",
                    sum(least(partial(daemon.api.get, each), 1, time.monotonic) for each in paths),
                    "s",
                    at_most=2,
                )
        for path in folder.iterdir():
            path.unlink()
    yield Figure("ten times that length: time", measured[1][0] / measured[0][0], "times", at_most=12)
    yield Figure("  memory", measured[1][1] / measured[0][1], "times", at_most=1.1)


def day_list(folder: Path, data: Path | None) -> Iterator[Figure]:
    if data is None:
        yield Figure("needs a day-long list: make bench DATA=folder", np.nan, at_least=0)
        return
    np.savetxt(day := folder / "day.txt", 1000 * np.loadtxt(min((data / "rr_24h").glob("*.txt")))[1:], "%.1f")
    yield Figure("daq.analyze on a day-long list of intervals: CPU", least(lambda: daq.analyze(day), 4), "s")


def long_waits(folder: Path, data: Path | None) -> Iterator[Figure]:
    long_session(store := folder / "hyperdaq.db", STUDY_S, 4)
    hyperdaq("replay", "last", "--store", store)
    [taken] = waits_in_turn([lambda out: hyperdaq("report", "last", "--store", store, "--out", out)], 2)
    yield wait("hyperdaq report of 17.5 h with four subjects", *taken)
    yield from opening(folder)


def opening(folder: Path) -> Iterator[Figure]:
    """The folder's last session, in a daemon that has not shown it before."""
    with DaemonProcess(folder, {"p": {"driver": "mock-pressure"}}) as daemon, browser_page() as page:
        [listed], process = daemon.api.get("sessions"), psutil.Process(daemon.process.pid)
        began_s, used_s = time.monotonic(), sum(process.cpu_times()[:2])
        with page.expect_response("**/ecg?*", timeout=120_000):
            page.goto(f"{daemon.url}#/sessions/{listed['id']}")
        page.wait_for_selector("#moment-text")
        page.evaluate("new Promise(requestAnimationFrame)")
        note = f"{sum(process.cpu_times()[:2]) - used_s:.2f} s of the daemon's CPU"
        yield Figure("  opening it in the console, in Chromium", time.monotonic() - began_s, "s", note=note)


def study_waits(folder: Path, data: Path | None) -> Iterator[Figure]:
    if data is None:
        yield Figure("needs the lists of the five tasks: make bench DATA=folder", np.nan, at_least=0)
        return
    batch_into = partial(hyperdaq, "batch", data / "tasks", "--pattern", "subject_{subject}_{name}", "--out")
    batch_into(folder)
    compare_into = partial(hyperdaq, "study", "compare", folder, "--baseline", "sitting", "--out")
    batched, compared = waits_in_turn([batch_into, compare_into], 3)
    yield wait("hyperdaq batch of the five tasks", *batched)
    yield wait("hyperdaq study compare of that batch, with its report", *compared)


def on_one_core_and_two(work: Callable[[int], Any]) -> list[float]:
    allowed, taken_s = sorted(os.sched_getaffinity(0)), []
    for count in (1, 2):
        os.sched_setaffinity(0, allowed[:count])
        taken_s.append(least(partial(work, count), 1, time.monotonic))
    os.sched_setaffinity(0, allowed)
    return taken_s


def batch(folder: Path, data: Path | None) -> Iterator[Figure]:
    if data is None:
        yield Figure("needs the lists of the five tasks: make bench DATA=folder", np.nan, at_least=0)
        return
    one_s, two_s = on_one_core_and_two(lambda count: hyperdaq("batch", data / "tasks", "--out", folder / str(count)))
    yield Figure("batch of the five tasks, on one core", one_s, "s")
    yield Figure("  times faster on two", one_s / two_s, at_least=1.7)
    for copy in "abcd":
        shutil.copytree(data / "tasks", folder / copy)
    lists = sorted(folder.glob("[abcd]/*"))
    one_s, two_s = on_one_core_and_two(lambda count: hyperdaq("batch", *lists, "--out", folder / f"more{count}"))
    yield Figure("  with four times as many, where the start counts for less", one_s / two_s, at_least=1.7)


def cores(folder: Path, data: Path | None, seconds: int = STUDY_S) -> Iterator[Figure]:
    long_session(store := folder / "hyperdaq.db", seconds, 4)
    taken_s = on_one_core_and_two(lambda _: hyperdaq("replay", "last", "--store", store))
    yield Figure(f"replay of {seconds / 3600:g} h with four subjects, on one core", taken_s[0], "s")
    yield Figure("  times faster on two", taken_s[0] / taken_s[1], at_least=1.7)


def _watch(page: Page, daemon: DaemonProcess) -> tuple[list[float], list[int]]:
    """Opens the console. Gives each window's delay after its decision time, and the traces in each ECG reply."""
    delays_s, traces, shown_s = [], [], set()

    def heard(response: Response) -> None:
        if "/ecg?" in response.url:
            traces.append(sum(bool(each.get("values")) for each in response.json()["subjects"]))
        elif re.search(r"/sessions/\w+\?from_s", response.url):
            ends_s = Counter(each["end_s"] for each in response.json()["windows"])
            for end_s in {each for each, count in ends_s.items() if count == LIVE_SUBJECTS} - shown_s:
                shown_s.add(end_s)
                delays_s.append(daemon.api.get("status")["session"]["elapsed_s"] - end_s - 30)

    page.on("response", heard)
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.goto(daemon.url)
    return delays_s, traces


def live(folder: Path, data: Path | None) -> Iterator[Figure]:
    with ExitStack() as stack:
        devices = {}
        for name, emulator in (
            ("chamber", KellerEmulator()),
            *((f"ecg{n}", DataqEmulator(seed=n)) for n in range(LIVE_SUBJECTS)),
        ):
            devices[name] = emulator.start() | ({} if name == "chamber" else {"rate_hz": 2000})
            stack.callback(emulator.stop)
        daemon = stack.enter_context(DaemonProcess(folder, devices))
        eventually(lambda: all(each["samples"] for each in daemon.api.get("status")["devices"]))
        daemon.begin("swine-saturation", **{f"pig{n}": f"ecg{n}" for n in range(LIVE_SUBJECTS)})
        process, page = psutil.Process(daemon.process.pid), stack.enter_context(browser_page())
        delays_s, traces = _watch(page, daemon)
        process.cpu_percent()
        page.wait_for_timeout(1000 * LIVE_S)
        used = process.cpu_percent() / 100
        page.close()
        name = f"live, {LIVE_SUBJECTS} subjects with three leads at 2 kHz and the console in Chromium: the daemon's CPU"
        yield Figure(name, used, "cores", at_most=0.35)
        yield Figure(
            "  all traces reached the page", traces.count(LIVE_SUBJECTS) / LIVE_S, "times a second", at_least=0.8
        )
        yield Figure("  latest window after its decision time", max(delays_s, default=np.nan), "s", at_most=5)
        for command in (["--help"], ["status"], ["event", "add", "note"]):
            arguments = [*command, *(["--config", daemon.config] if command != ["--help"] else [])]
            yield Figure(
                f"  hyperdaq {' '.join(command)}, meanwhile",
                least(partial(hyperdaq, *arguments), 5, time.monotonic),
                "s",
                at_most=0.5,
            )
        daemon.api.post("sessions/current/stop")
        daemon.stop()
    with daq.open_store(daemon.store) as store:
        yield Figure("  gaps", len(store.session().tables()["gaps"]), at_most=0)
        yield Figure(
            "  the whole store",
            daemon.store.stat().st_size / (store.session().duration_s * LIVE_SUBJECTS * 6000),
            "B each",
        )


def soak(folder: Path, data: Path | None) -> Iterator[Figure]:
    scenario, wal = folder / "long.toml", folder / "hyperdaq.db-wal"
    legs = "legs = [{ gauge_kpa = 184, hold_s = 160000 }, { gauge_kpa = 0, hold_s = 10800 }]"
    scenario.write_text(f'protocol = "swine-saturation"\nsubject.species = "swine"\n[chamber]\n{legs}\n')

    def probe(child: psutil.Process) -> tuple[float, int, float]:
        try:
            return child.memory_info().rss / MB, child.num_fds(), wal.stat().st_size / MB
        except (OSError, psutil.Error):
            return np.nan, 0, np.nan

    seen = watched(["demo", "--scenario", scenario, "--speed", "max", "--port", 0, "--exit", "--dir", folder], probe)
    early, late = (
        np.nanmax(part, axis=0) for part in np.array_split(seen, 5)[1:4:2]
    )  # the last fifth writes the report
    for name, unit, first, last in zip(
        ("memory", "open files", "write-ahead log"), ("MB", "", "MB"), early, late, strict=True
    ):
        yield Figure(
            f"48 h accelerated: {name} in its fourth fifth",
            last,
            unit,
            at_most=round(1.1 * first + 2),
            note=f"{first:.0f} in its second",
        )


if __name__ == "__main__":
    every = (record, analyze, day_list, replay, long_waits, study_waits, batch, cores, flat_costs, archives, live, soak)
    benches = {bench.__name__: bench for bench in every}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("names", nargs="*", help=", ".join(benches))
    given, missed = parser.parse_args(), 0
    for chosen in given.names or benches:
        with tempfile.TemporaryDirectory() as scratch:
            missed += show(benches[chosen](Path(scratch), given.data))
    sys.exit(bool(missed))
