"""Makes the self-signed certificate of an OPC UA client, as Part 6, 6.2.2 of the standard asks."""

import re
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path

from schemas.errors import UserError

BEFORE, AFTER = timedelta(days=30), timedelta(days=3650)
"""It is valid from the past, because a controller's clock may be slow."""


def make_certificate(folder: Path) -> tuple[Path, Path, Path]:
    """The certificate, its key, and the certificate again in the form that most servers import."""
    from cryptography import x509
    from cryptography.hazmat.primitives import serialization
    from cryptography.x509.oid import ExtendedKeyUsageOID

    from drivers.links.certificates import issue, key_text, new_holder

    pem, key_file, der = (folder.absolute() / name for name in ("client.pem", "client-key.pem", "client.der"))
    for path in (pem, key_file, der):
        if path.exists():
            raise UserError(f"{path} exists, and a server may trust it. Give another folder, or remove it first.")
    holder, now = new_holder("hyperdaq"), datetime.now(UTC)
    host = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())
    certificate = issue(
        holder,
        holder,
        (now - BEFORE, now + AFTER),
        ("digital_signature", "content_commitment", "key_encipherment", "data_encipherment", "key_cert_sign"),
        x509.SubjectAlternativeName([x509.UniformResourceIdentifier(f"urn:{host}:hyperdaq"), x509.DNSName(host)]),
        x509.BasicConstraints(ca=False, path_length=None),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]),
    )
    text = serialization.Encoding.PEM
    try:
        folder.mkdir(parents=True, exist_ok=True)
        key_file.touch(0o600, exist_ok=False)
        key_file.write_bytes(key_text(holder))
        pem.write_bytes(certificate.public_bytes(text))
        der.write_bytes(certificate.public_bytes(serialization.Encoding.DER))
    except OSError as error:
        raise UserError(f"Cannot write in {folder} ({error.strerror}). Give a folder that you may write in.") from None
    return pem, key_file, der
