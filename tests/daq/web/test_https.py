"""The daemon and its commands over HTTPS."""

import json
import socket
import ssl
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from daq.cli.target import Target
from daq.live.doctor import examine
from daq.live.https.files import read_certificate
from daq.live.https.own_certificate import own_certificate
from daq.web.client import Client, NoDaemonError
from daq.web.startup import serving
from drivers.links.certificates import issue, key_text, new_holder
from schemas.config import WebConfig, load_config
from schemas.errors import UserError

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

LAB = 'tls = true\ncertificate = "lab.pem"\nprivate_key = "lab.key"'


def configured(folder, web="tls = true", port=0, store="hyperdaq.db"):
    (file := folder / "hyperdaq.toml").write_text(f'[store]\nurl = "{store}"\n[web]\nport = {port}\n{web}\n')
    return load_config(file)


def lab_certificate(folder, days=100):
    from cryptography import x509
    from cryptography.hazmat.primitives.serialization import Encoding

    holder, now = new_holder("chamber"), datetime.now(UTC)
    valid = now - timedelta(days=9), now + timedelta(days=days)
    names = x509.SubjectAlternativeName([x509.DNSName("chamber.lab.example")])
    made = issue(holder, new_holder("the lab"), valid, ["digital_signature"], names)
    (folder / "lab.pem").write_bytes(made.public_bytes(Encoding.PEM))
    (folder / "lab.key").write_bytes(key_text(holder))


def shake_hands(url, authority, name):
    context = ssl.create_default_context(cafile=authority)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    plain = socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])))
    with context.wrap_socket(plain, server_hostname=name) as secure:
        return secure.getpeercert()


def test_its_own_certificate_passes_strict_checks_and_is_renewed_while_it_runs(tmp_path, monkeypatch):
    folder = tmp_path / "hyperdaq.db.tls"
    with serving(configured(tmp_path, 'tls = true\nnames = ["Chamber.lab.example"]')) as running:
        for name in ("localhost", "127.0.0.1", "::1", "chamber.lab.example", socket.gethostname()):
            assert shake_hands(running.url, folder / "authority.crt", name)
        monkeypatch.setattr("daq.live.https.served_certificate.RENEW_EVERY_S", 0)
        monkeypatch.setattr("daq.live.https.own_certificate.computer_names", lambda: {"new.local", "public.example"})
        running.check()
        assert shake_hands(running.url, folder / "authority.crt", "new.local")
        with pytest.raises(ssl.SSLCertVerificationError):
            shake_hands(running.url, folder / "authority.crt", "public.example")
        assert Target(tmp_path / "hyperdaq.toml", None).connect().get("status")["session"] is None
    for path in folder.iterdir():
        assert path.stat().st_mode & 0o777 == (0o600 if b"PRIVATE" in path.read_bytes() else 0o644)


def test_only_a_public_name_brings_a_new_authority(tmp_path):
    def made(days, *names):
        path = own_certificate(tmp_path, WebConfig(names=names), datetime.now(UTC) + timedelta(days=days))
        return read_certificate(path), read_certificate(tmp_path / "authority.crt")

    first, authority = made(0)
    assert (first.not_valid_after_utc - first.not_valid_before_utc).days <= 825
    assert made(600) == (first, authority)
    renewed, named = made(700), made(700, "10.9.8.7", "pigs.lan")
    assert len({first, renewed[0], named[0]}) == 3
    assert renewed[1] == named[1] == authority != made(700, "chamber.lab.example")[1]


def test_commands_accept_the_labs_certificate_and_no_other(tmp_path):
    lab_certificate(tmp_path)
    with serving(configured(tmp_path, LAB)) as running:
        assert Target(tmp_path / "hyperdaq.toml", None).connect().get("health")["pid"]
        port = int(running.url.rpartition(":")[2])
        with pytest.raises(UserError, match="daemon with pid"), serving(configured(tmp_path, LAB, port, "second.db")):
            pass
        lab_certificate(tmp_path)
        for trusted in (tmp_path / "lab.pem", tmp_path / "missing.pem", None):
            with pytest.raises(UserError, match="not trusted"):
                Client(running.url, trusted=trusted).get("health")
    with pytest.raises(NoDaemonError):
        Client(running.url, trusted=tmp_path / "missing.pem").get("health")


@pytest.mark.parametrize(
    ("file", "text", "problem"),
    [("lab.pem", b"x", "no certificate"), ("lab.key", b"x", "own key"), ("lab.key", None, "own key")],
)
def test_a_bad_certificate_leaves_nothing_behind(tmp_path, file, text, problem):
    lab_certificate(tmp_path)
    (tmp_path / file).write_bytes(text or key_text(new_holder("another")))
    with pytest.raises(UserError, match=problem), serving(configured(tmp_path, LAB)):
        pass
    assert not list(tmp_path.glob("hyperdaq.db*"))


@pytest.mark.parametrize(
    ("web", "days", "state"),
    [(LAB, 100, "ok"), (LAB, 10, "warning"), (LAB, -1, "fault"), ("", 1, "ok"), ('host = "0.0.0.0"', 1, "warning")],
)
def test_doctor_judges_the_connection(tmp_path, web, days, state):
    lab_certificate(tmp_path, days)
    assert {each["check"]: each["state"] for each in examine(configured(tmp_path, web), None)}["https"] == state


def test_doctor_goes_on_without_a_sign_in(tmp_path):
    def hyperdaq(*words):
        command = [sys.executable, "-m", "daq", *words, "--config", str(Path(tmp_path, "hyperdaq.toml"))]
        return subprocess.run(command, input="a long password\n", capture_output=True, text=True, check=True).stdout

    with serving(configured(tmp_path)):
        pass
    hyperdaq("user", "add", "Vet A", "--role", "admin", "--password-stdin")
    with serving(configured(tmp_path)):
        found = {each["check"]: each for each in json.loads(hyperdaq("doctor", "--json"))}
    assert (found["https"]["state"], found["devices"]["state"]) == ("ok", "warning")
    assert "hyperdaq sign-in" in found["devices"]["detail"]
