"""The least role that a route needs. Every route states one: `@router.post("/x", **OPERATOR)`."""

from typing import Any

from fastapi import Depends

from schemas.people import UserRole, actor

PUBLIC_PATHS = ("/", "/api/health", "/api/sign-in", "/api/sign-out")
"""These, and the console's own files, need nobody."""


def _needs(role: UserRole, *, even_locked: bool = False) -> dict[str, Any]:
    async def check() -> None:
        (actor().unlocked() if even_locked else actor()).require(role)

    return {"dependencies": [Depends(check)], "openapi_extra": {"x-role": role}}


PUBLIC: dict[str, Any] = {"openapi_extra": {"x-role": "anyone"}}
VIEWER, OPERATOR, SIGNER, ADMIN = _needs("viewer"), _needs("operator"), _needs("signer"), _needs("admin")
OPERATOR_EVEN_LOCKED = _needs("operator", even_locked=True)
"""An alarm never waits for a password."""
