"""What the console's import page is told."""

from typing_extensions import TypedDict


class UploadReply(TypedDict):
    name: str
    bytes: int


class ColumnView(TypedDict):
    """`kind` is `time` for the time column, and empty where the file could not be read."""

    name: str
    kind: str
    unit: str


class FileView(TypedDict):
    """`rows` are the first lines of a table, cut into cells as they were understood.

    `uploads` are the files that it stands for: a WFDB record has several.
    """

    name: str
    uploads: list[str]
    format: str
    rows: list[list[str]]
    columns: list[ColumnView]


class PlotView(TypedDict):
    """A channel on the session's time axis. An ECG also has a `strip` of a few seconds, with the beats found there."""

    file: str
    label: str
    unit: str
    time_s: list[float]
    values: list[float]
    strip_s: list[float]
    strip: list[float | None]
    beats_s: list[float]


class StagePreview(TypedDict):
    name: str
    kind: str
    start_s: float
    end_s: float


class CureView(TypedDict):
    flags: list[list[str]]
    outcome: str
    text: str


class QueryView(TypedDict):
    text: str
    field: str


class ImportPreview(TypedDict):
    """How the files are read with those flags. With a `problem` they cannot be imported, and there is no plot.

    `at_fault` is the flag that the problem is about, as its name and value, or else empty.
    """

    command: str
    files: list[FileView]
    summary: str
    notes: list[str]
    queries: list[QueryView]
    problem: str
    at_fault: list[str]
    cures: list[CureView]
    plots: list[PlotView]
    stages: list[StagePreview]


class ImportReply(TypedDict):
    id: str


class ArchiveReply(TypedDict):
    id: str
    notes: list[str]
