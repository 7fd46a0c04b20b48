"""Who is behind a request. A store that fails signs nobody out, and keeps nobody from signing in."""

import hmac
import secrets
import threading
import time
from asyncio import get_running_loop, sleep, wait_for
from collections import Counter, OrderedDict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from hashlib import sha256

import structlog

from daq.sessions.user_accounts import is_right
from daq.store.database import Database, StoreError
from daq.store.open_and_migrate import identity
from daq.store.users import SignIn, read_sign_in, read_users, write_sign_in
from schemas.config import WebConfig
from schemas.errors import UserError
from schemas.loopback import is_loopback
from schemas.people import Actor, NotSignedInError, User
from schemas.studies import name_key

FREE_TRIES, LONGEST_DELAY_S = 3, 4
MOST_FOR_A_NAME, MOST_FROM_A_SOURCE, MOST_REMEMBERED = 4, 64, 4096
READ_S, SAVE_S = 1, 1
"""How long a request waits for the store."""

log = structlog.get_logger()


class TooManyTriesError(UserError):
    """From one place at once."""


class Passwords:
    """Guessing is slowed and never barred, so a stranger cannot lock anybody out.

    Each source has its own count for each name. A screen that holds a sign-in is a source of its own, and has its own
    thread, so that no stranger's guesses stand before it. Two threads are all that hashing can take from the recorder.
    """

    def __init__(self) -> None:
        self._failures: OrderedDict[tuple[str, str], int] = OrderedDict()
        self._next_s: dict[tuple[str, str], float] = {}
        self._waiting = Counter[object]()
        self._threads = {is_known: ThreadPoolExecutor(1, "passwords") for is_known in (False, True)}

    async def check(self, user: User | None, name: str, password: str, source: str, *, is_known: bool) -> bool:
        key = source, name_key(name)
        if self._waiting[key] >= MOST_FOR_A_NAME or self._waiting[source] >= MOST_FROM_A_SOURCE:
            raise TooManyTriesError("Too many passwords are being tried from here. Wait a few seconds, and try again.")
        tries = self._failures[key] = self._failures.pop(key, 0) + 1  # it counts as wrong until it proves right
        delay_s = min(2.0 ** min(tries - FREE_TRIES, 10) / 8, LONGEST_DELAY_S) if tries > FREE_TRIES else 0
        self._next_s[key] = max(self._next_s.get(key, 0), time.monotonic()) + delay_s
        self._waiting.update([key, source])
        try:
            await sleep(self._next_s[key] - time.monotonic())
            is_good = await get_running_loop().run_in_executor(self._threads[is_known], is_right, user, password)
        finally:
            self._waiting -= Counter([key, source])
        if is_good or len(self._failures) > MOST_REMEMBERED:
            forgotten = key if is_good else next(iter(self._failures))
            self._failures.pop(forgotten, None)
            self._next_s.pop(forgotten, None)
        if not is_good:  # what was typed as a name may be a password
            log.warning("wrong password", user=user and user.name, tries=tries)
        return is_good


class SignIns:
    def __init__(self, database: Database, web: WebConfig) -> None:
        self._database, self._web, self.passwords = database, web, Passwords()
        self._lock, self._reader = threading.Lock(), ThreadPoolExecutor(1, "users")
        self._known: dict[str, SignIn] = {}
        self._unsaved: dict[str, SignIn | None] = {}
        with database.reading() as connection:
            self.users = read_users(connection)
            self.cookie = f"hyperdaq_{identity(connection)[:8]}"
            """A browser gives all ports of a host the same cookies, so each store has its own."""

    def actor_of(self, secret: str, token: str) -> Actor:
        """`secret` is the cookie's. It goes by the last `refresh`."""
        if (
            (found := self._current(secret))
            and (user := self.users.get(name_key(found.name)))
            and user.since_ns == found.since_ns
        ):
            return Actor("signed in", user.role, user.name, found.locked)
        web = self._web
        if secret and self.users:  # a token that this screen also holds must not carry on for it
            raise NotSignedInError("Your sign-in has ended. Sign in again.", code="sign_in_ended")
        if web.token and hmac.compare_digest(token.encode(), web.token.encode()):
            return Actor("token", "operator") if self.users else Actor("typed")
        if web.view_token and hmac.compare_digest(token.encode(), web.view_token.encode()):
            return Actor("token", "viewer")
        if self.users:
            raise NotSignedInError("This needs you to sign in.", code="sign_in")
        if web.token or not is_loopback(web.host):
            cause, code = ("That token is wrong.", "wrong_token") if token else ("This needs a token.", "token")
            raise NotSignedInError(f"{cause} Give the one in [web] of the configuration.", code=code)
        return Actor("typed")

    async def refresh(self, secret: str) -> None:
        """A command may have changed a user. No request, and so no alarm, waits long for a store that hangs."""
        with suppress(TimeoutError):
            await wait_for(get_running_loop().run_in_executor(self._reader, self._read, secret), READ_S)

    def _read(self, secret: str) -> None:
        digest, unsaved = _digest(secret), self._unsaved
        with suppress(StoreError):
            with self._database.reading() as connection:
                self.users, stored = read_users(connection), secret and read_sign_in(connection, digest)
            with self._lock:
                if self._unsaved is unsaved:  # or else one was saved meanwhile, and this is older
                    self._known.pop(digest, None)
                    self._known |= {digest: stored} if stored else {}

    def _current(self, secret: str) -> SignIn | None:
        with self._lock:
            return self._unsaved.get(_digest(secret), self._known.get(_digest(secret)))

    def begin(self, user: User) -> str:
        """Gives the cookie's secret."""
        self._save(digest := _digest(secret := secrets.token_urlsafe(32)), SignIn(digest, user.name, user.since_ns))
        log.info("signed in", user=user.name)
        return secret

    def lock(self, secret: str) -> None:
        if found := self._current(secret):
            self._save(found.digest, replace(found, locked=True))

    def end(self, secret: str) -> bool:
        if found := self._current(secret):
            self._save(found.digest, None)
        return found is not None

    def _save(self, digest: str, sign_in: SignIn | None) -> None:
        with self._lock:
            self._unsaved[digest] = sign_in
        (saving := threading.Thread(target=self._write_unsaved, daemon=True)).start()
        saving.join(SAVE_S)

    def _write_unsaved(self) -> None:
        """What the store does not take holds until the daemon stops, and goes with the next change."""
        with suppress(StoreError):
            with self._database.writing() as connection:
                for digest, sign_in in (waiting := self._unsaved.copy()).items():
                    write_sign_in(connection, digest, sign_in)
            with self._lock:
                self._unsaved = {
                    key: each for key, each in self._unsaved.items() if key not in waiting or waiting[key] is not each
                }
                self._known = {key: each for key, each in (self._known | waiting).items() if each}


def _digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hexdigest()
