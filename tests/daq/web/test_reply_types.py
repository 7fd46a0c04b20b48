"""Every reply of the API is described in openapi.json, and is what that says."""

import base64
from dataclasses import fields

import httpx
import pytest
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from daq.web.import_routes import import_routes
from daq.web.read_routes import read_routes
from daq.web.record_routes import record_routes
from daq.web.register_routes import register_routes
from daq.web.review_routes import review_routes
from daq.web.write_routes import write_routes
from schemas.api_replies.alerts import AlertFields
from schemas.api_replies.overview import ReferencesView
from schemas.api_replies.sessions import StageView
from schemas.results import Alert, References, Stage
from tests.daq.web.operating import scenario, wound_chamber
from validation.sample_files import SPECIMENS
from validation.scripted_chamber import photo_bytes

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

ROUTERS = read_routes(None, None), write_routes(None), record_routes(None), review_routes(None, None)
ROUTERS += import_routes(None, None), register_routes(None)
ROUTES = {(min(route.methods), route.path): route for router in ROUTERS for route in router.routes}
DOWNLOADS = {
    ("GET", f"/api/sessions/{{session}}/{name}")
    for name in ("report", "tables", "figures.zip", "record", "photos/{sha256}")
}


def test_every_json_reply_is_described_with_named_properties():
    described = get_openapi(title="hyperdaq", version="0", routes=list(ROUTES.values()))
    for method, path in ROUTES:
        content = described["paths"][path][method.lower()]["responses"]["200"]["content"]
        assert ("application/json" not in content) == ((method, path) in DOWNLOADS), path
        if (method, path) not in DOWNLOADS:
            schema = content["application/json"]["schema"]
            name = schema.get("items", schema)["$ref"].rpartition("/")[2]
            assert described["components"]["schemas"][name]["properties"], path


@pytest.mark.parametrize(
    ("view", "record", "added", "left_out"),
    [
        (AlertFields, Alert, set(), set()),
        (StageView, Stage, set(), set()),
        (ReferencesView, References, {"lines"}, {"former_rules"}),
    ],
)
def test_the_view_of_a_stored_result_has_its_fields(view, record, added, left_out):
    assert set(view.__annotations__) == ({field.name for field in fields(record)} | added) - left_out


