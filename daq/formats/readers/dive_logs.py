"""Dive profiles: Subsurface XML and CSV, UDDF, DAN DL7 and Shearwater CSV. Each dive is a recording."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from xml.etree.ElementTree import Element

import numpy as np

from daq.formats.file_contents import Annotation, FileContents, Recording, Start, uneven_signal
from daq.formats.read_options import ReadOptions
from daq.formats.readers import hl7_aecg
from daq.formats.readers.unsupported_formats import unknown_xml
from daq.formats.text.layout import find_separator, heading
from daq.formats.text.numbers import NumberReader
from daq.formats.text.text_encodings import TextFile
from daq.formats.text.timestamps import ambiguous_date, parse_stamp, start_of
from daq.formats.text.xml import parse_xml
from schemas.channels import Floats
from schemas.errors import UserError
from schemas.units import ATMOSPHERE_KPA, METRES_PER, SEA_WATER_KG_M3, water_kpa_per_m

METRES_PER_FOOT = METRES_PER["ft"]
FRESH_WATER_KG_M3 = 1000
_ROOTS = ("uddf", "divelog", "dives", "dive")
_HEART_RATE = re.compile(r"heart.?(rate|beat)|\bpulse|\b(hr|bpm)\b", re.IGNORECASE)


def dive_of(
    start: Start, samples: Iterable[tuple[float, float]], surface_kpa: float = 0, density_kg_m3: float = 0
) -> Iterator[Recording]:
    """From seconds and metres. A dive with no profile gives nothing."""
    time_s, depth_m = np.array(sorted(samples, key=lambda sample: sample[0])).reshape(-1, 2).T
    surface_kpa = surface_kpa if 40 < surface_kpa < 120 else ATMOSPHERE_KPA
    kpa_per_m = water_kpa_per_m(density_kg_m3 if 900 < density_kg_m3 < 1300 else SEA_WATER_KG_M3)
    if len(time_s):
        signal = uneven_signal("pressure", "kPa abs", time_s, surface_kpa + depth_m * kpa_per_m, "pressure")
        yield Recording(start, [signal], surface_kpa=surface_kpa)


def heart_rate_notes(name: object, fields: Iterable[tuple[str, object]]) -> list[str]:
    """A note, if any field is a heart rate and has a value. A computer with no strap writes 0, or nothing."""
    if any(_HEART_RATE.search(field) and re.search("[1-9]", str(value)) for field, value in fields):
        return [f"{name}: its heart rates are left out. They are averages, and HRV needs an ECG or RR intervals."]
    return []


def _start(text: str) -> Start:
    stamp = parse_stamp(text)
    return start_of(stamp)


def read_xml(text: TextFile) -> FileContents:
    """A logbook, or an ECG. Each dive's samples are taken as the dive ends, so it needs little memory."""
    found: list[Recording] = []
    profiles: dict[Element, Floats] = {}
    counts: Counter[str] = Counter()
    hearts: list[str] = []

    def take(dive: Element, root: Element) -> None:
        if dive.tag == "dive" and not hearts:
            fields = (pair for each in dive.iter() for pair in ((each.tag, each.text), *each.items()))
            hearts.extend(heart_rate_notes(text.name, fields))
        if dive.tag == "dive" and root.tag == "uddf":
            profiles[dive] = _waypoints(dive)
        elif dive.tag == "dive" and root.tag in _ROOTS:
            found.extend(_subsurface(dive))
            counts.update(dives=1, second=len(dive.findall("divecomputer/sample/..")[1:]))
            dive.clear()

    root, warnings = parse_xml(text, take)
    if root.tag == hl7_aecg.ROOT:
        return hl7_aecg.read_aecg(text, root, warnings)
    if root.tag not in _ROOTS:
        raise unknown_xml(text, root)
    by_id = {each.get("id"): each for each in root.iter()}
    for dive, samples in profiles.items():  # a dive may link to a site that comes after it
        found += _uddf(dive, samples, by_id, root if len(profiles) < 50 else dive)
    unread = {
        "dives with no profile": counts["dives"] + len(profiles) - len(found),
        "profiles of a second dive computer": counts["second"],
    }
    left_out = [f"{count} {what}" for what, count in unread.items() if count]
    return FileContents("UDDF" if root.tag == "uddf" else "Subsurface", found, warnings + hearts, left_out=left_out)


