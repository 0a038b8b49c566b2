"""The [influxdb] table."""

from typing import ClassVar, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from connectors.server_settings import ServerSettings
from connectors.settings import LocalPath


class InfluxDbSettings(ServerSettings):
    """How to reach InfluxDB. `database` writes through /write, and `bucket` through /api/v2/write."""

    default_ports: ClassVar[dict[str, int]] = {"http": 8086, "https": 8086}

    url: str
    """The server's address, such as `"http://127.0.0.1:8086"`. It may have a path, if a proxy needs one."""
    database: str | None = Field(None, min_length=1)
    """The database, for InfluxDB 1 or for the same interface of versions 2 and 3. Give this or `bucket`."""
    retention_policy: str | None = Field(None, min_length=1)
    """The retention policy of that database. Default: the database's own."""
    bucket: str | None = Field(None, min_length=1)
    """The bucket, for InfluxDB 2 and 3."""
    org: str | None = Field(None, min_length=1)
    """The bucket's organisation, for InfluxDB 2."""
    token: SecretStr | None = None
    """A token, in place of `username` and `password`."""
    ca_file: LocalPath | None = None
    """The certificate of whoever signed the server's certificate. Default: the system's list."""

    @field_validator("token")
    @classmethod
    def _check_token(cls, token: SecretStr | None) -> SecretStr | None:
        text = token.get_secret_value().strip() if token else ""
        if not (text.isascii() and text.isprintable()):
            raise ValueError("holds a line break or another character that no token has")
        return SecretStr(text) if text else None

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if (self.database is None) == (self.bucket is None):
            raise ValueError('give either database (InfluxDB 1.x), as in database = "twin", or bucket (2.x and 3)')
        if self.bucket and self.retention_policy:
            raise ValueError("retention_policy goes with database, not with bucket")
        if self.token and self.username:
            raise ValueError("give either token, or username and password")
        if self.ca_file and not self.url.startswith("https:"):
            raise ValueError("ca_file is used only with TLS: start url with https://")
        return self
