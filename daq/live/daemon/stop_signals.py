"""Turns the signals that ask a process to end into an event."""

import signal
import threading

from schemas.operating_system import STOP_SIGNALS


def stop_signal() -> threading.Event:
    stopping = threading.Event()
    for number in STOP_SIGNALS:
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # nohup keeps its meaning
            # From another thread: the handler may have interrupted this one while it held the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
    return stopping
