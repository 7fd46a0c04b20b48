"""Venous gas bubbles, graded by ear or by eye."""

import numpy as np

from daq.analysis.indices.measurement_declaration import Measurement
from schemas.log_kinds import BUBBLE_GRADE

SPENCER = Measurement(
    210,
    "spencer",
    "Spencer grade",
    "",
    "Highest Doppler bubble grade, 0 to 4",
    logged=(BUBBLE_GRADE, "spencer"),
    summary=np.max,
    is_rank=True,
    usual=True,
    by_difference=True,
)
EFTEDAL_BRUBAKK = Measurement(
    211,
    "eftedal_brubakk",
    "Eftedal-Brubakk grade",
    "",
    "Highest bubble grade on images, 0 to 5",
    logged=(BUBBLE_GRADE, "eftedal_brubakk"),
    summary=np.max,
    is_rank=True,
    usual=True,
    by_difference=True,
)
