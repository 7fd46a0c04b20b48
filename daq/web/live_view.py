"""What the daemon knows of the running session beyond the store, for the tiles and the handover."""

import time
from collections.abc import Iterable

from daq.live.daemon.service import Daemon
from daq.live.monitor.live_analysis import LiveAnalysis
from daq.sessions.session_state import Live
from schemas.api_replies.signals import SubjectEcg

LATE_ANALYSIS_S = 45
FRESH_S = 10


class LiveView:
    """Finding beats costs too much to do for each status. So it keeps the signal quality that a console last saw."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._seen: tuple[str, float, dict[str, str]] = ("", 0.0, {})

    def saw(self, session_id: str, subjects: Iterable[SubjectEcg]) -> None:
        self._seen = session_id, time.monotonic(), {each["subject"]: each["quality"] for each in subjects}

    def of(self, analysis: LiveAnalysis) -> Live:
        session, (seen_id, seen_s, signals) = analysis.source.session, self._seen
        late = [name for name, lag_s in analysis.lags_s().items() if lag_s > LATE_ANALYSIS_S]
        return Live(
            session.seconds(self._daemon.clock.now_ns()),
            self._daemon.board.of_session(session.id),
            signals if seen_id == session.id and time.monotonic() - seen_s < FRESH_S else {},
            dict.fromkeys([*late, *analysis.overdue()], "the analysis is late"),
        )
