"""Several files as one session."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from daq.formats.assembly import plausibility
from daq.formats.assembly.file_summary import summarise_file
from daq.formats.assembly.log_times import LogTimes
from daq.formats.assembly.sheet_entries import listed_once, log_entries, subject_details
from daq.formats.assembly.subject_assignment import assign_subjects, folders_apart
from daq.formats.assembly.time_alignment import AlignedRecording, align
from daq.formats.assembly.track_blocks import AlignedSignal, track_pieces
from daq.formats.detection.file_format import explain_read_errors
from daq.formats.detection.heeded_options import read_files
from daq.formats.file_contents import FileContents, Recording, SheetRow
from daq.formats.file_digests import digests
from daq.formats.interpretation.channel_kinds import interpret
from daq.formats.option_names import named
from daq.formats.read_options import ReadOptions, spellings, stem_of
from daq.formats.refusals import NeedsOptionError, Note, unused
from daq.formats.text.channel_names import id_key
from daq.records.entry_checks import checked
from daq.records.history import Log
from schemas.channels import Block, Channel, Gap
from schemas.entries import Entry
from schemas.errors import UserError, suggest
from schemas.journal import JournalLine
from schemas.presets import everyday_name
from schemas.protocols import DiveProtocol
from schemas.sessions import Device, Session, SessionDetails, Subject, SubjectDetails, Track
from schemas.species import Species
from schemas.units import NS
from schemas.wall_clock import zone_of


@dataclass(frozen=True)
class LoadedSession:
    session: Session
    pieces: Callable[[], Iterator[tuple[Track, Block | Gap]]]
    """Reads the files, a bounded piece at a time. Each track's pieces come in order and never overlap."""
    samples: int
    entries: list[Entry]
    journal: list[JournalLine]
    """What each file was taken for, and the readers' warnings."""
    log_times: LogTimes
    """Places a further sheet's times in the session."""
    notes: list[Note]
    """Those of the warnings that have a code."""


def load_session(
    paths: Sequence[Path], options: ReadOptions, protocol: DiveProtocol, species_of: Callable[[str | None], Species]
) -> LoadedSession:
    """`species_of` takes the species that a subject list or a recording names, if it names one."""
    files = read_files(paths, options)
    warnings = [warning for contents in files.values() for warning in contents.warnings]
    aligned = align(_recordings(files, options), options, warnings.append)
    parts = _aligned_signals(aligned, options)
    warnings += [warning for part in parts for warning in plausibility.signal_warnings(part)]
    warnings += plausibility.second_pressure_warnings(parts)
    log = [row for each in files.values() for row in each.log]
    listed = listed_once([row for each in files.values() for row in each.subjects])
    in_sheets = [row.cells.get("subject", "") for row in (*listed.values(), *log)]
    owners = assign_subjects(parts, options, in_sheets, warnings.append)
    grouped, folders = _group(parts, owners), folders_apart(list(files))
    devices = {path: f"{folders[path]}-{stem_of(path)}" if path in folders else stem_of(path) for path in files}
    tracks, subjects = _tracks(grouped, devices), []
    for name in dict.fromkeys(owner for owner, _ in grouped if owner):
        own, row = [part for part, owner in zip(parts, owners, strict=True) if owner == name], listed.get(id_key(name))
        stated = next(filter(None, (files[part.aligned.path].species for part in own)), None)
        species = _species(name, row, stated, species_of, warnings.append)
        numbers = tuple(track.number for track, (owner, _) in zip(tracks, grouped, strict=True) if owner == name)
        subjects.append(Subject(name, species, numbers, subject_details(row, options) if row else SubjectDetails()))
        warnings += plausibility.subject_warnings(name, species, own)
        if listed and not row:
            warnings.append(f"The subject list has no '{name}'. Give {named('subject')}.")
    if options.subject and subjects and options.subject not in owners:
        warnings.append(unused("subject", f": the files name theirs, {', '.join(each.id for each in subjects)}."))
    if options.pressure and not any(part.interpretation.has_reference for part in parts):
        warnings.append(unused("pressure", ", since no table gives a pressure in kPa, bar or the like."))
    start_ns, end_ns = min(part.span_ns[0] for part in parts), max(part.span_ns[1] for part in parts)
    zoneless = any(each.recording.start and not each.recording.start.tzinfo for each in aligned)
    zone = {"timezone": options.timezone or "UTC"} if zoneless or options.timezone else {}
    sources = {
        devices[path]: Device(devices[path], files[path].format, {"file": path.name} | zone) for path in reversed(files)
    }
    details = SessionDetails(timezone=options.timezone or _stated_zone(aligned))
    session = Session(
        uuid.uuid4().hex, start_ns, protocol, tuple(reversed(sources.values())), tracks, tuple(subjects), details
    )

    def pieces() -> Iterator[tuple[Track, Block | Gap]]:
        longest_s = {number: subject.species.longest_interval_s for subject in subjects for number in subject.tracks}
        for track, (_, own) in zip(tracks, grouped, strict=True):
            yield from ((track, piece) for piece in track_pieces(own, start_ns, longest_s.get(track.number, 0)))

    on_its_clock = options if zoneless else options.model_copy(update={"timezone": details.timezone})
    times = LogTimes(start_ns, end_ns, any(each.recording.start for each in aligned), on_its_clock, warnings.append)
    rows, ids = list(log_entries(session, log, times)), [id_key(each.id) for each in subjects]
    signals_with_subject = {
        path: [pair for pair in zip(owners, parts, strict=True) if pair[1].aligned.path == path] for path in files
    }
    journal = [
        JournalLine(
            start_ns,
            "read",
            text=summarise_file(path, files[path], signals_with_subject[path], ids),
            data={"sha256": digests([path, *files[path].companions])},
        )
        for path in files
    ]
    journal += [JournalLine(start_ns, "warning", text=str(warning)) for warning in dict.fromkeys(warnings)]
    samples, notes = sum(part.signal.samples for part in parts), [each for each in warnings if isinstance(each, Note)]
    return LoadedSession(session, pieces, samples, _entries(session, aligned, rows), journal, times, notes)


