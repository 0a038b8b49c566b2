"""The flags that `twin whatif`, `twin advise` and `twin compare` share."""

import json
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from connectors.errors import InputError

if TYPE_CHECKING:
    from twin.plant.day_ahead import DayAhead
    from twin.plant.schema import Plant

PlantArgument = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
StateOption = Annotated[
    Path | None,
    typer.Option("--state", metavar="DIR", help="The folder of a replay or a live twin. By default, state_dir."),
]
LimitOption = Annotated[
    list[str] | None,
    typer.Option("--limit", metavar="NAME=VALUE...", help="A limit, such as effluent.nh4=2 or effluent.nh4.peak=4."),
]
MinDoOption = Annotated[float | None, typer.Option("--min-do", metavar="MG/L", help="The lowest DO setpoint allowed.")]
MaxDoOption = Annotated[float | None, typer.Option("--max-do", metavar="MG/L", help="The highest DO setpoint allowed.")]
PricesOption = Annotated[
    Path | None, typer.Option("--prices", metavar="FILE", help="Day-ahead prices, in place of energy.day_ahead.file.")
]


def assignments(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """From NAME=VALUE. A value in braces is a table, in JSON or as in the plant file."""
    found: dict[str, Any] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{flag} {text!r}: write it as NAME=VALUE")
        if name in found:
            raise InputError(f"{flag}: {name} is given twice")
        found[name] = _table(f"{flag} {name}", value) if value.startswith("{") else value
    return found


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


def _table(place: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        try:
            return tomllib.loads(f"table = {text}")["table"]
        except (ValueError, RecursionError):
            raise InputError(f'{place}: expected a table such as {{"06:00": 2, "22:00": 1}}') from None
