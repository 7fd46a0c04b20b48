"""What a span gets from the subject's other channels: each one's summary, and the baroreflex."""

from statistics import fmean

from daq.analysis.arterial.baroreflex import paired, sequence_slopes
from daq.analysis.indices.index_declaration import Index, Length, Measure, Needs, Span, Spans, measures
from schemas.results import Indices

FEWEST_SEQUENCES = 3


def _summaries(spans: Spans) -> list[Indices]:
    return [
        span.recording.channels.summaries(span.start_s, span.end_s) if span.recording else {} for span in spans.each
    ]


_channels = Measure((), _summaries, Needs.NOTHING, segments_only=False, length=Length.ANY, pairwise=False)


@measures(
    Index(
        206,
        "brs_ms_per_mmhg",
        "Baroreflex gain",
        "ms/mmHg",
        "Mean slope of the sequences, if there are three or more",
        usual=True,
    ),
    Index(
        207,
        "brs_sequences",
        "Baroreflex sequences",
        "",
        "Runs in which systolic pressure and the interval moved together",
        by_difference=True,
    ),
    needs=Needs.SIGNAL,
    length=Length.ANY,
)
def _baroreflex(span: Span) -> Indices:
    pulses = span.recording.channels.pulses(span.start_s, span.end_s) if span.recording else []
    if all(each.reason for each in pulses):
        return {}
    slopes = sequence_slopes(*paired(span.beats, pulses), span.settings.baroreflex)
    gain = {"brs_ms_per_mmhg": fmean(slopes)} if len(slopes) >= FEWEST_SEQUENCES else {}
    return gain | {"brs_sequences": float(len(slopes))}