def _stated_zone(aligned: list[AlignedRecording]) -> str:
    """A local offset comes before UTC, which some formats use wherever they are written."""
    stated = [zone_of(each.recording.start) for each in aligned if each.recording.start]
    return min(filter(None, stated), key=lambda zone: zone == "UTC", default="")


def _recordings(files: dict[Path, FileContents], options: ReadOptions) -> list[tuple[Path, Recording]]:
    found = [(path, each) for path in files for each in _chosen(path, files[path], options)]
    sure = [(path, each) for path, each in found if not each.spare]

    def kinds(among: list[tuple[Path, Recording]]) -> set[str]:
        return {interpret(path, each, signal, options).kind for path, each in among for signal in each.signals}

    return found if len(sure) < len(found) and "pressure" not in kinds(sure) and "pressure" in kinds(found) else sure


def _chosen(path: Path, contents: FileContents, options: ReadOptions) -> list[Recording]:
    if options.recording is None or len(contents.recordings) < 2:
        return contents.recordings
    if options.recording > len(contents.recordings):
        raise NeedsOptionError(
            f"{path} has {len(contents.recordings)} recordings.",
            "Give --recording one of those numbers.",
            {"recording": ["1"]},
        )
    return [contents.recordings[options.recording - 1]]


def _aligned_signals(aligned: list[AlignedRecording], options: ReadOptions) -> list[AlignedSignal]:
    parts = []
    for each in aligned:
        with explain_read_errors(each.path):
            parts += [
                AlignedSignal(each, s, interpret(each.path, each.recording, s, options)) for s in each.recording.signals
            ]
    names = [part.signal.name for part in parts]
    known = {name.casefold() for part in parts for name in spellings(part.aligned.path, part.signal.name)}
    for name in (*options.ecg, *options.channel):
        if name.casefold() not in known:
            raise UserError(f"No channel is named '{name}'. {suggest(name, set(names))}")
    for part in parts:
        if part.interpretation.ambiguity:
            raise part.interpretation.ambiguity
    if not parts:
        raise UserError(
            "The files hold no signal. Add a recording of ECG, RR intervals, pressure, a cuff or a vital sign."
        )
    return parts


def _group(parts: list[AlignedSignal], owners: list[str]) -> list[tuple[str, list[AlignedSignal]]]:
    """Like-named signals of one owner that follow each other in time make one track."""
    grouped: list[tuple[str, list[AlignedSignal]]] = []
    for owner, part in sorted(zip(owners, parts, strict=True), key=lambda pair: pair[1].aligned.span_ns[0]):
        for other, own in grouped:
            last = own[-1]
            alike = (other, last.signal.name, last.interpretation.kind, last.interpretation.unit) == (
                owner,
                part.signal.name,
                part.interpretation.kind,
                part.interpretation.unit,
            )
            same_rate = abs(last.signal.rate_hz - part.signal.rate_hz) <= 0.01 * part.signal.rate_hz
            if alike and same_rate and last.aligned is not part.aligned and last.span_ns[1] <= part.span_ns[0] + NS:
                own.append(part)
                break
        else:
            grouped.append((owner, [part]))
    return grouped


def _tracks(grouped: list[tuple[str, list[AlignedSignal]]], devices: dict[Path, str]) -> tuple[Track, ...]:
    tracks: list[Track] = []
    for number, (_, (part, *_)) in enumerate(grouped):
        device, name = devices[part.aligned.path], part.signal.name
        if any((track.device, track.channel.name) == (device, name) for track in tracks):
            name = f"{name}-{number + 1}"
        tracks.append(
            Track(
                number, device, Channel(name, part.interpretation.kind, part.interpretation.unit, part.signal.rate_hz)
            )
        )
    return tuple(tracks)


def _species(
    name: str,
    row: SheetRow | None,
    stated: str | None,
    species_of: Callable[[str | None], Species],
    warn: Callable[[str], None],
) -> Species:
    said = (row and row.cells.get("species")) or stated
    try:
        species = species_of(said)
    except UserError:
        if said != stated:
            raise
        species = species_of(None)
    if said and everyday_name(said) != everyday_name(species.name) and not said.lower().endswith(".toml"):
        cure = f"{named('species')} changes that."
        warn(f"The files call {name} a '{said}', but it is analysed as a {species.name}. {cure}")
    return species


def _entries(session: Session, aligned: list[AlignedRecording], rows: list[tuple[str, Entry]]) -> list[Entry]:
    for each in aligned:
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
            entries.append(replace(checked(entry, Log(session, entries)) if where else entry, number=len(entries) + 1))
        except UserError as error:
            raise UserError(f"{where}: {error}") from None
    return entries