def _waypoints(dive: Element) -> Floats:
    """Seconds and metres, a row each. They are removed from the dive."""
    points = ((point.findtext("divetime"), point.findtext("depth")) for point in dive.iter("waypoint"))
    samples = np.array([(float(time_s), float(depth_m)) for time_s, depth_m in points if time_s and depth_m])
    for holder in dive.findall(".//waypoint/.."):
        holder[:] = [each for each in holder if each.tag != "waypoint"]
    return samples


def _uddf(dive: Element, samples: Floats, by_id: dict[str | None, Element], root: Element) -> Iterator[Recording]:
    links = {link.get("ref") for link in dive.iter("link")} - {None}
    places = [dive, *(by_id[each] for each in sorted(filter(None, links)) if each in by_id)]

    def stated(tag: str) -> float:
        """By the dive, by what it links to, or once for the whole file."""
        everywhere = [each.text for each in root.iter(tag)]
        once = everywhere if len(everywhere) == 1 and root.find(f".//dive//{tag}") is None else []
        return float(next(filter(None, (*(each.findtext(f".//{tag}") for each in places), *once)), 0))

    # The standard atmosphere.
    surface_kpa = (
        stated("surfacepressure") / 1000 or ATMOSPHERE_KPA * abs(1 - 2.25577e-5 * stated("altitude")) ** 5.25588
    )
    return dive_of(_start(dive.findtext(".//datetime") or ""), samples.tolist(), surface_kpa, stated("density"))


def _quantity(element: Element | None, name: str) -> float:
    """In seconds, metres, bar or g/l; 0 where it is absent."""
    number, _, unit = (element.get(name, "0") if element is not None else "0").strip().partition(" ")
    return _sexagesimal(number) * {"ft": METRES_PER_FOOT, "mbar": 0.001, "min": 1 if ":" in number else 60}.get(unit, 1)


def _subsurface(dive: Element) -> Iterator[Recording]:
    computer = next((each for each in dive.iter("divecomputer") if each.find("sample") is not None), dive)
    samples = [
        (_quantity(each, "time"), _quantity(each, "depth")) for each in computer.iter("sample") if each.get("depth")
    ]
    surface_kpa, density = (
        100 * (_quantity(dive, "airpressure") or _quantity(computer.find("surface"), "pressure")),
        _quantity(dive, "watersalinity") or _quantity(computer.find("water"), "salinity"),
    )
    notes = [
        Annotation(_quantity(event, "time"), " ".join(filter(None, (event.get("name"), event.get("o2")))))
        for event in computer.iter("event")
    ]
    for found in dive_of(_start(f"{dive.get('date')} {dive.get('time')}"), samples, surface_kpa, density):
        yield replace(found, notes=notes)


def read_dl7(text: TextFile) -> FileContents:
    dives: list[tuple[list[str], list[tuple[float, float]]]] = []
    per_unit, in_profile, lines = 1.0, False, [line.strip() for line in text.lines() if line.strip()]
    cut, fresh = lines[-1].startswith("|"), False
    for line in lines[:-1] if cut else lines:
        fields = line.split("|")
        if fields[0] == "ZRH":
            per_unit, fresh = _dl7_depth_unit(text, fields[4]), fields[4].upper().endswith("FWG")
        elif fields[0] == "ZDH":
            dives.append((fields, []))
        elif line.startswith("ZDP"):
            in_profile = line.startswith("ZDP{")
        elif in_profile and len(fields) > 2 and fields[1] and fields[2]:
            dives[-1][1].append((float(fields[1]), float(fields[2]) * per_unit))
    recordings: list[Recording] = []
    for header, samples in dives:
        per_time = _dl7_seconds_per_unit(header[4], [time for time, _ in samples])
        start = _start(re.sub(r"^(\d{8})(\d\d)(\d\d)(\d\d)?.*", r"\1 \2:\3:\4", header[5]).rstrip(":"))
        timed = ((round(time * per_time), depth_m) for time, depth_m in samples)
        recordings += dive_of(start, timed, 0, FRESH_WATER_KG_M3 if fresh else 0)
    warnings = [f"{text.name} is cut off within a dive. What is whole is read."] if cut else []
    tagged = (pair for line in lines for pair in re.findall(r"(\w+)[>=]([^<,]*)", line))  # in the maker's own block
    return FileContents("DAN DL7", recordings, warnings + heart_rate_notes(text.name, tagged))


