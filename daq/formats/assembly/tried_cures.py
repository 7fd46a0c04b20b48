"""Tries the options that a refusal suggests, and keeps those that work, each with what it would give.

A refusal carries the options to try, and its advice gives way to those that work. So none is offered untried.
"""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from daq.formats.assembly.file_summary import MOST_NAMED
from daq.formats.assembly.session_from_files import LoadedSession
from daq.formats.data_checks import PULSE_WAVE
from daq.formats.option_names import YOUR_RATE, named, on_page
from daq.formats.read_flags import Flag, with_flags
from daq.formats.read_options import ReadOptions
from daq.formats.refusals import Code, NeedsOptionError, Trials
from daq.formats.signal_shapes import beat_spacing, is_pulse_wave, is_too_fast, waveform_of
from daq.formats.size_limits import MB
from daq.formats.text.channel_names import is_lead
from daq.formats.text.text_encodings import open_text
from schemas.channels import Block
from schemas.display_text import clock_text
from schemas.errors import UserError
from schemas.units import ANALYSED_KINDS, ATMOSPHERE_KPA, SEA_WATER_KG_M3, water_kpa_per_m

HEAD_BYTES = MB
"""Of a larger table, only this much is tried."""
WHOLE_BYTES = 64 * MB
"""A file that cannot be cut is tried whole, up to this size. Beyond it, the refusal says that nothing was tried."""
MOST_TRIALS, MOST_CURES, MOST_STEPS = 12, 3, 3
STAND_IN_HZ = "250"
Load = Callable[[Sequence[Path], ReadOptions], LoadedSession]


@dataclass(frozen=True)
class Cure:
    flags: tuple[Flag, ...]
    outcome: str

    def __str__(self) -> str:
        options = (" and " if on_page.get() else " ").join(named(*each) for each in self.flags)
        return f"With {options}: {self.outcome}."


class CurableError(UserError):
    def __init__(self, cause: str, cures: Sequence[Cure], trials: Trials) -> None:
        super().__init__(" ".join([cause, *map(str, cures)]))
        self.cause, self.cures, self.trials = cause, list(cures), trials


def with_tried_cures(refusal: UserError, paths: Sequence[Path], options: ReadOptions, load: Load) -> UserError:
    if not isinstance(refusal, NeedsOptionError):
        return refusal
    with tempfile.TemporaryDirectory() as folder:
        heads = [_head(path, Path(folder, str(at))) for at, path in enumerate(paths)]
        if not all(heads):
            return UserError(f"{refusal} The file is too large for that to be tried first.")
        search = _Search([each for each in heads if each], _by_file_names(options), load, cut=heads != list(paths))
        cures = list(islice(search.cures((), refusal.trials), MOST_CURES))
    last = (
        ""
        if cures
        else search.dead_end or "None of the likely options reads it. Check what it holds, or export it again."
    )
    return CurableError(f"{refusal.cause} {refusal.by_hand or last}".rstrip(), cures, refusal.trials)


def _head(path: Path, folder: Path) -> Path | None:
    """The file, or a copy of its first lines under the same name."""
    size = path.stat().st_size if path.is_file() else 0
    text = open_text(path) if size > HEAD_BYTES else None
    if not text or text.head[0].lstrip()[:1] in ("<", "{") or "_physio" in path.name:
        return path if size <= WHOLE_BYTES else None
    folder.mkdir()
    with path.open(encoding=text.encoding, errors="replace") as file:
        (folder / path.name).write_text(file.read(HEAD_BYTES) + file.readline(MB), encoding="utf-8-sig")
    return folder / path.name


def _by_file_names(options: ReadOptions) -> ReadOptions:
    """A copy lies in another folder, so what is said of a path is said of its name too."""
    named = {**options.by_file(), "offset": options.offset}
    return options.model_copy(
        update={option: {Path(key).name: each for key, each in said.items()} for option, said in named.items()}
    )


