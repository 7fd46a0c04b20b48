"""The command line. A command imports what it needs only when it runs, so that `--help` is quick."""

import sys


def main() -> None:
    from daq.cli.app import run

    sys.exit(run(sys.argv[1:]))
