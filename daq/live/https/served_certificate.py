"""The lab's certificate or the daemon's own: checked, loaded, and copied to where commands find it."""

import os
import ssl
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import NoReturn

import structlog

from daq.live.https.files import read_certificate, write_certificate
from daq.live.https.own_certificate import SERVER_KEY, configured_names, own_certificate
from schemas.config import Config, served_certificate
from schemas.errors import UserError

RENEW_EVERY_S = 60

log = structlog.get_logger()


def check_certificate(config: Config) -> None:
    """Writes nothing. An operator may not read the service's key, which the daemon checks as it starts."""
    if not config.lab_certificate:
        configured_names(config.web)
        return
    certificate, key = config.lab_certificate
    read_certificate(certificate)
    try:
        key.open("rb").close()
    except PermissionError:
        log.warning("this user may not read the key, so it is not checked", file=os.fspath(key))
    except OSError as error:
        raise UserError(f"Cannot read {key}: {error.strerror}. Check [web] private_key.") from None
    else:
        _load(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), certificate, key)


class ServedCertificate:
    """One that has ended is still served, since a daemon that does not start records nothing."""

    def __init__(self, config: Config) -> None:
        self._config, self._copy = config, served_certificate(config.local_path)
        self._renewed_s = time.monotonic()
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.context.minimum_version = ssl.TLSVersion.TLSv1_2
        self._serve(*(config.lab_certificate or (self._own(),) * 2))

    def renew(self) -> None:
        """While the daemon runs, its own certificate nears its end, and the computer gets new addresses."""
        if not self._config.lab_certificate and time.monotonic() - self._renewed_s >= RENEW_EVERY_S:
            self._renewed_s = time.monotonic()
            if read_certificate(path := self._own()) != self._served:
                self._serve(path, path)

    def _own(self) -> Path:
        try:
            return own_certificate(self._copy.parent, self._config.web, datetime.now(UTC))
        except UserError as error:
            if not os.access(kept := self._copy.with_name(SERVER_KEY), os.R_OK):
                raise
            log.error("the certificate cannot be renewed", problem=str(error))
            return kept

    def _serve(self, path: Path, key: Path) -> None:
        certificate = read_certificate(path)
        _load(self.context, path, key)
        write_certificate(self._copy, certificate)
        self._served = certificate
        if not certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc:
            log.error("the certificate is out of date, so browsers and commands refuse it", file=str(path))


def _load(context: ssl.SSLContext, certificate: Path, key: Path) -> None:
    def refuse_password() -> NoReturn:
        raise UserError(f"{key} has a password, which a service cannot type. Give the key without one.")

    try:
        context.load_cert_chain(certificate, key, refuse_password)
    except ssl.SSLError as error:
        raise UserError(
            f"Cannot serve {certificate} with the key {key} ({error.reason or 'no key is in it'}). "
            "Give that certificate's own key, in PEM form."
        ) from None
    except OSError as error:
        raise UserError(f"Cannot read {key}: {error.strerror}. Let the daemon's user read it.") from None
