"""The routes that sign in and out, and manage users."""

from asyncio import to_thread
from dataclasses import replace

from fastapi import APIRouter, Request, Response

from daq.live.daemon.service import Daemon
from daq.sessions.user_accounts import add_user, change_user, user_view
from daq.web.roles import ADMIN, PUBLIC, VIEWER
from daq.web.sign_ins import SignIns
from schemas.api_replies.people import Me, SignedOut, UserView
from schemas.api_requests import NewUserRequest, PasswordRequest, SignInRequest, UserChangeRequest
from schemas.people import Actor, ForbiddenError, NotSignedInError, actor
from schemas.studies import name_key

COOKIE_S = 400 * 86_400
"""The longest that a browser keeps one."""


def _of(http: Request) -> tuple[SignIns, str]:
    """With the secret of this request's cookie."""
    sign_ins: SignIns = http.state.sign_ins
    return sign_ins, http.cookies.get(sign_ins.cookie, "")


async def _is_right(http: Request, name: str, password: str) -> bool:
    sign_ins, secret = _of(http)
    source = secret if actor().name else http.client.host if http.client else ""
    return await sign_ins.passwords.check(
        sign_ins.users.get(name_key(name)), name, password, source, is_known=bool(actor().name)
    )


async def with_password(http: Request, password: str | None) -> Actor:
    """Whoever is acting, having given the password again if there is one."""
    if not (password and actor().name):
        return actor()
    if not await _is_right(http, actor().name, password):
        raise ForbiddenError("That password is wrong. Try again.", code="wrong_password", field="password")
    return replace(actor(), gave_password=True)


def people_routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api")

    def me_of(who: Actor, sign_ins: SignIns) -> Me:
        return {
            "name": who.name,
            "role": who.role,
            "named_by": who.named_by,
            "locked": who.is_locked,
            "has_users": bool(sign_ins.users),
            "operators": sorted(each.name for each in sign_ins.users.values() if not each.disabled),
            "lock_after_s": daemon.config.web.lock_after_s,
        }

    async def begin(name: str, http: Request, response: Response) -> Me:
        sign_ins, old = _of(http)
        user = sign_ins.users[name_key(name)]
        secret = await to_thread(sign_ins.begin, user)
        await to_thread(sign_ins.end, old)
        response.set_cookie(
            sign_ins.cookie, secret, COOKIE_S, secure=http.url.scheme == "https", httponly=True, samesite="strict"
        )
        return me_of(Actor("signed in", user.role, user.name), sign_ins)

    @router.post("/sign-in", **PUBLIC)
    async def sign_in(request: SignInRequest, http: Request, response: Response) -> Me:
        """Sign in, which sets a cookie. It ends the sign-in that this screen had."""
        before = _of(http)[0].users.get(name_key(request.name))
        is_good = await _is_right(http, request.name, request.password)
        if not is_good or _of(http)[0].users.get(name_key(request.name)) != before:
            raise NotSignedInError(
                "The name or the password is wrong, or that user is disabled.", code="wrong_password", field="password"
            )
        return await begin(request.name, http, response)

    @router.post("/sign-out", **PUBLIC)
    async def sign_out(http: Request, response: Response) -> SignedOut:
        """End this sign-in."""
        sign_ins, secret = _of(http)
        response.delete_cookie(sign_ins.cookie)
        return {"ended": await to_thread(sign_ins.end, secret)}

    @router.get("/me", **VIEWER)
    async def me(http: Request) -> Me:
        """Who is asking, and with which role."""
        return me_of(actor(), _of(http)[0])

    @router.post("/me/lock", **VIEWER)
    async def lock(http: Request) -> Me:
        """Lock this sign-in. It can then only watch and silence, until somebody signs in."""
        sign_ins, secret = _of(http)
        await to_thread(sign_ins.lock, secret)
        return me_of(replace(actor(), is_locked=bool(actor().name)), sign_ins)

    @router.post("/me/password", **VIEWER)
    async def change_password(request: PasswordRequest, http: Request, response: Response) -> Me:
        """Change your own password. That ends your other sign-ins."""
        if not (await with_password(http, request.password)).gave_password:
            raise ForbiddenError("Only a user who is signed in has a password to change. Sign in.", code="role")
        await to_thread(change_user, daemon.database, actor().name, actor().name, password=request.new_password)
        await _of(http)[0].refresh("")
        return await begin(actor().name, http, response)

    @router.get("/users", **ADMIN)
    async def users(http: Request) -> list[UserView]:
        """Every user, the disabled too."""
        return [user_view(each) for each in _of(http)[0].users.values()]

    @router.post("/users", **ADMIN)
    def add(request: NewUserRequest) -> UserView:
        """Add a user. From the first one on, everybody must sign in or hold a token."""
        return add_user(daemon.database, request.name, request.role, request.password, request.author)

    @router.post("/users/change", **ADMIN)
    def change(request: UserChangeRequest) -> UserView:
        """Give a user another role or password, or disable or enable one."""
        changes = request.model_dump(include={"role", "password", "disabled"})
        return change_user(daemon.database, request.name, request.author, **changes)

    return router
