"""The single recipients behind an address of apprise's: email, Teams, Slack, ntfy, Pushover and a hundred more."""

import copy
import logging
from typing import Any

_LISTS = ("targets", "topics", "channels", "rooms", "groups", "devices")
"""Where apprise's plugins keep those whom they call one by one."""


def plugins_of(url: str) -> list[Any]:
    """A plugin for each recipient. Empty if apprise does not know the address."""
    import apprise  # slow to load

    logging.getLogger("apprise").propagate = False  # its lines can hold the address
    asset = apprise.AppriseAsset(app_id="hyperdaq", app_desc="hyperdaq", async_mode=False)
    known = apprise.Apprise(asset=asset)
    if not known.add(url) or len(known) != 1:
        return []
    whole: Any = known[0]
    if _is_mail(whole):  # a copy is a recipient like any other
        copied = (whole.cc | whole.bcc) - {address for _, address in whole.targets}
        whole.targets += [(False, each) for each in sorted(copied)]
        whole.cc, whole.bcc = set(), set()
    lists = {name: items for name in _LISTS if isinstance(items := vars(whole).get(name), list)}
    if len(whole) < 2 or sum(map(len, lists.values())) != len(whole):  # its length is the count of its calls
        return [whole]
    return [_narrowed(whole, {each: [] for each in lists} | {name: [one]}) for name in lists for one in lists[name]]


def mailbox(plugin: Any) -> str:
    """Whom a mail goes to. Any other kind of recipient, such as a topic, may be a secret."""
    return str(plugin.targets[0][1]) if _is_mail(plugin) and plugin.targets else ""


def _is_mail(plugin: Any) -> bool:
    return type(plugin).__name__ == "NotifyEmail"


def _narrowed(whole: Any, lists: dict[str, list[Any]]) -> Any:
    part = copy.copy(whole)
    vars(part).update(lists)
    return part
