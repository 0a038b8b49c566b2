"""The flags that `twin whatif`, `twin advise` and `twin compare` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from connectors.errors import InputError
from twin.cli.assignments import assignments

if TYPE_CHECKING:
    from twin.plant.day_ahead import DayAhead
    from twin.plant.schema import Plant

LimitOption = Annotated[
    list[str] | None,
    typer.Option("--limit", metavar="NAME=VALUE...", help="A limit, such as effluent.nh4=2 or effluent.nh4.peak=4."),
]
MinDoOption = Annotated[float | None, typer.Option("--min-do", metavar="MG/L", help="The lowest DO setpoint allowed.")]
MaxDoOption = Annotated[float | None, typer.Option("--max-do", metavar="MG/L", help="The highest DO setpoint allowed.")]
PricesOption = Annotated[
    Path | None, typer.Option("--prices", metavar="FILE", help="Day-ahead prices, in place of energy.day_ahead.file.")
]


def overridden(
    plant: "Plant", limit: list[str] | None, min_do: float | None = None, max_do: float | None = None
) -> "Plant":
    """The plant with the flags' limits and bounds in place of its own."""
    from pydantic import ValidationError

    from twin.plant.advice import AdviceSettings
    from twin.plant.loading import describe_problems
    from twin.plant.permit import overruled

    limits: dict[str, dict[str, Any]] = {}
    for name, value in assignments("--limit", limit).items():
        variable, _, on = name.rpartition(".") if name.count(".") > 1 else (name, "", "daily_mean")
        limits.setdefault(variable, {})[on] = value

    flags = {name: value for name, value in (("min_do", min_do), ("max_do", max_do)) if value is not None}

    def bounds(section: Any) -> dict[str, str]:
        given = section.model_dump(exclude_unset=True, exclude={"zones", "advise"}) | flags
        return {name: f"{value} mg/L" for name, value in given.items() if value is not None}

    zones = {name: bounds(zone) | {"advise": zone.advise} for name, zone in plant.advice.zones.items()}
    document = {**bounds(plant.advice), "zones": zones}
    try:
        advice = AdviceSettings.model_validate(document)
    except ValidationError as error:
        raise InputError(f"--min-do and --max-do: {describe_problems(error, AdviceSettings, document)}") from None
    return plant.model_copy(update={"limits": overruled(plant.limits, limits, plant.has_phosphorus), "advice": advice})


def day_ahead_of(plant: "Plant", state: Path, file: Path | None = None) -> "DayAhead | None":
    """The prices that the daemon has stored, with those of a file over them."""
    from twin.plant.day_ahead import DayAhead
    from twin.store.history import History

    filed, message = plant.energy.filed_day_ahead(plant.timezone, file), History(state, plant.name).prices()
    if message is None or message["unit"] != f"{plant.energy.currency}/kWh":
        return filed
    stored = DayAhead.from_message(message, plant.energy.currency)
    return stored.updated(filed) if filed else stored
