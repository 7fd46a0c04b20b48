"""Changes of the set-up on a stored session, from the command line."""

import re

import pytest

from tests.support import rows, write_dive


@pytest.fixture
def stored(cli):
    ecg, chamber = write_dive()
    ecg.with_name("bo.csv").write_bytes(ecg.read_bytes())
    cli("import", ecg, "bo.csv", chamber)


def test_a_corrected_species_is_what_a_replay_uses_and_can_be_withdrawn(cli, stored):
    assert "Species corrected bo" in cli("subject", "set", "bo", "species=swine", "--session", "last")
    cli("export", "last", "--out", "out")
    assert {row["subject"]: (row["species"], row["fields"]) for row in rows("out/subjects.csv")} == {
        "ecg": ("human", ""),
        "bo": ("swine", ""),
    }
    assert [row["values"] for row in rows("out/events.csv")] == ['{"species": "swine"}']
    assert "Withdrew entry 1" in cli("event", "correct", 1, "--withdraw", "--reason", "no", "--session", "last")
    cli("export", "last", "--out", "out")
    assert {row["species"] for row in rows("out/subjects.csv")} == {"human"}


def test_a_swap_holds_from_its_time_and_costs_no_window(cli, stored):
    cli("subject", "swap", "ecg", "bo", "--at", 200, "--reason", "changed over", "--session", "last")
    cli("export", "last", "--out", "out")
    assert [(row["device"], row["start_s"]) for row in rows("out/devices.csv") if row["subject"] == "bo"] == [
        ("bo", "0"),
        ("ecg", "200"),
    ]
    assert {row["usable"] for row in rows("out/windows.csv")} == {"1"}


@pytest.mark.parametrize(
    ("words", "command"),
    [
        ("would be on both", "move bo ecg --at 9"),
        ("records no subject", "move bo chamber --at 9"),
        ("from when", "move bo ecg"),
        ("Did you mean 'bo'", "swap ecg bob"),
    ],
)
def test_a_change_that_cannot_be_is_refused(cli, stored, words, command):
    assert words in cli("subject", *command.split(), "--reason", "x", "--session", "last", status=2)
    assert cli("event", "list", "--json").strip() == "[]"


def test_an_impossible_value_is_queried_and_kept_if_confirmed(cli, stored):
    entry = (
        "event",
        "add",
        "observation",
        "--subject",
        "bo",
        "--value",
        "temperature_c=385",
        "--at",
        9,
        "--session",
        "last",
    )
    assert "385 °C is hardly possible" in cli(*entry, status=2)
    cli(*entry, "--sure")
    assert "It was confirmed" in cli("event", "list")


def test_a_death_half_a_day_before_the_session_is_queried(cli, stored):
    entry = ("event", "add", "death", "--subject", "bo", "--at", -43_200, "--session", "last")
    assert "12 h 0 min before the session began" in cli(*entry, status=2)


def test_a_swap_from_before_a_move_is_refused(cli, stored):
    cli("subject", "swap", "ecg", "bo", "--at", 200, "--reason", "changed over", "--session", "last")
    again = ("subject", "swap", "ecg", "bo", "--reason", "x", "--session", "last")
    assert re.search(r"has swapped ecg and bo already, at 20\d\d-", cli(*again, status=2))
    assert "changed device after" in cli(*again, "--sure", status=2)
