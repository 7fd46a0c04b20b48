"""A user's table of named spans."""

import re
from pathlib import Path

from daq.formats.assembly.log_times import LogTimes
from daq.formats.detection.file_format import explain_read_errors, locate
from daq.formats.file_contents import SheetRow
from daq.formats.read_options import EVERY_FILE
from daq.formats.readers.log_and_subject_sheets import read_sheet
from daq.formats.readers.xlsx import sheets_of
from daq.formats.refusals import Code
from daq.formats.text.channel_names import id_key, plain
from daq.formats.text.text_encodings import LEGACY, legacy_note, open_text
from daq.pipeline.own_segments import NamedSpan
from schemas.errors import UserError, suggest
from schemas.sessions import Session

NAME_COLUMNS = ("name", "segment", "stage", "phase", "task", "condition", "kind", "text")
LAYOUT = "Give it the columns name, start_s and end_s."
_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|mean|average|avg|median|sd|std|stdev|sem)( (time|duration|length))?"
)
_SUMMARY_OR_TASK = ("min", "max", "minimum", "maximum", "count", "n")


def read_segments(path: Path, session: Session, times: LogTimes, *, of_a_batch: bool = False) -> list[NamedSpan]:
    """In a batch, rows about other subjects are for the other sessions."""
    rows, spans = _without_summaries(_rows(locate(path), times), times), []
    subjects = {id_key(each.id): each.id for each in session.subjects} | {"": ""}
    if of_a_batch:
        rows = [row for row in rows if id_key(row.cells.get("subject", "")) in subjects]
    for row in rows:
        if not ({"time", "end"} <= row.cells.keys() and row.cells.keys() & set(NAME_COLUMNS)):
            raise UserError(f"{row.where} lacks a name, a start or an end. {LAYOUT}")
    for row, (start_ns, end_ns) in zip(rows, times.spans_ns(rows), strict=True):
        if end_ns is None or end_ns <= start_ns:
            raise UserError(f"{row.where}: the segment does not end after it starts. Check its times.")
        if (subject := subjects.get(id_key(said := row.cells.get("subject", "")))) is None:
            cure = suggest(said, [each.id for each in session.subjects])
            raise UserError(f"{row.where}: the session has no subject '{said}'. {cure}")
        name = next(row.cells[column] for column in NAME_COLUMNS if column in row.cells)
        spans.append(NamedSpan(name, session.seconds(start_ns), session.seconds(end_ns), subject))
    if not spans:
        cure = f" for {', '.join(each.id for each in session.subjects)}. Add a row." if of_a_batch else f". {LAYOUT}"
        raise UserError(f"{path} has no segment{cure}")
    return spans


def _without_summaries(rows: list[SheetRow], times: LogTimes) -> list[SheetRow]:
    """'Max' or 'count' may be a task, so such a row is a summary only right below one."""
    kept: list[SheetRow] = []
    notes, summary = [], None
    for row in rows:
        name = next((row.cells[column] for column in NAME_COLUMNS if column in row.cells), "")
        labels = (name, next(iter(row.cells.values())))
        tasks = _SUMMARY_OR_TASK if summary else ()
        if summary := next((each for each in labels if _SUMMARY.fullmatch(plain(each)) or plain(each) in tasks), None):
            notes.append(f"{row.where}: '{summary}' is a summary, and is left out. If it is a segment, rename it.")
        else:
            kept.append(row)
    for note in notes if kept else ():
        times.warn(note)
    return kept or rows


def _rows(path: Path, times: LogTimes) -> list[SheetRow]:
    named = {name: {key: each for key, each in said.items() if key} for name, said in times.options.by_file().items()}
    # What the user said of every file was said of the recordings, and not of this table.
    options = times.options.model_copy(update=named).for_file(path).model_copy(update={"holds": {EVERY_FILE: "log"}})
    with explain_read_errors(path):
        with path.open("rb") as file:
            is_workbook = file.read(2) == b"PK"
        text = (
            next(iter(sheets_of(path, options.sheet.get(EVERY_FILE))), None)
            if is_workbook
            else open_text(path, options.encoding)
        )
        try:
            sheet = text and read_sheet(text, options)
        except UserError as error:
            if error.code != Code.NO_HEADER:
                raise
            sheet = None
    if not sheet:
        raise UserError(f"{path} is no table of segments. {LAYOUT}")
    if text and text.encoding == LEGACY and not options.encoding:
        times.warn(legacy_note(path))
    return sheet.log
