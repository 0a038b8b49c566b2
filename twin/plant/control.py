"""The `control` tables of zones and recycles. Times are in seconds."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from connectors.settings import Section
from twin.plant import units
from twin.plant.quantities import (
    Concentration,
    DissolvedOxygen,
    Duration,
    Flow,
    PositiveDuration,
    Schedule,
    quantity,
    scheduled,
)

OxygenSchedule = Annotated[Schedule, scheduled(units.CONCENTRATION, 0, 15)]
NitrogenSchedule = Annotated[Schedule, scheduled(units.CONCENTRATION, 0, 100)]


def require_order(section: Section, low: str, high: str) -> None:
    if getattr(section, high) is not None and getattr(section, low) >= getattr(section, high):
        raise ValueError(f"{low} must be below {high}")


class ManualControl(Section):
    """A fixed or scheduled airflow or aerators' power, or whichever gives a kLa."""

    kind: Literal["manual"]
    """The air is set by hand or by the clock. Give one of the three keys."""
    airflow: Annotated[Schedule, scheduled(units.AIRFLOW, 0, 1e7)] | None = None
    """The airflow. It is applied as given, whatever the diffusers' limits."""
    power: Annotated[Schedule, scheduled(units.POWER, 0, 1e5)] | None = None
    """The power of the surface aerators."""
    kla: Annotated[Schedule, scheduled(units.RATE, 0, 5000)] | None = None
    """The oxygen transfer coefficient to reach."""

    @model_validator(mode="after")
    def _one_of_the_three(self) -> Self:
        if [self.airflow, self.power, self.kla].count(None) != 2:
            raise ValueError("give either airflow or kla, or for surface aerators either power or kla")
        return self


class FeedbackControl(Section):
    """A loop sees a probe and moves a valve. Each takes this long to cover 90 % of a step."""

    sensor_response: Duration = 60.0
    """The time in which the probe shows 90 % of a sudden change."""
    actuator_response: Duration = 240.0
    """The time in which the air makes 90 % of a sudden change."""


class BandControl(FeedbackControl):
    """Raise kLa while DO is below the band, and lower it while DO is above (Calise et al. 2020, equation A5)."""

    kind: Literal["band"]
    """The air rises while DO is below a band, and falls while DO is above it."""
    min_do: DissolvedOxygen = 1.0
    """The lower end of the band."""
    max_do: DissolvedOxygen = 4.0
    """The upper end of the band."""
    kla_per_minute: Annotated[float, quantity(units.RATE, 0.01, 500)] = 2.0
    """How much kLa moves in each minute that DO is outside the band."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_do", "max_do")
        return self


class PidControl(FeedbackControl):
    """The DO loop that the laws below share. Its gain is kLa for each mg/L, so one tuning suits any size of zone."""

    gain: Annotated[float, quantity(units.RATE, 0.01, 1000)] = 40.0
    """The gain of the DO loop, as kLa for each mg/L. So one tuning suits any size of zone."""
    integral_time: PositiveDuration = 900.0
    """The integral time of the DO loop."""
    derivative_time: Duration = 0.0
    """The derivative time of the DO loop."""
    tracking_time: PositiveDuration = 300.0
    """The time in which the DO loop unwinds at a limit."""


class OxygenControl(PidControl):
    """Hold a DO setpoint. Under "predictive" it stands until the twin's advice replaces it."""

    kind: Literal["do", "predictive"]
    """A PID loop holds a DO setpoint. Under `"predictive"`, a simulation takes that setpoint from the twin's advice."""
    setpoint: OxygenSchedule = Schedule.constant(2.0)
    """The DO setpoint."""


