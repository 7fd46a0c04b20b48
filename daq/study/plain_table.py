"""Tables as people keep them: a result folder's, or their own table of segments."""

import csv
import io
import re
from collections.abc import Callable, Collection
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd

from daq.analysis.indices.catalogue import all_indices
from daq.formats import size_limits
from daq.formats.detection import gzip_files
from daq.formats.detection.file_format import explain_read_errors
from daq.formats.readers.xlsx import sheets_of
from daq.formats.text.channel_names import SUBJECT_COLUMNS, folded, plain
from daq.formats.text.layout import SEPARATORS, heading, split
from daq.formats.text.numbers import NumberReader
from daq.formats.text.text_encodings import LEGACY, TextFile, open_text
from daq.formats.text.time_units import SECONDS_PER
from daq.formats.writers.table_columns import TABLES
from schemas.errors import UserError

NUMBERS = {*all_indices(), "usable", "dive", "part", "in_force", "symp_power", "para_power"}
_GRADES = [each for each in TABLES["exposure"] if each.startswith("highest_")]
_SYNONYMS = {
    "subject": (*SUBJECT_COLUMNS, "id"),
    "name": ("name", "stage", "segment", "phase", "period", "timepoint", "time point"),
}
_YES, _NO = ("yes", "y", "true"), ("no", "n", "false", "0", "-", "none")
Note = Callable[[str], None]


def is_numeric(column: str, own: Collection[str] = ()) -> bool:
    """`own` are the columns of the sessions' own measurements."""
    return column in NUMBERS or column in own or column.endswith(("_s", "_mmhg", "_hz")) or column in _GRADES


def read_result(path: Path, own: Collection[str] = ()) -> pd.DataFrame:
    with explain_read_errors(path):
        if (text := open_text(path)) is None:
            raise UserError(f"{path} is not text. Save it as CSV.")
        return _frame(text, text.lines(), lambda cell: (cell.lower(), 1), own)


def read_plain(path: Path, note: Note, measured: Collection[str] = ()) -> dict[str, pd.DataFrame]:
    """Columns that are no index describe the subject, or that subject's session."""
    frame = _first_table(path, note, measured)
    for column, words in _SYNONYMS.items():
        if found := [name for word in words for name in frame.columns if plain(name) == word]:
            frame = frame.rename(columns={found[0]: column})
    if not ({"subject", "name"} <= set(frame.columns) and set(all_indices()) & set(frame.columns)):
        raise UserError(f"{path} needs the columns subject and name, and indices such as rmssd_ms. Add them.")
    if (unnamed := (frame[["subject", "name"]] == "").any(axis=1)).any():
        raise UserError(f"{path}, row {unnamed.idxmax()} lacks its subject or name. Fill it in, or remove it.")
    if "excluded" in frame:
        frame["excluded"] = frame["excluded"].mask(frame["excluded"].str.lower().isin(_NO), "")
    if {"session", "pdm_reading"} <= set(frame.columns):  # the table of a batch, whose sessions describe no subject
        frame = frame.drop(columns="session")
    own = [column for column in frame.columns if column not in (*TABLES["segments"], *measured)]
    for column in ("subject", "name", *own):
        frame[column] = one_spelling(frame[column], f"{path}, column '{column}'", note)
    for column in own:
        frame[column] = _filled(frame, column, f"{path}, column '{column}'", note)
    frame["part_of"] = frame.groupby(["subject", *own]).ngroup().astype(str) if own else ""
    if unused := [each for each in own if frame.groupby("subject")[each].nunique().median() > 1 and each != "group"]:
        note(f"{path}: left out, as no index that hyperdaq knows: {', '.join(unused)}.")
    return {"segments": frame, "subjects": frame[["subject", "part_of", *own]].drop_duplicates()}


def _first_table(path: Path, note: Note, own: Collection[str]) -> pd.DataFrame:
    frames, cut = read_tables(path, lambda cell: (cell, 1) if cell in own else _index_named(cell), own)
    frames.sort(key=lambda pair: not set(all_indices()) & set(pair[1].columns))
    for words in (*cut, *(f"Left out: {name}. Only one sheet is read." for name, _ in frames[1:])):
        note(words)
    return frames[0][1]


