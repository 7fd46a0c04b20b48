"""The order of one recipient's messages, when they are tried again, and what counts as one thing to tell."""

from contextlib import contextmanager

from daq.live.monitor.fault_episodes import FaultEpisodes
from daq.live.monitor.outbox import Outbox, Urgency
from daq.live.monitor.send_failure import Failure
from daq.records.technical_alerts import TechnicalFault
from schemas.units import NS
from validation.daemon_process import eventually


@contextmanager
def running(answer, *keys):
    tried = []
    outbox = Outbox(
        "any",
        lambda key: tried.append(key) or answer(key),
        lambda key: Urgency.ALARM if key == "alarm" else Urgency.SETTLED,
    )
    for key in keys:
        outbox.send(key)
    outbox.thread.start()
    yield outbox, tried
    outbox.stop()
    outbox.thread.join()


def test_after_an_outage_the_live_alarm_goes_before_all_that_has_ended(monkeypatch):
    monkeypatch.setattr("daq.live.monitor.outbox.RETRY_S", (0.01, 0.01))
    failure = [Failure("timeout")]
    with running(lambda _: failure[0], *"abcdefg", "alarm") as (outbox, tried):
        eventually(lambda: outbox.failures > 3)
        failure[0] = None
        eventually(lambda: outbox.is_idle)
    assert list(dict.fromkeys(tried)) == ["alarm", *"abcdefg"]


def test_a_recipient_that_asks_for_a_wait_gets_it_and_the_wait_is_known():
    with running(lambda _: Failure("status 429", wait_s=600)) as (outbox, tried):
        for key in "abcde":
            outbox.send(key)
            eventually(lambda: outbox.failures)
    assert (tried, outbox.failure, outbox.waited_s() > 0) == (["a"], "status 429", True)


def test_a_lasting_refusal_is_given_up_and_stays_known_until_a_message_is_accepted(monkeypatch):
    monkeypatch.setattr("daq.live.monitor.outbox.RETRY_S", (0.01, 0.01))
    refusal = Failure("status 404", of_this_message=True, is_lasting=True)
    with running(lambda key: refusal if key == "a" else None, "a") as (outbox, tried):
        eventually(lambda: outbox.is_idle)
        assert (tried, outbox.has_given_up, outbox.failure) == (["a", "a"], True, "status 404")
        outbox.send("b")
        eventually(lambda: not outbox.failure and not outbox.has_given_up)


def test_a_fault_that_flaps_is_one_episode_which_ends_when_it_last_cleared():
    episodes, fault = FaultEpisodes(), {"probe": TechnicalFault("device_lost", "Silent.")}
    for second in range(1, 60):
        episodes.follow(fault if second // 4 % 2 == 0 else {}, second * NS)
        assert episodes.fault("probe")
        assert bool(episodes.seems_over_ns("probe")) == (second in (*range(4, 8), *range(12, 16)))
    episodes.follow({}, 60 * NS)
    assert episodes.fault("probe").detail == "Silent. It comes and goes: 8 times, clear for now."
    episodes.follow({}, 180 * NS)
    assert (episodes.fault("probe"), episodes.ended_ns) == (None, {"probe": 60 * NS})
