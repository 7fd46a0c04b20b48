"""Many sessions of files, each into its own result folder, with one table of all their segments."""

import csv
import hashlib
import json
import re
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field, replace
from pathlib import Path

from daq.formats.detection.file_format import explain_read_errors, is_prose, locate
from daq.formats.file_digests import digests
from daq.formats.read_options import ReadOptions, stem_of
from daq.formats.readers.physionet import signal_files
from daq.formats.writers.output_folder import file_names, staged
from daq.formats.writers.result_tables import write_provenance_record
from daq.formats.writers.safe_csv import cell, write_csv
from daq.formats.writers.table_columns import TABLES
from daq.pipeline.own_segments import UncoveredNote
from daq.report.results_folder import write_results
from daq.sessions.file_analysis import FileAnalysis
from daq.sessions.process_pool import process_pool, usable_cores
from schemas.errors import UserError
from schemas.runs import METHODS, version
from schemas.species import load_species

SESSIONS, DONE = "sessions", ".done"
PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class BatchSession:
    name: str
    path: Path
    files: list[Path]
    fields: dict[str, str] = field(default_factory=dict)
    """What its name says, by the pattern."""


@dataclass(frozen=True)
class Outcome:
    session: BatchSession
    failure: str = ""
    skipped: bool = False
    notes: tuple[str, ...] = ()


def find_sessions(paths: Sequence[Path], out: Path) -> list[BatchSession]:
    """A folder that is given holds sessions: its files, and its subfolders. With several, a folder of files is one."""
    found: list[Path] = []
    for path in paths:
        if not path.exists():
            raise UserError(f"{path} does not exist. Check the path.")
        is_one = path.is_file() or (len(paths) > 1 and all(each.is_file() for each in _contents(path)))
        found += [path] if is_one else _contents(path)
    found = [each for each in dict.fromkeys(map(_record, found)) if not each.resolve().is_relative_to(out.resolve())]
    if not found:
        raise UserError(f"There is no file in {', '.join(map(str, paths))}, outside the --out folder.")
    stems = [each.name if each.is_dir() else stem_of(each) for each in found]
    counts = Counter(stems)
    names = [
        stem if counts[stem] == 1 else f"{each.parent.name}_{each.name}"
        for stem, each in zip(stems, found, strict=True)
    ]
    return [
        BatchSession(name, each, _contents(each) if each.is_dir() else [each])
        for name, each in zip(file_names(names), found, strict=True)
    ]


def without_prose(sessions: Sequence[BatchSession], options: ReadOptions) -> tuple[list[BatchSession], list[Path]]:
    """The sessions without their READMEs and the like, and those files. Such files alone are no session."""
    prose = [path for each in sessions for path in each.files if is_prose(path, options)]
    kept = [(each, [path for path in each.files if path not in prose]) for each in sessions]
    return [replace(each, files=files) for each, files in kept if files or not each.files], prose


def _contents(folder: Path) -> list[Path]:
    return list(
        dict.fromkeys(_record(each) for each in sorted(folder.iterdir()) if not each.name.startswith((".", "~$")))
    )


def _record(path: Path) -> Path:
    """All the files of a WFDB record stand for its header."""
    header = path.with_suffix(".hea") if path.is_file() else path
    return header if header.is_file() and path.suffix not in (".csv", ".txt", ".edf", ".xlsx") else path


def pattern_fields(pattern: str) -> Callable[[BatchSession], dict[str, str] | None]:
    """Gives None for a session whose name does not fit."""
    names, literal = PLACEHOLDER.findall(pattern), PLACEHOLDER.split(pattern)[::2]
    if not names or len(set(names)) < len(names):
        raise UserError("--pattern needs each field once, in braces. Write it like 'pig{subject}_{name}'.")
    expression = re.compile("(.+?)".join(map(re.escape, literal)))

    def read(session: BatchSession) -> dict[str, str] | None:
        found = expression.fullmatch(stem_of(session.path)) or expression.fullmatch(session.path.name)
        return dict(zip(names, found.groups(), strict=True)) if found else None

    return read


def run_batch(
    sessions: Sequence[BatchSession], analysis: FileAnalysis, out: Path, pattern: str | None, report_unit: str | None
) -> Iterator[Outcome]:
    """In the order that they end. `report_unit` is the pressure unit of the reports, or None for no report."""
    fields_of, waiting = pattern_fields(pattern) if pattern else lambda _: {}, []
    for session in sessions:
        if (fields := fields_of(session)) is None:
            yield Outcome(session, f"Its name does not fit --pattern {pattern}.")
        else:
            waiting.append((replace(session, fields=fields), replace(analysis, of_a_batch=True), out, report_unit))
    if min(len(waiting), usable_cores()) < 2:
        yield from (_analyse(*job) for job in waiting)
        return
    crashed = []
    with process_pool(min(len(waiting), usable_cores())) as pool:
        jobs = {pool.submit(_analyse, *job): job for job in waiting}
        try:
            for future in as_completed(jobs):
                if isinstance(future.exception(), BrokenProcessPool):
                    crashed.append(jobs[future])
                else:
                    yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)
    for job in crashed:  # one that dies takes the others with it, so each is now tried alone
        with process_pool(1) as pool:
            future = pool.submit(_analyse, *job)
            yield (
                Outcome(job[0], "Its process died, perhaps for want of memory.")
                if future.exception()
                else future.result()
            )


