"""The [mqtt] table, and the keys that place a signal on a broker."""

import ssl
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from connectors import tls
from connectors.meaning import DateOrder
from connectors.mqtt.topics import check_filter
from connectors.paths import split_path
from connectors.server_settings import ServerSettings
from connectors.settings import Address, LocalPath, Texts, ZoneName


class MqttSettings(ServerSettings):
    """How to reach the broker."""

    default_ports: ClassVar[dict[str, int]] = {"mqtt": 1883, "mqtts": 8883}

    url: str
    """The broker's address, such as `"mqtt://host:1883"`. For TLS, write `"mqtts://host:8883"`."""
    protocol: Literal["auto", "3.1.1", "5"] = "auto"
    """The version of MQTT. With `"auto"`, the twin tries 5 and then 3.1.1."""
    client_id: str | None = Field(None, min_length=1)
    """The name of the twin's session on the broker. No two clients may share it. Default: `aerotwin-twin-<plant>`."""
    ca_file: LocalPath | None = None
    """The certificate of whoever signed the broker's certificate, as PEM or DER. Default: the system's list."""
    certificate: LocalPath | None = None
    """The twin's client certificate, as PEM."""
    private_key: LocalPath | None = None
    """The key of that certificate, unless the same file holds it."""
    private_key_password: SecretStr | None = None
    """The password of that key, if it has one."""
    good_quality: Texts = ()
    """The quality codes that mean good. All other codes then mean bad."""
    date_order: DateOrder | None = None
    """The order of day, month and year in a date such as 03/04/2025."""
    timezone: ZoneName | None = None
    """The time zone of times that have no offset. Default: the plant's."""

    @property
    def uses_tls(self) -> bool:
        return self.url.startswith("mqtts:")

    def tls_context(self) -> ssl.SSLContext:
        return tls.client_context(self.ca_file, self.certificate, self.private_key, self.private_key_password)

    @field_validator("protocol", mode="before")
    @classmethod
    def _accept_number(cls, protocol: Any) -> Any:
        return "5" if protocol in (5, "5.0") else protocol

    @model_validator(mode="after")
    def _check_tls(self) -> Self:
        if (self.ca_file or self.certificate) and not self.uses_tls:
            raise ValueError("certificates are used only with TLS: start url with mqtts://")
        if self.private_key and not self.certificate:
            raise ValueError("private_key needs a certificate")
        return self


class MqttAddress(Address):
    """Where on the broker a signal is."""

    topic: str | None = None
    """The signal's MQTT topic. It may hold `+` and `#`, and several signals may share it."""
    metric: str | None = Field(None, min_length=1)
    """The value's name in a message that has many values. Default: its `tag`."""
    path: str | None = None
    """Where the value is in any other JSON, such as `data.probes[0].do` or `data["AT311.PV"]`."""
    time_path: str | None = None
    """Where its time is, if the twin does not find it."""
    quality_path: str | None = None
    """Where its quality is, if the twin does not find it. Write `"none"` to ignore quality."""

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str | None) -> str | None:
        return topic if topic is None else check_filter(topic)

    @field_validator("path", "time_path", "quality_path")
    @classmethod
    def _check_path(cls, path: str | None) -> str | None:
        if path is not None:
            split_path(path)
        return path

    @model_validator(mode="after")
    def _check_topic_is_given(self) -> Self:
        if self.topic is None and (self.metric or self.path or self.time_path or self.quality_path):
            raise ValueError("metric and the paths select from an MQTT message, so they need a topic")
        return self
