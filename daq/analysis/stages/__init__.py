"""The stages of a dive, from its pressure as it arrives. docs/methods.md describes the method."""

from daq.analysis.stages.naming import name_stages
from daq.analysis.stages.tracking import StageState, track_stages

__all__ = ["StageState", "name_stages", "track_stages"]