def test_real_replies_have_their_types_and_no_other_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dive = scenario("fast", heart_rate_bpm=[[500, 110], [530, 250]])
    ecg = {"driver": "mock-ecg", "rate_hz": 200, "scenario": dive}
    devices = {"chamber": {"driver": "mock-pressure", "scenario": dive}, "ecg1": ecg}
    asked, by, reason = set(), {"by": "Tech A"}, {"author": "Tech A", "reason": "a test"}
    with wound_chamber(devices) as (running, wind_to), httpx.Client(base_url=running.url, trust_env=False) as client:

        def ask(method, path, body=None, *, session="current", alert="", name="", **query):
            url = path.format(session=session, alert=alert, name=name, draft="one-draft")
            query |= {"name": name} if method == "PUT" else {}
            reply = client.request(method, url, json=body, params=query, timeout=300)  # some run at low priority
            assert reply.status_code == 200, reply.text
            adapter = TypeAdapter(ROUTES[method, path].response_model)
            validated = adapter.validate_json(reply.content, extra="forbid")
            assert adapter.dump_python(validated, mode="json") == reply.json(), "a value was converted to fit its type"
            asked.add((method, path))
            return reply.json()

        wind_to(0.1)
        with monkeypatch.context() as patch:
            snapshots = []
            patch.setattr(running.daemon.database, "snapshot", lambda: snapshots.append("opened"))
            assert ask("GET", "/api/status")["session"] is None
            assert snapshots == []
        assert ask("GET", "/api/previews")[0]["values"]
        ask("POST", "/api/calibrations", by | {"channel": "chamber", "step": "low", "value": 101.3})
        subjects = [{"id": "pig1", "devices": ["ecg1"]}]
        ask(
            "POST",
            "/api/sessions",
            {"protocol": "swine-saturation", "subjects": subjects, "details": {"study": "ours"}},
        )
        ask("POST", "/api/sessions/{session}/subjects", {"id": "pig1", "details": {"weight_kg": 30}})
        dose = {"author": "Tech A", "kind": "drug", "values": {"drug": "diazepam", "dose_mg": 3}}
        ask("POST", "/api/sessions/{session}/entries", dose)
        ask("POST", "/api/sessions/{session}/changes", reason | {"subject": "pig1", "high_bpm": 180})
        ask("POST", "/api/sessions/{session}/groups", reason | {"action": "allocate", "groups": ["a", "b"]})
        ask("POST", "/api/studies", {"author": "Tech A", "name": "ours", "groups": ["a", "b"], "blind": True})
        ask("POST", "/api/studies/unblind", reason | {"name": "ours"})
        assert ask("GET", "/api/studies/enrolled", study="ours")["animals"][0]["lacks"]
        assert ask("GET", "/api/animals/known", subject="pig1")["animal"]["species"]
        content = base64.b64encode(photo_bytes("PNG")).decode()
        digest = ask("POST", "/api/sessions/{session}/photos", {"author": "Tech A", "content": content})["values"][
            "sha256"
        ]
        served = client.get(f"/api/sessions/current/photos/{digest}").headers
        assert (served["content-type"], served["x-content-type-options"]) == ("image/png", "nosniff")
        ask(
            "POST", "/api/protocols", {"protocol": ask("GET", "/api/protocols/{name}", name="scuba") | {"name": "ours"}}
        )
        wind_to(26)

        test_alarm = ask("POST", "/api/alerts/test", by)
        ask("POST", "/api/alerts/{alert}/ack", by, alert=test_alarm["id"])
        ask("POST", "/api/silence", by)
        assert ask("GET", "/api/status")["session"]["subjects"][0]["watch"]
        overview = ask("GET", "/api/sessions/{session}")
        for part in ("stages", "windows", "references", "alerts", "watch", "entries", "drugs"):
            assert overview[part], part
        assert ask("GET", "/api/sessions/{session}/ecg")["subjects"][0]["beats"]
        assert ask("GET", "/api/sessions/{session}/beats", subject="pig1")["rr_ms"]
        for name in ("health", "vocabulary", "presets", "sessions", "studies"):
            ask("GET", f"/api/{name}")
        for name in ("entries", "pressure", "exposure", "state", "handover"):
            ask("GET", "/api/sessions/{session}/" + name)

        assert ask("POST", "/api/sessions/{session}/stop")["alerts"]
        marked = {"author": "Tech A", "kind": "segment", "text": "rest", "time": 60, "end": 400}
        ask("POST", "/api/sessions/{session}/entries", marked, session="last")
        assert ask("GET", "/api/sessions/{session}/segments", session="last")["segments"][0]["indices"]
        assert ask("GET", "/api/sessions/{session}/figures", session="last")["figures"]
        ask("POST", "/api/sessions/{session}/reopen", reason, session="last")
        with monkeypatch.context() as patch:
            patch.setattr(running.daemon.clock, "offset_ns", lambda: 5 * 10**9)
            ask("POST", "/api/sessions/current/clock")
        ask("POST", "/api/sessions/{session}/runs")
        client.put("/api/imports/one-draft/files?name=a.csv", content=SPECIMENS["table.csv"])
        assert ask("POST", "/api/imports/{draft}/preview", {"files": ["a.csv"]})["plots"][0]["beats_s"]
        ask("POST", "/api/imports/{draft}/session", {"files": ["a.csv"]})
        ask("PUT", "/api/imports/{draft}/files", [], name="b.csv")
    assert asked == ROUTES.keys() - DOWNLOADS
