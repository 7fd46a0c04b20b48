"""Several sessions' result tables as one, from result folders, stored sessions, archives or a plain table."""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from daq.analysis.alarms import autonomic
from daq.analysis.indices.catalogue import all_indices
from daq.analysis.indices.index_declaration import Index
from daq.analysis.indices.measurement_declaration import UNDECLARED
from daq.formats.detection.file_format import explain_read_errors
from daq.formats.file_digests import digests
from daq.formats.text.channel_names import folded
from daq.formats.writers.result_tables import provenance_of, table_rows
from daq.formats.writers.table_columns import TABLES
from daq.sessions.process_pool import on_all_cores
from daq.sessions.run_results import stored_results
from daq.store.archive import open_archive
from daq.store.archive_seal import SUFFIX, is_archive
from daq.store.open_and_migrate import open_database
from daq.store.sessions import find_session, list_sessions
from daq.store.stored_source import StoredSource
from daq.store.studies import sessions_of_study
from daq.store.transfers import last_removal
from daq.study.animal_flow import without_excluded
from daq.study.dive_choice import Dives, choose_dives, of_dives
from daq.study.plain_table import is_numeric, read_plain, read_result
from schemas.errors import UserError, suggest
from schemas.studies import name_key

USED = ("segments", "subjects", "stages", "windows", "alerts", "events", "bp", "modes", "exposure")
EVERYONE = "all"
NOT_FIELDS = ("session", "subject", "fields", "simulated", "recorded_until_s")
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Cohort:
    tables: Tables
    """Each with the columns `session` and, where it has `subject`, `group`."""
    notes: list[str]
    dives: Dives = field(default_factory=dict)
    """The dive analysed. `segments` and `modes` hold only that one, and `every_segment` all."""
    pdm_reading: str = ""
    origins: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By session, its provenance. Empty where a table has none."""
    inputs: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that was read."""
    indices: dict[str, Index] = field(default_factory=all_indices)
    """Those of every session, and the sessions' own channels and logged numbers."""
    stores: dict[str, str] = field(default_factory=dict, repr=False)
    """By stored session, the address of the store or archive that it came from."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def origin_of(self, session: str) -> dict[str, Any]:
        """A stored session goes by the first eight digits of its id."""
        return self.origins.get(session) or next((each for key, each in self.origins.items() if key[:8] == session), {})


def load_cohort(
    sources: Sequence[str],
    store: str,
    group_by: str,
    *,
    distinct: bool = False,
    dive: int | None = None,
    baseline: str | None = None,
    one_dive: bool = True,
    also: Sequence[str] = (),
) -> Cohort:
    """With no source, every session of the store. Without `one_dive`, none is chosen. `also` names more tables."""
    used = (*USED, *also)
    paths = list(
        {each.resolve(): each for name in sources if Path(name).exists() for each in _expand(Path(name))}.values()
    )
    archives = [each for each in paths if is_archive(each)]
    paths = [each for each in paths if each not in archives]
    notes: list[str] = []
    origins = {
        str(path): _stated(path if path.is_dir() or path.name != "segments.csv" else path.parent) for path in paths
    }
    own = _own_indices(origins.values())
    sessions = {
        str(path): _read_folder(path, own, used) if path.is_dir() else read_plain(path, notes.append, own)
        for path in paths
    }
    for path, stated in origins.items():
        notes += [f"{path}: {stated[key]}" for key in ("out_of_date", "other_settings") if stated.get(key)]
    files = [file for path in paths for file in ([path / f"{name}.csv" for name in used] if path.is_dir() else [path])]
    inputs = digests(file for file in files if file.is_file())
    stores = _stored_sessions(sources, store, archives, inputs, notes)
    jobs = [(address, each, used) for each, address in stores.items()]
    for each, (stored, said, stated) in zip(stores, on_all_cores(_read_stored, jobs), strict=True):
        sessions[each[:8]], origins[each] = stored, stated
        notes += [f"Session {each[:8]}: {note}" for note in said]
    if not sessions:
        raise UserError("The store holds no session. Record or import some first.")
    if len(studies := {name_key(each["study_name"]) for each in origins.values() if each.get("study_name")}) > 1:
        notes.append(
            f"The sessions are of several studies: {', '.join(sorted(studies))}. Give one's name as the source."
        )
    reading = _one_reading(sessions)
    own = _own_indices(origins.values())
    tables = {name: _joined(name, sessions, own) for name in used}
    cohort = _grouped(tables, group_by, distinct, notes)
    cohort = replace(cohort, tables=without_excluded(cohort.tables, cohort.notes.append), pdm_reading=reading)
    cohort = replace(cohort, origins=origins, inputs=inputs, indices=all_indices() | own, stores=stores)
    if len({json.dumps(each["settings"], sort_keys=True) for each in origins.values() if "settings" in each}) > 1:
        cohort.notes.append(
            "The sessions were not all analysed with the same settings. provenance.json has each one's."
        )
    if one_dive:
        return _one_dive(cohort, dive, baseline)
    if dive is not None:
        choose_dives(cohort.tables, "", dive, lambda _: None)  # which refuses a dive that nobody has
    return replace(cohort, tables=cohort.tables | {"every_segment": cohort["segments"]})


def _stored_sessions(
    sources: Sequence[str], store: str, archives: Sequence[Path], inputs: dict[str, str], notes: list[str]
) -> dict[str, str]:
    """By session, the store or archive that it is read from. It adds to `inputs` and `notes`."""
    found, states = dict[str, str](), dict[str, str]()
    for path in archives:
        with open_archive(path) as archive:
            each, inputs[str(path)] = archive.manifest, digests([path])[str(path)]
        if archive.only_removal:
            notes.append(f"{path} holds no session, and is LEFT OUT. {archive.only_removal}")
            continue
        if states.setdefault(each.session_id, each.fingerprint) != each.fingerprint:
            raise UserError(f"{found[each.session_id]} and {path} hold one session at two times. Give only the newer.")
        found[each.session_id] = str(path)
        notes += [f"{path} is damaged: {fault}." for fault in each.faults[:1]]
    if (names := [name for name in sources if not Path(name).exists()]) or not sources:
        for name in (name for name in names if set(name) & set("/\\.*")):
            raise UserError(f"{name} does not exist. Check the path.")
        with open_database(store) as database, database.reading() as connection:
            named = [
                each
                for name in names
                for each in sessions_of_study(connection, name) or [find_session(connection, name)]
            ]
            for listed in named or list_sessions(connection, removed_too=True):
                if not listed.removed:
                    found[listed.id] = store
                elif listed.id not in found:
                    said = last_removal(connection, listed.id).text
                    notes.append(f"Session {listed.id[:8]} is LEFT OUT, unless its archive is a source too. {said}")
    return found


def no_sessions() -> Cohort:
    """For a sheet of outcomes that stands alone."""
    return Cohort(without_excluded({name: _joined(name, {}, ()).assign(group="") for name in USED}, print), [])


def _own_indices(origins: Iterable[dict[str, Any]]) -> dict[str, Index]:
    return {
        name: Index(UNDECLARED, name, **about, needs_heart=False, by_difference=True, usual=True)
        for stated in origins
        for name, about in stated.get("measurements", {}).items()
    }


def _one_dive(cohort: Cohort, dive: int | None, baseline: str | None) -> Cohort:
    segments = cohort["segments"]
    asked, baseline = baseline, "" if segments.empty else _baseline_name(segments, baseline)
    if baseline and not asked and not _marked_baselines(segments):
        cohort.notes.append(f"'{baseline}' comes first, and is taken as the baseline. --baseline names another.")
    dives = choose_dives(cohort.tables, baseline, dive, cohort.notes.append)
    kept = {name: of_dives(cohort[name], dives, baseline) for name in ("segments", "modes")}
    return replace(cohort, tables=cohort.tables | kept | {"every_segment": segments}, dives=dives)


def _one_reading(sessions: dict[str, Tables]) -> str:
    """The PDM indices of two readings are on different scales. Empty if no table says."""
    found: dict[str, str] = {}
    for session, tables in sessions.items():
        segments = tables.get("segments", pd.DataFrame())
        # The result folders of release 0.1.0 do not say, and this was its default. A plain table need not say.
        stated = segments.get("pdm_reading", ["regularised"] if "windows" in tables and len(segments) > 0 else [])
        if "pdm_share" not in segments and "windows" in tables:  # up to release 0.2.0
            stated = ["second_order" if each == "published" else each for each in stated]
        for reading_name in filter(None, stated):
            found.setdefault(reading_name, session)
    if len(found) > 1:
        mixed = " and ".join(f"{name} ({session})" for name, session in found.items())
        raise UserError(
            f"The sessions mix PDM readings: {mixed}. Analyse or replay them all with one, "
            "such as --set pdm.reading=published."
        )
    return next(iter(found), "")


def _stated(folder: Path) -> dict[str, Any]:
    """A result folder's provenance, if it has one."""
    if not (path := folder / "provenance.json").is_file():
        return {}
    with explain_read_errors(path):
        return dict(json.loads(path.read_text(encoding="utf-8")))


