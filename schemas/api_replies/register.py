"""The register: studies, and each animal over all its sessions."""

from typing_extensions import TypedDict


class DoseView(TypedDict):
    time: str
    drug: str
    dose_mg: float | None
    dose_mg_per_kg: float | None
    dose_ml: float | None


class DiveView(TypedDict):
    dive: int
    start: str
    treatment: bool


class OutcomeView(TypedDict):
    """A death, euthanasia, humane endpoint or exclusion."""

    session: str
    time: str
    kind: str
    label: str


class AnimalSession(TypedDict):
    """The dives are those found so far unless it is `analysed`. The group is empty while it is hidden."""

    session: str
    start: str | None
    study: str
    protocol: str
    group: str
    group_hidden: bool
    weight_kg: float | None
    removal: str
    """Who took the session out of the store, and where it went. Empty while it is there."""
    analysed: bool
    dives: list[DiveView]
    doses: list[DoseView]
    outcomes: list[OutcomeView]
    signed_by: str
    lacks: list[str]


class KnownAnimal(TypedDict):
    """`death` is null if none is logged."""

    id: str
    species: str
    sex: str
    strain: str
    death: OutcomeView | None


class KnownReply(TypedDict):
    """`animal` is null if no session has that id."""

    animal: KnownAnimal | None


class AnimalView(KnownAnimal):
    """Its sessions are oldest first."""

    sessions: list[AnimalSession]


class StudyActView(TypedDict):
    time: str
    by: str
    reason: str


class StudySummary(TypedDict):
    """One that was never `created` is only a label on sessions. The seed is null while anything is blinded."""

    name: str
    created: StudyActView | None
    groups: list[str]
    block: int | None
    stratify: str
    seed: int | None
    blinded: bool
    unblinded: StudyActView | None
    sessions: int


class Enrolled(TypedDict):
    """`lacks` has what its records lack, each with its session."""

    id: str
    group: str
    group_hidden: bool
    fate: str
    sessions: list[str]
    lacks: list[str]


class StudyView(StudySummary):
    animals: list[Enrolled]
