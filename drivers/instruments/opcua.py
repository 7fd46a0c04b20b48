"""A chamber's own controller, through OPC UA. Nothing is ever written to it."""

import math
import re
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, NonNegativeFloat, PositiveFloat, model_validator

from drivers.contract import Clock
from drivers.instruments.measured_quantity import Quantity
from drivers.links.opcua_session import OpcUaServer, OpcUaSession
from drivers.links.polling import PolledDriver, PollRate, Reading
from schemas.channels import Channel
from schemas.units import NS

PRODUCT_NAME, SERVER_TIME, SERVER_STATE = "i=2261", "i=2258", "i=2259"
NODE_ID = re.compile(r"(ns=\d{1,4};|nsu=[^;]+;)?(i=\d{1,10}|s=.+|g=[0-9a-fA-F-]{36}|b=.+)")
LISTED_AT_ONCE = 100
MEASURED = ("Good", "GoodOverload", "GoodMoreData", "GoodSubscriptionTransferred")
"""The good codes that say nothing against the value. The others mark one that is forced, clamped, edited or absent."""
CODE_BITS, LIMIT_BITS = 0xFFFF0000, 0x300
LIMITS = {0x100: "at its low limit", 0x200: "at its high limit", 0x300: "held constant"}


def _checked_id(node: str) -> str:
    if not NODE_ID.fullmatch(node):
        raise ValueError(f"'{node}' is no node id. Write it like ns=2;s=Pressure, ns=2;i=5 or nsu=urn:plc;i=5")
    return node


NodeId = Annotated[str, AfterValidator(_checked_id)]


class Node(Quantity):
    node: NodeId
    """Its id, such as `ns=2;s=Chamber.Pressure` or `nsu=urn:plc;i=5`. `hyperdaq check --nodes` lists them."""


class OpcUaSettings(OpcUaServer, PollRate):
    stale_s: NonNegativeFloat = 30
    """With no new server time or source time on any node for this long, the values are a gap. 0 never."""
    counter_node: NodeId | None = None
    """A node that the controller's program keeps changing. It takes the place of `stale_s`."""
    counter_s: PositiveFloat = 3
    """When `counter_node` stands still for this long, the values are a gap."""
    run_node: NodeId | None = None
    """A node that tells the controller's mode. Unless it holds `run_value`, the values are a gap."""
    run_value: bool | int | str = True
    """What `run_node` holds while the program runs."""
    channels: tuple[Node, ...] = ()
    """What the nodes are."""

    @model_validator(mode="after")
    def _pins_only_when_secure(self) -> Self:
        if self.server_certificate and not self.certificate:
            raise ValueError("server_certificate can be checked only with certificate and private_key. Add them")
        return self


def refusal_of(found: Any) -> str:
    """Why a `DataValue` is no measurement. An uncertain one is often the last value of a sensor that has failed."""
    status = found.StatusCode
    name = type(status)(code := status.value & CODE_BITS).name
    if code and name == "Good":  # as asyncua calls any good code that it does not know
        name = f"0x{code:08X}"
    if name not in MEASURED:
        return f"status {name}{'; see hyperdaq check --nodes' if 'NodeId' in name else ''}"
    return f"status {name}, but {LIMITS[limit]}" if (limit := status.value & LIMIT_BITS) else ""


def value_of(found: Any) -> Any:
    return found.Value and found.Value.Value


def reading_of(found: Any) -> Reading:
    if refusal := refusal_of(found):
        return refusal
    value = value_of(found)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else "not a number"


class OpcUa(PolledDriver[OpcUaSettings]):
    """A PLC or gateway with an OPC UA server, read-only."""

    settings_type = OpcUaSettings

    def __init__(self, settings: OpcUaSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._session = OpcUaSession(settings)
        self._newest: tuple[list[Any], int] | None = None
        """The times that were seen last, and since when. A reconnection does not make them new."""
        self._count: str | None = None
        self._counted_ns: int | None = None

    def channels(self) -> Sequence[Channel]:
        return [each.channel(self.settings.rate_hz) for each in self.settings.channels]

    def open(self) -> str:
        self._count = self._counted_ns = None
        self._session.open()
        [product] = self._session.read([PRODUCT_NAME])
        return f"{value_of(product) or 'OPC UA server'} at {self.settings.url}"

    def poll(self) -> Sequence[Reading] | None:
        settings = self.settings
        signs = list(filter(None, (SERVER_TIME, SERVER_STATE, settings.counter_node, settings.run_node)))
        found = self._session.read([*signs, *(each.node for each in settings.channels)])
        by_node, found = dict(zip(signs, found, strict=False)), found[len(signs) :]
        if settings.counter_node:
            is_first, stale = self._count is None, self._stopped_counter(by_node[settings.counter_node])
            if is_first and self._count is not None:
                return None
        else:
            stale = self._stale_times(found, value_of(by_node[SERVER_TIME]))
        why = self._not_running(by_node) or stale
        return [each if isinstance(each, str) else why or each for each in map(reading_of, found)]

    def nodes(self) -> Sequence[str]:
        listed, lines = self._session.browse(), []
        for first in range(0, len(listed), LISTED_AT_ONCE):
            some = listed[first : first + LISTED_AT_ONCE]
            readings = map(reading_of, self._session.read([node for node, _ in some]))
            lines += [f"{node}  {path}  {each}" for (node, path), each in zip(some, readings, strict=True)]
        return lines

    def close(self) -> None:
        self._session.close()

    def _not_running(self, by_node: dict[str, Any]) -> str:
        if state := value_of(by_node[SERVER_STATE]):
            return f"the server is not running (state {state}); check the controller"
        if not (node := self.settings.run_node):
            return ""
        if refusal := refusal_of(by_node[node]):
            return f"run_node has {refusal}"
        mode = value_of(by_node[node])
        mode = getattr(mode, "Text", mode)
        return "" if mode == self.settings.run_value else f"the controller is not running: run_node is {mode!r}"

    def _stopped_counter(self, found: Any) -> str:
        """It must be seen to move on this connection, or the last values of a stopped controller would pass."""
        if refusal := refusal_of(found):
            return f"counter_node has {refusal}"
        now_ns, count = self.clock.now_ns(), repr(value_of(found))
        if self._count not in (None, count):
            self._counted_ns = now_ns
        self._count = count
        if self._counted_ns is None or now_ns - self._counted_ns > self.settings.counter_s * NS:
            return "counter_node stands still; check that the controller runs"
        return ""

    def _stale_times(self, found: list[Any], server_time: Any) -> str:
        """The source time is that of the last change. A server renews its own for as long as it knows the value."""
        good, stale_s = [each for each in found if each.StatusCode.is_good()], self.settings.stale_s
        stamps = [stamp for each in good for stamp in (each.ServerTimestamp, each.SourceTimestamp) if stamp]
        if stale_s and stamps and self._age_s(stamps, server_time) > stale_s:
            return f"no new value for {stale_s:g} s; check the controller, or set counter_node"
        return ""

    def _age_s(self, stamps: list[Any], server_time: Any) -> float:
        """By our own clock, since a controller's is often wrong. Only the first reading has nothing else to go by."""
        now_ns = self.clock.now_ns()
        if self._newest is None:
            age_s = max((server_time - max(stamps)).total_seconds(), 0) if server_time else 0
            self._newest = stamps, now_ns - round(age_s * NS)
        elif not set(stamps) <= set(self._newest[0]):
            self._newest = stamps, now_ns
        return (now_ns - self._newest[1]) / NS
