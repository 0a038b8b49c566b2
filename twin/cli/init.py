"""`twin init`: a first plant file."""

from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from zoneinfo import ZoneInfo

import typer

from connectors.errors import InputError
from twin.cli.file_options import FileFlags, reads_recordings
from twin.onboarding.shapes import Shape

if TYPE_CHECKING:
    from connectors.files.survey import Survey
    from twin.onboarding.offers import Offer


@reads_recordings
def command(
    file: Annotated[Path, typer.Argument(help="The plant file. The plant is named after it.")] = Path("plant.toml"),
    units: Annotated[Literal["si", "us"], typer.Option(case_sensitive=False, help="The units of the figures.")] = "si",
    shape: Annotated[
        Shape | None, typer.Option(case_sensitive=False, help="The plant's layout. By default the tags suggest it.")
    ] = None,
    data: Annotated[
        list[Path] | None, typer.Option(metavar="FILE...", help="Propose signals from these files' tags.")
    ] = None,
    opcua: Annotated[str | None, typer.Option(metavar="URL", help="Propose signals from this OPC UA server.")] = None,
    mqtt: Annotated[str | None, typer.Option(metavar="URL", help="Propose signals heard on this broker.")] = None,
    wait: Annotated[float, typer.Option(min=0, max=3600, metavar="SECONDS", help="How long to listen to MQTT.")] = 10,
    signals: Annotated[
        bool,
        typer.Option("--signals", help="Leave FILE as it is, and print signals for its zones, from its own server."),
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Write a commented plant file, with signals proposed from a data file or a server."""
    from connectors.files.survey import survey
    from twin.onboarding.starter import GUESS_MARK, described, signals_table, sources_tables, starter_file, still_there
    from twin.plant.layout import with_lanes_written_out
    from twin.plant.loading import build_plant, read_document

    if sum(map(bool, (data, opcua, mqtt))) > 1:
        raise InputError("give one of --data, --opcua and --mqtt")
    servers = _servers(opcua=opcua, mqtt=mqtt)
    if signals:
        document = dict(with_lanes_written_out(read_document(file)))
        # Old signals keep their units and scales, but they may name zones or tags that are gone.
        written = document.pop("signals", {}) if data else document.get("signals", {})
        plant = build_plant(document, str(file), file.absolute().parent)
        servers = servers or {table: server for table in ("opcua", "mqtt") if (server := getattr(plant, table))}
        if not (data or servers):
            raise InputError(f"{file} has no [opcua] or [mqtt] to take signals from; add one, or give --data FILE")
        found = survey(data or (), ZoneInfo(plant.timezone), file_flags.over(plant.files))
        offers = _offers(data, found, servers, wait)
        print(signals_table(plant, units == "us", offers, still_there(plant, offers, written) if data else written))
        new = [one for one in found.sources if not plant.files.source_of(one.settings.files[0], one.settings.columns)]
        print(sources_tables(new), end="")
        return

    if file.is_dir() or not file.parent.is_dir():
        raise InputError(f"{file}: give a file in a folder that exists, such as plant.toml")
    if file.exists() and not force:
        raise InputError(f"{file} exists. Choose another name, or add --force to replace it")
    if any(path.exists() and file.exists() and path.samefile(file) for path in data or ()):
        raise InputError(f"{file} is the data file; give the plant file another name, such as plant.toml")
    found = survey(data or (), UTC, file_flags.over())
    offers = _offers(data, found, servers, wait) if data or servers else []
    text = starter_file(file.stem, units == "us", offers, servers, shape)
    with file.open("w" if force else "x", encoding="utf-8") as output:
        output.write(text.rstrip("\n") + "\n" + sources_tables(found.sources))
    print(f"Wrote {file}. Its figures are those of an example plant: open it, and put in your own.")
    for source in found.sources:
        print(described(source))
    if offers:
        print(f"Found {len(offers):,} tag(s). Check the {text.count(GUESS_MARK)} line(s) marked GUESS in [signals].")
    for table in (table for table, server in servers.items() if server.password):
        print(f"The password is not in the file: set the environment variable {table.upper()}_PASSWORD.")
    print(f"Then run: twin check {' '.join(map(str, [file, *(data or ())]))}")


def _servers(**urls: str | None) -> dict[str, Any]:
    from pydantic import ValidationError

    from connectors.mqtt.settings import MqttSettings
    from connectors.opcua.settings import OpcUaSettings
    from twin.plant.loading import describe_problems

    servers = {}
    for table, kind in (("opcua", OpcUaSettings), ("mqtt", MqttSettings)):
        if url := urls[table]:
            try:
                servers[table] = kind.model_validate({"url": url})
            except ValidationError as error:
                raise InputError(f"--{table}: {describe_problems(error, kind, {})}") from None
    return servers


def _offers(data: list[Path] | None, files: "Survey", servers: dict[str, Any], wait: float) -> list["Offer"]:
    from twin.onboarding import offers

    if data:
        found, lack = offers.in_files(files), f"{data[0]}: no column of numbers beside the times"
    elif "opcua" in servers:
        found, complete = offers.on_opcua(servers["opcua"])
        lack = f"{servers['opcua'].url}: this login sees no variable; ask for the right to browse"
        if not complete:
            typer.echo(f"The server has more than these {len(found):,} variables; add others by hand.", err=True)
    else:
        found = offers.on_mqtt(servers["mqtt"], wait)
        lack = f"{servers['mqtt'].url}: no number came within {wait:g} s; listen for longer with --wait"
    if not found:
        raise InputError(lack)
    return found
