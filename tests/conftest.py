import os
import re
import shlex
import shutil
import tempfile
import uuid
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

CLOCKED = ("live/daemon/", "daq/web/", "drivers/instruments/", "test_capture", "the_tutorial", "test_importing")
"""Tests in which a daemon, a browser or an emulator runs on the real clock."""
SLOW = (
    *("live/daemon/", "daq/web/", "postgres", "each_demo", "test_conformance", "a_wrong_configuration", "test_install"),
    *("daq/study/", "test_same_results", "after_any_surfacing", "for_8_hours", "test_docs", "test_polar"),
    *("test_record", "test_animal_records", "test_upgrading", "an_answered_alarm_stays", "after_a_swap_the_alarm"),
    "test_from_files_to_figures",
)
"""Tests that start a daemon, a server or an emulator, and those that simulate hours of data."""

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The longest start first, with others between them, since a worker takes two at first."""
    for item in items:
        for marker, words in (("slow", SLOW), ("clocked", CLOCKED)):
            if any(word in item.nodeid for word in words):
                item.add_marker(marker)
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


@pytest.fixture(scope="session")
def postgres():
    folder = Path(tempfile.mkdtemp())
    server = Postgres(folder)
    yield server
    server.stop()
    shutil.rmtree(folder)


@pytest.fixture(params=["sqlite", "postgres"])
def store_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/store.db"
    return request.getfixturevalue("postgres").database(f"t{uuid.uuid4().hex}")
