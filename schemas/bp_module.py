"""The underwater blood-pressure module's numbers, shared by its driver and the reader of its files."""

from schemas.units import KPA_PER

RATE_HZ = 100.0
FULL_SCALE = 1023
# An MPX5050DP gives Vs × (0.018 kPa + 0.04). The converter's reference is taken to be Vs.
MMHG_PER_COUNT = 1 / FULL_SCALE / 0.018 / KPA_PER["mmhg"]
ZERO_COUNT = 0.04 * FULL_SCALE
