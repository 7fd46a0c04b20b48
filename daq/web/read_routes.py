"""The routes that only read."""

import asyncio
from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import Response
from pydantic_core import to_json

from daq.analysis.indices.catalogue import all_indices, all_measurements
from daq.live.daemon.service import Daemon
from daq.pipeline.chamber_lane import latest_stages
from daq.records.entry_views import entry_views
from daq.records.technical_alerts import all_kinds
from daq.sessions.handover import handover_of
from daq.sessions.run_results import choose_run
from daq.sessions.session_list import describe_sessions
from daq.sessions.session_state import Analysed, histories, session_state
from daq.store.stored_source import StoredSource
from daq.web import ecg_views, session_overview
from daq.web import status as daemon_status
from daq.web.background_jobs import BackgroundJobs
from daq.web.live_view import LiveView
from daq.web.pressure_profile import ExposureCache, profile_view
from daq.web.roles import PUBLIC, VIEWER
from daq.web.write_routes import named_session
from schemas.api_replies.log_entries import EntryView
from schemas.api_replies.overview import SessionOverview
from schemas.api_replies.sessions import SessionSummary
from schemas.api_replies.signals import DevicePreview, EcgReply, ExposureProfile, PressureProfile, SubjectEcg
from schemas.api_replies.status import Health, Status
from schemas.api_replies.subject_state import Handover, SessionState
from schemas.api_replies.vocabulary import PresetNames, Vocabulary
from schemas.api_requests import Moment
from schemas.errors import UserError, suggest
from schemas.presets import preset_files
from schemas.runs import Run
from schemas.species import load_species
from schemas.units import HEART

Time = Annotated[float, Query(ge=0, le=1e8)]


def _unvalidated(reply: Status | SessionOverview | EcgReply) -> Response:
    """For the large replies that each console asks for every second. FastAPI's validation would cost too much CPU."""
    return Response(to_json(reply, inf_nan_mode="null"), media_type="application/json")


def subject_ecgs(
    source: StoredSource,
    analysed: Analysed | None,
    end_s: float,
    seconds: float = ecg_views.CONTEXT_S,
    leads: Mapping[str, str] = {},
    recent: ecg_views.RecentBeats | None = None,
) -> list[SubjectEcg]:
    run, sink = (analysed.run, analysed.sink) if analysed else (Run(source.session.protocol), None)
    return [
        ecg_views.ecg_view(source, each, run, sink, end_s - seconds, end_s, leads.get(each.id, ""), recent)
        for each in run.applied_to(source.session).subjects
    ]


