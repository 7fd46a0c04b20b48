"""Whether one alarm could sound now: a state and a code, and the sentence that is made from the code."""

from dataclasses import KW_ONLY, dataclass

from daq.analysis.unusable_reasons import SIGNAL_CODES, Reason
from schemas.results import WatchCode, WatchState

_SENTENCES: dict[WatchCode, str] = {
    "": "",
    **{code: Reason(code).text for code in SIGNAL_CODES.values()},
    "in_treatment": "in treatment",
    "not_recorded": "no ECG or intervals are recorded",
    "ecg_off": "the protocol has no ECG until just after surfacing",
    "no_channel": "it has no such channel now",
    "not_in_protocol": "the protocol does not use it",
    "no_pressure": "there is no pressure to show a dive",
    "until_surfacing": "until surfacing",
    "until_references": "until the dive's references are complete",
    "end_of_life": "{} was logged",
    "end_of_life_in_error": "{} in error",
    "no_rate": "no beat to take a rate from",
    "no_reference": "there is no usable {} reference",
    "no_window": "there is no usable window ({})",
    "pressure_fault": "{}",
    "analysis_failed": "analysis failed: {}",
    "analysis_behind": "the live analysis had not got this far",
}


def watch_reason(code: WatchCode, detail: str = "") -> str:
    return _SENTENCES[code].format(detail)


@dataclass(frozen=True)
class WatchStatus:
    state: WatchState
    code: WatchCode = ""
    detail: str = ""
    """What the code's sentence names, such as the kind of reference."""
    _: KW_ONLY
    due: bool = True
    cause: str = ""
    """Of blindness. Alarms with one cause share an alert."""
    cure: str = ""
    since_s: float | None = None
    """When a blindness that may pass by itself began, if that was before it was known."""
    urgent: bool = False
    """It will not pass by itself, or comes at the worst time, so there is no waiting to say so."""

    @property
    def reason(self) -> str:
        return watch_reason(self.code, self.detail)


WATCHING = WatchStatus("watching")


def not_due(code: WatchCode) -> WatchStatus:
    return WatchStatus("not_due", code, due=False)
