"""A cohort as the tables of a deposit, with only what is allowed in them."""

import json
import re
from collections.abc import Collection
from pathlib import PurePath
from typing import Any

import pandas as pd

from daq.analysis.indices.catalogue import all_indices
from daq.study import deposit_words as allowed
from daq.study.animal_flow import own_id
from daq.study.cohort import Cohort, Tables
from daq.study.deposit_fields import FIELDS, TABLES, Field, index_field
from daq.study.exposures import Exposures
from daq.study.histories import protocol_of

ALSO = ("measurements", "sounded")
"""The tables that a deposit needs, and other studies do not."""
_WRITTEN_HERE = ("session", "subject", "group", "values", "status", "left_out")


class Deposit:
    """`keep` holds any of staff, text, dates, ids and sources. `details` are what the store adds, by session."""

    def __init__(
        self, cohort: Cohort, exposures: Exposures, keep: Collection[str], details: dict[str, dict[str, str]]
    ) -> None:
        self.cohort, self.keep = cohort, keep
        sessions = {each for table in cohort.tables.values() for each in table["session"]}
        self.protocols = {each: protocol_of(cohort.origin_of(each)) for each in sessions}
        self.words = allowed.own_words().union(*map(allowed.declared_words, self.protocols.values()))
        self.codes: dict[str, dict[str, str]] = {"session": allowed.drawn_codes("session", sessions)}
        """By what they stand for, then by the original."""
        self.fields: dict[str, dict[str, Field]] = {}
        whole = self._whole_tables(exposures, details)
        self._draw_codes(whole)
        self.tables = {name: self._table(name, whole[name]) for name in TABLES}

    def settings(self) -> dict[str, Any]:
        """By session, what its results were made with."""
        found = {}
        for session, code in self.codes["session"].items():
            origin = self.cohort.origin_of(session)
            protocol = origin.get("protocol_definition", {})
            stated = {
                "settings": origin.get("settings"),
                "protocol": {name: each for name, each in protocol.items() if name != "name"},
                "species": list({json.dumps(each): each for each in origin.get("species", {}).values()}.values()),
            }
            version, name = str(origin.get("version")), origin.get("protocol")
            kept = ("file", "sha256") if "sources" in self.keep else ("sha256",)
            found[code] = {
                "version": version if re.fullmatch(r"\d+\.\d+\.\d+\w*(\.dev\d+)?", version) else None,
                "protocol_name": name if "sources" in self.keep else allowed.allowed_tree(name, self.words),
                **(stated if "text" in self.keep else allowed.allowed_tree(stated, self.words)),
                "inputs": [{key: each[key] for key in kept} for each in origin.get("inputs", ())],
            }
        return found

    def _whole_tables(self, exposures: Exposures, details: dict[str, dict[str, str]]) -> Tables:
        cohort, keys = self.cohort, ["session", "subject"]
        subjects = cohort["enrolled"].merge(
            cohort["subjects"].drop(columns=["group", "excluded", "blinded", "randomised"], errors="ignore"),
            how="left",
            on=keys,
        )
        subjects["species"] = [
            cohort.origin_of(session).get("species", {}).get(own_id(subject, session), {}).get("name", stated)
            for session, subject, stated in subjects[[*keys, "species"]].fillna("").to_numpy()
        ]
        simulated = pd.to_numeric(subjects["simulated"], errors="coerce").groupby(subjects["session"]).max()
        subjects["simulated"] = subjects["session"].map(simulated)
        sessions = [
            {"session": each, "original": each, "simulated": simulated.get(each), **details.get(each, {})}
            for each in self.protocols
        ]
        left_out = exposures.left_out
        return cohort.tables | {
            "sessions": pd.DataFrame(sessions),
            "subjects": subjects.assign(is_excluded=subjects["excluded"] != ""),
            "segments": cohort["segments"].assign(is_excluded=cohort["segments"]["excluded"] != ""),
            "events": self._events(),
            "measurements": self._measurements(),
            "outcomes": exposures.table().assign(kind=[each.outcome.kind for each in exposures.each]),
            "left_out": left_out.assign(left_out=[why.partition(":")[0] for why in left_out["why"]]),
        }

    def _events(self) -> pd.DataFrame:
        events, enrolled = self.cohort["events"].copy(), self.cohort["enrolled"]
        # What was given, and how much, would tell the group.
        telling = events["session"].isin(enrolled["session"][enrolled["blinded"]]) & (events["role"] == "drug")
        events.loc[telling, ["values", "text", "warning", "reason"]] = ""
        if "text" not in self.keep:
            kept = (
                allowed.allowed_values(json.loads(values or "{}"), kind, self.protocols[session], self.words)
                for session, kind, values in events[["session", "kind", "values"]].to_numpy()
            )
            events["values"] = [json.dumps(each) if each else "" for each in kept]
        return events

    def _measurements(self) -> pd.DataFrame:
        table = self.cohort["measurements"]
        is_kept = table["name"].isin(self.words) | ("text" in self.keep)
        if lost := (~is_kept).sum():
            self.cohort.notes.append(f"Logged numbers that no protocol declares are left out: {lost}.")
        return table[is_kept]

    def _draw_codes(self, whole: Tables) -> None:
        subjects, animals = whole["subjects"], allowed.shipped("species") - {"human"}
        recordings = [each["file"] for origin in self.cohort.origins.values() for each in origin.get("inputs", ())]
        file_names = {name for each in recordings for name in (PurePath(each).name, PurePath(each).stem)}
        everyone = {name for table in whole.values() for name in table.get("subject", ())} - {""}
        is_animal = subjects["species"].isin(animals).groupby(subjects["subject"]).all()
        tagged = {
            name
            for session, name in subjects[["session", "subject"]].to_numpy()
            if name == own_id(name, session)
            and ("ids" in self.keep or (is_animal[name] and allowed.is_label(name) and name not in file_names))
        }
        prefix = "subject"
        while any(name.startswith(f"{prefix}-") for name in tagged):
            prefix += "-coded"
        self.codes["subject"] = allowed.drawn_codes(prefix, everyone - tagged)
        if "ids" in self.keep:
            self.codes["subject"] |= {
                name: f"{own_id(name, session)} in {self.codes['session'][session]}"
                for session, name in subjects[["session", "subject"]].to_numpy()
                if name not in tagged
            }
        named = {*subjects["group"], *whole["outcomes"]["group"]} - {""}
        groups = (each for each in named if not ("text" in self.keep or allowed.is_label(each)))
        self.codes["group"], self.codes["name"] = allowed.drawn_codes("group", groups), {}

    def _table(self, name: str, whole: pd.DataFrame) -> pd.DataFrame:
        columns = ("session", *TABLES[name][1].split())
        fields = {each: FIELDS[each] for each in columns if FIELDS[each].needs in ("", *self.keep)}
        table = whole.reindex(columns=list(fields))
        for column, field in fields.items():
            if field.type != "string":
                table[column] = pd.to_numeric(table[column].replace("", None)).astype(float)
                continue
            table[column] = table[column].astype(object).fillna("").astype(str)
            if not (field.needs or column in _WRITTEN_HERE or "text" in self.keep):
                table[column] = table[column].map({each: self._word(column, each) for each in table[column].unique()})
        if "group" in table:
            enrolled = self.cohort["enrolled"]
            table["group"] = table["group"].mask(table["subject"].isin(enrolled["subject"][enrolled["blinded"]]), "")
        for column in {"session", "subject", "group"} & set(fields):
            table[column] = [self.codes[column].get(each, each) for each in table[column]]
        if name in ("segments", "windows"):
            indices = {column: each for column, each in self._indices().items() if each[0] in whole}
            fields |= {column: field for column, (_, field) in indices.items()}
            values = {column: whole[own].astype(float) for column, (own, _) in indices.items()}
            table = pd.concat([table.drop(columns=list(values), errors="ignore"), pd.DataFrame(values)], axis=1)
        self.fields[name] = fields
        # The order of the sources would follow the ids.
        order = ["session", *(["subject"] if "subject" in fields and name != "events" else [])]
        return table[list(fields)].sort_values(order, kind="stable")

    def _indices(self) -> dict[str, tuple[str, Field]]:
        """By its column in the deposit, each one's own column and its field."""
        found, known = {}, all_indices()
        for name, index in self.cohort.indices.items():
            if name in known or "text" in self.keep:
                found[name] = name, index_field(index)
            elif name in self.words:
                found[name] = name, Field(f"{name}, as the protocol declares it.", "number", index.unit)
            elif not name.startswith("logged_"):
                unit = allowed.allowed_tree(index.unit, self.words)
                found[self._code(name)] = name, Field("A channel of the lab's own.", "number", unit)
        return found

    def _word(self, column: str, text: str) -> str:
        word = allowed.allowed_cell(column, text, self.words)
        return self._code(text) if word is None else word

    def _code(self, text: str) -> str:
        return self.codes["name"].setdefault(text, f"name_{len(self.codes['name']) + 1}")
