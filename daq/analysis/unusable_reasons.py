"""Why a window or segment is unusable: a code, and the sentence that is made from it."""

from dataclasses import dataclass

from schemas.results import SignalCode, SpanCode, Window

SIGNAL_CODES: dict[str, SignalCode] = {
    "missing": "signal_missing",
    "flat": "signal_flat",
    "saturated": "signal_saturated",
    "noisy": "signal_noisy",
    "undulating": "signal_undulating",
}
"""By a bad span's reason."""
RHYTHMS: dict[SpanCode, str] = {
    "premature_beats": "frequent premature or misshapen beats",
    "bigeminy": "short and long intervals alternate, as in bigeminy or 3:2 block",
    "trigeminy": "every third beat comes early, as in trigeminy",
    "missed_beats": "beats are dropped, or the sensor misses them",
    "rate_switches": "abrupt switches of rate, as in runs of tachycardia or 2:1 block",
    "dropped_beats": "dropped beats, as in second-degree block",
    "disorder": "intervals in no order, as in atrial fibrillation",
}
_HEADLINES: dict[SpanCode, str] = {
    "": "",
    **{code: f"signal {fault}" for fault, code in SIGNAL_CODES.items()},
    **dict.fromkeys(RHYTHMS, "irregular rhythm"),
    "irregular_rhythm": "irregular rhythm",
    "few_good_beats": "too few good beats",
    "no_variability": "no variability",
    "outside_recording": "outside the recording",
    "no_heart_signal": "no ECG or intervals are recorded",
    "analysis_failed": "analysis failed",
}
_SENTENCES: dict[SpanCode, str] = {"too_short": "shorter than {} s", "few_beats": "only {} beats"}


@dataclass(frozen=True)
class Reason:
    code: SpanCode
    detail: str = ""

    @property
    def text(self) -> str:
        if self.code in _SENTENCES:
            return _SENTENCES[self.code].format(self.detail)
        return ": ".join(filter(None, (_HEADLINES[self.code], RHYTHMS.get(self.code, self.detail))))


USABLE = Reason("")


def headline(window: Window) -> str:
    """Its reason in a few words, which are the same for all windows of one code."""
    return _HEADLINES.get(window.code, window.reason)