def _expand(path: Path) -> list[Path]:
    if (path / "sessions").is_dir() and (names := _stated(path).get("sessions")):  # written by batch
        return [path / "sessions" / name for name in names]
    found = (
        [path]
        if path.is_file()
        else sorted(each.parent for each in (*path.glob("segments.csv"), *path.glob("*/segments.csv")))
        + sorted(path.glob(f"*{SUFFIX}"))
    )
    if not found:
        raise UserError(f"{path} holds no segments.csv. Give archives, or folders written by analyze or export.")
    return found


def _read_stored(store: str, session_id: str, used: Sequence[str]) -> tuple[Tables, list[str], dict[str, Any]]:
    with open_database(store) as database:
        results = stored_results(StoredSource(database, session_id))
    rows = table_rows(results)
    tables = {name: pd.DataFrame(rows[name], columns=list(rows[name].columns)) for name in used}
    return tables, results.provenance.notes, provenance_of(results)


def _read_folder(folder: Path, own: Collection[str], used: Sequence[str]) -> Tables:
    tables = {name: read_result(path, own) for name in used if (path := folder / f"{name}.csv").exists()}
    if (alerts := tables.get("alerts")) is not None and "about" not in alerts:
        # Up to release 0.3.0, only its words said which index a marker was about.
        indices = {label: name for name, label in autonomic.LABELS.items()}
        alerts["about"] = [indices.get(str(detail).partition(" ")[0], "") for detail in alerts["detail"]]
    return tables


