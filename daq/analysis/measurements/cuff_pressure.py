"""The cuff's readings, in the segments that they fall in."""

from daq.analysis.indices.measurement_declaration import Measurement

SYSTOLIC = Measurement(
    208,
    "systolic_mmhg",
    "Cuff systolic",
    "mmHg",
    "Mean of the cuff's systolic readings",
    cuff="systolic_mmhg",
    usual=True,
)
DIASTOLIC = Measurement(
    209,
    "diastolic_mmhg",
    "Cuff diastolic",
    "mmHg",
    "Mean of the cuff's diastolic readings",
    cuff="diastolic_mmhg",
    usual=True,
)
