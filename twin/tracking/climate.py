"""Rain and N2O. Both stand beside the filter, with their own sensors, and neither changes what it is told of a step."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from connectors.weather.forecast import RainForecast
from twin import named_arrays
from twin.n2o.tracking import N2O, MeasuredN2O, has_n2o_sensor
from twin.plant.schema import Plant
from twin.rain.report import rain_band, rain_report
from twin.rain.tracking import GAUGE, Rain
from twin.results import Fault, Forecast
from twin.screening.side_checks import SideChecks


class Climate:
    def __init__(self, plant: Plant, water_line: Plant) -> None:
        """`plant` is as its file describes it, and `water_line` the part that the filter runs."""
        raw, settled = (each.influent.flow * each.influent.tkn for each in (plant, water_line))
        self.checks, self.rain = SideChecks(plant), Rain(water_line)
        self.n2o = (MeasuredN2O if has_n2o_sensor(plant) else N2O)(water_line, raw / settled if settled else 1.0)
        zones = [zone.name for zone in plant.aerated_zones]
        self._layouts = {  # all that the shape of each part's state depends on
            "checks": repr(self.checks.names),
            "rain": repr(zones),
            "n2o": repr((plant.zone_names, has_n2o_sensor(plant))),
        }

    def step(
        self,
        time: int,
        readings: Mapping[str, float],
        forecast: RainForecast | None,
        values: dict[str, float],
        measured: dict[str, float],
    ) -> list[Fault]:
        """Add to the step's `values` and to its trusted readings, `measured`. Return these sensors' faults."""
        checked, faults = self.checks.check(time, readings)
        self.rain.step(time, checked.get(GAUGE), measured.get("influent.flow", np.nan), forecast)
        if (since := self.checks.spoiled_since(GAUGE)) is not None:
            self.rain.record.forget_gauge(since)
        values |= self.rain.values(time) | self.n2o.step(time, checked, values)
        measured |= {name: value for name, value in checked.items() if not np.isnan(value)}
        return faults

    def added_to(self, forecast: Forecast, flow_now: float) -> Forecast:
        """The forecast with those of rain and N2O, on a plant that has them."""
        series, report = forecast.series | self.n2o.forecast(), None
        if self.rain.is_in_use:
            outlook, leads = self.rain.outlook(forecast.issued), 60 * np.array(forecast.leads_min)
            series[GAUGE] = rain_band(outlook, leads)
            report = rain_report(outlook, leads, series[GAUGE], series["influent.flow"], flow_now)
        return replace(forecast, series=series, rain=report)

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {f"{part}.layout": np.array(layout) for part, layout in self._layouts.items()}
        for part in self._layouts:
            arrays |= named_arrays.arrays_of(getattr(self, part), part)
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """A part starts afresh if an earlier release did not save it, or if its sensors or zones were others."""
        for part, layout in self._layouts.items():
            if str(arrays.get(f"{part}.layout")) == layout:
                named_arrays.restore(getattr(self, part), part, arrays)
