"""animal list and animal show."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import options
from daq.cli.common import say, say_json, say_table
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from schemas.display_text import amount_text

if TYPE_CHECKING:
    from schemas.api_replies.register import AnimalSession

app, animal = Commands(), Commands(no_args_is_help=True)
app.add_typer(animal, name="animal", help="Each individual, over all its sessions.")


def _group(session: "AnimalSession") -> str:
    return "hidden" if session["group_hidden"] else session["group"]


def _dives(sessions: Sequence["AnimalSession"]) -> str:
    count = sum(len(each["dives"]) for each in sessions)
    return str(count) if all(each["analysed"] for each in sessions) else f"{count} or more"


def _say_if_unanalysed(sessions: Sequence["AnimalSession"]) -> None:
    if not all(each["analysed"] for each in sessions):
        say("Dives are counted as far as a session is analysed. For an import, run: hyperdaq replay", aside=True)


@animal.command("list")
def list_all(as_json: options.Json = False, *, target: Target) -> None:
    """List the animals, each with its last weight, its dives and its fate."""
    from daq.sessions.register_views import fate_text, list_animals

    with target.database() as opened:
        found = list_animals(opened)
    if as_json:
        return say_json(found)
    rows = []
    for each in found:
        own = each["sessions"]
        studies = dict.fromkeys(": ".join(filter(None, (one["study"], _group(one)))) for one in own)
        weight = next((f"{one['weight_kg']:g}" for one in reversed(own) if one["weight_kg"]), "")
        counts = (len(own), _dives(own), sum(len(one["doses"]) for one in own))
        in_studies = "; ".join(filter(None, studies))
        rows.append((each["id"], each["species"], each["sex"], in_studies, weight, *counts, fate_text(each)))
    say_table(("id", "species", "sex", "study", "last kg", "sessions", "dives", "doses", "fate"), rows)
    return _say_if_unanalysed([one for each in found for one in each["sessions"]])


@animal.command()
def show(name: Annotated[str, typer.Argument(metavar="ID")], as_json: options.Json = False, *, target: Target) -> None:
    """Show an animal's weights, dives, doses and fate."""
    from daq.sessions.register_views import fate_text, show_animal

    with target.database() as opened:
        found = show_animal(opened, name)
    if as_json:
        return say_json(found)
    say(f"{found['id']}: {', '.join(filter(None, (found['species'], found['strain'], found['sex'])))}")
    say(f"Fate: {fate_text(found)}")
    for each in found["sessions"]:
        say(f"\nSession {each['session'][:8]}, {each['start'] or 'no date'}, {each['protocol']}")
        facts = [("Removed", each["removal"]), ("Study", each["study"]), ("Group", _group(each))]
        facts += [("Weight", f"{each['weight_kg']:g} kg" if each["weight_kg"] else ""), ("Dives", _dives([each]))]
        facts += [(f"Dive {one['dive']}", one["start"] + ", a treatment" * one["treatment"]) for one in each["dives"]]
        for dose in each["doses"]:
            amounts = ((dose["dose_mg"], "mg"), (dose["dose_mg_per_kg"], "mg/kg"), (dose["dose_ml"], "mL"))
            given = " = ".join(f"{amount_text(amount)} {unit}" for amount, unit in amounts if amount is not None)
            facts.append(("Dose", f"{dose['time']}, {dose['drug']}, {given or 'no amount'}"))
        facts += [(one["label"], one["time"]) for one in each["outcomes"]]
        for label, text in (*facts, ("Signed by", each["signed_by"]), ("Lacks", ", ".join(each["lacks"]))):
            if text:
                say(f"  {label}: {text}")
    return _say_if_unanalysed(found["sessions"])
