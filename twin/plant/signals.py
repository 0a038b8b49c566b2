"""The plant file's `[signals]` and `[lab]` tables: where each measured variable comes from."""

import math
import re
from contextlib import suppress
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, model_validator

from connectors.errors import InputError
from connectors.mqtt.settings import MqttAddress
from connectors.opcua.settings import OpcUaAddress
from twin.plant import stated_units
from twin.plant.clock import DAY, HOUR
from twin.plant.quantities import Share, quantity
from twin.plant.units import DURATION, Conversion
from twin.plant.variables import DIMENSIONS, quantity_of


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError("a scale of 0 would wipe out every reading")
    return scale


class Signal(MqttAddress, OpcUaAddress):
    tag: str | None = None
    """The signal's column or tag in data files. Default: the variable's name."""
    tags: tuple[str, ...] = ()
    """Several tags in place of one. They must have the same unit."""
    combine: Literal["sum", "mean"] | None = None
    """How the readings of `tags` make one value."""
    unit: str | None = None
    """The unit of the readings. Default: the unit in the data, or else the twin's own."""
    scale: Annotated[float, AfterValidator(_not_zero)] = 1.0
    """A factor on each reading, before its unit is converted. Give 3 for a meter that sees a third of the flow."""
    counter: bool = False
    """Whether the readings are a [running total](data-files.md#counters), in a `unit` such as `kWh`, `m3` or `mm`."""
    range: tuple[str | float, str | float] | None = None
    """The least and the most that the probe can show, such as `["0 mg/L", "10 mg/L"]`. A reading at the top means that
    the truth is at least that. Default: found from the readings."""
    at: Share | None = None
    """Where this probe hangs along its zone, in place of the zone's `probe_at`. It matters with several `tanks`."""

    @model_validator(mode="after")
    def _several_tags_are_combined(self) -> Self:
        if self.tag and self.tags:
            raise ValueError("give either tag or tags")
        if bool(self.tags) != bool(self.combine):
            raise ValueError('tags and combine go together, as in { tags = ["FT311", "FT321"], combine = "sum" }')
        if len(set(self.tags)) < len(self.tags):
            raise ValueError("tags names one tag twice")
        return self

    def all_tags(self, variable: str) -> tuple[str, ...]:
        """Its columns or tags in files: one, unless it combines several."""
        return self.tags or (self.tag or variable,)

    def in_own_unit(self, signal: str, value: float, unit: str) -> float | None:
        """A live value that came with a unit, as a raw reading of this signal."""
        variable = _variable_of(signal)
        try:
            written = self.stated_conversion(variable, unit)
        except InputError:
            return None
        if written is None or (self.unit is None and self.scale != 1):  # the scale may stand for the unit
            return None
        own = self.unit_conversion(variable)
        return value if written == own else (written(value) - own.offset) / own.factor

    def refuses_unit(self, signal: str, unit: str) -> bool:
        with suppress(InputError):
            self.stated_conversion(_variable_of(signal), unit)
            return False
        return True

    def stated_conversion(self, variable: str, unit: str) -> Conversion | None:
        """From a unit that the data states to the twin's. None where the plant file's word must do. Raises InputError.

        A scale answers for any unit beyond the twin's own table, since that is how such readings are made to fit.
        """
        quantity = quantity_of(variable)
        if "scale" in self.model_fields_set and not self.counter:
            with suppress(InputError):
                return DIMENSIONS[quantity].conversion(unit)
            return None
        unit = stated_units.as_standard_air(unit, self.unit) if quantity == "airflow" else unit
        try:
            return self._from(unit, quantity)
        except InputError:
            is_open = stated_units.says_nothing(unit) or (self.unit and not stated_units.is_surely_unit(unit))
            if is_open and not stated_units.is_amount(unit, quantity):
                return None
            raise

    def declared_unit(self, variable: str) -> str | None:
        quantity = quantity_of(variable)
        return self.unit or (stated_units.amount_unit(quantity) if self.counter else DIMENSIONS[quantity].unit)

    def unit_conversion(self, variable: str) -> Conversion:
        """As `conversion`, without the scale."""
        if self.counter and not stated_units.amount_unit(quantity_of(variable)):
            raise InputError("only a flow, an airflow, a power, a dose or rain can be a counter")
        return Conversion(1.0) if self.unit is None else self._from(self.unit, quantity_of(variable))

    def limits(self, variable: str) -> tuple[float, float]:
        """The ends of its range, in the twin's unit."""
        if self.range is None:
            return -math.inf, math.inf
        low, high = map(DIMENSIONS[quantity_of(variable)].parse, self.range)
        if low >= high:
            raise ValueError('give the lower end first, as in ["0 mg/L", "10 mg/L"]')
        return low, high

    def conversion(self, variable: str) -> Conversion:
        """From a raw reading to the twin's unit. Of a counter, from what it gains in an hour."""
        unit = self.unit_conversion(variable)
        return Conversion(unit.factor * self.scale, unit.offset)

    def _from(self, unit: str, quantity: str) -> Conversion:
        if self.counter:
            return stated_units.hourly_conversion_from(unit, quantity)
        try:
            return stated_units.conversion_from(unit, quantity)
        except InputError as error:
            hint = "; a running total needs counter = true" if stated_units.is_amount(unit, quantity) else ""
            raise InputError(f"{error}{hint}") from None


def _variable_of(signal: str) -> str:
    """From the name that a connector has for a laboratory's result, or for one of several tags."""
    return re.sub(r"^\w+:|#.*", "", signal)


class LabSignal(Signal):
    """A grab sample, or a flow-weighted mean over the `composite` seconds that end at the result's time."""

    is_analysis: ClassVar[bool] = True

    composite: Annotated[float, quantity(DURATION, HOUR / 2, 7 * DAY)] | None = None
    """For a flow-weighted composite sample: how long it is collected, such as `"24 h"`. It ends at the result's time.
    Default: a grab sample."""
