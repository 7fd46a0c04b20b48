"""Makes every call to the outside in a process of its own, which ends at a deadline whatever the other side does.

A thread could not be ended. There, too, the libraries may be watched and silenced without harm to the daemon.
"""

import itertools
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from daq.live.monitor.send_failure import Failure

DEADLINE_S = 15
START_S = 15
"""How much longer a call may take on a busy computer, before the sending process is taken to be stuck."""
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from daq.live.monitor.sender_process import serve; serve(has_services=sys.argv[1] == 'True')"
)


class Sender:
    def __init__(self, *, has_services: bool = False) -> None:
        self._has_services, self._is_stopped = has_services, False
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._numbers = threading.RLock(), itertools.count()
        self._answers: dict[int, SimpleQueue[Failure | None]] = {}

    def start(self) -> subprocess.Popen[bytes]:
        """Unless it is running."""
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _PROGRAM, str(self._has_services), *sys.path],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,  # the libraries' complaints can hold an address
                    start_new_session=True,
                )
                threading.Thread(target=self._listen, args=(self._process,), name="sender", daemon=True).start()
            return self._process

    def stop(self) -> None:
        """Ends every call that is under way."""
        with self._lock:
            self._is_stopped = True
            if self._process:
                _end(self._process)

    def call(self, function: str, **arguments: Any) -> Failure | None:
        """`function` is one of `sender_process.CALLS`."""
        number = next(self._numbers)
        answer = self._answers[number] = SimpleQueue()
        try:
            with self._lock:
                if self._is_stopped:
                    return Failure("the daemon is stopping")
                process = self.start()
                assert process.stdin
                process.stdin.write(json.dumps([number, DEADLINE_S, function, arguments]).encode() + b"\n")
            return answer.get(timeout=DEADLINE_S + START_S)
        except Empty:
            _end(process)
            return Failure("the sending process was stuck")
        except (OSError, ValueError) as error:
            return Failure(f"the sending process failed: {type(error).__name__}")
        finally:
            del self._answers[number]

    def _listen(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout
        with process:
            for number, failure in map(json.loads, process.stdout):
                if answer := self._answers.get(number):
                    answer.put(Failure(**failure) if failure else None)
        with self._lock:
            if self._process is process:
                for answer in self._answers.copy().values():
                    answer.put(Failure("the sending process ended"))


def _end(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # type: ignore[attr-defined, unused-ignore]
        process.wait()
