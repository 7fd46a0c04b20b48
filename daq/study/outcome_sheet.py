"""A lab's own sheet of outcomes, such as from a review of the videos."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite, isnan, nan
from pathlib import Path
from typing import Any

from daq.formats.text.channel_names import SUBJECT_COLUMNS, folded, plain
from daq.formats.text.layout import heading
from daq.formats.text.time_units import SECONDS_PER
from daq.records.outcomes import Outcome, Status, is_whole_watch
from daq.store.archive_seal import is_archive
from daq.study.plain_table import one_spelling, read_tables
from schemas.errors import UserError

_STATUSES: dict[str, Status] = {
    **dict.fromkeys(("case", "sick", "dcs", "yes", "y", "true", "1"), "case"),
    **dict.fromkeys(("well", "healthy", "no dcs", "no", "n", "false", "0"), "well"),
    **dict.fromkeys(("censored", "lost", "unknown"), "censored"),
}
_COLUMNS = {
    "subject": (*SUBJECT_COLUMNS, "id"),
    "status": ("status", "outcome", "case", "sick", "dcs"),
    "onset_s": ("onset", "time to onset", "onset time"),
    "followed_s": ("followed", "follow up", "followup"),
}


@dataclass(frozen=True)
class SheetRow:
    where: str
    subject: str
    session: str
    dive: int
    group: str
    status: Status
    time_s: float
    """Of a case's onset, or for how long another was followed. NaN if the sheet does not say."""
    cells: dict[str, Any]

    def is_about(self, session: str, subject: str, dive: int) -> bool:
        is_session = not self.session or self.session in (session, Path(session).name) or session == self.session[:8]
        names = folded(self.subject), folded(f"{self.subject} in {session}")
        return folded(subject) in names and is_session and self.dive in (0, dive)

    def outcome(self, watch_s: float) -> Outcome:
        why = str(self.cells.get("why") or "by the sheet of outcomes")
        if self.time_s > watch_s or (
            self.status != "case" and isfinite(watch_s) and is_whole_watch(self.time_s, watch_s)
        ):
            return Outcome("well", watch_s, why + (", but after the watch" if self.status == "case" else ""))
        found = Outcome(self.status, self.time_s, why)
        if self.status == "well" and isfinite(watch_s):
            return replace(found, followed_s=watch_s) if isnan(self.time_s) else replace(found, status="censored")
        return replace(found, followed_s=0) if self.status == "censored" and isnan(self.time_s) else found


def is_sheet(path: Path) -> bool:
    """A table of outcomes, and not of segments."""
    if not path.is_file() or is_archive(path):
        return False
    return any("status" in each and "usable" not in each for _, each in read_tables(path, _named)[0])


def read_sheet(path: Path, note: Callable[[str], None]) -> list[SheetRow]:
    tables, remarks = read_tables(path, _named)
    frame = next((each for _, each in tables if "subject" in each and {"status", "onset_s"} & set(each.columns)), None)
    if frame is None or frame.empty:
        raise UserError(
            f"{path} needs rows with the columns subject and status, and onset_min for each case. Add them."
        )
    for remark in remarks:
        note(remark)
    for column in {"subject", "group"} & set(frame.columns):
        frame[column] = one_spelling(frame[column], f"{path}, column '{column}'", note)
    return [_row(f"{path}, row {number}", cells) for number, cells in frame.to_dict("index").items()]


def _named(cell: str) -> tuple[str, float]:
    """A time is in minutes, unless its heading says otherwise."""
    said = heading(cell)
    word, unit = plain(said.name), said.unit.casefold()
    if ending := re.fullmatch(r"(.+) (min|mins|minutes|s|h|hours)", word):
        word, unit = ending.groups()
    name = next((name for name, words in _COLUMNS.items() if word in words), cell.lower())
    return name, SECONDS_PER.get(unit, 60) if name.endswith("_s") and name in _COLUMNS else 1


def _row(where: str, cells: dict[str, Any]) -> SheetRow:
    onset_s, followed_s, dive = (cells.get(each, nan) for each in ("onset_s", "followed_s", "dive"))
    word = plain(cells.get("status", "well" if isnan(onset_s) else "case")) or ("" if isnan(onset_s) else "case")
    if plain(cells["subject"]) in ("total", "sum", "mean", "average", "median"):
        raise UserError(f"{where} sums up the others, and is no subject. Remove it.")
    if not cells["subject"] or word not in _STATUSES:
        raise UserError(f"{where} needs a subject, and a status of case, well or censored, not '{word}'. Correct it.")
    if (status := _STATUSES[word]) != "case" and not isnan(onset_s):
        raise UserError(f"{where} has an onset, but is no case. Empty it, or put that time under followed_min.")
    if (time_s := followed_s if isnan(onset_s) and status != "case" else onset_s) < 0:
        raise UserError(f"{where} has a time under 0. Give the minutes after surfacing.")
    return SheetRow(
        where,
        cells["subject"],
        cells.get("session", ""),
        0 if isnan(dive) else int(dive),
        cells.get("group", ""),
        status,
        time_s,
        cells,
    )
