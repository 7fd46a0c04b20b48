"""Checks a protocol that was edited in the console, and saves it as the lab's own TOML file."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

import tomli_w

from daq.records.drug_doses import AMOUNTS
from schemas.api_replies.vocabulary import ProtocolReply
from schemas.api_requests import ProtocolRequest
from schemas.errors import QueryError, UserError, suggest
from schemas.presets import preset_files
from schemas.protocols import DiveProtocol, StageKind, load_protocol
from schemas.species import load_species
from schemas.toml_model import parse

FILE_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")


def named_protocol(name: str, lab: Path) -> DiveProtocol:
    """By name only, and never by a path."""
    if name not in (known := preset_files("protocols", lab)):
        raise UserError(f"Unknown protocol '{name}'. {suggest(name, known)}")
    return load_protocol(name, lab)


def check_or_save(request: ProtocolRequest, lab: Path) -> ProtocolReply:
    protocol = parse(DiveProtocol, request.protocol, "The protocol")
    if not FILE_NAME.fullmatch(protocol.name):
        raise UserError("Name the protocol with small letters, digits and hyphens, such as our-dive.", field="name")
    if protocol.name in preset_files("protocols") and not (lab / "protocols" / f"{protocol.name}.toml").exists():
        raise UserError(f"{protocol.name} comes with hyperdaq. Give your copy a name of its own.", field="name")
    if protocol.species not in (known := preset_files("species", lab)):
        raise UserError(f"Unknown species '{protocol.species}'. {suggest(protocol.species, known)}", field="species")
    load_species(protocol.species, lab)
    content = protocol.model_dump(mode="json", exclude_defaults=True, exclude={"name"})
    text, path = tomli_w.dumps({"species": protocol.species} | content), lab / "protocols" / f"{protocol.name}.toml"
    if request.save:
        if path.exists() and not request.replaces:
            raise QueryError(f"There is a protocol {protocol.name} already.", code="name_is_taken", field="name")
        _write(path, text)
    return {"warnings": list(_warnings(protocol)), "toml": text, "path": str(path) if request.save else None}


def _write(path: Path, text: str) -> None:
    """Whole or not at all. The file that it replaces is kept, since that may hold comments."""
    partial = path.with_suffix(".partial")
    try:
        path.parent.mkdir(exist_ok=True)
        with partial.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            path.with_suffix(".toml.bak").write_bytes(path.read_bytes())
        partial.replace(path)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}. Let the daemon's user write in that folder.") from None


def _warnings(protocol: DiveProtocol) -> Iterator[str]:
    profile = protocol.profile
    stages = {*get_args(StageKind), profile.baseline_name, profile.post_name, *(hold.name for hold in profile.holds)}
    for rule in protocol.segments:
        if rule.stage not in stages:
            yield f"The segment {rule.name} lies in the stage {rule.stage}, which this profile does not have."
        if rule.anchor == "sign" and protocol.role_of(rule.sign) != "sign":
            yield f"The segment {rule.name} follows the sign {rule.sign}, which this log does not have."
    if protocol.observe_every_s and all(kind.role != "observation" for kind in protocol.log.values()):
        yield "Rounds fall due, but the log has no observation or score sheet to answer them with."
    for name, drug in protocol.drugs.items():
        highest = max(drug.dose_mg_per_kg or 0, *(drug.usual_mg_per_kg or (0,)))
        if drug.max_total_mg_per_kg and highest > drug.max_total_mg_per_kg:
            yield f"One usual dose of {name} is over its ceiling."
    for name, treatment in protocol.treatments.items():
        if treatment.periods[-1].gauge_kpa:
            yield f"The treatment {name} does not end at the surface."
    for kind in protocol.log.values():
        if "example" in kind.label.lower():
            yield f"{kind.label} is still an example. Put in your own grades, and rename it."
        if kind.role == "drug" and not ("drug" in kind.fields and kind.fields.keys() & AMOUNTS):
            yield f"{kind.label} lacks a drug or an amount, so no total can count it. Make it a note, then a dose."
        for name, field in kind.fields.items():
            if field.type == "choice" and not field.choices:
                yield f"{field.label or name} of {kind.label} has nothing to choose from."
            if field.min is not None and field.max is not None and field.min > field.max:
                yield f"{field.label or name} of {kind.label} can take no value: its least is over its greatest."
