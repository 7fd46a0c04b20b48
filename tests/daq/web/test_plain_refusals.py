"""What a user is told of a value that fails its check."""

import httpx
import pytest

from schemas.api_requests import SubjectRequest
from schemas.errors import UserError
from schemas.protocols import DiveProtocol
from schemas.toml_model import Model, parse

pytestmark = [pytest.mark.slow, pytest.mark.clocked]


@pytest.mark.parametrize(
    ("change", "field", "problem"),
    [
        ({"treatments": {"A": {"periods": []}}}, "treatments.A.periods", "Must list 1 or more."),
        ({"segments": [{"name": "a"}]}, "segments.0.stage", "Must be given."),
        ({"profile": {"watch_s": None}}, "profile.watch_s", "Cannot be empty."),
        ({"profile": {"watch_s": "long"}}, "profile.watch_s", "Must be a number."),
        ({"profile": 3}, "profile", "Must be a table of keys and values."),
        ({"alarms": ["x"]}, "alarms.0", "Must be 'vagal_elevation' or 'autonomic_depression'."),
        ({"environment": {"x": [1, 2]}}, "environment.x", "Must be 'oxygen', 'co2', 'temperature' or 'humidity'."),
    ],
)
def test_a_fault_has_its_field_and_plain_words(change, field, problem):
    with pytest.raises(UserError) as refused:
        parse(DiveProtocol, {"name": "ours"} | change, "ours.toml")
    assert (refused.value.field, refused.value.problem) == (field, problem)


def test_a_value_is_quoted_unless_it_may_be_secret():
    class Login(Model):
        password: str

    with pytest.raises(UserError, match=r"^here: id: must be text, not 1234\.$"):
        parse(SubjectRequest, {"id": 1234}, "here")
    with pytest.raises(UserError, match=r"^here: password: must be text\.$"):
        parse(Login, {"password": 1234}, "here")


@pytest.mark.parametrize(
    ("body", "detail", "field", "problem"),
    [
        ('{"author": " "}', "author: cannot be empty.", "author", "Cannot be empty."),
        ('{"author": "a", "time": NaN}', "time: must be a finite number.", "time", "Must be a finite number."),
        ("{", "The request: must be valid JSON.", "", "Must be valid JSON."),
    ],
)
def test_the_api_names_the_field_and_its_problem(chamber, body, detail, field, problem):
    url, headers = f"{chamber.url}/api/sessions/current/entries", {"Content-Type": "application/json"}
    answer = httpx.post(url, content=body, headers=headers, trust_env=False)
    assert answer.json() == {"detail": detail, "code": "", "field": field, "problem": problem}
