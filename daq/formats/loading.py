"""Several files as one session."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from daq.formats.alignment import Placed, align, zone_of
from daq.formats.contents import Contents, Recording, SheetRow
from daq.formats.meaning import interpret
from daq.formats.options import ReadOptions, spellings
from daq.formats.owners import assign_subjects
from daq.formats.pieces import Part, track_pieces
from daq.formats.reading import locate, read_file, reading
from daq.formats.sheet_rows import LogReader, subject_details
from schemas.channels import Block, Channel, Gap
from schemas.entries import Entry
from schemas.errors import UserError, suggest
from schemas.journal import JournalLine
from schemas.logbook import checked
from schemas.protocols import DiveProtocol
from schemas.sessions import Device, Session, Subject, SubjectDetails, Track
from schemas.species import Species
from schemas.units import NS


@dataclass(frozen=True)
class LoadedSession:
    session: Session
    pieces: Callable[[], Iterator[tuple[Track, Block | Gap]]]
    """Reads the files, a bounded piece at a time. Each track's pieces come in order and never overlap."""
    samples: int
    entries: list[Entry]
    journal: list[JournalLine]
    """The readers' warnings."""


def load_session(
    paths: Sequence[Path], options: ReadOptions, protocol: DiveProtocol, species_of: Callable[[str | None], Species]
) -> LoadedSession:
    """`species_of` takes the species that a subject list names, if it names one."""
    files = {path: read_file(path, options) for path in dict.fromkeys(map(locate, paths))}
    warnings = [warning for contents in files.values() for warning in contents.warnings]
    placed = align(
        [(path, each) for path in files for each in _chosen(path, files[path], options)], options, warnings.append
    )
    parts = _parts(placed, options)
    log, listed = ([row for each in files.values() for row in getattr(each, name)] for name in ("log", "subjects"))
    owners = assign_subjects(parts, options, [row.cells.get("subject", "") for row in (*listed, *log)])
    grouped = _group(parts, owners)
    tracks = _tracks(grouped)
    subjects = tuple(
        _subject(
            name,
            [track.number for track, (owner, _) in zip(tracks, grouped, strict=True) if owner == name],
            listed,
            species_of,
            options,
        )
        for name in dict.fromkeys(owner for owner, _ in grouped if owner)
    )
    known = {row.cells.get("subject", "").casefold() for row in listed}
    warnings += [
        f"The subject list has no '{each.id}'. Give --subject."
        for each in subjects
        if known and each.id.casefold() not in known
    ]
    start_ns, end_ns = min(part.span_ns[0] for part in parts), max(part.span_ns[1] for part in parts)
    devices = {path.stem: Device(path.stem, files[path].format, {"file": path.name}) for path in reversed(files)}
    session = Session(uuid.uuid4().hex, start_ns, protocol, tuple(reversed(devices.values())), tracks, subjects)

    def pieces() -> Iterator[tuple[Track, Block | Gap]]:
        longest_s = {number: subject.species.longest_interval_s for subject in subjects for number in subject.tracks}
        for track, (_, own) in zip(tracks, grouped, strict=True):
            yield from ((track, piece) for piece in track_pieces(own, start_ns, longest_s.get(track.number, 0)))

    clocked = any(each.recording.start for each in placed)
    rows = LogReader(session, end_ns, clocked, zone_of(options), options).entries(log, warnings.append)
    journal = [JournalLine(start_ns, "warning", text=warning) for warning in dict.fromkeys(warnings)]
    return LoadedSession(
        session, pieces, sum(part.signal.samples for part in parts), _entries(session, placed, rows), journal
    )


def _chosen(path: Path, contents: Contents, options: ReadOptions) -> list[Recording]:
    if options.recording is None or len(contents.recordings) < 2:
        return contents.recordings
    if options.recording > len(contents.recordings):
        raise UserError(f"{path} has {len(contents.recordings)} recordings. Give --recording one of those numbers.")
    return [contents.recordings[options.recording - 1]]


def _parts(placed: list[Placed], options: ReadOptions) -> list[Part]:
    parts = []
    for each in placed:
        with reading(each.path):
            parts += [Part(each, s, interpret(each.path, each.recording, s, options)) for s in each.recording.signals]
    names = [part.signal.name for part in parts]
    known = {name.casefold() for part in parts for name in spellings(part.placed.path, part.signal.name)}
    for name in (*options.ecg, *options.channel):
        if name.casefold() not in known:
            raise UserError(f"No channel is named '{name}'. {suggest(name, set(names))}")
    for part in parts:
        if part.meaning.doubt:
            raise UserError(part.meaning.doubt)
    if not parts:
        raise UserError("The files hold no signal. Add a recording of ECG, RR intervals, pressure or a cuff.")
    return parts


def _group(parts: list[Part], owners: list[str]) -> list[tuple[str, list[Part]]]:
    """Like-named signals of one owner that follow each other in time make one track."""
    grouped: list[tuple[str, list[Part]]] = []
    for owner, part in sorted(zip(owners, parts, strict=True), key=lambda pair: pair[1].placed.span_ns[0]):
        for other, own in grouped:
            last = own[-1]
            alike = (other, last.signal.name, last.meaning.kind, last.meaning.unit) == (
                owner,
                part.signal.name,
                part.meaning.kind,
                part.meaning.unit,
            )
            same_rate = abs(last.signal.rate_hz - part.signal.rate_hz) <= 0.01 * part.signal.rate_hz
            if alike and same_rate and last.placed is not part.placed and last.span_ns[1] <= part.span_ns[0] + NS:
                own.append(part)
                break
        else:
            grouped.append((owner, [part]))
    return grouped


def _tracks(grouped: list[tuple[str, list[Part]]]) -> tuple[Track, ...]:
    tracks: list[Track] = []
    for number, (_, (part, *_)) in enumerate(grouped):
        device, name = part.placed.path.stem, part.signal.name
        if any((track.device, track.channel.name) == (device, name) for track in tracks):
            name = f"{name}-{number + 1}"
        tracks.append(Track(number, device, Channel(name, part.meaning.kind, part.meaning.unit, part.signal.rate_hz)))
    return tuple(tracks)


def _subject(
    name: str,
    tracks: list[int],
    listed: list[SheetRow],
    species_of: Callable[[str | None], Species],
    options: ReadOptions,
) -> Subject:
    row = next((row for row in listed if row.cells.get("subject", "").casefold() == name.casefold()), None)
    details = subject_details(row, options) if row else SubjectDetails()
    return Subject(name, species_of(row.cells.get("species") if row else None), tuple(tracks), details)


def _entries(session: Session, placed: list[Placed], rows: list[tuple[str, Entry]]) -> list[Entry]:
    for each in placed:
        for note in each.recording.notes:
            time_ns, end_ns = (
                None if at is None else each.zero_ns + round(at * NS) for at in (note.time_s, note.end_s)
            )
            assert time_ns is not None
            rows.append(
                (
                    "",
                    Entry(
                        "note",
                        time_ns,
                        time_ns,
                        author=each.path.name,
                        text=note.text.replace("\0", " "),
                        end_ns=end_ns,
                    ),
                )
            )
    entries: list[Entry] = []
    for where, entry in sorted(rows, key=lambda row: row[1].time_ns):
        try:
            entries.append(replace(checked(entry, session, entries) if where else entry, number=len(entries) + 1))
        except UserError as error:
            raise UserError(f"{where}: {error}") from None
    return entries
