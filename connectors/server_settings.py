"""What the settings of every server share: where it is, and who we are to it."""

import base64
import re
from typing import Any, ClassVar, Self
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import SecretStr, field_validator, model_validator

from connectors.settings import Section

# Greedy, because a password from the environment may itself hold "@" or "/".
_URL_WITH_LOGIN = re.compile(r"(?P<scheme>[\w.+-]+://)(?P<username>[^:]*?)(?::(?P<password>.*))?@(?P<rest>[^@]*)", re.S)


class ServerSettings(Section):
    """A login inside `url` is moved to `username` and `password`, so that `url` is always safe to show."""

    default_ports: ClassVar[dict[str, int]]  # by scheme; the first is the usual one

    url: str
    """The server's address."""
    username: str | None = None
    """The user name of the twin's account."""
    password: SecretStr | None = None
    """The password of that account. Write `"${NAME}"` to take it from the environment."""

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or self.default_ports[parts.scheme]

    def secrets(self) -> list[str]:
        """The text that must reach no log, page or error."""
        given = [value.get_secret_value() for _, value in self if isinstance(value, SecretStr) and value]
        return [*given, self.encoded_login()] if self.password else given

    def encoded_login(self) -> str:
        """As HTTP's basic authentication sends it."""
        password = self.password.get_secret_value() if self.password else ""
        return base64.b64encode(f"{self.username}:{password}".encode()).decode()

    @model_validator(mode="before")
    @classmethod
    def _move_login_out_of_url(cls, table: Any) -> Any:
        url = table.get("url") if isinstance(table, dict) else None
        found = _URL_WITH_LOGIN.fullmatch(url.strip()) if isinstance(url, str) else None
        if not found:
            return table
        login = {key: unquote(found[key]) for key in ("username", "password") if found[key]}
        if any(table.get(key) is not None for key in login):
            raise ValueError("the login is given twice: remove it from url, and keep username and password")
        return {**table, **login, "url": found["scheme"] + found["rest"]}

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # No message repeats the URL: one that is wrong may still hold a password.
        scheme, port = next(iter(cls.default_ports.items()))
        example = f'as in "{scheme}://127.0.0.1:{port}"'
        parts = _split(url.strip())
        if parts is None:
            raise ValueError(f"needs a valid host, and a port from 1 to 65535, {example}")
        if parts.scheme not in cls.default_ports:
            raise ValueError(f"must start with {' or '.join(f'{name}://' for name in cls.default_ports)}, {example}")
        if not parts.hostname:
            raise ValueError(f"names no host, {example}")
        if parts.query or parts.fragment:
            raise ValueError("cannot hold ? or #: give a login as username and password")
        return parts.geturl()

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.password is not None and not self.username:
            raise ValueError("password needs a username")
        return self


def _split(url: str) -> SplitResult | None:
    try:
        parts = urlsplit(url)
        (parts.hostname or "").encode("idna")
        return None if parts.port == 0 or " " in parts.netloc else parts
    except ValueError:
        return None
