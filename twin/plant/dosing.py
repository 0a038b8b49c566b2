"""The plant file's `[[dosing]]`: pumps that add metal against phosphorus, or carbon against nitrate. Doses are L/h."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import PlainValidator, model_validator

from connectors.settings import Section
from twin.plant import units
from twin.plant.control import NitrogenSchedule, require_order
from twin.plant.money import Rate, parse_rate
from twin.plant.quantities import Duration, Name, PositiveDuration, Schedule, quantity, scheduled

CHEMICALS = {"iron": "iron", "aluminium": "aluminium", "carbon": "COD"}  # each with what its strength counts
USUAL_STRENGTHS = {"iron": "182 g/L", "aluminium": "57 g/L", "carbon": "1186 g/L"}  # ferric chloride, alum, methanol
_LITRES = {"L": 1.0, "m3": 1000.0, "gal": 1000 * units.GALLON}
MOST_DOSE = 1e6

Dose = Annotated[float, quantity(units.DOSE, 0, MOST_DOSE)]


class DoseControl(Section):
    """More carbon while nitrate is above its setpoint."""

    kind: Literal["nitrate"]
    """The only kind of control for a dose."""
    sensor: str
    """The nitrate probe of a zone, such as `"anoxic.no3"`."""
    setpoint: NitrogenSchedule
    """The nitrate setpoint."""
    min_dose: Dose = 0.0
    """The least dose."""
    max_dose: Dose
    """The most dose."""
    gain: Dose | None = None
    """The dose that is added for each mg/L of nitrate above the setpoint. Default: 10 % of `max_dose`."""
    integral_time: PositiveDuration = 4 * 3600.0
    """The integral time of the loop."""
    sensor_response: Duration = 600.0
    """The time in which the probe shows 90 % of a sudden change."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_dose", "max_dose")
        return self


class Dosing(Section):
    name: Name
    """The pump's name. Its dose is the variable `<name>.dose`."""
    zone: str
    """The zone that it feeds."""
    chemical: Literal["iron", "aluminium", "carbon"]
    """Iron and aluminium bind phosphorus. Carbon helps to remove nitrate."""
    strength: Annotated[float, quantity(units.CONCENTRATION, 100, 3e6)]
    """The metal or the COD in the product, such as `"182 g/L"` for ferric chloride or `"1186 g/L"` for methanol."""
    dose: Annotated[Schedule, scheduled(units.DOSE, 0, MOST_DOSE)] = Schedule.constant(0.0)
    """The flow of the product, where no signal or controller gives it."""
    price: Annotated[Rate, PlainValidator(lambda text: parse_rate(text, _LITRES, "0.3 EUR/L"))] | None = None
    """The price of the product, such as `"0.3 EUR/L"`. It may be for a `m3` or a `gal`, and has the currency of
    `energy.price`."""
    control: DoseControl | None = None
    """A PI loop that moves a dose of carbon to hold nitrate."""
    advise: bool = True
    """With `false`, the twin gives no [advice](dosing.md#advice) on this dose."""
    min_dose: Dose = 0.0
    """The least dose that may be advised."""
    max_dose: Annotated[float, quantity(units.DOSE, 0.001, MOST_DOSE)] | None = None
    """The most dose that may be advised. Default: 3.5 moles of metal for each mole of the influent's phosphorus, or
    3 g of COD for each g of its TKN."""

    @property
    def variable(self) -> str:
        return f"{self.name}.dose"

    @property
    def is_metal(self) -> bool:
        return self.chemical != "carbon"

    def dose_for(self, concentration: float, flow: float) -> float:
        """The L/h that add so many mg/L of metal or COD to a flow in m3/h."""
        return 1000 * concentration * flow / self.strength

    @model_validator(mode="before")
    @classmethod
    def _says_what_it_doses(cls, table: object) -> object:
        if isinstance(table, Mapping):
            chemical = table.get("chemical")
            if not isinstance(chemical, str) or chemical not in CHEMICALS:
                wrong = "it needs a chemical" if chemical is None else f"there is no chemical {chemical!r}"
                raise ValueError(f"{wrong}; choose from {', '.join(CHEMICALS)}")
            if "strength" not in table:
                raise ValueError(
                    f"it needs a strength: the {CHEMICALS[chemical]} in a litre of the product, in g/L, kg/m3, kg/L "
                    f'or lb/gal, such as strength = "{USUAL_STRENGTHS[chemical]}"'
                )
        return table

    @model_validator(mode="after")
    def _only_carbon_follows_nitrate(self) -> Self:
        if self.control and self.is_metal:
            raise ValueError(f"a nitrate loop can move a dose of carbon, but not of {self.chemical}")
        return self

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_dose", "max_dose")
        return self