class AmmoniumControl(PidControl):
    """An ammonium loop sets the DO setpoint. Under "feedforward" the influent's ammonium load moves it too."""

    kind: Literal["ammonium", "feedforward"]
    """A slow PI loop on ammonium moves the setpoint of the DO loop. Under `"feedforward"`, the influent's ammonium load
    moves it too."""
    sensor: str
    """The ammonium probe, such as `"aerobic.nh4"` or `"effluent.nh4"`."""
    setpoint: NitrogenSchedule
    """The ammonium setpoint."""
    min_do: DissolvedOxygen = 0.5
    """The lowest DO setpoint."""
    max_do: DissolvedOxygen = 2.5
    """The highest DO setpoint."""
    ammonium_gain: Annotated[float, quantity(units.RATIO, 0.001, 50)] = 0.7
    """The mg/L of DO that are added for each mg/L of ammonium above the setpoint."""
    ammonium_integral_time: PositiveDuration = 4 * 3600.0
    """The integral time of the ammonium loop."""
    load_gain: DissolvedOxygen = 0.7
    """Under `"feedforward"`, the DO that is added when the load is twice its typical value."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_do", "max_do")
        return self


class DirectAmmoniumControl(PidControl):
    """An ammonium loop moves the air itself. The DO loop only holds it back, so that DO stays below `max_do`."""

    kind: Literal["ammonium_direct"]
    """A PI loop on ammonium moves the air itself."""
    sensor: str
    """The ammonium probe."""
    setpoint: NitrogenSchedule
    """The ammonium setpoint."""
    max_do: DissolvedOxygen = 3.0
    """The DO at which the air is held back."""
    kla_per_ammonium: Annotated[float, quantity(units.RATE, 0.01, 1000)] = 15.0
    """The kLa that is added for each mg/L of ammonium above the setpoint."""
    ammonium_integral_time: PositiveDuration = 2 * 3600.0
    """The integral time of the ammonium loop."""


class TimerControl(PidControl):
    """Air on and off by the clock, from local midnight. While it is on, the DO loop holds the setpoint."""

    kind: Literal["timer"]
    """The air goes on and off by the clock. The cycle starts again at local midnight, with the air on."""
    on: PositiveDuration
    """How long the air is on."""
    off: PositiveDuration
    """How long the air is off."""
    setpoint: OxygenSchedule = Schedule.constant(2.0)
    """The DO setpoint while the air is on."""


class OnOffControl(PidControl):
    """Air on and off by ammonium. While it is on, the DO loop holds the setpoint."""

    kind: Literal["on_off"]
    """The air goes on and off by ammonium."""
    sensor: str
    """The ammonium probe."""
    start_above: Concentration = 3.0
    """The ammonium at which the air goes on."""
    stop_below: Concentration = 1.0
    """The ammonium at which the air goes off."""
    setpoint: OxygenSchedule = Schedule.constant(2.0)
    """The DO setpoint while the air is on."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "stop_below", "start_above")
        return self


ZoneControl = Annotated[
    ManualControl | BandControl | OxygenControl | AmmoniumControl | DirectAmmoniumControl | TimerControl | OnOffControl,
    Field(discriminator="kind"),
]


class NitrateControl(Section):
    """A recycle's flow holds nitrate in an anoxic zone. The times are BSM1's (Alex et al. 2008)."""

    kind: Literal["nitrate"]
    """The only kind of control for a recycle."""
    sensor: str
    """The nitrate probe, such as `"anoxic.no3"`. It must be in the zone that the recycle feeds, or after it."""
    setpoint: NitrogenSchedule = Schedule.constant(1.0)
    """The nitrate setpoint."""
    min_flow: Flow = 0.0
    """The least flow."""
    max_flow: Flow
    """The most flow."""
    gain: Flow | None = None
    """The flow that is added for each mg/L of nitrate below the setpoint. Default: 10.8 % of `max_flow`."""
    integral_time: PositiveDuration = 0.025 * 86_400
    """The integral time of the loop."""
    tracking_time: PositiveDuration = 0.015 * 86_400
    """The time in which the loop unwinds at a limit."""
    sensor_response: Duration = 600.0
    """The time in which the probe shows 90 % of a sudden change."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_flow", "max_flow")
        return self
