"""An arterial line. Each pulse's systolic value and the interval that holds it keep the scenario's baroreflex gain."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from drivers.mock.heart import Heart
from drivers.mock.scenario import Arterial
from drivers.mock.time_courses import TimeCourse, normal_at, stream
from schemas.channels import Floats

_TRANSIT = 0.2  # of a resting interval, from the R wave to the pulse's foot
_MARGIN_S = 10.0
_ECTOPIC_PULSE = 0.4
_USUAL_SWING_MMHG = 3.0  # the standard deviation of the systolic values at rest
_DIASTOLIC_SWING = 0.5  # of the systolic one
# Height against phase: the upstroke, the systolic peak, the dicrotic notch and wave, and the run-off.
_SHAPE = PchipInterpolator((0, 0.03, 0.1, 0.17, 0.3, 0.4, 0.48, 0.7, 1), (0, 0.1, 0.8, 1, 0.76, 0.42, 0.48, 0.22, 0))
_PEAK = 0.17


def arterial_mmhg(heart: Heart, line: Arterial, time_s: Floats) -> Floats:
    """At rising times, at least one."""
    beats = heart.beats(time_s[0] - _MARGIN_S, time_s[-1] + _MARGIN_S)
    beat_s, ectopic = beats.time_s[:-1], beats.ectopic[:-1]
    longer_ms = 1000 * (np.diff(beats.time_s) - 60 / heart.heart_rate_bpm(beat_s))
    usual_ms = 60_000 / heart.species.resting_bpm * float(np.hypot(heart.traits.lf_share, heart.traits.hf_share))
    gain = TimeCourse(line.baroreflex_ms_per_mmhg or usual_ms / _USUAL_SWING_MMHG)
    swing = np.where(ectopic | beats.ectopic[1:], 0, longer_ms) / gain(beat_s)
    swing += line.scatter_mmhg * normal_at(stream(*heart.key, 11), beat_s)
    diastolic = TimeCourse(line.diastolic_mmhg)(beat_s) + _DIASTOLIC_SWING * swing
    pulse = (TimeCourse(line.systolic_mmhg)(beat_s) + swing - diastolic) * np.where(ectopic, _ECTOPIC_PULSE, 1)

    feet_s = beat_s + _TRANSIT * 60 / heart.species.resting_bpm
    beat = np.clip(np.searchsorted(feet_s, time_s) - 1, 0, len(feet_s) - 2)
    phase = (time_s - feet_s[beat]) / (feet_s[beat + 1] - feet_s[beat])
    foot = np.where(phase < _PEAK, diastolic[beat], diastolic[beat + 1])
    wave = foot + (diastolic[beat] + pulse[beat] - foot) * _SHAPE(phase)
    return np.asarray(wave + line.noise_mmhg * normal_at(stream(*heart.key, 12), time_s))
