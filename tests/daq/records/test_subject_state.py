from dataclasses import replace

from daq.records.history import History, Log
from daq.records.subject_state import Monitoring, subject_state
from schemas.protocols import load_protocol
from schemas.results import Alert, References, Stage, Watch, Window
from schemas.sessions import Session, Subject
from schemas.species import load_species

SESSION = Session("0", 0, load_protocol("swine-saturation"), (), (), (Subject("pig1", load_species("swine"), ()),))
REFERENCE = {"levels": {"rmssd_ms": 20}, "source": "", "stands_in": False, "at_depth_s": []}
WELL = Monitoring(
    watch=[Watch("pig1", "no_beats", "watching", "", True, 0)],
    windows=[Window("pig1", 600, 900, True, "", {"rmssd_ms": 62})],
    references=[References("pig1", 1, {}, {}, {"vagal_elevation": {"rmssd_ms": 32}}, {"vagal_elevation": REFERENCE})],
    signal="good",
)


def tile(*alerts, stage=(2, "bottom"), now_s=930, **monitoring):
    history = History(Log(SESSION, []), "pig1", now_s, [Stage(stage[0], stage[1], stage[1], 500, None, None)])
    raised = [Alert("pig1", kind, level, 510, "", ended_s=ended_s) for kind, level, ended_s in alerts]
    return subject_state(history, replace(WELL, alerts=raised, **monitoring))


def shown(*alerts, **more):
    found = tile(*alerts, **more)
    return found.state, *found.words


def test_a_tile_tells_of_a_treatment_and_of_an_alarm_that_has_ended():
    treated = ("in_treatment", "info", None)
    assert shown() == ("good", "Watched, no alarm")
    assert shown(treated) == ("treatment", "In treatment, RMSSD 3.1 × reference")
    assert shown(treated, ("vagal_elevation", "alarm", None), windows=[]) == (
        "alarm",
        "Vagal elevation",
        "In treatment",
    )
    assert shown(("heart_rate_low", "alarm", 600)) == ("alarm", "Heart rate low (ended)")


def test_no_tile_is_green_unless_the_subject_is_watched():
    assert shown(signal="missing") == ("warn", "No signal")
    assert shown(blind="the analysis is late") == ("warn", "Not watched: the analysis is late")
    assert shown(watch=[]) == ("none", "Starting")


def test_the_vagal_level_is_given_only_from_a_fresh_window_after_surfacing():
    assert tile().vagal is None
    assert tile(stage=(1, "post")).vagal.text == "×3.1, threshold ×1.6"
    assert tile(stage=(1, "post"), now_s=1200).vagal.ratio is None
