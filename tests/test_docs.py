"""The documented commands run, and the generated page is current."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from docs.generate import PAGE, reference
from drivers.clock import SteadyClock
from drivers.plugins import make_drivers
from schemas.config import load_config
from schemas.protocols import load_protocol
from tests.recipe_numbers import RECIPES
from tests.support import MOCKS, ROOT, rows, write_dive
from validation.daemon_process import HYPERDAQ, DaemonProcess, eventually

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "deploy" / "systemd" / "README.md"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def commands(text):
    return [shlex.split(line, comments=True)[1:] for line in text.splitlines() if line.startswith("hyperdaq ")]


def simulated(words):
    """The study and the folder of a command that the shared cohort can stand in for."""
    *command, study, option, out = words
    assert (command, option) == (["study", "simulate"], "--out")
    return study, out


def anchors(page):
    """Those that GitHub makes from the headings."""
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.+)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_and_options_exist(cli, page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    for words in commands("".join(blocks(page, "sh"))):
        shown = cli(
            *words[: 2 if words[0] in ("session", "subject", "event", "alert", "animal", "user", "study") else 1],
            "--help",
        )
        assert [word for word in words if word.startswith("--") and word not in shown] == []


@pytest.mark.slow
@pytest.mark.clocked
def test_the_tutorial_runs(tmp_path, cli):
    daemon = DaemonProcess(tmp_path, MOCKS)
    daemon.config.unlink()
    try:
        for words in commands("".join(blocks("docs/tutorial.md", "sh"))):
            if words[0] == "run":
                daemon.config.write_text(daemon.config.read_text().replace("port = 8750", "port = 0"))
                daemon.start()
                eventually(lambda: daemon.api.get("status")["devices"][0]["samples"])
            else:
                subprocess.run([*HYPERDAQ, *words], check=True, capture_output=True)
    finally:
        daemon.stop()
    kinds = [row["kind"] for row in rows("results/events.csv")]
    assert kinds == ["details_revised", "note", "cutis_marmorata", "cutis_marmorata"]
    assert Path("results/report.html").is_file()


@pytest.mark.slow
@pytest.mark.parametrize("recipe", blocks("docs/studies.md", "sh"), ids=lambda recipe: recipe.split()[3])
def test_each_recipe_finds_what_was_planted(cli, simulate, recipe):
    simulating, *analyses = commands(recipe)
    study, out = simulated(simulating)
    subjects, check = RECIPES[study]
    simulate(study, subjects, out)
    for words in analyses:
        cli(*words, *["--permutations", 0] * (words[1] == "classify"))
        assert "SIMULATED" in Path(words[words.index("--out") + 1], "report.html").read_text(encoding="utf-8")
    check()


@pytest.mark.slow
def test_the_commands_from_planning_to_deposit_run(cli, simulate):
    write_dive()
    said = []
    for words in commands("".join(blocks("docs/plan-to-deposit.md", "sh"))):
        if words[1] == "simulate":
            study, out = simulated(words)
            simulate(study, 1, out)
        else:
            said.append(cli(*words))
    assert "6 of each are needed" in "".join(said)
    assert [row["status"] for row in rows("outcomes/outcomes.csv")] == ["case", "well"]
    assert sorted(row["status"] for row in rows("deposit/outcomes.csv")) == ["case", "well"]


@pytest.mark.slow
def test_the_readmes_analysis_and_the_python_examples_run(cli):
    write_dive()
    for words in commands("".join(blocks("README.md", "sh"))):
        cli(*words)
    cli("import", "ecg.csv", "chamber.csv")
    scope = {}
    exec("".join(blocks("docs/api.md", "python")), scope)
    assert len(scope["time_s"]) == 60 * 125


def test_the_documented_configurations_load():
    texts = [*blocks("docs/instruments.md", "toml"), (ROOT / "deploy/systemd/hyperdaq.toml").read_text()]
    for text in texts:
        Path("a.toml").write_text(text)
        assert make_drivers(load_config(Path("a.toml")).devices, SteadyClock())
    Path("a.toml").write_text(blocks("docs/configuration.md", "toml")[0])
    assert load_config(Path("a.toml")).server_url
    Path("a.toml").write_text(blocks("docs/configuration.md", "toml")[1])
    assert "rash" in load_protocol("a.toml").log


@pytest.mark.slow
def test_the_recipes_for_an_index_a_measurement_and_an_alert_each_take_one_file():
    shutil.copytree(ROOT / "daq", "daq")
    index, measurement, alert = blocks("docs/architecture.md", "python")
    Path("daq/analysis/indices/spread.py").write_text(index)
    Path("daq/analysis/alarms/long_qt.py").write_text(alert.replace("> 500", "> 100"))
    Path("daq/analysis/measurements/end_tidal_co2.py").write_text(measurement)
    Path("gas.csv").write_text("time (s),PetCO2 (mmHg)\n" + "".join(f"{each},72\n" for each in range(420)))
    subprocess.run(
        [*HYPERDAQ, "analyze", write_dive()[0], "gas.csv", "--out", "out", "--no-report"],
        check=True,
        capture_output=True,
    )
    assert float(rows("out/windows.csv")[0]["nn_range_ms"]) > 0
    assert float(rows("out/segments.csv")[0]["etco2_mmhg"]) == 72
    assert [alert["kind"] for alert in rows("out/alerts.csv")] == ["etco2_mmhg_limit", "long_qt"]
    assert [each["state"] for each in rows("out/watch.csv") if each["alarm"] == "etco2_mmhg"] == ["watching"]
