"""Oxygen saturation, body temperature and arterial pressure. Their limits are wide enough for a pig and a human."""

import numpy as np

from daq.analysis.indices.measurement_declaration import Measurement

SPO2 = Measurement(
    201,
    "spo2_pct",
    "SpO₂",
    "%",
    "Mean oxygen saturation",
    kind="spo2",
    alarm="spo2",
    limits=(90, 100),
    possible=(1, 101),
    digits=0,
    usual=True,
)
BODY_TEMPERATURE = Measurement(
    202,
    "body_temperature_c",
    "Body temperature",
    "°C",
    "Mean body temperature",
    kind="body_temperature",
    alarm="body_temperature",
    limits=(35, 40.5),
    digits=1,
    usual=True,
    by_difference=True,
)
SYSTOLIC = Measurement(
    203,
    "arterial_systolic_mmhg",
    "Systolic pressure",
    "mmHg",
    "Mean of the arterial pulses' highest values",
    kind="arterial_pressure",
    pulse="systolic_mmhg",
    digits=0,
    usual=True,
)
DIASTOLIC = Measurement(
    204,
    "arterial_diastolic_mmhg",
    "Diastolic pressure",
    "mmHg",
    "Mean of the arterial pulses' feet",
    kind="arterial_pressure",
    pulse="diastolic_mmhg",
    digits=0,
    usual=True,
)
MEAN_PRESSURE = Measurement(
    205,
    "arterial_mean_mmhg",
    "Mean pressure",
    "mmHg",
    "Mean arterial pressure, over the good pulses",
    kind="arterial_pressure",
    pulse="mean_mmhg",
    alarm="arterial_pressure",
    limits=(55, 150),
    reading=np.mean,
    digits=0,
    usual=True,
)