def read_routes(daemon: Daemon, background: BackgroundJobs) -> APIRouter:
    router, exposure_cache, recent_beats = APIRouter(prefix="/api"), ExposureCache(), ecg_views.RecentBeats()
    live_view = LiveView(daemon)

    def source_of(session: str) -> StoredSource:
        return StoredSource(daemon.database, named_session(daemon, session).id)

    @router.get("/health", **PUBLIC)
    async def health() -> Health:
        """200 whenever the daemon serves. `status` is `ok`, or `degraded` under a technical alarm."""
        return daemon_status.health(daemon)

    @router.get("/status", response_model=Status, **VIEWER)
    async def status(sound: bool = False) -> Response:
        """The devices, the running session and its alerts. A console that can sound an alarm says so with `sound`."""
        if sound:
            daemon.notifications.console_seen()
        # Not in the shared threads, which requests that wait for a locked store can all take.
        return _unvalidated(await asyncio.to_thread(daemon_status.status, daemon, live_view))

    @router.get("/vocabulary", **VIEWER)
    def vocabulary() -> Vocabulary:
        """The label, unit and description of each index, and the level, title, meaning and advice of each alert."""
        return {
            "indices": {
                name: {"label": each.label, "unit": each.unit, "description": each.description}
                for name, each in all_indices().items()
            },
            "vitals": {
                each.key: {"label": each.label, "unit": each.unit, "limits": each.limits}
                for each in all_measurements()
                if each.is_channel
            },
            "alerts": {
                name: {"level": each.level, "title": each.title, "meaning": each.meaning, "advice": each.advice}
                for name, each in all_kinds().items()
            },
        }

    @router.get("/presets", **VIEWER)
    def presets() -> PresetNames:
        """The names of the protocols and species."""
        lab = daemon.config.folder
        return {"protocols": list(preset_files("protocols", lab)), "species": list(preset_files("species", lab))}

    @router.get("/previews", **VIEWER)
    def previews(species: str = "human") -> list[DevicePreview]:
        """The trace and heart rate that each device shows now, with or without a session."""
        if species not in (known := preset_files("species", daemon.config.folder)):
            raise UserError(f"Unknown species '{species}'. {suggest(species, known)}")
        preset, runners = load_species(species, daemon.config.folder), daemon.rack.runners.values()
        hearts = [runner for runner in runners if any(each.kind in HEART for each in runner.channels)]
        return [ecg_views.preview(runner, preset, daemon.config.analysis.beats) for runner in hearts]

    @router.get("/sessions", **VIEWER)
    def sessions(
        limit: Annotated[int | None, Query(ge=1, le=1_000_000)] = None, before: str | None = None
    ) -> list[SessionSummary]:
        """All sessions, oldest first. A page is the newest `limit` of those stored before the session `before`."""
        return describe_sessions(daemon.database, limit, before)

    @router.get("/sessions/{session}", response_model=SessionOverview, **VIEWER)
    def overview(session: str, run: int | None = None, from_s: Time = 0) -> Response:
        """A session with one run's results, by default the newest's. Windows are those after `from_s`."""
        source = source_of(session)
        analysing = background.is_analysing(source.session.id)  # asked first, so that if it has ended, all is stored
        return _unvalidated(session_overview.overview(source, run, from_s, analysing=analysing))

    @router.get("/sessions/{session}/entries", **VIEWER)
    def entries(session: str) -> list[EntryView]:
        """The whole log, corrections included."""
        source = source_of(session)
        return entry_views(source.folded_log)

    @router.get("/sessions/{session}/state", **VIEWER)
    def state(
        session: str, at_s: Annotated[float | None, Query(ge=0, le=1e8)] = None, run: int | None = None
    ) -> SessionState:
        """Each subject's tile at that moment, or else at the end, by one run. The status has the live ones."""
        source = source_of(session)
        chosen = choose_run(source, run)
        told = {name: each if at_s is None else each.at(at_s) for name, each in histories(source, chosen).items()}
        views = subject_ecgs(source, chosen, source.end_s() if at_s is None else at_s)
        return session_state(told, chosen, signals={each["subject"]: each["quality"] for each in views})

    @router.get("/sessions/{session}/handover", **VIEWER)
    def handover(session: str, since: Moment | None = None) -> Handover:
        """All that has happened since that time, or else in the whole session, and what is due."""
        source, analysis = source_of(session), daemon.analysis
        if analysis is None or analysis.source.session.id != source.session.id:
            return handover_of(source, since)
        live_view.saw(source.session.id, subject_ecgs(source, analysis, source.end_s(), recent=recent_beats))
        return handover_of(source, since, live_view.of(analysis), analysis)

    @router.get("/sessions/{session}/pressure", **VIEWER)
    def pressure(session: str, from_s: Time = 0) -> PressureProfile:
        """The profile from `from_s` on, thinned, in absolute kPa."""
        source = source_of(session)
        chosen = choose_run(source)
        stages = latest_stages(chosen.sink) if chosen else []
        return profile_view(source, from_s, source.end_s(), [stage.start_s for stage in stages])

    @router.get("/sessions/{session}/exposure", **VIEWER)
    def exposure(session: str) -> ExposureProfile:
        """The greatest supersaturation of any subject, thinned, and the gases that it rests on."""
        return exposure_cache.profile(source_of(session))

    @router.get("/sessions/{session}/ecg", response_model=EcgReply, **VIEWER)
    def ecg(
        session: str,
        end_s: Annotated[float | None, Query(ge=0, le=1e8)] = None,
        seconds: Annotated[float, Query(gt=0, le=60)] = 8,
        run: int | None = None,
        lead: Annotated[list[str] | None, Query()] = None,
    ) -> Response:
        """Each subject's ECG, beats, rate and quality, up to `end_s` or else the newest. `lead` is SUBJECT:NAME."""
        chosen = dict(each.rpartition(":")[::2] for each in lead or ())
        with daemon.database.snapshot():
            analysis = daemon.analysis
            live = analysis if analysis and session in ("current", analysis.source.session.id) else None
            source = live.source if live else source_of(session)
            recent = recent_beats if live and end_s is None else None
            end_s = source.end_s() if end_s is None else end_s
            subjects = subject_ecgs(source, choose_run(source, run), end_s, seconds, chosen, recent)
        if recent:
            live_view.saw(source.session.id, subjects)
        return _unvalidated(EcgReply(end_s=end_s, subjects=subjects))

    return router
