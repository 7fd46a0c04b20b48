"""Release 0.2.0, from the repository's history, for the virtual machine to upgrade from."""

import io
import subprocess
import tarfile
from pathlib import Path

COMMIT = "57c938b"
REPOSITORY = Path(__file__).parents[1]


def unpack_earlier(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=REPOSITORY, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / COMMIT, filter="data")
    return folder / COMMIT
