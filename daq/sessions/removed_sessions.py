"""What the register keeps of a session that has left the store: the facts about each animal, and nobody's words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from daq.store.database import Connection
from daq.store.entry_rows import entry_of, entry_row
from daq.store.sessions import session_as_begun
from daq.store.studies import read_studies
from daq.store.transfers import last_removal
from schemas.api_replies.register import DiveView
from schemas.entries import Entry
from schemas.protocols import DiveProtocol
from schemas.setup_changes import Blinded, Unblinded
from schemas.studies import name_key

WITH_VALUES = ("drug", "end_of_life", "observation")
"""The roles whose fields make a dose, a death or a humane endpoint."""


@dataclass(frozen=True)
class RegisterPart:
    entries: Sequence[Entry]
    dives: Mapping[str, list[DiveView]]
    """By subject. They can no longer be worked out."""
    analysed: bool
    end_s: float

    def stored(self, protocol: DiveProtocol) -> dict[str, Any]:
        def bare(entry: Entry) -> Entry:
            values = entry.values if protocol.role_of(entry.kind) in WITH_VALUES else {}
            return replace(entry, text="", reason="", warning="", values=values)

        return vars(self) | {"entries": [entry_row(bare(each)) for each in self.entries]}


def register_part(connection: Connection, session_id: str) -> RegisterPart:
    """Its log takes no more entries, so it is unblinded with its study."""
    kept = last_removal(connection, session_id).register or {}
    entries = [entry_of(row) for row in kept["entries"]]
    study = read_studies(connection).get(name_key(session_as_begun(connection, session_id).details.study))
    if study and study.unblinded and any(isinstance(each.change, Blinded) for each in entries):
        act = study.unblinded
        entries.append(Entry(Unblinded.kind, act.time_ns, act.time_ns, number=len(entries) + 1, change=Unblinded()))
    return RegisterPart(entries, kept["dives"], kept["analysed"], kept["end_s"])
