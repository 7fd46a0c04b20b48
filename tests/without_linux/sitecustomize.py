"""On PYTHONPATH, it takes Linux's own calls away from each process, and holds it to Windows' rule on open files."""

import multiprocessing
import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

LINUX_OR_POSIX = {
    os: "sched_getaffinity O_PATH posix_fallocate posix_fadvise pwrite nice geteuid chown fchmod fork killpg openpty",
    time: "CLOCK_BOOTTIME clock_gettime_ns",
    signal: "SIGHUP",
}
for module, names in LINUX_OR_POSIX.items():
    for name in names.split():
        delattr(module, name)
multiprocessing.set_start_method("spawn")


def refuse_open_files(event, arguments):
    if event in ("os.rename", "os.remove"):
        folder = arguments[-1]
        paths = arguments[:2] if event == "os.rename" else arguments[:1]
        named = {os.path.realpath(each if folder in (-1, None) else f"/proc/self/fd/{folder}/{each}") for each in paths}
        for handle in Path("/proc/self/fd").iterdir():
            with suppress(FileNotFoundError):
                if str(handle.readlink()) in named:
                    raise AssertionError(f"Windows would refuse {event} of an open file: {named}")


sys.addaudithook(refuse_open_files)
