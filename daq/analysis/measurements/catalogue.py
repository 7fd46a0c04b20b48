"""Which measurement each of a subject's channels and logged numbers is: a declared one, or one of its own name."""

import re
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from daq.analysis.indices.catalogue import all_indices, all_measurements
from daq.analysis.indices.measurement_declaration import UNDECLARED, Measurement, column_name
from schemas.log_kinds import LogField
from schemas.protocols import DiveProtocol
from schemas.sessions import Session, Subject, Track
from schemas.units import Kind, unit_key

HAVE_OWN_ANALYSIS: tuple[Kind, ...] = ("ecg", "rr", "cuff", "cuff_oscillation", "respiration")
SLOWEST_WAVE_HZ = 25
"""A slower arterial channel is a monitor's mean, and has no pulses."""
_NO_INDEX = {"subject", "session", "group", "start_s", "end_s", "stage", "usable", "reason", "name", "dive", "part"}
_NO_INDEX |= {"reference", "excluded", "note", "pdm_reading", "supersaturation_kpa", ""}
"""The other columns of a segment."""


def is_wave(track: Track) -> bool:
    return track.channel.kind == "arterial_pressure" and track.channel.rate_hz >= SLOWEST_WAVE_HZ


def followed(session: Session, worn: Iterable[int]) -> dict[Measurement, Track]:
    """What those tracks, worn together, give."""
    found: dict[Measurement, Track] = {}
    numbers = set(worn)
    for track in (
        each for each in session.tracks if each.number in numbers and each.channel.kind not in HAVE_OWN_ANALYSIS
    ):
        declared = [each for each in all_measurements() if each not in found and _is_from(each, track)]
        found |= dict.fromkeys(declared or [_of_its_own(track, {each.name for each in found})], track)
    return dict(sorted(found.items(), key=lambda each: each[0].place))


def ever_followed(session: Session, subject: Subject) -> list[Measurement]:
    return list({each.name: each for *_, worn in subject.periods() for each in followed(session, worn)}.values())


def _is_from(measurement: Measurement, track: Track) -> bool:
    channel = track.channel
    if measurement.called:
        is_called = re.fullmatch(measurement.called, column_name(channel.name))
        return bool(is_called) and unit_key(channel.unit) == unit_key(measurement.unit)
    return measurement.kind == channel.kind and (measurement.pulse in ("", "mean_mmhg") or is_wave(track))


def _of_its_own(track: Track, taken: set[str]) -> Measurement:
    channel, taken = track.channel, {*taken, *all_indices(), *_NO_INDEX}
    own = column_name(channel.name, channel.unit)
    names = (own if number == 0 else f"channel_{own}" + f"_{number}" * (number > 1) for number in count())
    name = next(each for each in names if each not in taken and not each.startswith("logged_"))
    # It may pulse, as a pulmonary pressure does, so its reading is the mean too.
    return Measurement(
        UNDECLARED,
        name,
        channel.name,
        channel.unit,
        f"Mean of the channel {channel.name}",
        reading=np.mean,
        by_difference=True,
    )


def logged_as(protocol: DiveProtocol, kind: str, field: str) -> tuple[str, Measurement]:
    """The name of that logged number, and its measurement. The name says the kind if several have such a field."""
    for declared in (each for each in all_measurements() if each.logged == (kind, field)):
        return declared.name, declared
    spec = protocol.log[kind].fields.get(field, LogField())
    name, label = field, spec.label or field.replace("_", " ")
    if sum(field in each.fields for each in protocol.log.values()) > 1:
        name, label = f"{kind}_{field}", f"{protocol.log[kind].label}: {label}"
    is_rank = bool(spec.grades) or (protocol.role_of(kind) == "sign" and field == "grade")
    column = f"logged_{column_name(name, '' if '_per_' in name else spec.unit)}"
    return name, Measurement(
        UNDECLARED,
        column,
        f"{label}, logged",
        spec.unit,
        f"{'Highest' if is_rank else 'Mean'} of the logged {label}",
        logged=(kind, field),
        summary=np.max if is_rank else np.mean,
        is_rank=is_rank,
        by_difference=True,
    )


def unused_limits(session: Session) -> Iterator[str]:
    """The protocol's names under `vitals` that are no declared measurement and no subject's channel."""
    known = [*all_measurements(), *(each for subject in session.subjects for each in ever_followed(session, subject))]
    return (
        name for name in session.protocol.vitals if not any(each.is_channel and each.is_named(name) for each in known)
    )
