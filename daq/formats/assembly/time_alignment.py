"""Puts the recordings of several files on one time axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from pathlib import Path

from daq.formats import size_limits
from daq.formats.file_contents import Recording, Start
from daq.formats.option_names import named
from daq.formats.read_options import ReadOptions, file_names
from daq.formats.refusals import TIME_UNITS, NeedsOptionError
from daq.formats.text.timestamps import DAY_S, EPOCH, unix_ns
from schemas.errors import UserError, suggest
from schemas.units import NS
from schemas.wall_clock import zone_named

NEARBY_S = 12 * 3600
"""Of a logbook, only dives this near the other files belong to the session."""


@dataclass(frozen=True)
class AlignedRecording:
    path: Path
    recording: Recording
    zero_ns: int
    """When the recording's time 0 was."""

    @property
    def span_ns(self) -> tuple[int, int]:
        spans_s = [signal.span_s for signal in self.recording.signals] or [(0.0, 0.0)]
        first_s, last_s = min(span[0] for span in spans_s), max(span[1] for span in spans_s)
        return self.zero_ns + round(first_s * NS), self.zero_ns + round(last_s * NS)


def clock_ns(start: datetime | time, zone: tzinfo, near_ns: int | None) -> int:
    """A time of day falls on the day that brings it nearest to `near_ns`."""
    if isinstance(start, datetime):
        return unix_ns(start, zone)
    if near_ns is None:
        return clock_ns(datetime.combine(EPOCH.date(), start), zone, None)
    day: date = (EPOCH + timedelta(microseconds=near_ns // 1000)).date()
    days = (clock_ns(datetime.combine(day + timedelta(days), start), zone, None) for days in (-1, 0, 1))
    return min(days, key=lambda time_ns: abs(time_ns - near_ns))


def align(
    recordings: Sequence[tuple[Path, Recording]], options: ReadOptions, warn: Callable[[str], None]
) -> list[AlignedRecording]:
    zone, offsets_s = zone_named(options.timezone), _offsets(options, [path for path, _ in recordings])
    recordings = [(path, _in_a_real_zone(path, each, warn)) for path, each in recordings]
    # Dive logs come last: a logbook may span years, and the other files say which day is meant.
    order = sorted(recordings, key=lambda pair: (_vagueness(pair[1].start), pair[1].surface_kpa is not None))
    aligned: list[AlignedRecording] = []
    clocked: list[AlignedRecording] = []
    for path, recording in order:
        shift_ns = round(offsets_s.get(path, 0) * NS)
        if recording.start is None:
            anchors = [each for each in clocked if each.recording.surface_kpa is None] or clocked
            aligned.append(
                AlignedRecording(path, recording, min((each.zero_ns for each in anchors), default=0) + shift_ns)
            )
        else:
            near_ns = sum(clocked[0].span_ns) // 2 if clocked else None
            clocked.append(AlignedRecording(path, recording, clock_ns(recording.start, zone, near_ns) + shift_ns))
    if clocked and aligned and not offsets_s:
        warn(
            f"{aligned[0].path} has no clock time, so it starts with {clocked[0].path}. "
            f"{named('offset', 'FILE=SECONDS')} moves it."
        )
    if (
        not options.timezone
        and len({each.recording.start.tzinfo is None for each in clocked if each.recording.start}) > 1
    ):
        warn(
            f"Some files give no time zone, and are taken as UTC. If they are in local time, give {named('timezone')}."
        )
    kept = _nearby_dives(clocked) + aligned
    _check_overlap([each for each in kept if each.recording.signals], warn)
    return sorted(kept, key=lambda each: ([path for path, _ in recordings].index(each.path), each.zero_ns))


def _in_a_real_zone(path: Path, recording: Recording, warn: Callable[[str], None]) -> Recording:
    """Some apps write the zone's hours as its minutes."""
    offset = recording.start.utcoffset() if recording.start else None
    if not recording.start or not offset or abs(offset) >= timedelta(minutes=15):
        return recording
    warn(
        f"{path} gives the zone {recording.start.isoformat()[-6:]}, and there is no such zone. "
        f"Its times are taken as local. Give {named('timezone')}."
    )
    return replace(recording, start=recording.start.replace(tzinfo=None))


def _vagueness(start: Start) -> int:
    return 0 if isinstance(start, datetime) else 1 if start else 2


def _offsets(options: ReadOptions, paths: list[Path]) -> dict[Path, float]:
    known = {name: path for path in paths for name in file_names(path)}
    for name in options.offset.keys() - known.keys():
        raise UserError(
            f"{named('offset')} names '{name}', which is none of the files. {suggest(name, [p.name for p in paths])}"
        )
    return {known[name]: seconds for name, seconds in options.offset.items()}


def _apart_s(one: AlignedRecording, other: AlignedRecording) -> float:
    return max(one.span_ns[0] - other.span_ns[1], other.span_ns[0] - one.span_ns[1]) / NS


def _nearby_dives(clocked: list[AlignedRecording]) -> list[AlignedRecording]:
    others = [each for each in clocked if each.recording.surface_kpa is None]
    near = [each for each in clocked if any(_apart_s(each, other) < NEARBY_S for other in others)]
    return near if len(near) > len(others) else clocked


def _check_overlap(aligned: list[AlignedRecording], warn: Callable[[str], None]) -> None:
    cure = f"Check {named('timezone')}, or move a file with {named('offset', 'FILE=SECONDS')}."
    for path in dict.fromkeys(each.path for each in aligned[1:] if each.path != aligned[0].path):
        pairs = [(one, other) for one in aligned for other in aligned if one.path == path != other.path]
        one, other = min(pairs, key=lambda pair: _apart_s(*pair))
        if (apart_s := _apart_s(one, other)) > 0:
            message = (
                f"{path} does not overlap {other.path}: they lie {timedelta(seconds=round(apart_s))} apart. {cure}"
            )
            if apart_s > DAY_S:
                raise UserError(message)
            warn(message)
    span_ns = max((each.span_ns[1] for each in aligned), default=0) - min(
        (each.span_ns[0] for each in aligned), default=0
    )
    if span_ns > size_limits.SESSION_DAYS * DAY_S * NS:
        raise NeedsOptionError(
            f"{aligned[0].path} spans {span_ns // NS // DAY_S} days; a session may last {size_limits.SESSION_DAYS}.",
            "Pick one dive or block with --recording N, or give the unit of the times with --time-unit.",
            {"recording": ["1"], "time-unit": TIME_UNITS},
        )
