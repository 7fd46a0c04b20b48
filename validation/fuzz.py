"""Damages small files of each format that hyperdaq parses itself. Each must be read or refused at once.

python -m validation.fuzz [SECONDS] [SEED]
"""

import random
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from daq.formats.read_options import ReadOptions
from daq.sessions.offline_analysis import load
from schemas.errors import UserError
from schemas.protocols import load_protocol
from validation.sample_files import SPECIMENS

LONGEST_S = 10
MEMORY_BYTES = 4 * 2**30
_ODD = (
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"1e-308",
    b"9" * 25,
    b"NaN",
    b'"',
    b"\0",
    b"\xff",
    b"25:61",
    b"\n",
    b",",
    b"\t",
    b"(",
)


class HangError(BaseException):
    pass


def damaged(whole: bytes, chance: random.Random) -> bytes:
    data = whole
    for _ in range(chance.randint(1, 3)):
        at = int(len(data) * chance.random() ** 3)  # mostly in the header
        words, lines = list(re.finditer(rb"[\w.]+", data[at : at + 200])), data.split(b"\n")
        line = int(len(lines) * chance.random() ** 3)
        start, stop = words[0].span() if words else (0, 0)
        data = chance.choice(
            (
                data[:at],
                data[:at] + chance.randbytes(1) + data[at + 1 :],
                data[:at] + chance.choice(_ODD) * chance.choice((1, 1, 5000)) + data[at:],
                *[data[: at + start] + chance.choice(_ODD) + data[at + stop :]] * 3,
                b"\n".join(lines[:line] + lines[line : line + 1] * chance.choice((0, 2, 50)) + lines[line + 1 :]),
            )
        )
    return data


def _hang(*_: object) -> NoReturn:
    raise HangError


def failures(chance: random.Random, folder: Path) -> Iterator[str | None]:
    """One for each damaged file, without end. None where it was read or refused."""
    protocol, profile = load_protocol(None), folder / "profile.csv"
    profile.write_bytes(SPECIMENS["clocked.csv"])
    while True:
        for name, whole in SPECIMENS.items():
            (path := folder / name).write_bytes(data := damaged(whole, chance))
            signal.signal(signal.SIGALRM, _hang)
            signal.alarm(LONGEST_S)
            failure = None
            try:
                with warnings.catch_warnings(action="ignore"):
                    list(
                        load(
                            [profile, path] if name.startswith("sheet") else [path], ReadOptions(), protocol, None
                        ).pieces()
                    )
            except UserError:
                pass
            except (Exception, HangError):  # noqa: BLE001 - any of them is the finding
                failure = f"{name}: {data[:300]!r}\n{traceback.format_exc(-3)}"
            finally:
                signal.alarm(0)
            yield failure


def main(seconds: int = 120, seed: int = 0) -> int:
    import resource  # the quick tests also load this module, on Windows

    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    until_s, found = time.monotonic() + seconds, []
    with tempfile.TemporaryDirectory() as folder:
        for failure in failures(random.Random(seed), Path(folder)):
            found.append(failure)
            if time.monotonic() > until_s:
                break
    bad = list(filter(None, found))
    print(*bad[:20], f"{len(found)} damaged files, {len(bad)} failures", sep="\n")
    return bool(bad)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
