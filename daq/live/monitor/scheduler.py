"""APScheduler only wakes the analysis. A missed or merged run loses nothing, since work starts from a cursor."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

WAKE_S = 0.5


class _FromNow(BaseTrigger):  # type: ignore[misc]
    """The interval trigger lists every missed run, which hangs when the wall clock leaps by years."""

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + timedelta(seconds=WAKE_S)


class Scheduler:
    def __init__(self, wake: Callable[[], None]) -> None:
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
        self._job = self._scheduler.add_job(wake, _FromNow())

    def start(self) -> None:
        self._scheduler.start()

    def wake_now(self) -> None:
        """Needed after the wall clock steps back, which would put the next run that far ahead."""
        self._job.modify(next_run_time=datetime.now(UTC))

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
