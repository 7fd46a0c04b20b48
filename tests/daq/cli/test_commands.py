import json
import subprocess
import sys
from pathlib import Path

import pytest

from daq.formats.writers.table_columns import TABLES
from daq.sessions.offline_analysis import analyse
from daq.study.simulate import simulated_source
from drivers.mock.demo_plan import plan
from schemas.runs import Run
from tests.support import contents, rows, write_dive
from validation.daemon_process import HYPERDAQ
from validation.scenarios import EXPECTED

OTHER_DEMOS = [each for each in (*EXPECTED, "five-stop") if each != "swine-dcs"]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", OTHER_DEMOS)
def test_each_other_scenario_raises_its_alarms_before_any_sign(scenario):
    dive = plan(scenario, 0)
    source = simulated_source(dive)
    results = analyse(source, Run(source.session.protocol))
    alarms = [alert for alert in results.alerts if alert.level != "info"]
    assert [alarm.kind for alarm in alarms] == EXPECTED.get(scenario, [])
    assert all(dive.surfacing_s < alarm.raised_s for alarm in alarms)
    assert all(alarm.raised_s < sign.time_s for alarm in alarms for sign in dive.entries)
    assert results.stages[-1].kind == "post"


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(
    "scenario", ["swine-dcs", *(pytest.param(each, marks=pytest.mark.release) for each in OTHER_DEMOS)]
)
def test_each_demo_raises_its_alarms_and_its_replay_gives_the_same_tables(cli, scenario):
    options = ["--scenario", scenario, "--speed", "max", "--port", "0", "--dir", ".", "--exit"]
    shown = subprocess.run([*HYPERDAQ, "demo", *options], check=True, capture_output=True, text=True).stdout
    cli("export", "last", "--out", "live")
    cli("replay", "last")
    cli("export", "last", "--out", "replayed")
    assert contents("live") == contents("replayed")
    alarms = [alert for alert in rows("live/alerts.csv") if alert["level"] != "info"]
    assert [alarm["kind"] for alarm in alarms] == EXPECTED.get(scenario, [])
    assert all(float(alarm["raised_s"]) < float(sign["time_s"]) for alarm in alarms for sign in rows("live/events.csv"))
    assert shown.startswith("Console: http://127.0.0.1:")
    assert all(shown.index("stage    post") < shown.index(alarm["kind"]) for alarm in alarms)
    report = Path("report.html").read_text(encoding="utf-8")
    assert report.count("data:image/svg+xml") >= 3
    assert "http" not in report.replace("http-equiv", "").partition("<img")[0]


@pytest.mark.parametrize(("at", "words"), [(0, "no pressure"), (1, "no ECG or RR")])
def test_one_signal_alone_gives_every_table_and_says_what_is_missing(cli, at, words):
    cli("analyze", write_dive()[at], "--out", "out")
    assert contents("out").keys() == {f"{name}.csv" for name in TABLES}
    assert (bool(rows("out/windows.csv")), bool(rows("out/stages.csv"))) == (at == 0, at == 1)
    assert words in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("analyze absent.csv --out out", "absent.csv does not exist"),
        ("analyze . --out out", "is a folder"),
        ("analyze ecg.csv", "--out"),
        ("analyze ecg.csv --out ecg.csv/x", "Cannot write"),
        ("analyze ecg.csv --out out --species swin", "swine"),
        ("analyze ecg.csv --out out --protocol scube", "Did you mean 'scuba'"),
        ("analyze ecg.csv --out out --ecg II", "No channel is named 'II'"),
        ("analyze ecg.csv --out out --rate 0", "greater than 0"),
        ("analyze ecg.csv --out out --set pdm.redding=1", "Did you mean 'reading'"),
        ("analyze ecg.csv --out out --channel ECG", "--channel NAME:"),
        ("analyze ecg.csv --out out --timezone Mars", "Unknown time zone"),
        ("import absent.csv", "does not exist"),
        ("export last --out out", "There is no store"),
        ("export last --out out --store ecg.csv", "not a database"),
        ("export last --out out --store mysql://a:secret@b/c", "a:***@b"),
        ("demo --speed fast", "or max"),
        ("demo --scenario swine", "swine-dcs"),
        ("emulate kellr", "Did you mean 'keller'"),
        ("run", "hyperdaq.toml"),
        ("status --store absent.db", "No daemon"),
        ("session start --subject pig", "ID=DEVICE"),
        ("study compare absent/ --out out", "does not exist"),
        ("frobnicate", "No such command"),
    ],
)
def test_a_mistake_gets_a_line_or_two_and_leaves_nothing(cli, arguments, words):
    before = {path.name for path in write_dive(5)}
    assert words in cli(*arguments.split(), status=2)
    assert {path.name for path in Path().iterdir()} == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[web]\nprot = 1", "Did you mean 'port'"),
        ('web.host = "192.0.2.1"\ndevices.p.driver = "mock-pressure"', "needs a token"),
        ("[web", "not valid TOML"),
        ("", "no [devices.NAME]"),
        ('[devices.a]\ndriver = "keler"', "Did you mean 'keller'"),
        ('[devices.a]\ndriver = "keller"\nport = "x"', "'reference' is missing"),
        ('[devices.a]\ndriver = "cyton"\nport = "x"\nchanels = [1]', "Did you mean 'channels'"),
        (
            '[devices.a]\ndriver = "lines"\nport = "x"\nrate_hz = 1\n'
            'channels = [{name = "p", kind = "pressure", unit = "bar"}]',
            "gauge or absolute",
        ),
    ],
)
def test_a_wrong_configuration_is_refused_before_anything_is_written(text, words):
    Path("hyperdaq.toml").write_text(text)
    done = subprocess.run([*HYPERDAQ, "run"], capture_output=True, text=True, timeout=60)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert words in done.stderr
    assert [path.name for path in Path().iterdir()] == ["hyperdaq.toml"]


def test_a_lab_adds_its_own_species_and_protocol(cli):
    for family, text in (
        ("species", 'extends = "swine"\nhf_hz = [0.25, 0.7]'),
        ("protocols", 'extends = "generic"\nspecies = "goat"'),
    ):
        Path(family).mkdir()
        Path(family, "goat.toml").write_text(text)
    cli("analyze", write_dive(60)[0], "--out", "out", "--protocol", "goat", "--no-report")
    assert rows("out/subjects.csv")[0]["species"] == "goat"


def test_drivers_lists_every_setting_with_its_help(cli):
    found = json.loads(cli("drivers", "--json"))
    assert len(found) >= 14
    assert [(driver["name"], each["key"]) for driver in found for each in driver["settings"] if not each["help"]] == []


def test_quick_commands_load_no_heavy_library():
    code = "import sys; from daq.cli.app import run; run(['status', '--store', 'absent.db']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "sqlalchemy", "fastapi", "rich"} & set(loaded)
