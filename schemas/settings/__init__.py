"""Every parameter of the analysis. Each run stores the whole set."""

from typing import Any

from pydantic import Field, model_validator

from schemas.settings.alarms import AlarmSettings
from schemas.settings.baroreflex import BaroreflexSettings
from schemas.settings.beats import BeatSettings
from schemas.settings.breathing import BreathingSettings
from schemas.settings.cuff import CuffSettings
from schemas.settings.ecg_shape import ShapeSettings
from schemas.settings.intervals import IntervalSettings
from schemas.settings.pdm import PdmSettings
from schemas.settings.stages import StageSettings
from schemas.toml_model import Model


class AnalysisSettings(Model):
    beats: BeatSettings = Field(default_factory=BeatSettings)
    intervals: IntervalSettings = Field(default_factory=IntervalSettings)
    pdm: PdmSettings = Field(default_factory=PdmSettings)
    alarms: AlarmSettings = Field(default_factory=AlarmSettings)
    stages: StageSettings = Field(default_factory=StageSettings)
    breathing: BreathingSettings = Field(default_factory=BreathingSettings)
    cuff: CuffSettings = Field(default_factory=CuffSettings)
    baroreflex: BaroreflexSettings = Field(default_factory=BaroreflexSettings)
    shape: ShapeSettings = Field(default_factory=ShapeSettings)
    """Its keys are also taken under `breathing`."""

    @model_validator(mode="before")
    @classmethod
    def _moved_keys(cls, data: Any) -> Any:
        breathing = data.get("breathing") if isinstance(data, dict) else None
        if not isinstance(breathing, dict) or not isinstance(data.get("shape", {}), dict):
            return data
        if not (moved := {key: breathing[key] for key in ShapeSettings.model_fields if key in breathing}):
            return data
        rest = {key: value for key, value in breathing.items() if key not in moved}
        return data | {"breathing": rest, "shape": data.get("shape", {}) | moved}
