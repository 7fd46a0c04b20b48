"""What the tile, the handover, the printed record and the tables each say of the scripted chamber's subjects."""

import html
import json
import re
from dataclasses import dataclass
from functools import cached_property

from daq.formats.writers.result_tables import table_rows
from daq.formats.writers.table_columns import TABLES
from daq.report.animal_record import record_page
from daq.sessions.handover import handover_of
from daq.web.live_view import LiveView
from daq.web.status import status
from validation.scripted_chamber import ScriptedChamber


def plain(page: str) -> str:
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S)).split())


@dataclass
class Stories:
    """Each is got as a user would get it, and as things stand when it is first asked for."""

    chamber: ScriptedChamber

    @cached_property
    def results(self):
        return self.chamber.results()

    @cached_property
    def tables(self):
        rows = table_rows(self.results)
        wanted = ("events", "drugs", "subjects", "sounded")
        return {name: [dict(zip(TABLES[name], row, strict=True)) for row in rows[name]] for name in wanted}

    @cached_property
    def handover(self):
        return self.since(None)

    def since(self, since):
        daemon = self.chamber.daemon
        live = LiveView(daemon).of(daemon.analysis) if daemon.analysis else None
        return handover_of(self.chamber.source, since, live, daemon.analysis)

    def section(self, subject):
        return next(each for each in self.handover.sections if each.subject == subject)

    def tile(self, subject):
        """A session that has stopped has only the state in which it ended."""
        if not (session := status(self.chamber.daemon, LiveView(self.chamber.daemon))["session"]):
            return self.section(subject).state
        return next(each["tile"] for each in session["subjects"] if each["id"] == subject)

    def record(self, subject):
        return record_page(self.results, self.chamber.source, subject)

    def check(self, subject: str, mg_of_entry: dict[int, float], groups: tuple[str, ...]) -> str:
        """That all four agree. `mg_of_entry` is what each dose was when it was drawn up. Returns the record."""
        page, tile, section = self.record(subject), self.tile(subject), self.section(subject)
        own = [row for row in self.tables["events"] if row["subject"] == subject]
        standing = sorted((row for row in own if row["in_force"]), key=lambda row: (row["time_s"], row["number"]))
        today = page.partition("As it stands today")[2] or page
        assert tile == section.state, (tile, section.state)

        handed = {each.number: each.in_force for each in section.happenings if each.number}
        for row in own:
            assert f"<tr><td>{row['number']}</td>" in page, row
            is_withdrawal = self.results.entries[row["number"] - 1].withdraws
            assert handed[row["number"]] == row["in_force"] or is_withdrawal, row
        made = [row["number"] for row in standing if row["role"] != "setup"]
        assert (tile.last_entry and tile.last_entry.number) == max(made, default=None)

        is_dead = any(row["role"] == "end_of_life" for row in standing)
        assert is_dead == (tile.state == "ended" or any(word.endswith(" logged") for word in tile.words))
        assert is_dead == bool(re.search("<th>(Death|Euthanasia)</th>", today))
        scores = [json.loads(row["values"]) for row in standing if row["kind"] == "score"]
        if "score" in self.results.session.protocol.log and not is_dead:
            at_endpoint = bool(scores) and scores[-1]["breathing"] == 3
            assert at_endpoint == any(each.code == "endpoint" for each in tile.concerns)
            assert tile.state == "alarm" or not at_endpoint
            assert any(each["breathing"] == 3 for each in scores) == ("Score at an endpoint" in today)
        assert is_dead or not any(row["role"] == "sign" for row in standing) or tile.state in ("alarm", "sign")

        (weight_kg,) = [row["weight_kg"] for row in self.tables["subjects"] if row["subject"] == subject]
        mg = sum(mg_of_entry[row["number"]] for row in standing if row["role"] == "drug")
        totals = [
            (row["total_mg"], row["total_mg_per_kg"]) for row in self.tables["drugs"] if row["subject"] == subject
        ]
        assert totals == ([(mg, round(mg / weight_kg, 6))] if mg else [])
        assert totals == [(each.total_mg, each.total_mg_per_kg) for each in section.drugs]
        assert f"Weight {weight_kg:g} kg" in plain(today)
        assert re.findall(r"Total, mg/kg diazepam \d+ (\S+)", plain(today))[:1] == ([f"{mg:g}"] if mg else [])

        said = " ".join(f"{each.detail} {' '.join(each.remarks)}" for each in section.happenings)
        for alert in (row for row in self.tables["sounded"] if row["subject"] == subject):
            assert alert["detail"] in said, alert
            assert " ".join(alert["detail"].split()) in plain(page), alert
        if self.results.session.blinded:
            everything = f"{page} {self.handover} {self.tables} {table_rows(self.chamber.results(1))['events']}"
            assert not any(re.search(rf"(: |'|Group ){group}", everything) for group in groups)
        return page
