"""Indexes, so that a question about one session reads neither the others nor the whole of its log."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_index("journal_by_kind", "journal", ["session_id", "kind", "number"])
    op.create_index("entries_by_kind", "entries", ["session_id", "kind", "number"])
    op.create_index("entries_by_request", "entries", ["session_id", "request_id", "number"])
    op.create_index("channels_by_session", "channels", ["session_id"])
    op.create_index("runs_by_session", "runs", ["session_id"])
