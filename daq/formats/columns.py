"""The columns of the result tables. A released column keeps its name and meaning."""

INDEX_COLUMNS: dict[str, str] = {
    "hr_bpm": "Mean heart rate",
    "sdnn_ms": "Standard deviation of the normal-to-normal (NN) intervals",
    "rmssd_ms": "Root mean square of successive NN differences",
    "pnn50_pct": "Share of successive NN differences over 50 ms",
    "lf_bpm2": "Power of the heart-rate series in the LF band",
    "hf_bpm2": "Power of the heart-rate series in the HF band",
    "lf_hf": "LF over HF",
    "apen": "Approximate entropy of the NN intervals",
    "pdm_symp": "Sympathetic PDM index: the strength of the slow mode",
    "pdm_para": "Parasympathetic PDM index: the strength of the fast mode",
    "pdm_ratio": "`pdm_symp` over `pdm_para`",
    "resp_hz": "Breathing rate",
    "qrs_ms": "QRS duration",
    "qt_ms": "QT interval",
    "qtc_ms": "QT corrected by Bazett's formula",
    "hr_var_bpm2": "Variance of the heart rate",
    "median_nn_ms": "Median NN interval",
    "iqr_nn_ms": "Interquartile range of the NN intervals",
    "good_pct": "Share of the time covered by measured NN intervals",
    "corrected_pct": "Share of beats that were ectopic, inserted or removed",
    "resp_outside_hf": "1 where breathing lies outside HF, so that HF and the PDM indices mislead",
    "osp_resp": "Share of heart-rate variability that breathing explains",
    "osp_residual": "Share that it does not",
    "osp_lf": "The residual's LF power, as a share of the whole",
    "osp_hf": "The residual's HF power, as a share of the whole",
    "st_mv": "ST level",
    "t_mv": "Signed T-wave amplitude",
    "dropped_beats": "Beats that were due and that a clean ECG shows to be absent; always 0 without an ECG",
    "rsa_hz": "Median frequency of the changes from beat to beat: the breathing rate, where that drives them",
}

SEGMENT_ONLY_COLUMNS: dict[str, str] = {
    "wv_lf_bpm2": "Mean LF power of the Wigner-Ville distribution",
    "wv_hf_bpm2": "Its mean power round the breathing rate",
    "wv_lf_norm": "Its mean LF / (LF + HF)",
    "wv_lf_hf": "Its mean LF / HF",
    "wv_valid": "0 where the breathing band overlaps LF",
    "temperature_c": "Mean chamber temperature",
}

_LATER = ("dropped_beats", "rsa_hz", "pdm_reading")
"""Columns that go at the end of each table, so that every released column keeps its place."""
_FIRST = tuple(name for name in INDEX_COLUMNS if name not in _LATER)
_SPAN = ("subject", "start_s", "end_s", "stage", "usable", "reason", *_FIRST)

TABLES: dict[str, tuple[str, ...]] = {
    "beats": ("subject", "time_s", "rr_ms", "label"),
    "windows": (*_SPAN, *_LATER),
    "segments": (*_SPAN, "name", "dive", "part", "reference", "excluded", *SEGMENT_ONLY_COLUMNS, *_LATER),
    "stages": ("dive", "name", "kind", "start_s", "end_s", "pressure_kpa"),
    "alerts": ("subject", "kind", "level", "raised_s", "detail", "ended_s"),
    "watch": ("subject", "alarm", "state", "start_s", "end_s", "due", "reason"),
    "bp": ("subject", "time_s", "systolic_mmhg", "diastolic_mmhg", "mean_mmhg", "pulse_bpm", "reason"),
    "events": (
        *("subject", "time_s", "entered_s", "kind", "author", "text"),
        *("end_s", "values", "number", "corrects", "reason", "in_force", "warning", "role"),
    ),
    "gaps": ("channel", "start_s", "end_s", "reason"),
    "quality": ("subject", "start_s", "end_s", "reason"),
    "modes": ("subject", "name", "dive", "part", "frequency_hz", "symp_power", "para_power"),
    "subjects": ("subject", "species", "strain", "sex", "age", "weight_kg", "source", "group", "fields"),
}
