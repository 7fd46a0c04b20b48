"""The options for reading files, which `inspect`, `analyze` and `import` share."""

from collections.abc import Callable
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from daq.cli.common import say
from daq.cli.shared_options import with_options

if TYPE_CHECKING:
    from daq.formats.read_options import ReadOptions

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "rate": (list[str], "[FILE=]HZ", "The sampling rate. If no file lacks one, it overrules what the files say."),
    "ecg": (list[str], "NAME", "The ECG channel. Repeats; others are left out."),
    "channel": (list[str], "NAME:KEY=VALUE,...", "A channel's kind, unit, scale, offset or subject. Repeats."),
    "pressure": (str, "absolute|gauge", "What a pressure in kPa, bar or the like is measured from."),
    "subject": (str, "ID", "Whose the signals are. Default: named after the file."),
    "offset": (list[str], "FILE=SECONDS", "Move a file later, or with a minus earlier. Repeats."),
    "timezone": (str, "ZONE", "Of clock times that give none. Default: UTC."),
    "date_order": (str, "dmy|mdy", "How to read a date such as 01/02/2026."),
    "decimal": (str, "point|comma", "How to read a number such as 1,234."),
    "encoding": (str, "NAME", "Of text that is neither Unicode nor Windows-1252."),
    "recording": (int, "N", "Only this dive or block of a file, from 1."),
    "holds": (list[str], "[FILE=]KIND", "What a table is: signals, intervals, beats, log or subjects. Repeats."),
    "time_column": (list[str], "[FILE=]NAME", "The column of times, by name or number, or none. Repeats."),
    "time_unit": (list[str], "[FILE=]UNIT", "Such as s, ms, min, h, days, samples, hhmm or mm:ss. Repeats."),
    "separator": (list[str], "[FILE=]NAME", "comma, semicolon, tab, space, bar, none, or one character. Repeats."),
    "header_line": (list[str], "[FILE=]N", "The line with the columns' names, from 1. With 0, they are numbered."),
    "data_line": (list[str], "[FILE=]N", "The first line of data, from 1. Repeats."),
    "sheet": (list[str], "[FILE=]NAME", "Only this sheet of a workbook, by name or number. One for each file."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command these options, and passes them to it as its `reading`."""

    def wrapper(**given: Any) -> None:
        reading = _parse({name: value for name in _OPTIONS if (value := given.pop(name)) is not None})
        command(reading=reading, **given)

    added = {
        name: Annotated[kind | None, Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)]
        for name, (kind, metavar, text) in _OPTIONS.items()
    }
    return with_options(command, wrapper, added, without="reading")


def _parse(given: dict[str, Any]) -> "ReadOptions":
    from daq.formats.read_flags import with_flags
    from daq.formats.read_options import ReadOptions

    listed = {name: value if isinstance(value, list) else [value] for name, value in given.items()}
    for name in ReadOptions().by_file().keys() & listed.keys():
        for earlier, later in combinations(listed[name], 2):
            if earlier != later and earlier.rpartition("=")[0] == later.rpartition("=")[0]:
                say(
                    f"Note: --{name.replace('_', '-')} is given twice, so {later} is used and not {earlier}.",
                    aside=True,
                )
    return with_flags(ReadOptions(), [(name, str(each)) for name, values in listed.items() for each in values])