def _joined(name: str, sessions: dict[str, Tables], own: Collection[str]) -> pd.DataFrame:
    parts = {session: tables[name].astype(object) for session, tables in sessions.items() if name in tables}
    frame = pd.concat(list(parts.values()) or [pd.DataFrame()], ignore_index=True)
    frame = frame.assign(session=[session for session, part in parts.items() for _ in range(len(part))])
    frame = frame.reindex(columns=list(dict.fromkeys(("session", *TABLES[name], *frame.columns))))
    frame = frame.assign(
        **{
            each: frame[each].astype(float) if is_numeric(each, own) else frame[each].astype(object).fillna("")
            for each in frame.columns
        }
    )
    if "part_of" in frame:
        frame["session"] += frame.pop("part_of")
    return frame


def _grouped(tables: Tables, group_by: str, distinct: bool, notes: list[str]) -> Cohort:
    described: dict[tuple[str, str], dict[str, Any]] = {
        (row["session"], row["subject"]): row | json.loads(row["fields"] or "{}")
        for row in tables["subjects"].to_dict("records")
    }
    known = {name for row in described.values() for name in row} - set(NOT_FIELDS)
    if group_by not in known | {"group", "none"}:
        raise UserError(f"No subject has the field '{group_by}'. {suggest(group_by, known)}")
    groups = {key: str(row.get(group_by, "")) for key, row in described.items()}
    spelt = _first_spellings(groups.values())
    groups, ids = {key: spelt[each] for key, each in groups.items()}, _first_spellings(each for _, each in described)
    default = "unassigned" if any(groups.values()) else EVERYONE
    if default != EVERYONE and (lacking := sorted({subject for (_, subject), group in groups.items() if not group})):
        notes.append(f"These have no {group_by}, and are counted as '{default}': {', '.join(lacking[:20])}.")
    for frame in (frame for frame in tables.values() if "subject" in frame):
        keys = list(zip(frame["session"], frame["subject"], strict=True))
        frame["group"] = [groups.get(key) or default for key in keys]
        if distinct:
            frame["subject"] = [subject and f"{subject} in {session}" for session, subject in keys]
        else:
            frame["subject"] = [ids.get(subject, subject) for _, subject in keys]
    repeated = tables["subjects"]["subject"][tables["subjects"]["subject"].duplicated()].unique()
    note = f"{len(repeated)} ids recur across sessions or groups, each as one individual. If not, give --distinct."
    simulated = sum(str(row["simulated"]) == "1" for row in described.values())
    made_up = f"SIMULATED DATA: {simulated} of {len(described)} subjects come from the simulator."
    if simulated:
        notes = [made_up, *notes]
    if len(repeated):
        notes = [*notes, note]
    return Cohort(tables, list(notes))


