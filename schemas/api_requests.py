"""The bodies of the HTTP API's requests."""

import re
from datetime import time as TimeOfDay  # noqa: N812 - the fields are named time
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AwareDatetime, ConfigDict, Field, StringConstraints, model_validator

from schemas.people import UserRole, actor
from schemas.sessions import SessionDetails, SubjectDetails
from schemas.toml_model import Model

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Seconds = Annotated[float, Field(ge=-1e9, le=1e9)]
Moment = Seconds | AwareDatetime | TimeOfDay
LARGEST_PHOTO_BYTES = 10_000_000


def _subject_id(text: str) -> str:
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError("keep a subject's id to one line")
    return text


class Request(Model):
    model_config = ConfigDict(defer_build=False)

    @model_validator(mode="before")
    @classmethod
    def _storable(cls, data: Any) -> Any:
        if re.search(r"(?<!\\)(\\\\)*\\(x00|ud[89a-f])", repr(data)):
            raise ValueError("the text holds a NUL or half a character, which cannot be stored. Remove it")
        return data

    @model_validator(mode="before")
    @classmethod
    def _named_by_the_daemon(cls, data: Any) -> Any:
        """A user's act bears the user's name, whatever the request says."""
        who = actor()
        if isinstance(data, dict) and who.name:
            name = f"the locked screen of {who.name}" if who.is_locked else who.name
            return data | dict.fromkeys({"author", "by"} & cls.model_fields.keys(), name)
        return data


class SubjectRequest(Request):
    """With no devices, it revises the details of a subject that the session has already."""

    id: Annotated[Name, AfterValidator(_subject_id)]
    devices: tuple[str, ...] = ()
    """Each a device's name, or `DEVICE.CHANNEL`."""
    meant: bool = True
    """False refuses two devices that both record a heart, which would merge two subjects."""
    species: str | None = None
    details: SubjectDetails = Field(default_factory=SubjectDetails)
    author: Name = "API"
    seen: SubjectDetails | None = None
    """The details as the author saw them. Only what differs is revised, unless someone else has revised it."""
    reason: str = ""
    """Why they are revised."""
    confirmed: bool = False
    """Keep a weight, a group or a dead animal that would otherwise be queried."""


class StartRequest(Request):
    protocol: str | None = None
    species: str | None = None
    subjects: tuple[SubjectRequest, ...] = ()
    details: SessionDetails = Field(default_factory=SessionDetails)
    author: Name = "API"
    confirmed: bool = False
    """Start with no subject, or with a weight, a group or a dead animal that would otherwise be queried."""


class StopRequest(Request):
    author: Name = "API"


class EntryRequest(Request):
    """A correction keeps whatever it does not give from the entry that it corrects."""

    kind: str = "note"
    author: Name
    subject: str = ""
    text: str = Field(default="", max_length=10_000)
    values: dict[str, str | float | None] = Field(default_factory=dict)
    time: Moment | None = None
    """When it happened: seconds from the session's start, a date and time, or a time of day. By default, now."""
    end: Moment | Literal["now"] | None = None
    """In a correction, a null that is sent takes the end away."""
    corrects: int | None = None
    reason: str = ""
    withdraws: bool = False
    """If the entry is a correction, what it corrected counts again."""
    with_original: bool = False
    """Withdraw what it corrected too."""
    weight_kg: float | None = Field(default=None, gt=0)
    """The weight with which a form worked out the mg of a dose. By default, the subject's."""
    request_id: str | None = Field(default=None, max_length=100)
    """Any unique text. A request repeated with it is logged once. One that has changed is queried."""
    confirmed: bool = False
    """Keep a value that would otherwise be queried as impossible."""
    password: str | None = Field(default=None, exclude=True, repr=False)
    """The user's own, for a signature."""


class ReasonRequest(Request):
    author: Name
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000)]


