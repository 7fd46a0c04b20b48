from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.records.entry_checks import checked
from daq.records.entry_views import entry_views
from daq.records.history import Log
from schemas import UserError
from schemas.entries import Entry
from schemas.protocols import load_protocol
from schemas.sessions import Session, Subject, SubjectDetails
from schemas.species import load_species
from schemas.units import NS

PIGS = tuple(Subject(name, load_species("swine"), (), SubjectDetails(weight_kg=20)) for name in ("pig1", "pig2"))
SESSION = Session("0", 0, load_protocol("swine-bounce"), (), (), PIGS)


def logged(*entries):
    log = []
    for entry in entries:
        log.append(replace(checked(entry, Log(SESSION, log)), number=len(log) + 1))
    return log


def dose(minute, subject="pig1", corrects=None, **values):
    return Entry(
        "drug", minute * 60 * NS, 0, subject, values={"drug": "Diazepam", **values}, corrects=corrects, reason="typo"
    )


def test_doses_add_up_for_each_subject_and_breaking_a_limit_warns():
    log = logged(
        dose(0, dose_mg=2.5),
        dose(1, "pig2", dose_mg_per_kg=1),
        dose(3, dose_mg_per_kg=0.125),
        dose(20, dose_mg_per_kg=1.8),
        dose(20, corrects=4, dose_mg_per_kg=0.18),
    )
    as_entered = [entry_views(Log(SESSION, log[: entry.number]))[-1] for entry in log]
    assert [view["values"]["total_mg_per_kg"] for view in as_entered] == [0.125, 1, 0.25, 2.05, 0.43]
    assert [view["warning"][:12] for view in as_entered] == ["", "", "Only 3.0 min", "The total is", ""]
    assert [view["values"].get("total_mg_per_kg") for view in entry_views(Log(SESSION, log))] == [
        0.125,
        1,
        0.25,
        None,
        0.43,
    ]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (Entry("cutis_marmorta", 0, 0, "pig1"), "Did you mean 'cutis_marmorata'"),
        (Entry("cutis_marmorata", 0, 0), "needs a subject"),
        (Entry("note", 0, 0, "pig3"), "no subject 'pig3'"),
        (Entry("cutis_marmorata", 0, 0, "pig1", values={"grade": 7}), "from 1 to 4"),
        (Entry("cutis_marmorata", 0, 0, "pig1", values={"grade": "nan"}), "from 1 to 4"),
        (Entry("reference_bp", 0, 0, "pig1"), "needs the field"),
        (Entry("sleep", 5, 0, end_ns=1), "ends before"),
        (Entry("note", 0, 0, corrects=2), "needs a reason"),
        (Entry("note", 0, 0, corrects=1, reason="again"), "was corrected by entry 2"),
        (Entry("note", 0, 0, corrects=9, reason="none"), "no entry 9"),
    ],
)
def test_a_wrong_entry_is_refused_with_the_cure(entry, words):
    with pytest.raises(UserError, match=words):
        logged(Entry("note", 0, 0), Entry("note", 0, 0, corrects=1, reason="typo"), entry)


@given(st.lists(st.sampled_from(("correct", "withdraw", "withdraw all", "undo the withdrawal")), max_size=12))
def test_corrections_and_withdrawals_behave_as_a_pile_of_versions(moves):
    log, pile, taken_off = logged(Entry("note", 0, 0)), [1], None
    for move in moves:
        number = len(log) + 1
        if move == "undo the withdrawal" and taken_off:
            entry, pile, taken_off = (
                Entry("note", 0, 0, corrects=number - 1, withdraws=True, restores=True),
                taken_off,
                None,
            )
        elif move == "correct" and pile:
            entry, pile, taken_off = Entry("note", 0, 0, corrects=pile[-1]), [*pile, number], None
        elif move.startswith("withdraw") and pile:
            entry = Entry("note", 0, 0, corrects=pile[-1], withdraws=True, restores=move == "withdraw")
            pile, taken_off = pile[:-1] if entry.restores else [], pile
        else:
            continue
        log.append(replace(checked(replace(entry, reason="a slip"), Log(SESSION, log)), number=number))
        assert [each.number for each in Log(SESSION, log).in_force] == pile[-1:]
