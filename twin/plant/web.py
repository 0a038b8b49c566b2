"""The plant file's `[web]` table."""

from ipaddress import ip_address
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import SecretStr, field_validator, model_validator

from connectors.settings import Section


class WebSettings(Section):
    listen: str = "127.0.0.1:8080"
    """The address and port of the page. An address that other computers can reach needs a `password` or a `token`."""
    password: SecretStr | None = None
    """The password for people. Any user name works with it."""
    token: SecretStr | None = None
    """The secret for programs, which send `Authorization: Bearer TOKEN`."""
    units: Literal["SI", "US"] | None = None
    """The units on the page and in the twin's texts. Default: those that the plant file is written in."""

    @property
    def host(self) -> str:
        return urlsplit(f"//{self.listen}").hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(f"//{self.listen}").port or 0

    @property
    def secrets(self) -> list[str]:
        return [secret.get_secret_value() for secret in (self.password, self.token) if secret]

    @field_validator("listen")
    @classmethod
    def _check_address(cls, listen: str) -> str:
        try:
            parts = urlsplit(f"//{listen}")
            if parts.hostname and parts.port is not None and parts.netloc == listen and not {*"@ "} & {*listen}:
                return listen
        except ValueError:
            pass
        raise ValueError('it needs a host and a port up to 65535, and nothing else; write it like "127.0.0.1:8080"')

    @field_validator("password", "token")
    @classmethod
    def _check_secret(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is not None and not secret.get_secret_value().strip():
            raise ValueError("it is empty; give it a value, or set the environment variable that it names")
        return secret

    @field_validator("units", mode="before")
    @classmethod
    def _in_any_case(cls, units: object) -> object:
        return units.upper() if isinstance(units, str) else units

    @model_validator(mode="after")
    def _others_need_a_secret(self) -> Self:
        if not is_loopback(self.host) and not self.secrets:
            raise ValueError(
                f"listen = {self.listen!r} lets other computers in, so it needs a password or a token; "
                'add password = "${TWIN_WEB_PASSWORD}", or listen on 127.0.0.1'
            )
        return self


def is_loopback(host: str) -> bool:
    """By its spelling alone: what any other name resolves to is in someone else's hands."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
