"""The [weather] table."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, SecretStr, model_validator

from connectors.server_settings import ServerSettings

ADDRESSES = {
    "met-norway": "https://api.met.no/weatherapi/locationforecast/2.0/compact",
    "open-meteo": "https://api.open-meteo.com/v1/forecast",
}
# Both publish under CC BY 4.0, and ask for a link beside their data.
CREDITS = {
    "met-norway": {"name": "MET Norway", "link": "https://www.met.no/en"},
    "open-meteo": {"name": "Open-Meteo.com", "link": "https://open-meteo.com/"},
}
OPEN_METEO_FOR_CUSTOMERS = "https://customer-api.open-meteo.com/v1/forecast"


class WeatherSettings(ServerSettings):
    """Which service to ask for rain forecasts. `url` is the service's own, unless a mirror or a relay is named."""

    default_ports: ClassVar[dict[str, int]] = {"https": 443, "http": 80}

    url: str
    """The address of a mirror or a relay. Default: the service's own."""
    service: Literal["met-norway", "open-meteo"]
    """The weather service."""
    latitude: float = Field(ge=-90, le=90)
    """The middle of the catchment, in degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """The middle of the catchment, in degrees east."""
    contact: str | None = Field(None, pattern=r"^[ -~]{3,200}$")
    """Your e-mail address or web site. MET Norway requires it."""
    api_key: SecretStr | None = None
    """The key of a subscription to Open-Meteo, which is free only for non-commercial use."""

    @model_validator(mode="before")
    @classmethod
    def _own_address(cls, table: Any) -> Any:
        if not isinstance(table, dict) or "url" in table:
            return table
        address = ADDRESSES.get(str(table.get("service")), ADDRESSES["met-norway"])  # a wrong name is refused later
        return {**table, "url": OPEN_METEO_FOR_CUSTOMERS if table.get("api_key") else address}

    @model_validator(mode="after")
    def _keep_to_the_terms(self) -> Self:
        if self.service == "met-norway" and not self.contact:
            raise ValueError('MET Norway\'s terms ask who is calling: add contact = "your e-mail address"')
        if self.service == "met-norway" and self.api_key:
            raise ValueError("api_key is for open-meteo; MET Norway needs none")
        return self
