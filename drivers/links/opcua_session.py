"""A session with an OPC UA server. It only reads and browses."""

import logging
import re
from collections import deque
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self, TypeVar
from urllib.parse import unquote

from pydantic import model_validator

from drivers.contract import DeviceError, NoAccessError, NoDeviceError, NoReplyError
from drivers.links.credentials import Credentials, check_readable
from drivers.links.event_loop import EventLoop
from schemas.errors import require

REPLY_S, CONNECT_S, BROWSE_S = 3, 10, 120
SESSION_MS = 30_000
"""A PLC allows few sessions, so one that a crash has left must soon expire."""
MOST_BROWSED = 5000
REFUSALS = ("Access", "Identity", "Certificate", "Security", "Signature")
"""Words in the names of the status codes that refuse a client."""
T = TypeVar("T")


class OpcUaServer(Credentials):
    url: str
    """Such as `opc.tcp://plc.lab:4840`."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    """With `certificate`, the link is secured by this policy."""
    mode: Literal["SignAndEncrypt", "Sign"] = "SignAndEncrypt"
    """With `certificate`. `Sign` is for a server that offers no encryption."""
    anonymous: bool = False
    """Never offer `certificate` as the login. It then only secures the link."""
    server_certificate: str | None = None
    """With `certificate`, the full path of the server's. Given, any other server is refused."""

    @model_validator(mode="after")
    def _has_a_plain_url(self) -> Self:
        if not re.fullmatch(r"opc\.tcp://[^@\s]+", self.url):
            raise ValueError("write the url like opc.tcp://plc.lab:4840. A login goes in user and password")
        return self

    @model_validator(mode="after")
    def _has_one_way_in(self) -> Self:
        if self.anonymous and self.user:
            raise ValueError("give user or anonymous, and not both")
        if self.mode == "Sign" and not self.certificate:
            raise ValueError("signing needs certificate and private_key. hyperdaq certificate makes them")
        return self


