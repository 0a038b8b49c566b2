"""The plant file's `[opcua_server]` table."""

from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import SecretStr, field_validator, model_validator

from connectors.settings import LocalPath, Section
from twin.plant.web import is_loopback


class OpcUaServerSettings(Section):
    """With a certificate, messages are signed and encrypted, and only the listed clients are let in."""

    listen: str = "opc.tcp://127.0.0.1:4841"
    """The server's address. An address that other computers can reach needs the certificates below."""
    certificate: LocalPath | None = None
    """The server's certificate, from `twin certificate`. With it, messages are signed and encrypted."""
    private_key: LocalPath | None = None
    """The key of that certificate."""
    private_key_password: SecretStr | None = None
    """The password of that key, if it has one."""
    client_certificates: tuple[LocalPath, ...] = ()
    """The certificates of the clients that are let in."""
    policy: Literal["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"] = "Basic256Sha256"
    """The security policy, with a certificate."""
    mode: Literal["SignAndEncrypt", "Sign"] = "SignAndEncrypt"
    """The security mode, with a certificate."""
    username: str | None = None
    """The user name that a client must give."""
    password: SecretStr | None = None
    """The password that a client must give."""

    @property
    def host(self) -> str:
        return urlsplit(self.listen).hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(self.listen).port or 0

    @field_validator("listen")
    @classmethod
    def _check_address(cls, listen: str) -> str:
        try:
            parts = urlsplit(listen)
            if parts.scheme == "opc.tcp" and parts.hostname and parts.port and not {*"@ ?#"} & {*listen}:
                return listen
        except ValueError:
            pass
        raise ValueError('it needs a host and a port, and no login; write it like "opc.tcp://127.0.0.1:4841"')

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        files = ("certificate", "private_key", "client_certificates")
        absent = [key for key in files if not getattr(self, key)]
        if absent and (len(absent) < len(files) or {"policy", "mode"} & self.model_fields_set):
            raise ValueError(f"a secure server also needs {' and '.join(absent)}")
        if absent and not is_loopback(self.host):
            raise ValueError(f"other computers could reach {self.host}, so it needs {', '.join(files)}")
        if bool(self.username) != bool(self.password):
            raise ValueError("give both username and password, or neither")
        return self