class _Search:
    def __init__(self, paths: list[Path], options: ReadOptions, load: Load, *, cut: bool) -> None:
        self._paths, self._options, self._load, self._cut = paths, options, load, cut
        self._tried: set[frozenset[Flag]] = set()
        self._outcomes: set[str] = set()
        self.dead_end = ""
        """What is wrong even with the options that get furthest."""

    def cures(self, so_far: tuple[Flag, ...], trials: Trials) -> Iterator[Cure]:
        """An option that leads to another refusal is followed further, once the others have had their turn."""
        further = []
        for step in self._steps(trials, so_far):
            flags = (*so_far, *step)
            if frozenset(flags) in self._tried or len(self._tried) >= MOST_TRIALS:
                continue
            self._tried.add(frozenset(flags))
            try:
                outcome = self._outcome(flags)
            except UserError as refusal:
                if isinstance(refusal, NeedsOptionError) and refusal.code == Code.NO_CHANNEL:
                    self.dead_end = refusal.cause
                further += [(flags, refusal.trials)] if isinstance(refusal, NeedsOptionError) else []
                continue
            if outcome not in self._outcomes:
                self._outcomes.add(outcome)
                yield Cure(flags, outcome)
        for flags, next_trials in further if len(so_far) < MOST_STEPS and not self._outcomes else ():
            yield from self.cures(flags, next_trials)

    def _steps(self, trials: Trials, so_far: tuple[Flag, ...]) -> Iterator[tuple[Flag, ...]]:
        """Each option alone, with each of its values. `--ecg` goes with a rate."""
        said = {text.partition("=")[0] for flag, text in so_far if flag == "channel"}
        for name, values in trials.items():
            with_rate = name == "ecg" and "rate" in trials and "rate" not in dict(so_far) and not self._options.rate
            for value in values:
                if not (value.partition("=")[0] in said if name == "channel" else name in dict(so_far)):
                    yield (("rate", YOUR_RATE),) * with_rate + ((name, value),)

    def _outcome(self, flags: tuple[Flag, ...]) -> str:
        guessed = ("rate", YOUR_RATE) in flags
        given = [(name, STAND_IN_HZ if (name, value) == ("rate", YOUR_RATE) else value) for name, value in flags]
        loaded = self._load(self._paths, with_flags(self._options, given))
        if any(note.code is Code.IMPLAUSIBLE or note.option in dict(flags) for note in loaded.notes):
            raise UserError("It does nothing, or nothing sensible.")
        words = describe(loaded, timed=not guessed)
        return f"in the first {HEAD_BYTES // MB} MB, {words}" if self._cut and not guessed else words


def no_channel_known(loaded: LoadedSession) -> NeedsOptionError:
    """It offers the channels that have complexes, or else the first that is no pulse wave."""
    shapes: dict[str, str | None] = {}
    for track, piece in loaded.pieces():
        if isinstance(piece, Block) and track.channel.name not in shapes:
            shapes[track.channel.name] = waveform_of(piece.cut(0, min(len(piece), 20_000)).values())
    names = list(shapes)[:MOST_NAMED]
    cause = f"No channel is known to be ECG, RR, pressure, a cuff or a vital sign ({', '.join(names)})."
    cause += "".join(f" '{name}' {PULSE_WAVE}." for name in [each for each in names if shapes[each] == "pulse"][:1])
    likely = [name for name, shape in shapes.items() if shape == "ecg"][:MOST_CURES]
    advice = f"Name one with {named('ecg', likely[0] if likely else 'NAME')} or --channel NAME:kind=KIND."
    refusal = NeedsOptionError(cause, advice, {"ecg": likely or [name for name in names if not shapes[name]][:1]})
    refusal.code = Code.NO_CHANNEL
    return refusal


def describe(loaded: LoadedSession, *, timed: bool = True) -> str:
    """In a few words that show at once whether the reading is right. Without `timed`, none that depends on the rate."""
    session = loaded.session
    tracks = [each for each in session.tracks if each.channel.kind in ANALYSED_KINDS]
    if not tracks:
        raise no_channel_known(loaded)
    values: dict[int, list[np.ndarray]] = {each.number: [] for each in tracks}
    end_ns = session.start_ns
    for track, piece in loaded.pieces():
        if isinstance(piece, Block):
            end_ns = max(end_ns, piece.end_ns)
            if track in tracks and not (track.channel.kind == "ecg" and values[track.number]):
                values[track.number].append(piece.values())
    words = [f"{clock_text(session.seconds(end_ns))} long"] if timed else []
    for track in {each.channel.kind: each for each in reversed(tracks) if values[each.number]}.values():
        own, channel = np.concatenate(values[track.number]), track.channel
        if channel.kind == "pressure":
            depth_m = (own.max() - ATMOSPHERE_KPA) / water_kpa_per_m(SEA_WATER_KG_M3)
            words.append(f"from {own[0]:.0f} kPa, deepest {depth_m:.0f} m")
        elif channel.kind == "rr":
            if all(is_too_fast(float(np.median(own)), each.species) for each in session.subjects):
                words.append("too fast for the species")
            words.append(f"{len(own)} intervals at {60_000 / np.median(own):.0f} bpm")
        elif channel.kind == "ecg":
            if len(own) > 20 and (np.diff(own) >= 0).all():
                raise UserError(f"'{channel.name}' only rises or stays, so it is no ECG.")
            if is_pulse_wave(own) and not is_lead(channel.name):
                raise UserError(f"'{channel.name}' is a pulse wave.")
            spacing = beat_spacing(own)
            rate = f" at {channel.rate_hz:.4g} Hz" if timed else ""
            beats = f"{60 * channel.rate_hz / spacing:.0f} bpm" if spacing and timed else "regular beats"
            words.append(f"ECG '{channel.name}'{rate}, with {beats if spacing else 'no regular beats'}")
        elif channel.kind == "cuff":
            words.append("a cuff")
        else:
            words.append(f"'{channel.name}' about {np.median(own):.3g} {channel.unit}")
    if loaded.entries:
        words.append(f"the last log entry at {clock_text(session.seconds(loaded.entries[-1].time_ns))}")
    return ", ".join(words)
