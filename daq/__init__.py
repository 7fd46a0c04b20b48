"""hyperdaq: the daemon, its analysis and its commands. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from daq.api import analyze, open_store

__all__ = ["analyze", "open_store"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a command which needs no analysis starts at once.
    if name not in __all__:
        raise AttributeError(f"module 'daq' has no attribute '{name}'")
    from daq import api

    return getattr(api, name)
