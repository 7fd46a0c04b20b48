"""What a deposit holds, and what it must not."""

import hashlib
import json
from pathlib import Path

import pytest

from daq.formats.writers.safe_csv import write_csv
from schemas.protocols import load_protocol
from tests.support import rows, write_dive

pytestmark = pytest.mark.slow

KEEP = [f"--keep-{each}" for each in ("staff", "text", "dates", "ids", "sources")]


def session(subject, species="human", *logged):
    """A result folder with a canary wherever a person can type."""
    (folder := Path("cohort", f"canary-folder-{subject}")).mkdir(parents=True)
    entry = {"subject": subject, "time_s": 500, "author": "canary-staff", "text": "=canary-text", "in_force": 1}
    sign = {"kind": "cutis_marmorata", "role": "sign", "values": '{"grade": 2, "canary": 1, "site": "canary"}'}
    entry |= {"reason": "canary", "warning": "canary", "values": "", "role": ""}
    who = {"subject": subject}
    span = who | {"start_s": 0, "end_s": 300, "usable": 1, "rmssd_ms": 41.5, "stage": "canary", "note": "canary"}
    tables = {
        "subjects": [
            who
            | dict.fromkeys(("strain", "sex", "age", "source"), "canary")
            | {"species": species, "group": "saline", "fields": '{"canary": "canary"}', "simulated": 1}
        ],
        "segments": [span | {"name": "canary", "excluded": "canary", "reason": "analysis failed: canary"}],
        "windows": [span | {"canary_column": 3}],
        "stages": [
            {"dive": 1, "name": "canary", "kind": "bottom", "start_s": 0, "end_s": 300, "pressure_kpa": 300},
            {"dive": 1, "name": "post", "kind": "post", "start_s": 320, "end_s": 900, "pressure_kpa": 101},
        ],
        "alerts": [who | {"kind": "canary", "level": "alarm", "raised_s": 9, "detail": "canary", "about": "canary"}],
        "sounded": [who | {"sounded_utc": "2031-05-06T07:08:09Z", "acknowledged_by": "canary"}],
        "events": [entry | each for each in (sign, *logged)],
        "measurements": [who | {"name": name, "value": 2} for name in ("canary", "cutis_marmorata_grade")],
        "exposure": [who | {"dive": 1, "gases": "canary"}],
    }
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", list(table[0]), ([row[each] for each in table[0]] for row in table))
    protocol = load_protocol("swine-saturation").model_dump(mode="json") | {"name": "canary", "description": "canary"}
    stated = {"session": "canary", "notes": ["canary"], "inputs": [{"file": "canary-file.csv", "sha256": "00"}]}
    (folder / "provenance.json").write_text(
        json.dumps(stated | {"protocol": "canary", "protocol_definition": protocol})
    )


def everything():
    return "".join(path.name + path.read_text(encoding="utf-8") for path in Path("out").iterdir())


def test_nothing_typed_gets_out_unless_asked_for_or_stays_from_an_earlier_deposit(cli):
    people = [f"canary-person{number}" for number in range(4)]
    for name in people:
        session(name)
    cli("study", "deposit", "cohort", "--out", "out", *KEEP)
    for kept in ("canary-staff", "'=canary-text", "2031-05-06", "canary-file", "canary-folder"):
        assert kept in everything()
    assert sorted(row["subject"] for row in rows("out/subjects.csv")) == people
    for more in (["--distinct"], ["--key", "key.csv"]):
        cli("study", "deposit", "cohort", "--out", "out", *more)
        assert "canary" not in everything()
        assert "2031-" not in everything()
    key = {row["code"]: row["original"] for row in rows("key.csv") if row["what"] == "subject"}
    assert [key[code] for code in sorted(key)] != people == sorted(key.values())
    outcomes = {(row["subject"], row["status"], row["onset_min"]) for row in rows("out/outcomes.csv")}
    assert outcomes == {(code, "case", "3") for code in key}
    assert {row["rmssd_ms"] for row in rows("out/segments.csv")} == {"41.5"}
    assert {row["values"] for row in rows("out/events.csv")} == {'{"grade": 2}'}
    assert {row["name"] for row in rows("out/measurements.csv")} == {"cutis_marmorata_grade"}
    package = json.loads(Path("out/datapackage.json").read_text())
    assert package["simulated"]
    for resource in package["resources"]:
        data = Path("out", resource["path"]).read_bytes()
        assert (resource["bytes"], resource["hash"]) == (len(data), f"sha256:{hashlib.sha256(data).hexdigest()}")
        assert all(field["description"] for field in resource.get("schema", {}).get("fields", ()))


def test_a_blinded_group_stays_hidden_and_an_excluded_subject_is_counted(cli):
    dose = {"kind": "drug", "role": "drug", "values": '{"drug": "saline"}'}
    session("pig1", "swine", {"kind": "blinded", "role": "setup", "subject": ""}, dose)
    cli("study", "deposit", "cohort", "--out", "out", *KEEP)
    assert not any("saline" in path.read_text() for path in Path("out").glob("*.csv"))
    session("pig2", "swine", {"kind": "animal_excluded", "values": '{"why": "canary"}'})
    cli("study", "deposit", "cohort", "--out", "out")
    assert "canary" not in everything()
    assert sorted((row["is_excluded"], row["group"]) for row in rows("out/subjects.csv")) == [
        ("0", ""),
        ("1", "saline"),
    ]
    assert [row["left_out"] for row in rows("out/left_out.csv")] == ["excluded"]
    assert [row["subject"] for row in rows("out/outcomes.csv")] == ["pig1"]


def test_neither_the_key_nor_another_file_may_lie_in_the_deposit(cli):
    session("pig1")
    assert "outside" in cli("study", "deposit", "cohort", "--out", "out", "--key", "out/key.csv", status=2)
    assert "no part of a deposit" in cli("study", "deposit", "cohort", "--out", "cohort", status=2)


def test_a_stored_session(cli):
    cli("import", *write_dive(), "--subject", "canary")
    cli("study", "deposit", "--out", "out", *KEEP)
    (kept,) = rows("out/sessions.csv")
    cli("study", "deposit", "--out", "out")
    for hidden in ("canary", "ecg.csv", kept["original"][:8], kept["started_utc"][:10]):
        assert hidden not in everything()
    assert rows("out/stages.csv")[0]["name"] == "baseline"
