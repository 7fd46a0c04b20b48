"""Which peaks of a strip are the subject's beats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.analysis.array_tools import TINY, Array, Mask, differences, median
from daq.analysis.ecg.detection import (
    axis_shifts,
    beat_sequence,
    noise_rejection,
    p_wave_rejection,
    qrs_similarity,
    qrs_template,
)
from daq.analysis.ecg.detection.candidate_peaks import Peaks, find_peaks
from daq.analysis.ecg.detection.strip_survey import Survey
from daq.analysis.ecg.detection.ventricular_flutter import repeats_within
from daq.analysis.signal_types import Complex
from schemas.settings.beats import BeatSettings

TALL = 0.5
"""Peaks over this share of the usual height vote for the usual complex."""
HIDING_FLOOR = 0.15
"""Noise over this share of the complexes can hide a small one."""
HIDING_LIKENESS = 0.95
"""A peak that was passed over, but is this like the usual complex, may be a beat after all."""
FEWEST_ALIKE = 3
"""It takes this many complexes of one kind to describe it."""
MOST = 0.7
"""The share of its complexes that speaks for a stretch."""
SLOWEST_FLUTTER = 0.7
"""As a share of the species' fastest rate: about 150 bpm in a human."""
STEADY = 0.2
"""The intervals of one rhythm lie within this share of their median."""
GLIMPSED = 0.8
"""A complex in noise that is this like the lasting QRS cannot be timed, but shows that the heart beats."""


@dataclass(frozen=True, eq=False)
class Complexes:
    """Positions are in the envelope."""

    at: Array
    share: Array
    """By lead and complex, the lead's part in it."""
    scale: Array
    """By lead and complex, the factor that weights a waveform by the inverse of its noise."""
    misshapen: Mask
    noisy: Mask
    doubts: Array
    """Where else a beat could hide."""
    landmark: float
    """From a complex's position to its dominant deflection."""
    lead_weights: Array


