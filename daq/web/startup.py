"""Brings the daemon and its web server up and down, in order."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import structlog

from daq.live.config_check import check_config
from daq.live.daemon.health_checks import HealthChecks
from daq.live.daemon.service import Daemon
from daq.live.daemon.store_guard import StoreGuard
from daq.live.daemon.systemd import notify
from daq.live.https.served_certificate import ServedCertificate
from daq.store.daemon_lock import StoreLock
from daq.web.app import make_app
from daq.web.background_jobs import BackgroundJobs
from daq.web.client import address_of
from daq.web.http_server import WebServer, claim_port
from drivers import Clock
from schemas.config import Config, served_certificate

CHECK_S = 0.25

log = structlog.get_logger()


@dataclass(frozen=True)
class RunningDaemon:
    daemon: Daemon
    url: str
    health: HealthChecks
    certificate: ServedCertificate | None = None

    def check(self) -> None:
        try:
            self.health.check()
            if self.certificate:
                self.certificate.renew()
        except Exception:
            log.exception("health check failed")  # recording matters more than its supervision


@contextmanager
def serving(config: Config, clocks: tuple[Clock, Clock] | None = None) -> Iterator[RunningDaemon]:
    """Everything runs but the devices, which the caller starts. `clocks` are the daemon's and the devices'."""
    check_config(config)  # a mistake here must leave nothing behind
    with ExitStack() as stack:
        lock = StoreLock(config.local_path)
        stack.callback(lock.release)
        certificate = ServedCertificate(config) if config.web.tls else None
        listener = stack.enter_context(claim_port(config.web, served_certificate(config.local_path)))
        store = StoreGuard(config.local_path, lock)
        stack.callback(store.close)
        daemon = Daemon(config, store, clocks)
        background = BackgroundJobs(daemon.database, config.web.pressure_unit)
        stack.callback(background.stop)
        server = WebServer(make_app(daemon, background), listener, certificate.context if certificate else None)
        daemon.start()
        stack.callback(daemon.stop)
        server.start()
        stack.callback(server.stop)
        url = address_of(config.web, listener.getsockname()[1])
        lock.publish(url)
        yield RunningDaemon(daemon, url, HealthChecks(daemon), certificate)


def run_daemon(config: Config, stopping: threading.Event, ready: Callable[[str], None] = lambda _: None) -> None:
    with serving(config) as running:
        running.daemon.rack.start()
        log.info("serving", url=running.url, store=str(config.local_path))
        notify(f"READY=1\nSTATUS=Serving {running.url}")
        ready(running.url)
        while not stopping.wait(CHECK_S):
            running.check()
        notify("STOPPING=1")
    log.info("stopped")
