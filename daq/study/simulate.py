"""A simulated cohort as result folders, for trying a study before there are data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from daq.formats.writers.output_folder import staged
from daq.formats.writers.result_tables import table_rows, write_provenance, write_tables
from daq.pipeline.memory_source import MemorySource
from daq.records.entry_checks import checked
from daq.records.history import Log
from daq.sessions.offline_analysis import analyse
from drivers import Driver
from drivers.plugins import make_driver
from drivers.simulation_contract import SimulatedDive
from schemas.channels import Block, Gap
from schemas.entries import Entry
from schemas.protocols import load_protocol
from schemas.runs import Run
from schemas.sessions import Device, Session, Subject, Track
from schemas.species import load_species
from schemas.units import NS


@dataclass
class _InstantClock:
    """Time passes as fast as it is slept away."""

    started_ns: int = 0
    time_ns: int = 0

    def now_ns(self) -> int:
        return self.time_ns

    def sleep(self, seconds: float) -> None:
        self.time_ns += 30 * NS


def simulated_source(plan: SimulatedDive) -> MemorySource:
    drivers = {name: make_driver(name, table, _InstantClock()) for name, table in plan.devices.items()}
    channels = [(name, channel) for name, driver in drivers.items() for channel in driver.channels()]
    tracks = tuple(Track(number, *each) for number, each in enumerate(channels))
    subjects = tuple(
        Subject(
            each.id,
            load_species(each.species),
            tuple(t.number for t in tracks if t.device in each.devices),
            each.details,
        )
        for each in plan.subjects
    )
    devices = tuple(Device(name, str(table["driver"])) for name, table in plan.devices.items())
    session = Session("simulated", 0, load_protocol(plan.protocol), devices, tracks, subjects)
    entries: list[Entry] = []
    for each in plan.entries:
        entry = Entry(
            each.kind,
            round(each.time_s * NS),
            round(each.time_s * NS),
            each.subject,
            "simulator",
            each.text,
            each.values,
        )
        entries.append(replace(checked(entry, Log(session, entries)), number=len(entries) + 1))
    end_ns = round(plan.duration_s * NS)
    pieces = (
        piece
        for name, driver in drivers.items()
        for piece in _record(driver, [t for t in tracks if t.device == name], end_ns)
    )
    return MemorySource(session, pieces, entries)


def _record(driver: Driver[Any], tracks: list[Track], end_ns: int) -> Iterator[tuple[Track, Block | Gap]]:
    driver.open()
    while True:
        for batch in driver.read():
            for column, track in enumerate(tracks):
                whole = Block(
                    0, track.channel.rate_hz, batch.counts[:, column], track.channel.scale, first=batch.index or 0
                )
                if (block := whole.between(0, end_ns)) is None:
                    return
                yield (
                    track,
                    Gap(block.start_ns, block.end_ns, batch.faults[column]) if column in batch.faults else block,
                )


def write_simulated(plan: SimulatedDive, out: Path) -> None:
    source = simulated_source(plan)
    results = analyse(source, Run(source.session.protocol))
    with staged(out / plan.subjects[0].id) as folder:
        write_tables(table_rows(results), folder)
        write_provenance(results, folder)