class OpcUaSession:
    def __init__(self, server: OpcUaServer) -> None:
        self._asyncua, self._server = require("asyncua", extra="opcua"), server
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # each failure is raised too
        self._loop: EventLoop | None = None
        self._client: Any = None
        self._namespaces: list[str] = []

    def open(self) -> None:
        self.close()
        check_readable(self._server.certificate, self._server.private_key, self._server.server_certificate)
        self._loop = EventLoop()
        self._run(self._connect(), CONNECT_S)

    def read(self, nodes: Sequence[str]) -> list[Any]:
        """A `DataValue` for each."""
        return list(self._run(self._read(nodes), REPLY_S))

    def browse(self) -> list[tuple[str, str]]:
        """The id and the path of each variable under Objects, but for the server's own."""
        return self._run(self._browse(), BROWSE_S)

    def close(self) -> None:
        if self._loop:
            if self._client:
                with suppress(DeviceError):
                    self._run(self._client.disconnect(), 1)
            self._loop.close()
        self._loop = self._client = None

    async def _connect(self) -> None:
        """With no user, the certificate is tried as the login where the server takes one, and then no login."""
        try:
            await self._log_in(by_certificate=not (self._server.user or self._server.anonymous))
        except self._asyncua.ua.UaStatusCodeError as error:
            if not (self._client.user_certificate and any(word in type(error).__name__ for word in REFUSALS)):
                raise
            await self._log_in(by_certificate=False)
        self._namespaces = []

    async def _log_in(self, *, by_certificate: bool) -> None:
        server = self._server
        self._client = client = self._asyncua.Client(server.url, REPLY_S, watchdog_intervall=REPLY_S)
        client.name, client.description, client.session_timeout = "hyperdaq", "hyperdaq", SESSION_MS
        if server.user:
            client.set_user(server.user)
            client.set_password(server.password or "")
        if server.certificate and server.private_key:
            await self._secure(server.certificate, Path(server.private_key), is_login=by_certificate)
        await client.connect()

    async def _secure(self, certificate: str, key: Path, *, is_login: bool) -> None:
        from asyncua.crypto import security_policies, uacrypto
        from cryptography import x509
        from cryptography.hazmat.primitives.serialization import Encoding

        client, server = self._client, self._server
        try:
            ours = await uacrypto.load_certificate(certificate)
            names = ours.extensions.get_extension_for_class(x509.SubjectAlternativeName)
            client.application_uri = names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (ValueError, IndexError, x509.ExtensionNotFound):
            raise NoAccessError(
                f"{certificate} is no .pem or .der certificate with a URI. Run hyperdaq certificate."
            ) from None
        # A server answers a wrong key or certificate with silence, so both are checked here.
        if (await uacrypto.load_private_key(key)).public_key() != ours.public_key():
            raise NoAccessError(f"{key} is not the key of {certificate}. Give the pair that was made together.")
        endpoints = await client.connect_and_get_server_endpoints()
        if server.server_certificate:
            expected = (await uacrypto.load_certificate(server.server_certificate)).public_bytes(Encoding.DER)
            if not any((each.ServerCertificate or b"").startswith(expected) for each in endpoints):
                raise NoAccessError(
                    f"{server.url} has another certificate than {server.server_certificate}. "
                    "If the controller's was renewed, copy the new one there."
                )
        ua, policy = self._asyncua.ua, getattr(security_policies, f"SecurityPolicy{server.policy}")
        mode = ua.MessageSecurityMode[server.mode]
        fitting = [each for each in endpoints if (each.SecurityPolicyUri, each.SecurityMode) == (policy.URI, mode)]
        if not fitting:
            offers = {
                f"{each.SecurityPolicyUri.rpartition('#')[2].replace('_', '')} with {each.SecurityMode.name.strip('_')}"
                for each in endpoints
            }
            raise NoAccessError(
                f"{server.url} does not offer {server.policy} with {server.mode}. "
                f"Set policy and mode to one of: {', '.join(sorted(offers))}."
            )
        logins = {token.TokenType for each in fitting for token in each.UserIdentityTokens}
        if is_login and ua.UserTokenType.Certificate in logins:
            await client.load_client_certificate(certificate)
            await client.load_private_key(key)
        await client.set_security(policy, certificate, key, server_certificate=server.server_certificate, mode=mode)

    async def _read(self, nodes: Sequence[str]) -> Any:
        ua = self._asyncua.ua
        wanted = [ua.ReadValueId(await self._node_id(each), ua.AttributeIds.Value) for each in nodes]
        asked = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Both, NodesToRead=wanted)
        return await self._client.uaclient.read(asked)

    async def _node_id(self, node: str) -> Any:
        """A namespace's number can change when the server restarts. One that it lacks gives the null id."""
        if node.startswith("nsu="):
            written, _, rest = node.removeprefix("nsu=").partition(";")
            spellings = {written, unquote(written)}
            if spellings.isdisjoint(self._namespaces):
                self._namespaces = await self._client.get_namespace_array()
            if (index := next((at for at, uri in enumerate(self._namespaces) if uri in spellings), None)) is None:
                return self._asyncua.ua.NodeId()
            node = f"ns={index};{rest}"
        return self._client.get_node(node).nodeid

    async def _browse(self) -> list[tuple[str, str]]:
        ua = self._asyncua.ua
        waiting, seen, found = deque([(self._client.nodes.objects, "")]), set[Any](), []
        while waiting and len(seen) < MOST_BROWSED:
            parent, path = waiting.popleft()
            for child in await parent.get_children_descriptions():
                node_id = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                if node_id.NamespaceIndex and node_id not in seen:
                    seen.add(node_id)
                    waiting.append((self._client.get_node(node_id), name := f"{path}/{child.BrowseName.Name}"))
                    if child.NodeClass == ua.NodeClass.Variable:
                        found.append((node_id.to_string(), name))
        return found

    def _run(self, work: Coroutine[Any, Any, T], limit_s: float) -> T:
        url = self._server.url
        if not self._loop:
            work.close()
            raise NoDeviceError(f"{url} is not connected. Open it first.")
        try:
            return self._loop.run(work, limit_s)
        except DeviceError:
            raise
        except TimeoutError:
            raise NoReplyError(f"{url} does not answer. Check the controller and the network.") from None
        except OSError as error:
            cause = error.strerror or error
            raise NoDeviceError(f"No connection to {url} ({cause}). Check the controller and its address.") from None
        except Exception as error:  # noqa: BLE001 - asyncua raises many kinds
            said = f"{type(error).__name__}: {error}"[:200]
            if any(word in said for word in REFUSALS) or "endpoints" in said:
                raise NoAccessError(
                    f"{url} refuses hyperdaq ({said}). Check the user, password and policy, "
                    "and that the server trusts the certificate."
                ) from None
            raise NoDeviceError(f"The link to {url} failed ({said}). Check the controller.") from None