def _first_spellings(names: Iterable[str]) -> dict[str, str]:
    """As in the register, names that differ only in case are one."""
    first: dict[str, str] = {}
    return {name: first.setdefault(name_key(name), name) for name in names}


def _marked_baselines(segments: pd.DataFrame) -> list[str]:
    names = segments["name"]
    return [
        *names[segments["reference"] == "baseline"],
        *(n for n in names.unique() if folded(n).startswith("baseline")),
    ]


def _baseline_name(segments: pd.DataFrame, baseline: str | None) -> str:
    """Unless it is given or marked, the stage that most often comes first among the subjects who have it."""
    stages = list(dict.fromkeys(segments["name"]))
    had = segments.drop_duplicates(["session", "subject", "name"])
    leads = (~had.duplicated(["session", "subject"])).groupby(had["name"], sort=False).mean()
    marked = [*_marked_baselines(segments), leads.idxmax()]
    spelt = [each for each in stages if baseline and folded(each) == folded(baseline)]
    if (baseline := next(iter(spelt), baseline) or marked[0]) not in stages:
        raise UserError(f"No segment is named '{baseline}'. {suggest(baseline, stages)}")
    return str(baseline)


def dive_values(cohort: Cohort, baseline: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The mean of each index, or highest grade, by group, subject, session and stage; and the stages, baseline first.

    Where none of a subject's sessions holds the baseline and another stage, they are its stages, and count as one.
    """
    segments = cohort["segments"]
    if segments.empty:
        raise UserError("The sessions have no segments. Analyse them with a protocol and their pressure.")
    stages, baseline = list(dict.fromkeys(segments["name"])), _baseline_name(segments, baseline)
    values, known = segments[list(cohort.indices)].copy(), cohort.indices
    values.loc[segments["usable"] == 0, [name for name, each in known.items() if each.needs_heart]] = float("nan")
    values.loc[segments["excluded"] != "", [name for name, each in known.items() if not each.is_rank]] = float("nan")
    values.loc[segments["wv_valid"] == 0, [name for name in known if name.startswith("wv_")]] = float("nan")
    who, is_baseline = [segments["group"], segments["subject"]], segments["name"] == baseline
    is_whole = is_baseline.groupby([*who, segments["session"]]).transform("nunique") > 1
    is_dive = is_whole.groupby(who).transform("any") | segments["session"].isin(
        cohort["stages"]["session"][cohort["stages"]["kind"] == "post"]
    )
    by_stage = values.groupby([*who, segments["session"].where(is_dive, ""), segments["name"]], sort=False)
    means, ranks = by_stage.mean(), [name for name, each in known.items() if each.is_rank]
    means[ranks] = by_stage[ranks].max()
    return means.dropna(how="all").dropna(axis=1, how="all"), [baseline, *(each for each in stages if each != baseline)]


def stage_values(cohort: Cohort, baseline: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The same, averaged over each subject's sessions."""
    by_dive, stages = dive_values(cohort, baseline)
    return by_dive.groupby(["group", "subject", "name"], sort=False).mean(), stages


def mean_change(by_dive: pd.Series, stages: list[str], *, relative: bool) -> pd.DataFrame:
    """By group and subject, a column for each stage. Each dive is held against its own baseline, and no other day's.

    It is Y − Y₀, or (Y − Y₀) / (|Y| + |Y₀|), which for positive indices is the five-stop study's.
    """
    values = by_dive.unstack("name").reindex(columns=stages)
    change = values.sub(values[stages[0]], axis=0)
    if relative:
        change = (change / values.abs().add(values[stages[0]].abs(), axis=0)).mask(change == 0, 0.0)
    return change.groupby(["group", "subject"]).mean()
