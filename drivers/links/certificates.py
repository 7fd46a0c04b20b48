"""Signs X.509 certificates, with the extensions that strict verifiers ask for."""

from collections.abc import Collection
from datetime import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

Holder = tuple[x509.Name, rsa.RSAPrivateKey]
_USES = (
    *("digital_signature", "content_commitment", "key_encipherment", "data_encipherment", "key_agreement"),
    *("key_cert_sign", "crl_sign", "encipher_only", "decipher_only"),
)
_CRITICAL = (x509.BasicConstraints, x509.KeyUsage, x509.NameConstraints)


def new_holder(common_name: str) -> Holder:
    parts = {x509.NameOID.COMMON_NAME: common_name, x509.NameOID.ORGANIZATION_NAME: "hyperdaq"}
    return x509.Name([x509.NameAttribute(*each) for each in parts.items()]), rsa.generate_private_key(65537, 2048)


def issue(
    holder: Holder, issuer: Holder, valid: tuple[datetime, datetime], uses: Collection[str], *more: x509.ExtensionType
) -> x509.Certificate:
    public = holder[1].public_key()
    builder = x509.CertificateBuilder(issuer[0], holder[0], public, x509.random_serial_number(), *valid)
    for extension in (
        *more,
        x509.KeyUsage(**{use: use in uses for use in _USES}),
        x509.SubjectKeyIdentifier.from_public_key(public),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer[1].public_key()),
    ):
        builder = builder.add_extension(extension, critical=isinstance(extension, _CRITICAL))
    return builder.sign(issuer[1], hashes.SHA256())


def key_text(holder: Holder) -> bytes:
    return holder[1].private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
