"""Signals, thinned for the screen."""

from typing import NotRequired

from typing_extensions import TypedDict


class EcgTrace(TypedDict, total=False):
    """Evenly spaced values of one lead. These keys are left out when there is no ECG to draw."""

    lead: str
    unit: str
    start_s: float
    step_s: float
    values: list[float | None]


class VitalSign(TypedDict):
    name: str
    label: str
    value: float | None
    unit: str
    limits: tuple[float, float] | None


class SubjectEcg(EcgTrace):
    """Each beat is its time and its label. `wave` is the arterial pressure, about its median."""

    subject: str
    quality: str
    beats: list[tuple[float, str]]
    vitals: list[VitalSign]
    wave: NotRequired[EcgTrace]
    leads: NotRequired[list[str]]
    hr_bpm: NotRequired[int | None]


class EcgReply(TypedDict):
    end_s: float
    subjects: list[SubjectEcg]


class DevicePreview(EcgTrace):
    device: str
    quality: str
    hr_bpm: int | None
    beats: list[tuple[float, str]]
    end_s: float


class Tachogram(TypedDict):
    """The time, the RR interval and the label of each beat. `breaks_s` are the times after which beats are missing."""

    time_s: list[float]
    rr_ms: list[float]
    label: list[str]
    breaks_s: list[float]
    out_of_date: str


class MarkedSegment(TypedDict):
    """`remark` says why it is unusable or excluded, and which indices its length does not allow."""

    subject: str
    name: str
    start_s: float
    end_s: float
    indices: dict[str, float]
    remark: str


class MarkedSegments(TypedDict):
    segments: list[MarkedSegment]


class ReportFigure(TypedDict):
    name: str
    svg: str


class ReportFigures(TypedDict):
    figures: list[ReportFigure]


class PressureProfile(TypedDict):
    """Absolute pressure. It is null in a gap."""

    time_s: list[float]
    pressure_kpa: list[float | None]


class ExposureProfile(TypedDict):
    """`unknown_gases` says which gases leave the supersaturation without a figure, and from when."""

    time_s: list[int]
    supersaturation_kpa: list[float | None]
    gases: list[str]
    unknown_gases: list[str]
