"""The command line. A command imports what it needs only when it runs, so that `--help` is quick."""

import gc
import sys

NEW_OBJECTS = 50_000
"""Between searches for garbage. Python's own 700 makes it search all through the start, while modules load."""


def main() -> None:
    from daq.cli.app import run
    from schemas.operating_system import use_utf8_pipes

    use_utf8_pipes()
    gc.set_threshold(NEW_OBJECTS)
    status = run(sys.argv[1:])
    gc.freeze()  # or Python would search every loaded module for garbage as it ends
    sys.exit(status)
