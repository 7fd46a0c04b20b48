"""Every column that a deposit may hold. One that is not here is never written."""

from typing import NamedTuple

from daq.analysis.indices.index_declaration import Index
from daq.records.logged_values import GRADES


class Field(NamedTuple):
    description: str
    type: str = "string"
    unit: str = ""
    needs: str = ""
    """What must be kept for it to be written: staff, text, dates or sources."""


def index_field(index: Index) -> Field:
    return Field(f"{index.label}. {index.description}".strip(), "number", index.unit)


def _time(what: str) -> Field:
    return Field(f"{what}, from the start of the session.", "number", "s")


FIELDS = {
    "session": Field("The session's code."),
    "subject": Field("The subject's id or code. Empty for the chamber or the whole session."),
    "group": Field("The subject's group. Empty while it is blinded."),
    "simulated": Field("1 if the data come from the simulator, and were not measured.", "integer"),
    "blinded": Field("1 if the group is still hidden.", "integer"),
    "randomised": Field("1 if the session's log shows that the group was drawn at random.", "integer"),
    "is_excluded": Field("1 if it was excluded from the analysis.", "integer"),
    "excluded": Field("Why it was excluded.", needs="text"),
    "original": Field("The session's own id, or its folder.", needs="sources"),
    "started_utc": Field("When the session began, in UTC. Only a stored session tells.", needs="dates"),
    "approval": Field("The ethics approval number. Only a stored session tells.", needs="text"),
    "operators": Field("Who ran the session. Only a stored session tells.", needs="staff"),
    "species": Field("The species."),
    "sex": Field("The sex."),
    "age": Field("The age, with its unit."),
    "weight_kg": Field("The body weight.", "number", "kg"),
    "strain": Field("The strain.", needs="text"),
    "source": Field("Where the subject came from.", needs="text"),
    "fields": Field("The lab's own fields, as JSON.", needs="text"),
    "recorded_until_s": _time("The end of the subject's signals"),
    "start_s": _time("The start"),
    "end_s": _time("The end"),
    "time_s": _time("When it happened"),
    "entered_s": _time("When it was logged")._replace(needs="dates"),  # in an undated session, it is the date
    "raised_s": _time("When the alert was decided"),
    "ended_s": _time("When its condition was over"),
    "sounded_s": _time("When it sounded"),
    "acknowledged_s": _time("When it was acknowledged"),
    "sounded_utc": Field("When it sounded, in UTC.", needs="dates"),
    "acknowledged_utc": Field("When it was acknowledged, in UTC.", needs="dates"),
    "acknowledged_by": Field("Who acknowledged it.", needs="staff"),
    "author": Field("Who logged it.", needs="staff"),
    "name": Field("The name of the segment, stage or measurement. One that was typed has a code."),
    "stage": Field("The stage that it lies in."),
    "kind": Field("The kind of stage, alert or log entry. For an outcome, that of the entry that made it a case."),
    "dive": Field("The dive's number in its session, from 1.", "integer"),
    "part": Field("The span's number among those of its name, from 1.", "integer"),
    "reference": Field("The alarm reference that this segment belongs to."),
    "usable": Field("1 if the heart's signal is good enough for its indices.", "integer"),
    "reason": Field("Why it is unusable, or why an entry was corrected. Typed words are withheld."),
    "pdm_reading": Field("The reading of the PDM method, which sets the scale of its indices."),
    "supersaturation_kpa": Field("The highest modelled supersaturation in the span.", "number", "kPa"),
    "note": Field("Why an index is not given.", needs="text"),
    "pressure_kpa": Field("A hold's mean absolute pressure, or the one that a ramp reached.", "number", "kPa"),
    "level": Field("The alert's level: info, warning, alarm or technical."),
    "about": Field("The index or channel that the alert is about."),
    "detail": Field("The alert's words.", needs="text"),
    "role": Field("What this kind of entry means to the analysis, such as a sign."),
    "number": Field("The entry's number in its session's log.", "integer"),
    "corrects": Field("The number of the entry that this one corrects or withdraws.", "integer"),
    "in_force": Field("1 if the entry counts. 0 if it was corrected or withdrawn, or withdraws another.", "integer"),
    "values": Field("The entry's values, as JSON. The protocol in settings.json gives their units."),
    "text": Field("The entry's words.", needs="text"),
    "warning": Field("What the entry was warned of.", needs="text"),
    "value": Field("The number that was logged, in the row's unit.", "number"),
    "unit": Field("The unit of the value."),
    "entry": Field("The number of the log entry that holds it.", "integer"),
    "systolic_mmhg": Field("The cuff's systolic pressure.", "number", "mmHg"),
    "diastolic_mmhg": Field("The cuff's diastolic pressure.", "number", "mmHg"),
    "mean_mmhg": Field("The cuff's mean pressure.", "number", "mmHg"),
    "pulse_bpm": Field("The pulse rate during the reading.", "number", "bpm"),
    "peak_supersaturation_kpa": Field("The dive's highest modelled supersaturation.", "number", "kPa"),
    "supersaturation_kpa_min": Field("The modelled supersaturation, integrated over time.", "number", "kPa min"),
    "gases": Field("The gases that the model took to be breathed.", needs="text"),
    **{f"highest_{each.name}": Field(f"{each.label}: the dive's highest.", "number") for each in GRADES},
    **{
        f"highest_{each.name}_min": Field(f"{each.label}: the time from surfacing to its highest.", "number", "min")
        for each in GRADES
    },
    "status": Field("A case, well to the end of the watch, or censored when it was last seen."),
    "onset_min": Field("From surfacing to the onset of a case.", "number", "min"),
    "followed_min": Field("From surfacing to the onset, the end of the watch, or the last sighting.", "number", "min"),
    "why": Field("What gave the outcome, in words.", needs="text"),
    "left_out": Field("Why the dive has no outcome."),
}
_SPAN = "subject start_s end_s stage usable reason pdm_reading supersaturation_kpa note"
TABLES = {
    "sessions": ("A row for each session.", "simulated original started_utc approval operators"),
    "subjects": (
        "Every subject of every session. An excluded one is only here and in left_out.",
        "subject group species sex age weight_kg strain source fields simulated blinded randomised is_excluded "
        "excluded recorded_until_s",
    ),
    "segments": (
        "The indices of the spans that are compared.",
        f"{_SPAN} name dive part reference is_excluded excluded",
    ),
    "windows": ("The indices of the sliding windows.", _SPAN),
    "stages": ("The stages of each dive.", "dive name kind start_s end_s pressure_kpa"),
    "alerts": (
        "The alerts and markers that the analysis finds.",
        "subject kind level about raised_s ended_s acknowledged_s acknowledged_by detail",
    ),
    "sounded": (
        "The alerts that sounded in the room.",
        "subject kind level sounded_s ended_s acknowledged_s sounded_utc acknowledged_utc acknowledged_by detail",
    ),
    "events": (
        "The log.",
        "subject number time_s end_s entered_s kind role values in_force corrects reason author text warning",
    ),
    "measurements": ("The numbers and grades in the log.", "subject time_s name value unit entry"),
    "bp": ("The cuff's readings.", "subject time_s systolic_mmhg diastolic_mmhg mean_mmhg pulse_bpm reason"),
    "exposure": (
        "Each subject's decompression stress in each dive.",
        "subject dive peak_supersaturation_kpa supersaturation_kpa_min gases "
        + " ".join(name for name in FIELDS if name.startswith("highest_")),
    ),
    "outcomes": ("How each dive ended for each subject.", "subject group dive status onset_min followed_min kind why"),
    "left_out": ("The subjects and dives that have no outcome.", "subject group dive left_out"),
}
"""Each with its description, and its columns after `session`. Segments and windows have their indices too."""