class ChangeRequest(ReasonRequest):
    """One change of the set-up. A species or a protocol holds from the start, and the rest from `time`, or else now."""

    subject: str = ""
    devices: tuple[str, ...] = ()
    swap_with: str = ""
    species: str = ""
    protocol: str = ""
    low_bpm: float | None = Field(default=None, ge=0, le=2000)
    high_bpm: float | None = Field(default=None, gt=0, le=2000)
    time: Seconds | AwareDatetime | None = None
    confirmed: bool = False
    """Keep limits that would otherwise be queried as too wide, or repeat a swap."""


class GroupsRequest(Request):
    author: Name
    action: Literal["allocate", "blind", "look_up", "unblind"]
    """`look_up` shows the groups of a blinded session to whoever asks, and logs that."""
    groups: tuple[Name, ...] = ()
    """With none, they are drawn from the list of the session's study."""
    seed: int | None = Field(default=None, ge=0, lt=2**53)
    """By default one is drawn."""
    blind: bool = False
    """With `allocate`."""
    reason: str = Field(default="", max_length=1000)
    confirmed: bool = False
    """Draw again for a subject whose group was emptied."""


class StudyRequest(Request):
    author: Name
    name: Name
    groups: tuple[Name, ...]
    block: int | None = Field(default=None, ge=2, le=1000)
    """By default, twice the number of groups."""
    seed: int | None = Field(default=None, ge=0, lt=2**53)
    """By default one is drawn."""
    stratify: str = Field(default="", max_length=200)
    """A detail of the animals, such as sex. Each of its values has a list of its own."""
    blind: bool = False


class UnblindStudyRequest(ReasonRequest):
    name: Name


class PhotoRequest(Request):
    author: Name
    content: str = Field(repr=False)
    """A JPEG or PNG file, in base64."""
    subject: str = ""
    entry: int | None = None
    """The entry that it belongs to, whose subject it takes."""
    text: str = Field(default="", max_length=10_000)
    request_id: str | None = Field(default=None, max_length=100)
    confirmed: bool = False


class ProtocolRequest(Request):
    protocol: dict[str, Any]
    """As `GET /api/protocols/{name}` gives it, with the name to save it under."""
    save: bool = False
    """False only checks it."""
    replaces: bool = False
    """The lab has a protocol of that name, and it is to be replaced."""


class AckRequest(Request):
    by: Name


class SilenceRequest(AckRequest):
    seconds: float = Field(default=120, ge=0, le=600)


class CalibrationRequest(AckRequest):
    channel: str
    """`DEVICE.CHANNEL`, or a device that has only one."""
    step: Literal["zero", "low", "high", "reset"]
    value: float | None = None
    """What the channel should read now, in its unit."""


class SignInRequest(Request):
    name: Name
    password: str = Field(repr=False)


class PasswordRequest(Request):
    password: str = Field(repr=False)
    new_password: str = Field(repr=False)


class NewUserRequest(SignInRequest):
    role: UserRole
    author: Name = "API"


class UserChangeRequest(Request):
    """What is left out stays."""

    name: Name
    role: UserRole | None = None
    password: str | None = Field(default=None, repr=False)
    disabled: bool | None = None
    author: Name = "API"


LARGEST_UPLOAD_BYTES = 10**9
"""Of all the files of one import together."""


class ImportRequest(Request):
    author: Name = "API"
    files: list[str] = Field(min_length=1, max_length=64)
    """Of those that were uploaded."""
    flags: list[tuple[str, str]] = Field(default_factory=list)
    """The options of `hyperdaq import` without their dashes, such as ["time-unit", "ms"]."""
    removed: list[str] = Field(default_factory=list)
    """Uploads to delete first, so that none is read as another file's companion."""
    confirmed: bool = False
    """Import the files even if their preview has `queries`."""
    study: str = Field(default="", max_length=200)
    species: str | None = Field(default=None, pattern=r"^[\w-]+$")
    protocol: str | None = Field(default=None, pattern=r"^[\w-]+$")
