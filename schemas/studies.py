"""A study: what is fixed for all of its sessions."""

from dataclasses import dataclass
from unicodedata import normalize


@dataclass(frozen=True)
class StudyDesign:
    groups: tuple[str, ...]
    block: int
    seed: int
    stratify: str = ""
    """A detail of the animals. Each of its values has a list of its own."""
    blind: bool = False


@dataclass(frozen=True)
class StudyAct:
    time_ns: int
    author: str
    reason: str = ""


@dataclass(frozen=True)
class Study:
    name: str
    design: StudyDesign
    created: StudyAct
    unblinded: StudyAct | None = None
    own: bool = True
    """This store created it, and so may draw from its list."""

    @property
    def blinded(self) -> bool:
        return self.design.blind and not self.unblinded


def name_key(name: str) -> str:
    """Two studies, animals or users are the same if this is. macOS stores an accent apart from its letter."""
    return normalize("NFC", name).strip().casefold()
