"""How each subject fared, in a few sentences, and its segments beside their baseline."""

from collections import Counter
from dataclasses import dataclass
from statistics import fmean, median

from daq.analysis.alarms.watch_state import NOT_WATCHED
from daq.analysis.indices.catalogue import all_indices
from daq.analysis.indices.index_declaration import Index
from daq.analysis.measurements.catalogue import ever_followed
from daq.analysis.pdm.readings import ONE_CURVE
from daq.pipeline.alarm_coverage import watched_s
from daq.pipeline.results import Results
from daq.report.signs_and_alerts import SignOrAlert, subject_events, treatments
from daq.report.time_watched import least_watched, time_watched, watch_of
from schemas.display_text import span_text
from schemas.results import Indices, Segment

MOST_NAMED = 3


@dataclass(frozen=True)
class SegmentGroup:
    """The segments of one name, averaged."""

    name: str
    segments: list[Segment]
    used: int
    means: Indices
    changes: dict[str, str]
    caveat: str


def reported(results: Results) -> dict[str, Index]:
    """The rows that a table of segments can have."""
    declared = {name: index for name, index in all_indices().items() if index.reported}
    return {**declared, **results.own_measurements}


def verdict(results: Results, subject: str) -> str:
    """Silence never reads as all clear, nor what a reanalysis finds as an alarm that sounded."""
    events = subject_events(results, subject)
    alarms = [each for each in events if each.level == "alarm" and not each.missed]
    missed = [each for each in events if each.level == "alarm" and each.missed]
    sign = next((each for each in events if each.level == "sign"), None)
    if alarms:
        sentences = [_first_alarm(alarms, sign)]
        if alarms[1:]:
            sentences.append(f"{len(alarms) - 1} more came")
        if not_found := [each for each in alarms if each.not_found]:
            sentences.append(f"This analysis does not find {_named(not_found) if alarms[1:] else 'it'}")
    else:
        sentences = [_no_alarm(results, subject, events)]
    if missed:
        sentences.append(f"This analysis finds {_named(missed)}, which did not sound")
    if sign and not alarms:
        sentences.append(f"{sign.label} was logged")
    return " ".join(f"{each}." for each in [*sentences, *treatments(results, subject)])


def _first_alarm(alarms: list[SignOrAlert], sign: SignOrAlert | None) -> str:
    first = next((each for each in alarms if each.after_min is not None), alarms[0])
    text = f"{first.label} alarm"
    if first.after_min is not None:
        text += f" {first.after_min:.1f} min after surfacing"
    if first.leads_min:
        lead_min = min(first.leads_min.values())
        return f"{text}, {abs(lead_min):.1f} min {'before' if lead_min >= 0 else 'after'} the first sign"
    return f"{text}. No sign was logged{' in that dive' if sign else ''}"


def _no_alarm(results: Results, subject: str, events: list[SignOrAlert]) -> str:
    none, least = "No alarm sounded" if results.session.live else "No alarm", least_watched(results, subject)
    if not watch_of(results, subject):
        if results.session.live:
            return f"{none}. There is no record of when its alarms were watching"
        return f"{none}. This run did not record when its alarms were watching: replay the session"
    if least is None or not any(
        time_watched(results, subject, alarm).watched_s for alarm in results.session.protocol.alarms
    ):
        return f"{none}, but the autonomic alarms never watched this subject"
    if any(each.kind == NOT_WATCHED.name for each in events):
        return f"{none}, but this subject could not be watched throughout"
    return f"{none}: {least.text} after surfacing{' and in treatment' if treatments(results, subject) else ''}"


def _named(alarms: list[SignOrAlert]) -> str:
    names = [f"{each.label} at {each.clock.brief(each.time_s)}" for each in alarms[:MOST_NAMED]]
    if rest := alarms[MOST_NAMED:]:
        names.append(f"{len(rest)} more")
    return " and ".join(names)


def watch_table(results: Results, subject: str) -> list[dict[str, str]]:
    """For each alarm, how long it watched, and why not for longer."""
    spans, table = watch_of(results, subject), []
    labels = {
        each.key: each.label
        for setup in results.session.subjects
        if setup.id == subject
        for each in ever_followed(results.session, setup)
    }
    for alarm in dict.fromkeys(span.alarm for span in spans):
        alarm_spans, time = [span for span in spans if span.alarm == alarm], time_watched(results, subject, alarm)
        blind_s: Counter[str] = Counter()
        for span in alarm_spans:
            if span.state == "blind":
                blind_s[span.reason] += round((span.end_s or 0) - span.start_s)
        if overlooked_s := round(time.due_s - watched_s(alarm_spans, alarm)[1]):
            blind_s["only this analysis finds that it was due"] = overlooked_s
        table.append(
            {
                "alarm": labels.get(alarm) or alarm.replace("_", " ").capitalize(),
                "watched": time.text if time.due_s else f"never due: {alarm_spans[-1].reason}",
                "blind": "; ".join(f"{span_text(time_s)}: {reason}" for reason, time_s in blind_s.most_common()),
            }
        )
    return table


def compared(results: Results, subject: str) -> list[SegmentGroup]:
    groups: dict[str, list[Segment]] = {}
    for segment in (each for each in results.segments if each.subject == subject):
        groups.setdefault(f"{segment.name} (dive {segment.dive})" if segment.dive > 1 else segment.name, []).append(
            segment
        )
    rows = reported(results)
    baseline = _means([each for group in groups.values() for each in group if each.reference == "baseline"], rows)
    table = []
    for name, group in groups.items():
        good, means = [each for each in group if each.usable and not each.excluded], _means(group, rows)
        changes = {
            index: f"{value - baseline[index]:+z.2f}"
            if rows[index].by_difference
            else f"{value / baseline[index] - 1:+z.0%}"
            for index, value in means.items()
            if baseline.get(index) and not rows[index].is_rank and group[0].reference != "baseline"
        }
        doubts = dict.fromkeys(
            each.excluded if each.code == "no_heart_signal" else each.reason or each.excluded
            for each in group
            if each not in good
        )
        doubts |= dict.fromkeys(each.note for each in good if each.note)
        outside = ["breathing outside HF"] if any(each.indices.get("resp_outside_hf") for each in good) else []
        table.append(SegmentGroup(name, group, len(good), means, changes, "; ".join(filter(None, [*doubts, *outside]))))
    return table


def _means(segments: list[Segment], rows: dict[str, Index]) -> Indices:
    """Of a rank, the highest."""
    values = {
        name: [
            each.indices[name]
            for each in segments
            if name in each.indices and not each.excluded and (each.usable or not index.needs_heart)
            if each.indices.get("wv_valid") or not name.startswith("wv_")
        ]
        for name, index in rows.items()
    }
    return {name: round(max(found)) if rows[name].is_rank else fmean(found) for name, found in values.items() if found}


def modes_caveat(table: list[SegmentGroup]) -> str:
    """How far the two modes can be trusted, in words."""
    good = [each.indices for group in table for each in group.segments if "pdm_cosine" in each.indices]
    if not good:
        return ""
    cosine, sentences = median(each["pdm_cosine"] for each in good), []
    if cosine > ONE_CURVE:
        sentences.append(
            f"The two modes are nearly one curve (median cosine {cosine:.2f}), so the two indices read that curve in "
            "two bands. They are no evidence of two separate branches."
        )
    helped = sum(each.get("pdm_quadratic_gain", 0) > 0 for each in good)
    sentences.append(f"The quadratic kernel improved the fit to held-out samples in {helped} of {len(good)} segments.")
    return " ".join(sentences)
