"""The plant file's `[service]` table."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from connectors.settings import LocalPath, Section
from twin.plant import units
from twin.plant.clock import DAY, HOUR
from twin.plant.quantities import quantity


class ServiceSettings(Section):
    state_dir: LocalPath = Field(default=Path("state"), validate_default=True)
    """The folder of the store. Use a local disk."""
    clock: Literal["wall", "data"] = "wall"
    """With `"wall"`, a step ends by this computer's clock. With `"data"`, it ends when later readings arrive, which
    suits a simulator."""
    grace: Annotated[float, quantity(units.DURATION, 0, 900)] = 5.0  # s
    """How long the twin waits for readings after the end of a step. Raise it if the log often speaks of late
    readings."""
    retention: Annotated[float, quantity(units.DURATION, HOUR, 36_500 * DAY)] = 400.0 * DAY  # s
    """How long the store keeps steps, alarms, and results that wait for InfluxDB."""
    on_change: bool | None = None
    """Whether a value is sent only when it changes, and holds in between. Default: decided for each source."""
