"""Makes the self-signed certificate of an OPC UA client, as Part 6, 6.2.2 of the standard asks."""

import re
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path

from schemas.errors import UserError, require

BEFORE, AFTER = timedelta(days=30), timedelta(days=3650)
"""It is valid from the past, because a controller's clock may be slow."""


def make_certificate(folder: Path) -> tuple[Path, Path, Path]:
    """The certificate, its key, and the certificate again in the form that most servers import."""
    require("cryptography", extra="opcua")
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import rsa
    from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

    pem, key_file, der = (folder.absolute() / name for name in ("client.pem", "client-key.pem", "client.der"))
    for path in (pem, key_file, der):
        if path.exists():
            raise UserError(f"{path} exists, and a server may trust it. Give another folder, or remove it first.")
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    host, public = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname()), key.public_key()
    name = x509.Name(
        [x509.NameAttribute(each, "hyperdaq") for each in (NameOID.COMMON_NAME, NameOID.ORGANIZATION_NAME)]
    )
    aliases = [x509.UniformResourceIdentifier(f"urn:{host}:hyperdaq"), x509.DNSName(host)]
    uses = dict.fromkeys(
        ("digital_signature", "content_commitment", "key_encipherment", "data_encipherment", "key_cert_sign"), True
    ) | dict.fromkeys(("key_agreement", "crl_sign", "encipher_only", "decipher_only"), False)
    certificate = (
        x509.CertificateBuilder(name, name, public, x509.random_serial_number(), now - BEFORE, now + AFTER)
        .add_extension(x509.SubjectAlternativeName(aliases), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.KeyUsage(**uses), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )
    text = serialization.Encoding.PEM
    try:
        folder.mkdir(parents=True, exist_ok=True)
        key_file.touch(0o600, exist_ok=False)
        key_file.write_bytes(key.private_bytes(text, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
        pem.write_bytes(certificate.public_bytes(text))
        der.write_bytes(certificate.public_bytes(serialization.Encoding.DER))
    except OSError as error:
        raise UserError(f"Cannot write in {folder} ({error.strerror}). Give a folder that you may write in.") from None
    return pem, key_file, der
