"""The shape of the normal beats, which an irregular rhythm does not spoil."""

from statistics import median

from daq.analysis.indices.index_declaration import Index, Length, Needs, Span, measures
from daq.analysis.time_grid import STEP_S
from schemas.results import Indices

MOST_QT_SCATTER = 0.05
"""The median departure of the chunks' QT from their median, as a share of it."""
SHAPE = (
    Index(13, "qrs_ms", "QRS", "ms", "QRS duration"),
    Index(14, "qt_ms", "QT", "ms", "QT interval"),
    Index(15, "qtc_ms", "QTc", "ms", "QT corrected by Bazett's formula", usual=True),
    Index(26, "st_mv", "ST", "mV", "ST level", by_difference=True),
    Index(27, "t_mv", "T", "mV", "Signed T-wave amplitude", usual=True, by_difference=True),
)


@measures(*SHAPE, needs=Needs.SIGNAL, length=Length.HF)
def _shape(span: Span) -> Indices:
    """The median over the chunks that `ecg.morphology` measured, where at least half of them gave the index."""
    if not (span.recording and (chunks := span.recording.features(span.start_s + STEP_S / 2, span.end_s - STEP_S / 2))):
        return {}
    names = [index.name for index in SHAPE if index.unit != "mV" or span.recording.in_millivolts(span.end_s)]
    values = {name: [chunk.shape[name] for chunk in chunks if name in chunk.shape] for name in names}
    shape = {name: median(found) for name, found in values.items() if found and 2 * len(found) >= len(chunks)}
    if (
        "qt_ms" in shape
        and median(abs(each - shape["qt_ms"]) for each in values["qt_ms"]) > MOST_QT_SCATTER * shape["qt_ms"]
    ):
        del shape["qt_ms"], shape["qtc_ms"]
    if "qrs_ms" in shape and "qt_ms" not in shape:
        span.notes["no_qt"] = "no QT: the end of the T wave is unclear"
    return shape
