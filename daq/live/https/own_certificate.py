"""Makes and renews the daemon's own certificate, under a small authority that tablets trust once."""

import re
import socket
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from pathlib import Path
from typing import cast

import psutil
import structlog
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from cryptography.x509.oid import ExtendedKeyUsageOID

from daq.live.https.files import read_certificate, write_certificate
from drivers.links.certificates import issue, key_text, new_holder
from schemas.config import WebConfig
from schemas.errors import UserError

AUTHORITY, AUTHORITY_KEY, SERVER_KEY = "authority.crt", "authority-key.pem", "server-key.pem"
BEFORE, AFTER, RENEW_WITHIN = timedelta(days=30), timedelta(days=730), timedelta(days=90)
"""Together the first two stay under iPadOS's 825 days. A tablet's clock may be slow."""
AUTHORITY_FROM, AUTHORITY_LASTS = datetime(2020, 1, 1, tzinfo=UTC), timedelta(days=7300)
PRIVATE_DOMAINS = ("localhost", "local", "lan", "internal", "home.arpa")
PRIVATE_NETWORKS = ("127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16", "::1", "fc00::/7")
_HOST_NAME = re.compile(r"[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*")
Name = str | IPv4Address | IPv6Address

log = structlog.get_logger()


def own_certificate(folder: Path, web: WebConfig, now: datetime) -> Path:
    """The file with the certificate and its key. Only a configured name can bring a new authority."""
    needed, found = configured_names(web), computer_names()
    authority = read_certificate(folder / AUTHORITY_KEY) if (folder / AUTHORITY_KEY).exists() else None
    if not authority or authority.not_valid_after_utc < now + RENEW_WITHIN or _permitted(authority, needed) != needed:
        authority = _make_authority(folder / AUTHORITY_KEY, needed | found, now)
        log.warning("each tablet must trust the new certificate authority", file=str(folder / AUTHORITY))
    write_certificate(folder / AUTHORITY, authority)
    names, path = _permitted(authority, needed | found), folder / SERVER_KEY
    if not _still_serves(path, authority, names, now):
        holder = new_holder("hyperdaq console")
        aliases = [x509.DNSName(each) if isinstance(each, str) else x509.IPAddress(each) for each in names]
        certificate = issue(
            holder,
            (authority.subject, _read_key(folder / AUTHORITY_KEY)),
            (now - BEFORE, min(now + AFTER, authority.not_valid_after_utc)),
            ("digital_signature", "key_encipherment"),
            x509.SubjectAlternativeName(sorted(aliases, key=str)),
            x509.BasicConstraints(ca=False, path_length=None),
            x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]),
        )
        write_certificate(path, certificate, key_text(holder))
    return path


def configured_names(web: WebConfig) -> set[Name]:
    names: set[Name] = set()
    for text in {"localhost", "127.0.0.1", "::1", web.host, *web.names} - {"0.0.0.0", "::", ""}:
        try:
            names.add(ip_address(text.partition("%")[0]))
        except ValueError:
            if not _HOST_NAME.fullmatch(text.lower()):
                raise UserError(f"A certificate cannot name '{text}'. Under [web], give a plain host name.") from None
            names.add(text.lower())
    return names


def computer_names() -> set[Name]:
    """From the kernel, so no name server is asked."""
    host = socket.gethostname().lower()
    names: set[Name] = {each for each in (host, f"{host.partition('.')[0]}.local") if _HOST_NAME.fullmatch(each)}
    for each in (each for interface in psutil.net_if_addrs().values() for each in interface):
        if each.family in (socket.AF_INET, socket.AF_INET6) and not each.address.startswith("fe80"):
            names.add(ip_address(each.address))
    return names


def _make_authority(path: Path, names: set[Name], now: datetime) -> x509.Certificate:
    domains = {*PRIVATE_DOMAINS, *(each for each in names if isinstance(each, str))}
    near = (f"{each}/{24 if each.version == 4 else 64}" for each in names if not isinstance(each, str))
    networks = (ip_network(each, strict=False) for each in (*PRIVATE_NETWORKS, *near))
    permitted = sorted({*map(x509.DNSName, domains), *map(x509.IPAddress, networks)}, key=str)
    holder = new_holder(f"hyperdaq on {socket.gethostname()[:30]}, {now:%Y-%m-%d %H:%M:%S}")
    certificate = issue(
        holder,
        holder,
        (AUTHORITY_FROM, max(now, AUTHORITY_FROM) + AUTHORITY_LASTS),
        ("key_cert_sign", "crl_sign"),
        x509.BasicConstraints(ca=True, path_length=0),
        x509.NameConstraints(permitted, None),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]),
    )
    write_certificate(path, certificate, key_text(holder))
    return certificate


def _permitted(authority: x509.Certificate, names: set[Name]) -> set[Name]:
    limits = authority.extensions.get_extension_for_class(x509.NameConstraints).value.permitted_subtrees or ()
    domains = tuple(f".{each.value}" for each in limits if isinstance(each, x509.DNSName))
    networks = [ip_network(each.value) for each in limits if isinstance(each, x509.IPAddress)]
    return {
        name
        for name in names
        if (f".{name}".endswith(domains) if isinstance(name, str) else any(name in each for each in networks))
    }


def _still_serves(path: Path, authority: x509.Certificate, names: set[Name], now: datetime) -> bool:
    with suppress(UserError, ValueError, InvalidSignature):
        certificate = read_certificate(path)
        certificate.verify_directly_issued_by(authority)
        aliases = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        is_current = certificate.not_valid_before_utc <= now < certificate.not_valid_after_utc - RENEW_WITHIN
        return is_current and names <= {each.value for each in aliases}
    return False


def _read_key(path: Path) -> RSAPrivateKey:
    try:
        return cast(RSAPrivateKey, load_pem_private_key(path.read_bytes(), None))
    except ValueError:
        raise UserError(f"{path} is damaged. Remove it, and have each tablet trust the new authority.") from None
