"""Reads and writes certificate files."""

from contextlib import suppress
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from daq.store.scratch_folders import put_in_place, scratch_beside
from schemas.errors import UserError


def read_certificate(path: Path) -> x509.Certificate:
    """The first in the file."""
    try:
        return x509.load_pem_x509_certificates(path.read_bytes())[0]
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None
    except ValueError:
        raise UserError(f"{path} holds no certificate in PEM form. Put a good copy there.") from None


def write_certificate(path: Path, certificate: x509.Certificate, key: bytes = b"") -> None:
    """In one step, and only if it differs. A file with a key is for its owner alone."""
    text = certificate.public_bytes(Encoding.PEM) + key
    with suppress(OSError):
        if path.read_bytes() == text:
            return
    try:
        path.parent.mkdir(0o755, exist_ok=True)
        with scratch_beside(path) as made:
            made.touch(0o600)
            made.write_bytes(text)
            made.chmod(0o600 if key else 0o644)
            put_in_place(made, path)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}. Check the disk and the folder's owner.") from None