class QrsFinder:
    def __init__(self, survey: Survey, settings: BeatSettings) -> None:
        self._survey, self._settings = survey, settings
        self._leads, self._bands, self._pace = survey.leads, survey.bands, survey.pace

    def find(self, known: Sequence[Complex]) -> tuple[Complexes, Complex | None]:
        """The complexes, and the QRS that they were judged against: the last of `known`, or else the strip's tallest.

        The strip is first read at its own scale. If that takes faint waves for beats, or leaves a long
        interval, it is read again at the scale of the QRS, unless the faint waves are a QRS themselves.
        """
        bands, pace = self._bands, self._pace
        found = self._choose(self._survey.peaks)
        if not (lasting := known[-1] if known else self._tallest(found)):
            return found, None
        size = qrs_similarity.sizes(bands, found.at, found.share, lasting)
        kept = ~found.noisy
        limit = (
            qrs_similarity.SMALL
            if np.count_nonzero(size[kept] < qrs_similarity.SMALL) >= qrs_similarity.TRAIN
            else qrs_similarity.FAINT
        )
        small, full = kept & (size < limit), kept & (size >= limit)
        if small.any():
            if self._is_qrs(found, small, float(median(size[small])), known or [lasting]):
                return found, lasting
        elif differences(found.at[kept], *bands.ends).max() < pace.longest:
            return found, lasting
        gain = min(float(median(size[full])), 1) if full.any() else 1
        height = np.divide(gain * lasting.height, bands.unit, out=np.zeros(len(bands.unit)), where=bands.unit > 0)
        [peaks] = find_peaks([bands], self._survey.good[None], pace.longest, height)
        return self._choose(peaks, qrs_similarity.sizes(bands, peaks.at, peaks.share, lasting) < gain * limit), lasting

    def is_rhythm(self, found: Complexes, among: Mask, known: Sequence[Complex]) -> bool:
        """Whether those complexes are the lasting QRS, or else of one kind and too slow for flutter."""
        if np.count_nonzero(among) < FEWEST_ALIKE:
            return False
        if known and np.mean(self._likeness(found, among, known[-1]) > noise_rejection.ALIKE[1]) >= MOST:
            return True
        at, flutter = found.at[among], self._pace.shortest / SLOWEST_FLUTTER
        apart = differences(at)
        steady = (apart > flutter) & (np.abs(apart / median(apart) - 1) < STEADY)
        if (steady & ~(found.misshapen | found.noisy)[among][1:]).mean() < MOST:
            return False
        # The complexes found may be only every second or third wave.
        return not repeats_within(self._bands.broad[found.lead_weights.argmax(), int(at[0]) : int(at[-1])], flutter)

    def glimpses(self, found: Complexes, among: Mask, lasting: Complex) -> Mask:
        """Those complexes in noise that are the lasting QRS and have another close by, which chance seldom gives."""
        seen = among.copy()
        if among.any():
            seen[among] = self._likeness(found, among, lasting) > GLIMPSED
            close = differences(found.at[seen], -np.inf, np.inf) < self._pace.longest
            seen[seen] = close[1:] | close[:-1]
        return seen

    def _likeness(self, found: Complexes, among: Mask, lasting: Complex) -> Array:
        """To the lasting QRS; 0 for a complex of another size."""
        unit = np.where(self._bands.unit > 0, self._bands.unit, np.inf)[:, None]
        fit = qrs_template.match(self._bands.wave, found.at[among], found.scale[:, among], lasting.shape / unit)
        return np.asarray(fit.likeness * (fit.size > 1 / noise_rejection.SIZE) * (fit.size < noise_rejection.SIZE))

    def _is_qrs(self, found: Complexes, among: Mask, size: float, known: Sequence[Complex]) -> bool:
        weight = found.share[:, among].mean(axis=1)
        t_wave = p_wave_rejection.t_wave(self._leads.values, self._bands, found.at[among], weight)
        return p_wave_rejection.is_qrs(self._commonest(found, among), size, t_wave, weight, known)

    def _commonest(self, found: Complexes, among: Mask) -> Array:
        at = found.at[among]
        return qrs_template.commonest(self._bands.wave, at, found.scale[:, among], np.ones(len(at)))

    def _tallest(self, found: Complexes) -> Complex | None:
        """The tallest kind of complex, unless it is blunter than the rest, as ventricular ectopy is."""
        if np.count_nonzero(kept := ~found.noisy) < FEWEST_ALIKE:
            return None
        span, weight = qrs_similarity.spans(self._bands, found.at), found.share[:, kept].mean(axis=1)
        size = weight @ (span / (span[:, kept].mean(axis=1, keepdims=True) + TINY))
        tall = kept & (size >= TALL * np.sort(size[kept])[-FEWEST_ALIKE])
        shape = self._commonest(found, tall)
        fit = qrs_template.match(self._bands.wave, found.at[tall], found.scale[:, tall], shape)
        alike = fit.likeness > noise_rejection.ALIKE[1]
        rest = kept & ~tall
        if np.count_nonzero(alike) < FEWEST_ALIKE or (
            rest.any()
            and qrs_similarity.sharpness(shape, weight) < qrs_similarity.sharpness(self._commonest(found, rest), weight)
        ):
            return None
        return qrs_similarity.describe(self._bands, fit.at[alike])

    def _choose(self, peaks: Peaks, barred: Mask | None = None) -> Complexes:
        """`barred` peaks are no beats."""
        bands, pace, sample = self._bands, self._pace, self._survey.sample
        doubtful = peaks.floor > HIDING_FLOOR
        if barred is not None:
            peaks = replace(peaks, height=np.where(barred, TINY, peaks.height))
        if not (tall := peaks.height > TALL).any():
            none, by_lead = np.empty(0, bool), peaks.share[:, :0]
            doubts = peaks.at[doubtful | (peaks.height > HIDING_FLOOR)]
            return Complexes(np.empty(0), by_lead, by_lead, none, none, doubts, 0, peaks.lead_weights)
        votes = (peaks.sharpness / peaks.height)[tall]
        template = qrs_template.commonest(bands.wave, peaks.at[tall], peaks.scale[:, tall], votes)
        fit = qrs_template.match(bands.wave, peaks.at, peaks.scale, template)
        chosen = beat_sequence.choose(peaks, fit, pace, self._settings.least_height)
        likeness, share, scale = fit.likeness[chosen], peaks.share[:, chosen], peaks.scale[:, chosen]
        misshapen = likeness < self._settings.least_likeness
        at = np.where(misshapen, peaks.at[chosen], fit.at[chosen])
        turned, turned_at = axis_shifts.turned(bands, at, misshapen, template)
        misshapen[turned], at[turned] = False, turned_at

        over_floor = peaks.height[chosen] / (peaks.floor[chosen] + TINY)
        noisy = self._in_noise(at, share, scale, likeness, fit.size[chosen], over_floor)
        noisy = noise_rejection.with_edges(noisy, at / pace.longest, len(sample) / pace.longest, likeness, over_floor)

        doubtful |= (fit.likeness > HIDING_LIKENESS) & (peaks.height > HIDING_FLOOR)
        doubtful[chosen] = False
        landmark = qrs_template.landmark(template[np.argmax(peaks.lead_weights > 0.2)])
        return Complexes(at, share, scale, misshapen, noisy, peaks.at[doubtful], landmark, peaks.lead_weights)

    def _in_noise(self, at: Array, share: Array, scale: Array, likeness: Array, size: Array, over_floor: Array) -> Mask:
        bands, pace, sample = self._bands, self._pace, self._survey.sample
        if noise_rejection.is_beyond_doubt(likeness, size, over_floor):
            return np.zeros(len(at), bool)
        beat = round(pace.resting * bands.step)
        restless = noise_rejection.unrest(self._leads.values, sample[at.astype(int)], share, beat)
        kinship = qrs_template.kinship(bands.wave, at, scale)
        believed, plain = noise_rejection.belief(likeness, size, kinship, over_floor, restless)
        halves = differences(at, 0, len(sample)) / pace.resting / 2
        return noise_rejection.in_noise(believed, plain, halves[:-1] + halves[1:])