def _dl7_depth_unit(text: TextFile, unit: str) -> float:
    if unit.upper() not in ("MSWG", "MFWG", "FSWG", "FFWG"):
        raise UserError(f"{text.name} gives depth in '{unit}'. Export it in metres (MSWG) or feet (FSWG).")
    return METRES_PER_FOOT if unit.upper().startswith("F") else 1.0


def _dl7_seconds_per_unit(interval: str, times: list[float]) -> int:
    """Minutes by the standard, but some files count seconds. The declared interval, such as Q5S, tells."""
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    if found := re.fullmatch(r"Q(\d+)([SM])", interval.upper()):
        declared_s = int(found[1]) * (60 if found[2] == "M" else 1)
        return 1 if abs(step - declared_s) < abs(60 * step - declared_s) else 60
    return 1 if step >= 5 and times[-1] > 600 else 60


def read_shearwater(text: TextFile, options: ReadOptions) -> FileContents:
    rows = [
        (number, [cell.strip() for cell in cells])
        for number, cells in enumerate(csv.reader(text.lines(), delimiter=find_separator(text.head)), 1)
        if "".join(cells).strip()
    ]
    top = next(at for at, (_, cells) in enumerate(rows) if "imperial units" in map(str.lower, cells))
    summary = dict(zip(map(str.lower, rows[top][1]), rows[top + 1][1], strict=False))
    names, data = [" ".join(name.lower().split()) for name in rows[top + 2][1]], rows[top + 3 :]
    if "depth" not in names or not any(name.startswith("time (") for name in names):
        raise UserError(f"{text.name}, line {rows[top + 2][0]} lacks 'Time (sec)' or 'Depth'. Export it again.")
    cut = len(data) > 1 and len(data[-1][1]) < len(data[-2][1]) - 1
    warnings = [f"{text.name} is cut off in its last line, which is left out."] if cut else []
    data, numbers = data[:-1] if cut else data, NumberReader(options.decimal)
    time_at = next(at for at, name in enumerate(names) if name.startswith("time ("))
    time, depth = (
        numbers.read([cells[at] for _, cells in data], lambda index: f"{text.name}, line {data[index][0]}")
        for at in (time_at, names.index("depth"))
    )
    imperial = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}.get(
        summary["imperial units"].lower()
    )
    if imperial is None:
        raise UserError(f"{text.name}: 'Imperial Units' is '{summary['imperial units']}'. Make it True or False.")
    stamp = parse_stamp(summary.get("start date", ""), options.date_order)
    if stamp and len(stamp.days) > 1:
        warnings.append(ambiguous_date(text.name, summary["start date"]))
    time_s, depth_m = (time / (1000 if "ms" in names[time_at] else 1), depth * (METRES_PER_FOOT if imperial else 1))
    surface_kpa = float(np.nan_to_num(numbers.read([summary.get("start surface pressure", "")], None)[0])) / 10
    samples = zip(time_s[np.isfinite(time_s)], depth_m[np.isfinite(time_s)], strict=True)
    warnings += heart_rate_notes(text.name, (pair for _, cells in data for pair in zip(names, cells, strict=False)))
    return FileContents("Shearwater CSV", list(dive_of(start_of(stamp), samples, surface_kpa)), warnings)


def read_subsurface_csv(text: TextFile) -> FileContents:
    """Its date and time are the dive's start, on every row, and its pressure is the tank's."""
    header, *rows = (
        row for row in csv.reader(text.lines(), delimiter=find_separator(text.head)) if "".join(row).strip()
    )
    headings = {heading(cell).name.lower(): (at, heading(cell).unit) for at, cell in enumerate(header)}
    (date, _), (time, _), (when, _), (depth, unit) = (
        headings[n] for n in ("date", "time", "sample time", "sample depth")
    )
    recordings: list[Recording] = []
    for start, own in groupby(rows, lambda row: f"{row[date]} {row[time]}"):
        samples = (
            (_sexagesimal(row[when]), float(row[depth].replace(",", ".")) * METRES_PER[unit.lower()])
            for row in own
            if row[depth].strip()
        )
        recordings += dive_of(_start(start), samples)
    rest = [f"column '{cell}'" for at, cell in enumerate(header) if at not in (date, time, when, depth)]
    hearts = heart_rate_notes(text.name, (pair for row in rows for pair in zip(header, row, strict=False)))
    return FileContents("Subsurface CSV", recordings, hearts, left_out=rest)


def _sexagesimal(number: str) -> float:
    return sum(float(part.replace(",", ".")) * 60.0**place for place, part in enumerate(reversed(number.split(":"))))