def read_tables(
    path: Path, named: Callable[[str], tuple[str, float]], own: Collection[str] = ()
) -> tuple[list[tuple[str, pd.DataFrame]], list[str]]:
    """Each sheet with its name, and what the user should be told. `named` gives a heading's column and its factor."""
    with explain_read_errors(path):
        size_limits.check_size(path, size_limits.SHEET_BYTES, what="a table of segments")
        with path.open("rb") as file:
            head = file.read(2)
        copy, cut = gzip_files.unpacked(path) if head == gzip_files.MAGIC else (path, [])
        frames = []
        for text in sheets_of(path) if head == b"PK" else filter(None, [open_text(copy, None, str(path))]):
            lines = text.lines(size_limits.SHEET_BYTES, "a table of segments")
            if text.encoding == LEGACY:
                cut.append(
                    f"{path} is not UTF-8, and was read as Windows-1252. If letters look wrong, save it as UTF-8."
                )
            frame = _frame(text, lines, named, own)
            frames.append((text.name, frame.astype({name: float for name in frame.columns if is_numeric(name, own)})))
    if not frames:
        raise UserError(f"{path} is no table. Save it as CSV or xlsx.")
    return frames, cut


def _index_named(cell: str) -> tuple[str, float]:
    """The column's name, and the factor into that index's unit."""
    said = heading(cell)
    word, unit = plain(said.name), said.unit.casefold().replace("^2", "²").replace("2", "²")
    for name, index in all_indices().items():
        own = index.unit.casefold()
        if name == re.sub(r"\W+", "_", cell.lower()).strip("_"):
            return name, 1
        if word in (plain(index.label), plain(name).removesuffix(f" {plain(own)}"), plain(name).removesuffix(" ms2")):
            if unit in ("", own):
                return name, 1
            if own == "ms" and unit in SECONDS_PER:
                return name, 1000 * SECONDS_PER[unit]
    return cell.lower(), 1


def _frame(
    text: TextFile, lines: list[str], named: Callable[[str], tuple[str, float]], own: Collection[str]
) -> pd.DataFrame:
    """Its index is the row's number. All columns hold objects, since a study reads thousands of tables to join."""
    splits = (
        max(((split(line, each), each) for each in SEPARATORS), key=lambda pair: len(pair[0])) for line in text.head
    )
    words = {"dive", *_SYNONYMS["subject"]}
    top, separator = next(
        ((at, each) for at, (cells, each) in enumerate(splits) if len(cells) > 1 and words & set(map(plain, cells))),
        (0, ","),
    )
    header, *rows = csv.reader(io.StringIO("\n".join(lines[top:])), delimiter=separator)
    columns = [named(cell.strip()) for cell in header]
    names = [name for name, _ in columns]
    for name in (name for name in names if name and names.count(name) > 1):
        raise UserError(f"{text.name} has two columns for '{name}'. Remove or rename one.")
    kept = {
        number: [normalize("NFC", cell.strip().removeprefix("'")) for cell in row]
        for number, row in enumerate(rows, top + 2)
        if "".join(row).strip() and row != header
    }
    for number in (number for number, row in kept.items() if "".join(row[len(names) :])):
        raise UserError(
            f"{text.name}, row {number} has more cells than the header. Put text with '{separator}' in quotes."
        )
    padded = [(row + [""] * len(names))[: len(names)] for row in kept.values()]
    table, places = np.array(padded, object).reshape(len(kept), len(names)), list(kept)
    numbers = NumberReader("comma" if separator == ";" and "," in "".join(text.head[top + 1 :]) else None)
    for column, (name, factor) in enumerate(columns):
        if kept and is_numeric(name, own):
            cells = table[:, column].tolist()
            if name == "usable":
                cells = ["1" if cell.lower() in _YES else "0" if cell.lower() in _NO else cell for cell in cells]
            table[:, column] = factor * numbers.read(cells, lambda at: f"{text.name}, row {places[at]}")
    return pd.DataFrame(table[:, list(map(bool, names))], places, list(filter(None, names)), object)


def one_spelling(cells: pd.Series, where: str, note: Note) -> pd.Series:
    usual = {folded(str(word)): word for word in reversed(cells.value_counts().index)}
    if other := [word for word in cells.unique() if usual[folded(str(word))] != word]:
        note(f"{where}: '{other[0]}' differs from '{usual[folded(other[0])]}' only in case, and is taken as the same.")
    return cells.map(lambda word: usual[folded(str(word))])


def _filled(frame: pd.DataFrame, column: str, where: str, note: Note) -> pd.Series:
    """What a subject has on some of its rows, and no other row gainsays, holds for the rest."""
    said = frame[column].mask(frame[column] == "").groupby(frame["subject"])
    filled = frame[column].mask((frame[column] == "") & (said.transform("nunique") == 1), said.transform("first"))
    if changed := int((filled != frame[column]).sum()):
        note(f"{where}: {changed} empty cells are filled from the same subject's other rows.")
    return filled
