"""Every parameter of the analysis. Each run stores the whole set."""

from pydantic import Field

from schemas.model import Model
from schemas.settings.alarms import AlarmSettings
from schemas.settings.beats import BeatSettings
from schemas.settings.breathing import BreathingSettings
from schemas.settings.cuff import CuffSettings
from schemas.settings.intervals import IntervalSettings
from schemas.settings.pdm import PdmSettings
from schemas.settings.stages import StageSettings


class AnalysisSettings(Model):
    beats: BeatSettings = Field(default_factory=BeatSettings)
    intervals: IntervalSettings = Field(default_factory=IntervalSettings)
    pdm: PdmSettings = Field(default_factory=PdmSettings)
    alarms: AlarmSettings = Field(default_factory=AlarmSettings)
    stages: StageSettings = Field(default_factory=StageSettings)
    breathing: BreathingSettings = Field(default_factory=BreathingSettings)
    cuff: CuffSettings = Field(default_factory=CuffSettings)