def _analyse(session: BatchSession, analysis: FileAnalysis, out: Path, report_unit: str | None) -> Outcome:
    folder, fields = out / SESSIONS / session.name, dict(session.fields)
    subject = fields.pop("subject", None) or analysis.reading.subject
    analysis = replace(
        analysis, reading=analysis.reading.model_copy(update={"subject": subject}), whole_name=fields.pop("name", "")
    )
    try:
        stamp = _stamp(session, analysis, report_unit)
        if (folder / DONE).is_file() and (folder / "segments.csv").is_file() and (folder / DONE).read_bytes() == stamp:
            return Outcome(session, skipped=True)
        if (folder / DONE).is_file():  # if the files now fail, the old results must not pass for theirs
            shutil.rmtree(folder)
        with analysis.results(analysis.load(session.files)) as (results, source):
            details = {key: fields.pop(key) for key in ("group", "sex", "strain") if key in fields} | {"fields": fields}
            subjects = tuple(replace(each, details=each.details.revised(details)) for each in results.session.subjects)
            results = replace(results, session=replace(results.session, subjects=subjects))
            write_results(results, source, folder, report=bool(report_unit), pressure_unit=report_unit or "kPa")
        if not results.segments:
            return Outcome(session, "It gives no segment. " + " ".join(results.notes))
        (folder / DONE).write_bytes(stamp)
        notes = [line.text for line in results.journal if line.kind == "warning"]
        notes += [each for each in results.notes if isinstance(each, UncoveredNote)]
        return Outcome(session, notes=tuple(notes))
    except UserError as error:
        return Outcome(session, str(error))
    except Exception as error:  # noqa: BLE001 - one session's fault must not stop the others
        return Outcome(session, f"hyperdaq failed on it ({error!r:.200}). Please report that, with the file.")


def _stamp(session: BatchSession, analysis: FileAnalysis, report_unit: str | None) -> bytes:
    """Changes with anything that could change the results."""
    files = [locate(each) for each in session.files]
    files += [other for each in files if each.suffix == ".hea" for other in signal_files(each)]
    files += [each for each in (analysis.segments,) if each and each.is_file()]
    with explain_read_errors(session.path):
        inputs = list(digests(files).values())
    species = load_species(analysis.species or analysis.protocol.species, analysis.lab)
    models = [each.model_dump(mode="json") for each in (analysis.protocol, analysis.settings, species)]
    said = [inputs, version(), METHODS, analysis.options(), models, session.fields, report_unit]
    return hashlib.sha256(json.dumps(said, sort_keys=True).encode()).hexdigest().encode()


def write_joined(outcomes: Sequence[Outcome], out: Path) -> None:
    """Only this batch's sessions, whatever else lies in the folder."""
    done = [each.session for each in outcomes if not each.failure]
    described = {session.name: _rows(out / SESSIONS / session.name / "subjects.csv") for session in done}
    stated = [json.loads((out / SESSIONS / each.name / "provenance.json").read_text("utf-8")) for each in done]
    measured = {name: about for each in stated for name, about in each["measurements"].items()}
    fields = [key for each in done for key in each.fields if key not in (*TABLES["segments"], *measured, "session")]
    is_grouped = any(row["group"] for rows in described.values() for row in rows)
    extra = list(dict.fromkeys(["group", *fields] if is_grouped else fields))
    with staged(out) as folder:
        with (folder / "segments.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, ["session", *TABLES["segments"], *measured, *extra], extrasaction="ignore")
            writer.writeheader()
            for session in done:
                groups = {row["subject"]: row["group"] for row in described[session.name]}
                said = {key: cell(value) for key, value in (session.fields | {"session": session.name}).items()}
                rows = _rows(out / SESSIONS / session.name / "segments.csv")
                writer.writerows(said | {"group": groups.get(row["subject"], "")} | row for row in rows)
        failed = [(each.session.name, str(each.session.path), each.failure) for each in outcomes if each.failure]
        write_csv(folder / "failures.csv", ("session", "path", "reason"), failed)
        record = {key: each[key] for each in stated[:1] for key in ("version", "protocol", "settings")}
        record["species"] = {name: kind for each in stated for name, kind in each["species"].items()}
        record |= {
            "measurements": measured,
            "sessions": [each.name for each in done],
            "inputs": [file for each in stated for file in each["inputs"]],
        }
        write_provenance_record(record, folder)


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
