"""The routes of the register: studies and animals."""

from fastapi import APIRouter

from daq.live.daemon.service import Daemon
from daq.sessions import register_views
from daq.sessions.studies import create_study, unblind_study
from daq.web.roles import ADMIN, SIGNER, VIEWER
from schemas.api_replies.register import KnownReply, StudySummary, StudyView
from schemas.api_requests import StudyRequest, UnblindStudyRequest


def register_routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api")

    @router.get("/studies", **VIEWER)
    def studies() -> list[StudySummary]:
        """The studies, and the other study names that sessions have."""
        return register_views.list_studies(daemon.database)

    @router.get("/studies/enrolled", **VIEWER)
    def enrolled(study: str) -> StudyView:
        """Who is enrolled in a study, and what each one's records still lack."""
        return register_views.show_study(daemon.database, study)

    @router.post("/studies", **ADMIN)
    def create(request: StudyRequest) -> StudySummary:
        """Fix a study's groups, allocation list and blinding."""
        with daemon.operating:
            create_study(daemon.database, request, daemon.clock.now_ns())
            daemon.follow_log()
        return register_views.study_summary(daemon.database, request.name)

    @router.post("/studies/unblind", **SIGNER)
    def unblind(request: UnblindStudyRequest) -> StudySummary:
        """Unblind a study and all its sessions."""
        with daemon.operating:
            unblind_study(daemon.database, request, daemon.clock.now_ns())
            daemon.follow_log()
        return register_views.study_summary(daemon.database, request.name)

    @router.get("/animals/known", **VIEWER)
    def known(subject: str) -> KnownReply:
        """What earlier sessions say of the animal with that id."""
        return {"animal": register_views.known_animal(daemon.database, subject)}

    return router
