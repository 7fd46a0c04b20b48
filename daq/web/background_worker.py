"""The child process of `background_jobs`. A download goes to its standard output."""

import io
import json
import os
import signal
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from math import isfinite
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from daq.formats.option_names import in_page_words
from daq.pipeline.own_segments import marked_spans
from daq.pipeline.results import Results
from daq.sessions.import_enrolment import enrolled
from daq.sessions.import_preview import load_request, preview
from daq.sessions.import_queries import import_queries
from daq.sessions.run_results import choose_run, replay, stored_results
from daq.store.archive import import_archive, open_archive, write_archive
from daq.store.archive_seal import is_archive
from daq.store.importing import import_session
from daq.store.open_and_migrate import open_database
from daq.store.stored_source import StoredSource
from daq.web.background_jobs import QUERY_STATUS, RECORD_JOB, USER_ERROR_STATUS
from schemas.api_replies.signals import MarkedSegments
from schemas.api_requests import ImportRequest
from schemas.errors import QueryError, UserError
from schemas.operating_system import use_utf8_pipes
from schemas.people import Actor, NamedBy, acting_as


def read_files(store: str, job: str, folder: str, request_json: str, lab: str) -> None:
    request = ImportRequest.model_validate_json(request_json)
    os.chdir(folder)
    with in_page_words(), open_database(store) as database:
        if job == "preview":
            sys.stdout.write(json.dumps(preview(request, Path(lab), database)))
            return
        loaded = load_request(request, Path(lab))
        if not request.confirmed and (queries := import_queries(loaded, database)):
            print(QueryError.of_all(queries), file=sys.stderr)
            sys.exit(QUERY_STATUS)
        loaded = enrolled(loaded, database, request.study)
        import_session(database, loaded.session, loaded.pieces(), loaded.entries, loaded.journal)
    sys.stdout.write(loaded.session.id)


def move_archive(store: str, job: str, path: str, about: str, named_by: NamedBy) -> None:
    """`about` is the session to write, or who imports the file."""
    with open_database(store) as database, acting_as(Actor(named_by)):
        if job == "archive":
            for fault in write_archive(database, about, Path(path)).faults:
                raise UserError(f"The store is damaged: {fault}. To take out what is sound, run: hyperdaq archive")
            return
        if not is_archive(Path(path)):
            raise UserError(f"{Path(path).name} is no archive. Give a file that hyperdaq archive made.")
        with open_archive(Path(path)) as archive:
            notes = import_archive(database, archive, about)
    sys.stdout.write(json.dumps({"id": archive.manifest.session_id, "notes": notes}))


def run_job(store: str, job: str, session_id: str, run: str, pressure_unit: str) -> None:
    with open_database(store) as database:
        source, number = StoredSource(database, session_id), int(run) if run else None
        if job.startswith(RECORD_JOB):
            from daq.report.animal_record import record_page  # the plotting library is slow to load

            sys.stdout.buffer.write(record_page(stored_results(source), source, job.removeprefix(RECORD_JOB)).encode())
        elif job != "reanalysis":
            sys.stdout.buffer.write(_download(job, stored_results(source, number), source, pressure_unit))
        elif chosen := choose_run(source, number):
            deque(replay(source, chosen.run), 0)


def _download(job: str, results: Results, source: StoredSource, pressure_unit: str) -> bytes:
    if job == "segments":
        return json.dumps(_marked_segments(results)).encode()
    from daq.report.results_folder import write_results

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "results")
        write_results(results, source, folder, report=job != "tables", pressure_unit=pressure_unit)
        figures = sorted(folder.glob("figures/*.svg"))
        if job == "report":
            return (folder / "report.html").read_bytes()
        if job == "figures":
            drawn = [{"name": path.name, "svg": path.read_text(encoding="utf-8")} for path in figures]
            return json.dumps({"figures": drawn}).encode()
        with ZipFile(content := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
            for path in sorted(folder.iterdir()) if job == "tables" else [*figures, folder / "provenance.json"]:
                archive.write(path, path.name)
        return content.getvalue()


def _marked_segments(results: Results) -> MarkedSegments:
    names = {span.name for span in marked_spans(results)}
    return {
        "segments": [
            {
                "subject": each.subject,
                "name": each.name,
                "start_s": float(each.start_s),
                "end_s": float(each.end_s),
                "indices": {
                    name: float(value) for name, value in each.indices.items() if each.usable and isfinite(value)
                },
                "remark": "; ".join(
                    filter(None, (each.reason, each.excluded and f"excluded: {each.excluded}", each.note))
                ),
            }
            for each in results.segments
            if each.name in names
        ]
    }


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches it too, and needs no traceback
    use_utf8_pipes()
    try:
        jobs: dict[str, Callable[..., None]] = {"preview": read_files, "import": read_files}
        jobs |= {"archive": move_archive, "import of the archive": move_archive}
        jobs.get(sys.argv[2], run_job)(*sys.argv[1:])
    except UserError as error:
        print(error, file=sys.stderr)
        sys.exit(USER_ERROR_STATUS)
    except OSError as error:
        print(f"The file cannot be made: {error.strerror}. Make room on the disk, and try again.", file=sys.stderr)
        sys.exit(USER_ERROR_STATUS)
