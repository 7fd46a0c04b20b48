"""Turns a scenario into what the demo plays through the real daemon."""

from dataclasses import replace

from drivers.contract import DeviceTable
from drivers.mock.simulation import Simulation
from drivers.mock.time_courses import generator
from drivers.simulation_contract import SimulatedDive, SimulatedEntry, SimulatedSubject
from schemas.errors import UserError, suggest
from schemas.protocols import load_protocol
from schemas.sessions import SubjectDetails

_NOUNS = {"swine": "pig", "human": "diver"}
COHORTS = {
    "saturation": {"sick": "swine-dcs", "well": "swine-control"},
    "bounce": {"injured": "swine-bounce"},
    "scuba": {"33 ft": "scuba-33", "99 ft": "scuba-99"},
    "five-stop": {"divers": "five-stop"},
    "working-dive": {"divers": "working-dive"},
    "blood-pressure": {"divers": "bp-chamber"},
}
"""By study, each group's scenario."""
_SWINE_KG = (72.0, 4.0)  # the mean and standard deviation in the dissertation


def plan(scenario: str, seed: int, subjects: int = 1) -> SimulatedDive:
    simulation = Simulation(scenario, seed)
    script = simulation.scenario
    protocol = load_protocol(script.protocol)
    for entry in script.entries:
        if entry.kind not in protocol.log:
            raise UserError(f"{scenario}: unknown log kind '{entry.kind}'. {suggest(entry.kind, protocol.log)}")

    common = {"scenario": scenario, "seed": seed}
    devices: dict[str, DeviceTable] = {"chamber": {"driver": "mock-pressure", **common}}
    if protocol.environment:
        devices["environment"] = {"driver": "mock-environment", **common}
    worn = {"ecg": "mock-ecg"} | ({"cuff": "mock-bp"} if script.cuff else {})
    worn |= {"line": "mock-arterial"} if script.arterial else {}
    species = script.subject.species
    noun = _NOUNS.get(species, simulation.heart(0).species.name)
    cast, entries = [], []
    for index in range(subjects):
        name = f"{noun}{index + 1}"
        own = {f"{stem}{index + 1}": {"driver": worn[stem], **common, "subject": index} for stem in worn}
        devices |= own
        weight_kg = round(generator(seed, index, 10).normal(*_SWINE_KG), 1) if species == "swine" else None
        details = SubjectDetails(source="simulated", weight_kg=weight_kg)
        cast.append(SimulatedSubject(name, species, tuple(own), details))
        entries += [
            SimulatedEntry(entry.time_s, entry.kind, name, entry.text, dict(entry.values))
            for entry in simulation.entries(index)
        ]
    entries.sort(key=lambda entry: entry.time_s)
    return SimulatedDive(
        script.protocol, devices, tuple(cast), tuple(entries), simulation.duration_s, simulation.surfacing_s
    )


def plan_cohort(study: str, seed: int, size: int) -> list[SimulatedDive]:
    """One session for each of `size` subjects in each group."""
    if study not in COHORTS:
        raise UserError(f"Unknown study '{study}'. {suggest(study, COHORTS)}")
    sessions = []
    for number, (group, scenario) in enumerate((each for each in COHORTS[study].items() for _ in range(size)), 1):
        alone = plan(scenario, 1000 * seed + number)
        protocol = load_protocol(alone.protocol)
        if all(protocol.role_of(each.kind) != "sign" for each in alone.entries):  # it is well only if it is followed
            alone = replace(alone, duration_s=max(alone.duration_s, alone.surfacing_s + protocol.profile.watch_s))
        (subject,) = alone.subjects
        name = f"{subject.id[:-1]}{number:02}"
        subject = replace(subject, id=name, details=subject.details.model_copy(update={"group": group}))
        sessions.append(
            replace(alone, subjects=(subject,), entries=tuple(replace(each, subject=name) for each in alone.entries))
        )
    return sessions
