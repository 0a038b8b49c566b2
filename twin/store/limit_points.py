"""Each limit in force as a point for InfluxDB, so that Grafana's alerts follow the plant file."""

from collections.abc import Iterator

import numpy as np

from twin.accounts.limit_use import limits_in_force
from twin.plant.permit import Limit
from twin.plant.schema import Plant
from twin.results import StepResult


def limit_fields(plant: Plant, result: StepResult) -> Iterator[tuple[dict[str, str], dict[str, float]]]:
    """Tags and fields. `now` is the step's level over the limit, and `ahead` that of the next 24 hours."""
    loosest_first = sorted(limits_in_force(plant, result.time, result.values), key=lambda limit: -limit.value)
    for (variable, on, unit), limit in {(each.variable, each.on, each.unit): each for each in loosest_first}.items():
        if variable in result.values:
            yield {"variable": variable, "on": on, "unit": unit}, _shares(limit, result)


def _shares(limit: Limit, result: StepResult) -> dict[str, float]:
    now, flow_now = np.array([result.values[limit.variable]]), np.array([result.values["influent.flow"]])
    fields = {"value": limit.value, "now": float(limit.level(now, flow_now)[0]) / limit.value}
    if result.forecast:
        series = result.forecast.series
        flow = np.maximum(series["influent.flow"].value, 1e-9)
        # A variable that is not forecast is taken to stay as it is.
        coming = series[limit.variable].value if limit.variable in series else np.resize(now, len(flow))
        mean = limit.level(np.average(coming, weights=flow), flow.mean())
        fields["ahead"] = float(limit.level(coming, flow).max() if limit.on == "peak" else mean) / limit.value
    return fields
