import os
import re
import shlex
import shutil
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads: the tests already fill every core

import pytest
from hypothesis import HealthCheck, settings

from daq.cli.app import run
from daq.formats.read_flags import with_flags
from daq.pipeline.lane import Lane
from daq.sessions import offline_analysis
from schemas import UserError
from validation.postgres import Postgres

pytest.register_assert_rewrite("tests.recipe_numbers")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The longest start first, with others between them, since a worker takes two at first."""
    for item in items:
        if "postgres" in item.fixturenames or item.get_closest_marker("release"):
            item.add_marker("slow")
    places = {}
    for clocked in (False, True):
        own = [item for item in items if bool(item.get_closest_marker("clocked")) == clocked]
        places |= {item: at for at, item in enumerate(own)}
        places |= {item: at - 0.5 for at, item in enumerate(each for each in own if each.get_closest_marker("long"))}
    items.sort(key=places.get)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HYPERDAQ_CONFIG", raising=False)


@pytest.fixture(autouse=True)
def _no_failure_of_the_analysis_is_forgiven(monkeypatch):
    monkeypatch.setattr(Lane, "forgiving", False)


@pytest.fixture(autouse=True)
def _the_cure_of_every_refused_file_is_followed(monkeypatch):
    """On the whole files, and as it would be typed."""
    tried = offline_analysis.with_tried_cures

    def followed(refusal, paths, options, load):
        refusal = tried(refusal, paths, options, load)
        for typed in re.findall(r"With (--.*?): (?=\d|in the|ECG|from|intervals|a cuff)", str(refusal)):
            words = shlex.split(typed.replace("--rate HZ", "--rate 250"))
            flags = zip((word.removeprefix("--") for word in words[::2]), words[1::2], strict=True)
            try:
                assert list(load(paths, with_flags(options, flags)).pieces())
            except UserError as error:
                pytest.fail(f"The cure {typed} fails: {error}")
        return refusal

    monkeypatch.setattr(offline_analysis, "with_tried_cures", followed)


@pytest.fixture
def cli(capsys):
    """Runs a command, checks its exit status, and returns what it printed."""

    def command(*arguments, status=0):
        capsys.readouterr()
        found = run([str(each) for each in arguments])
        out, err = capsys.readouterr()
        assert found == status, out + err
        if status == 2:
            assert 1 <= len(err.splitlines()) <= 2, err
        return err if status == 2 else out

    return command


@pytest.fixture
def simulate(cli, tmp_path_factory, request):
    """`study simulate`, run once for all the workers. Each test gets a copy, which it may change."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if hasattr(request.config, "workerinput") else own

    def cohort(study, subjects, out):
        if not (kept := shared / f"cohort-{study}-{subjects}").exists():
            made = tmp_path_factory.mktemp("cohort")
            cli("study", "simulate", study, "--subjects", subjects, "--out", made)
            with suppress(OSError):  # another worker has made the same meanwhile
                made.rename(kept)
        shutil.copytree(kept, out)

    return cohort


@pytest.fixture
def patient_writers(monkeypatch):
    """On a busy machine, a queue of writers can take longer than the store usually waits."""
    monkeypatch.setattr("daq.store.database.BUSY_S", 180)


@pytest.fixture(scope="session")
def postgres():
    folder = Path(tempfile.mkdtemp())
    server = Postgres(folder)
    yield server
    server.stop()
    shutil.rmtree(folder)


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def store_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/store.db"
    return request.getfixturevalue("postgres").database(f"t{uuid.uuid4().hex}")
