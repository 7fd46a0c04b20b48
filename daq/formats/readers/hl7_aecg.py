"""HL7's annotated ECG. Each series is a recording. Derived series, such as median beats, are none."""

import re
from collections.abc import Iterator
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from daq.formats import size_limits
from daq.formats.file_contents import EvenRun, FileContents, Recording, Signal, even_signal, slices_of
from daq.formats.text.text_encodings import TextFile
from daq.formats.text.time_units import SECONDS_PER
from schemas.errors import UserError
from schemas.units import MV_PER, unit_key

ROOT = "annotatedecg"
_LEAD = "MDC_ECG_LEAD_"


def read_aecg(text: TextFile, root: Element, warnings: list[str]) -> FileContents:
    recordings = []
    for series in root.iterfind("component/series"):
        absolute = (each for each in series.iterfind("component/*/*/sequence") if _code(each) == "TIME_ABSOLUTE")
        said = [each.find("value/head") for each in absolute] or [series.find("effectivetime/low")]
        start = min(filter(None, map(_moment, said)), default=None)
        signals = [each for group in series.iterfind("component/sequenceset") for each in _leads(group, start)]
        if signals:
            size_limits.check_channels(text.path, len(signals))
            recordings.append(Recording(start, signals))
    if not recordings:
        cause = "is cut off before its first whole lead" if warnings else "has no lead with its samples as digits"
        raise UserError(f"{text.name} is HL7 aECG, but {cause}. Export it again, or as EDF or CSV.", code="no_samples")
    unread = {"derivedseries": "its derived beats", "annotationset": "its annotations"}
    left_out = [what for tag, what in unread.items() if root.find(f".//{tag}") is not None]
    return FileContents("HL7 aECG", recordings, warnings, left_out=left_out)


def _leads(group: Element, start: datetime | None) -> Iterator[Signal]:
    sequences = group.findall("component/sequence")
    leads = [each for each in sequences if each.findtext("value/digits", "").strip()]
    clock = next((each for each in sequences if _code(each).startswith("TIME_")), group)
    for lead in leads:
        if (step_s := _amount(clock, "increment", SECONDS_PER)) is None or step_s <= 0:
            raise ValueError("its leads have no time increment")
        if _code(clock) == "TIME_ABSOLUTE":
            began = _moment(clock.find("value/head"))
            from_s = (began - start).total_seconds() if began and start else 0.0
        else:
            from_s = _amount(clock, "head", SECONDS_PER) or 0.0
        counts = np.array(lead.findtext("value/digits", "").split(), float)
        is_ecg = _code(lead).startswith(_LEAD)
        # A scale that is no voltage keeps its own unit.
        unit = next((each.get("unit", "") for each in lead.iterfind("value/scale")), "")
        per, unit = (MV_PER, "mV") if unit_key(unit) in MV_PER else ({unit_key(unit): 1.0}, unit)
        yield even_signal(
            _code(lead).removeprefix(_LEAD),
            unit,
            [EvenRun(0, len(counts), from_s, 1 / step_s)],
            slices_of(counts),
            scale=_amount(lead, "scale", per) or 1.0,
            offset=_amount(lead, "origin", per) or 0.0,
            kind="ecg" if is_ecg else None,
        )


def _code(sequence: Element) -> str:
    return next((each.get("code", "") for each in sequence.iterfind("code")), "")


def _amount(sequence: Element, tag: str, per: dict[str, float]) -> float | None:
    if (found := sequence.find(f"value/{tag}")) is None:
        return None
    value = float(found.get("value", 0))
    return value and value * per[unit_key(found.get("unit", ""))]


def _moment(element: Element | None) -> datetime | None:
    """From YYYYMMDDhhmmss, which may go on with a fraction and a zone."""
    found = re.fullmatch(r"(\d{8})(\d{4}.*)", element.get("value", "")) if element is not None else None
    return datetime.fromisoformat(f"{found[1]}T{found[2]}") if found else None
