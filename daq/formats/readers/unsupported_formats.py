"""Formats that hyperdaq can tell but does not read, and what to export instead."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

from daq.formats.option_names import on_page
from daq.formats.text.text_encodings import TextFile
from schemas.errors import UserError

_DIVE = "Open it in Subsurface, and export UDDF or Subsurface XML"
_UNPACK = "Unpack it"
_BY_BYTES = (
    (rb"MATLAB 7\.3", "a MATLAB 7.3 file", "Save it again with the option -v7"),
    (rb"\x89HDF", "HDF5", "Export it as EDF or CSV"),
    (rb"\xd0\xcf\x11\xe0", "an old Office file, such as .xls", "Save it as .xlsx or CSV"),
    (rb"%PDF", "a PDF", "Export the samples as EDF or CSV"),
    (rb"SQLite format 3", "an SQLite database", "If it is a store, {as_store}; else export CSV"),
    (rb"(?s).{128}DICM", "DICOM", "Export it as EDF or CSV"),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd", "an archive", _UNPACK),
    (
        rb"(?!0 {7})[ -~]{168}(\d\d[.:]\d\d[.:]\d\d){2}\d[\d ]{7}",
        "EDF with a wrong version field",
        "Make its first 8 bytes a 0 and seven spaces, or export it again",
    ),
)
_BY_SUFFIX = {
    **dict.fromkeys((".wdq", ".wdh"), ("WinDaq", "Save it from WinDaq's Waveform Browser as CSV, with its times")),
    **dict.fromkeys((".adicht", ".adidat"), ("LabChart's own", "Export it as LabChart text, with the block header")),
    **dict.fromkeys((".smr", ".smrx"), ("Spike2's own", "Export it as EDF or text")),
    ".ods": ("an OpenDocument sheet", "Save it as .xlsx or CSV"),
}
_BY_TEXT = (
    (
        r"(?s)Name[,;].*Recorded Date[,;].*Sample Rate[,;]",
        "an Apple Watch ECG",
        "Keep only its values, and read those as an ECG at its rate",
    ),
    (r"(?s)(.*\n)?// ?(DIVE NR|SEABEAR)", "a Seabear log", _DIVE),
    (r"(?s).*<Dive[^>]*Suunto\.Diving\.Dal", "Suunto DM XML", _DIVE),
    (r"(?s)(<\?.*?\?>)?\s*<sml\b", "Suunto SML", _DIVE),
    (r"(?s)\[HEADER\].*STARTTIME=", "Firstbeat SDF", "Keep only the intervals under [CUSTOM1], one a line"),
    (r"(?s).*<(gpx|TrainingCenterDatabase)\b", "GPX or TCX, which holds no intervals", "Export the original FIT file"),
)


def refuse_known(path: Path, head: bytes) -> None:
    if re.match(rb"(?s)SQLite format 3.{53}hdaq", head):
        raise UserError(f"{path} is the archive of a session. Import it by itself, and then export or report it.")
    known = [(name, cure) for pattern, name, cure in _BY_BYTES if re.match(pattern, head)]
    for name, cure in (*known, *filter(None, [_BY_SUFFIX.get(path.suffix.lower())])):
        advice = cure.format(as_store="open a console on it" if on_page.get() else "give it as --store")
        raise UserError(f"{path} is {name}, which hyperdaq does not read. {advice}.")


def unknown_xml(text: TextFile, root: Element) -> UserError:
    """The cure goes by what its tags speak of."""
    tags = " ".join({each.tag for each in root.iter()})
    if re.search(r"e[ck]g|waveform|cardio|\blead(s|data)?\b", tags):
        what, cure = "an ECG in a maker's own XML", "Export it as HL7 aECG, EDF or CSV"
    elif re.search("dive|depth", tags):
        what, cure = "a dive log in a maker's own XML", "Export the dive as UDDF or Subsurface XML"
    else:
        what, cure = "XML that is neither an HL7 aECG nor a dive log", "Give the recording itself, as EDF or CSV"
    return UserError(
        f"{text.name} is {what} (root <{root.tag}>), which hyperdaq does not read. {cure}.", code="unknown_xml"
    )


def refuse_known_text(text: TextFile) -> None:
    head = "\n".join(text.head[:30])[:2000].replace('"', "").lstrip()
    for pattern, name, cure in _BY_TEXT:
        if re.match(pattern, head):
            raise UserError(f"{text.name} is {name}, which hyperdaq does not read. {cure}.")
