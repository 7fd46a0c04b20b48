"""The store's tables. Rows are only ever added, until a whole session is removed.

`id` orders the rows of one store and means nothing in another. What identifies a row everywhere
is its table's `key`, which is what makes forwarding idempotent.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData()


def _table(name: str, key: tuple[str, ...], /, **columns: Any) -> Table:
    """A column is a type or a foreign key; in a list, it may be null."""
    return Table(
        name,
        metadata,
        Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        *(
            Column(column, kind[0] if isinstance(kind, list) else kind, nullable=isinstance(kind, list))
            for column, kind in columns.items()
        ),
        UniqueConstraint(*key, name=f"{name}_key"),
        info={"key": key},
    )


sessions = _table(
    "sessions",
    ("session_id",),
    session_id=Text,
    writer=Text,
    created_ns=BigInteger,
    start_ns=BigInteger,
    live=Boolean,
    protocol=JSON,
    details=JSON,
)
devices = _table(
    "devices",
    ("session_id", "name"),
    session_id=ForeignKey("sessions.session_id"),
    name=Text,
    driver=Text,
    settings=JSON,
)
channels = _table(
    "channels",
    ("channel_id",),
    channel_id=BigInteger,
    session_id=ForeignKey("sessions.session_id"),
    number=Integer,
    device=Text,
    name=Text,
    kind=Text,
    unit=Text,
    rate_hz=Double,
    scale=Double,
    offset=Double,
)
subjects = _table(
    "subjects",
    ("session_id", "number"),
    session_id=ForeignKey("sessions.session_id"),
    number=Integer,
    name=Text,
    species=JSON,
    tracks=JSON,
    details=JSON,
)
blocks = _table(
    "blocks",
    ("channel_id", "start_ns"),
    channel_id=ForeignKey("channels.channel_id"),
    start_ns=BigInteger,
    end_ns=BigInteger,
    origin_ns=BigInteger,
    first=BigInteger,
    rate_hz=Double,
    scale=Double,
    offset=Double,
    checksum=BigInteger,
    payload=LargeBinary,
)
gaps = _table(
    "gaps",
    ("channel_id", "start_ns"),
    channel_id=ForeignKey("channels.channel_id"),
    start_ns=BigInteger,
    end_ns=BigInteger,
    reason=Text,
)
entries = _table(
    "entries",
    ("session_id", "number"),
    session_id=ForeignKey("sessions.session_id"),
    number=Integer,
    kind=Text,
    time_ns=BigInteger,
    end_ns=[BigInteger],
    entered_ns=BigInteger,
    acts_ns=[BigInteger],
    subject=Text,
    author=Text,
    text=Text,
    values=JSON,
    corrects=[Integer],
    reason=Text,
    withdraws=Boolean,
    warning=Text,
    request_id=[Text],
    hash=Text,
)
photos = _table(
    "photos", ("session_id", "sha256"), session_id=ForeignKey("sessions.session_id"), sha256=Text, content=LargeBinary
)
journal = _table(
    "journal",
    ("session_id", "number"),
    session_id=ForeignKey("sessions.session_id"),
    number=Integer,
    time_ns=BigInteger,
    kind=Text,
    key=Text,
    text=Text,
    data=JSON,
)
runs = _table(
    "runs",
    ("run_id",),
    run_id=BigInteger,
    session_id=ForeignKey("sessions.session_id"),
    created_ns=BigInteger,
    version=Text,
    live=Boolean,
    hindsight=Boolean,
    protocol=JSON,
    species=[JSON],
    settings=JSON,
    inputs=[JSON],
)
results = _table(
    "results",
    ("run_id", "lane", "kind", "step", "key"),
    run_id=ForeignKey("runs.run_id"),
    lane=Text,
    kind=Text,
    step=Integer,
    key=Text,
    data=[JSON],
)
beats = _table(
    "beats", ("run_id", "lane", "step"), run_id=ForeignKey("runs.run_id"), lane=Text, step=Integer, payload=LargeBinary
)
cursors = _table(
    "cursors",
    ("run_id", "lane", "from_step"),
    run_id=ForeignKey("runs.run_id"),
    lane=Text,
    from_step=Integer,
    step=Integer,
    state=JSON,
    finished=Boolean,
)

alerts = _table(
    "alerts",
    ("alert_key",),
    alert_key=Text,
    writer=Text,
    alert_id=Text,
    session_id=Text,  # no foreign key: an alert can sound with no session
    session_start_ns=BigInteger,
    sounded_ns=BigInteger,
    origin=Text,
    subject=Text,
    kind=Text,
    level=Text,
    raised_s=Double,
    ended_s=[Double],
    detail=Text,
    evidence=JSON,
)
alert_events = _table(
    "alert_events",
    ("alert_key", "kind", "time_ns"),
    alert_key=ForeignKey("alerts.alert_key"),
    kind=Text,
    time_ns=BigInteger,
    text=Text,
    ended_s=[Double],
)
studies = _table(
    "studies",
    ("writer", "name", "kind"),
    writer=Text,
    name=Text,
    kind=Text,
    time_ns=BigInteger,
    author=Text,
    data=JSON,
    hash=Text,
)

Index("journal_by_kind", journal.c.session_id, journal.c.kind, journal.c.number)
Index("entries_by_kind", entries.c.session_id, entries.c.kind, entries.c.number)
Index("entries_by_request", entries.c.session_id, entries.c.request_id, entries.c.number)
Index("channels_by_session", channels.c.session_id)
Index("runs_by_session", runs.c.session_id)
transfers = _table(
    "transfers",
    ("session_id", "writer", "time_ns"),
    session_id=Text,  # no foreign key: the row that hides a session comes before it
    writer=Text,
    time_ns=BigInteger,
    kind=Text,
    text=Text,
    data=JSON,
    register=[JSON],
)

SHARED = (
    *(studies, transfers, sessions, devices, channels, subjects, blocks, gaps, photos, entries, journal),
    *(runs, results, beats, cursors, alerts, alert_events),
)
"""What is forwarded, each table after those that it depends on."""

calibrations = _table(
    "calibrations", ("device", "channel", "time_ns"), device=Text, channel=Text, time_ns=BigInteger, data=JSON
)
users = _table(
    "users",
    ("name", "time_ns"),
    name=Text,
    time_ns=BigInteger,
    role=Text,
    password_hash=Text,
    disabled=Boolean,
    changed_by=Text,
)
sign_ins = _table("sign_ins", ("digest",), digest=Text, name=Text, since_ns=BigInteger, locked=Boolean)
"""Its rows go when they end."""
local = _table("local", ("name",), name=Text, value=JSON)
"""This store's identity, its reserved alert ids, and how far it has been forwarded. Its rows change."""
