import ast
import importlib.util
import subprocess
import sys

import pytest

from schemas.errors import UserError, require
from validation.installs import ROOT, lowest_versions

SCRIPT = ROOT / "deploy" / "systemd" / "install.py"


@pytest.fixture
def installer(tmp_path):
    spec = importlib.util.spec_from_file_location("installer", SCRIPT)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    for name in ("RELEASES", "CONFIG", "EXTRAS", "PLUGINS"):
        setattr(module, name, tmp_path / name)
    return module


def test_an_old_python_is_named_in_one_line():
    ast.parse(SCRIPT.read_text(), feature_version=(3, 6))
    old = "import sys; sys.version_info, sys.version, sys.modules['tomllib'] = (3, 9), '3.9.2 (x)', None"
    script = f"{old}; exec(open(sys.argv[1]).read())"
    done = subprocess.run([sys.executable, "-c", script, SCRIPT], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "Python 3.9.2, and 3.11 or later" in done.stderr


def test_the_extras_are_those_asked_for_or_else_the_last(installer):
    assert installer.choose_extras(None) == "all"
    installer.EXTRAS.write_text("none\n")
    assert installer.choose_extras(None) == "none"
    assert installer.choose_extras("study, Modbus") == "modbus,study"


@pytest.mark.parametrize("asked", ["modbuss", "", "none,study", "dev"])
def test_an_unknown_extra_is_refused_with_the_known(installer, asked):
    with pytest.raises(installer.InstallError, match=r"is no extra.*modbus,mqtt"):
        installer.choose_extras(asked)


def test_the_extras_are_part_of_the_name_of_a_release(installer):
    path = installer.release_path
    assert path("laptop") == path("acq,study,tdms,xdf")
    assert len({path("none"), path("laptop"), path("all")}) == 3


def test_an_extra_that_the_configuration_uses_cannot_be_left_out(installer):
    installer.CONFIG.write_text('[store]\nurl = "postgresql:///lab"\n[devices.plc]\ndriver = "modbus"\n')
    installer.check_needed_extras("all")
    with pytest.raises(installer.InstallError, match="--extras modbus,postgres,study"):
        installer.check_needed_extras("study")


@pytest.mark.parametrize(("chosen", "wanted"), [("none", str(ROOT)), ("modbus,xdf", f"{ROOT}[modbus,xdf]")])
def test_with_wheels_pip_looks_nowhere_else(installer, tmp_path, monkeypatch, chosen, wanted):
    calls = []

    def record(*words):
        calls.append([str(word) for word in words])
        if "venv" in words:
            words[-1].mkdir(parents=True)

    monkeypatch.setenv("PIP_FIND_LINKS", "elsewhere")
    monkeypatch.setattr(installer.os, "sync", lambda: None)
    installer._call = record
    installer.build_release(chosen, tmp_path)
    assert {"--no-index", "--unset=PIP_FIND_LINKS", tmp_path.as_uri(), wanted} <= set(calls[-1])


def test_a_folder_without_the_build_backend_is_refused_first(installer, tmp_path):
    installer._check_machine = lambda operators: pytest.fail("It went on.")
    with pytest.raises(installer.InstallError, match="no wheel of hatchling"):
        installer.install([], during_session=False, extras="none", wheels=tmp_path)


@pytest.mark.parametrize(
    ("mark", "cure"),
    [
        ("pyvenv.cfg", 'pip install ".[mqtt]"'),
        ("uv-receipt.toml", 'uv tool install ".[laptop,mqtt]"'),
        ("pipx_metadata.json", 'pipx install --force ".[laptop,mqtt]"'),
        ("complete", "mqtt added to --extras"),
    ],
)
def test_the_cure_for_a_missing_extra_suits_the_way_of_installing(tmp_path, monkeypatch, mark, cure):
    (tmp_path / mark).touch()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    with pytest.raises(UserError) as raised:
        require("no_such_package", extra="mqtt")
    assert cure in str(raised.value)


def test_an_upper_bound_is_not_taken_for_a_lowest_version():
    assert sum(each.startswith("cryptography==") for each in lowest_versions()) == 1
