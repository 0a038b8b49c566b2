"""The [opcua] table, and the key that places a signal on a server."""

import re
from typing import ClassVar, Literal, Self

from pydantic import SecretStr, field_validator, model_validator

from connectors.paths import split_path
from connectors.server_settings import ServerSettings
from connectors.settings import Address, LocalPath

# OPC 10000-6, section 5.3.1.11
_NODE = re.compile(
    r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>[0-9]{1,5});)?"
    r"(?P<identifier>s=.+|i=(?P<number>[0-9]{1,10})|g=[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
    r"|b=(?=.)(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?)"
)
_INTERVAL = re.compile(r"\s*([0-9]*\.?[0-9]+)\s*(ms|s|min)\s*")
_SECONDS_IN = {"ms": 0.001, "s": 1.0, "min": 60.0}


class OpcUaSettings(ServerSettings):
    """How to reach the server. With a certificate, messages are signed and encrypted."""

    default_ports: ClassVar[dict[str, int]] = {"opc.tcp": 4840}

    url: str
    """The server's address, such as `"opc.tcp://host:4840"`."""
    poll: str = "10 s"
    """How often every node is read, from `"50 ms"` to `"15 min"`."""
    history: bool = True
    """Whether missed values are read from the server's history, where it keeps one."""
    certificate: LocalPath | None = None
    """The twin's certificate, from `twin certificate`. With it, messages are signed and encrypted."""
    private_key: LocalPath | None = None
    """The key of that certificate."""
    private_key_password: SecretStr | None = None
    """The password of that key, if it has one."""
    server_certificate: LocalPath | None = None
    """The one certificate that the server may show. Its dates are not checked."""
    policy: Literal["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"] = "Basic256Sha256"
    """The security policy, with a certificate."""
    mode: Literal["SignAndEncrypt", "Sign"] = "SignAndEncrypt"
    """The security mode, with a certificate."""

    @property
    def poll_seconds(self) -> float:
        return _seconds(self.poll)

    @field_validator("poll", mode="before")
    @classmethod
    def _check_poll(cls, poll: object) -> object:
        if not 0.05 <= _seconds(str(poll)) <= 900:
            raise ValueError("must be from 50 ms to 15 min")
        return poll

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        files = ("certificate", "private_key", "server_certificate")
        absent = [key for key in files if getattr(self, key) is None]
        if absent and (len(absent) < len(files) or {"policy", "mode"} & self.model_fields_set):
            raise ValueError(f"a secure connection also needs {' and '.join(absent)}: see `twin certificate --help`")
        return self


class OpcUaAddress(Address):
    """Where on the server a signal is."""

    node: str | None = None
    """The signal's OPC UA node, such as `nsu=urn:plant;s=AT321`. `ns=2;s=AT321` works too, but a server may renumber
    its namespaces when it restarts."""
    element: str | None = None
    """One number of the node's array or structure, such as `3` or `"Zones[2].PV"`."""

    @field_validator("element", mode="before")
    @classmethod
    def _check_element(cls, element: object) -> object:
        element = str(element) if type(element) is int and element >= 0 else element
        if isinstance(element, str):
            split_path(element)
        return element

    @model_validator(mode="after")
    def _check_node_is_given(self) -> Self:
        if self.element and not self.node:
            raise ValueError("element selects from an OPC UA value, so it needs a node")
        return self

    @field_validator("node")
    @classmethod
    def _check_node(cls, node: str | None) -> str | None:
        if node is not None:
            split_node(node)
        return node


def split_node(node: str) -> tuple[str | int, str]:
    """A node id's namespace, as a URI or an index, and its identifier, such as `s=AT321`."""
    found = _NODE.fullmatch(node)
    if not found or int(found["index"] or 0) >= 2**16 or int(found["number"] or 0) >= 2**32:
        raise ValueError(f'{node!r} is not a node id: write it like "nsu=urn:plant;s=AT321" or "nsu=urn:plant;i=1042"')
    return found["uri"] or int(found["index"] or 0), found["identifier"]


def _seconds(interval: str) -> float:
    found = _INTERVAL.fullmatch(interval)
    if not found:
        raise ValueError('needs a number and a unit (ms, s or min), as in "10 s"')
    return float(found[1]) * _SECONDS_IN[found[2]]
