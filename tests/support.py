"""Signals, files and ports that several tests need."""

import csv
import subprocess
from functools import cache
from pathlib import Path

import numpy as np

from drivers.mock.scenario import Scenario
from drivers.mock.simulation import Simulation

ROOT = Path(__file__).parents[1]
MOCKS = {"chamber": {"driver": "mock-pressure"}, "ecg1": {"driver": "mock-ecg"}}


def simulation(seed=0, ecg=None, cuff=None, **subject):
    return Simulation(Scenario(subject=subject, ecg=ecg or {}, cuff=cuff), seed)


def leads_of(simulated, seconds, rate_hz=500):
    return np.ascontiguousarray(simulated.ecg_mv(0, 0, round(seconds * rate_hz), rate_hz).T)


@cache
def intervals_ms(seconds=900, **subject):
    return np.diff(simulation(**subject).beats(0, 0, seconds).time_s) * 1000


def write_table(path, header, *columns, formats="%.6f"):
    np.savetxt(path, np.column_stack(columns), formats, ",", header=header, comments="", encoding="utf-8")
    return Path(path)


def write_dive(seconds=420):
    """A short dive's ECG and pressure, as two files."""
    ecg = leads_of(simulation(), seconds, 125)[0]
    kpa = np.interp(np.arange(seconds), (130, 160, 290, 320), (101.3, 200, 200, 101.3))
    return (
        write_table("ecg.csv", "time (s),ECG (mV)", np.arange(len(ecg)) / 125, ecg, formats="%.3f"),
        write_table("chamber.csv", "time (s),pressure (kPa abs)", np.arange(seconds), kpa, formats="%.2f"),
    )


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


def self_signed(name, uri="urn:test"):
    """The paths of a certificate for this computer, and of its key."""
    paths = [str(Path(f"{name}.{ending}.pem").absolute()) for ending in ("certificate", "key")]
    options = (
        f"req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN={name} -addext subjectAltName=IP:127.0.0.1,URI:{uri}"
    )
    subprocess.run(
        ["openssl", *options.split(), "-out", paths[0], "-keyout", paths[1]], check=True, capture_output=True
    )
    return paths
