"""`twin init`: a first plant file."""

from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

import typer

from connectors.errors import InputError
from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import WaitOption
from twin.cli.terminal import check_next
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
    wait: WaitOption = 10,
    signals: Annotated[
        bool,
        typer.Option("--signals", help="Leave FILE as it is, and print its signals, from --data or its server."),
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Write a commented plant file, with signals proposed from a data file or a server."""
    if sum(map(bool, (data, opcua, mqtt))) > 1:
        raise InputError("give one of --data, --opcua and --mqtt")
    source = _Source(data or [], file_flags, _servers(opcua=opcua, mqtt=mqtt), wait)
    if signals:
        _print_signals(file, units == "us", source)
    else:
        _write_starter(file, units == "us", shape, force, source)


class _Source(NamedTuple):
    """Where the tags come from: files, or else a server."""

    data: list[Path]
    file_flags: FileFlags
    servers: dict[str, Any]
    wait_s: float


def _print_signals(file: Path, us: bool, source: _Source) -> None:
    from connectors.files.survey import survey
    from twin.onboarding.signals_table import signals_table, still_there
    from twin.onboarding.sources_tables import sources_tables
    from twin.plant.layout import with_lanes_written_out
    from twin.plant.loading import build_plant, read_document

    data, document = source.data, dict(with_lanes_written_out(read_document(file)))
    # Old signals keep their units and scales, but they may name zones or tags that are gone.
    written = document.pop("signals", {}) if data else document.get("signals", {})
    plant = build_plant(document, str(file), file.absolute().parent)
    servers = source.servers or {table: server for table in ("opcua", "mqtt") if (server := getattr(plant, table))}
    if not (data or servers):
        raise InputError(f"{file} has no [opcua] or [mqtt] to take signals from; add one, or give --data FILE")
    found = survey(data, ZoneInfo(plant.timezone), source.file_flags.over(plant.files))
    offers = _offers(source._replace(servers=servers), found)
    print(signals_table(plant, us, offers, still_there(plant, offers, written) if data else written))
    new = [one for one in found.sources if not plant.files.source_of(one.settings.files[0], one.settings.columns)]
    print(sources_tables(new), end="")


def _write_starter(file: Path, us: bool, shape: Shape | None, force: bool, source: _Source) -> None:
    from connectors.files.survey import survey
    from twin.onboarding.sources_tables import described, sources_tables
    from twin.onboarding.starter import starter_file
    from twin.onboarding.toml_text import GUESS_MARK

    data, file_flags, servers, _ = source
    if file.is_dir() or not file.parent.is_dir():
        raise InputError(f"{file}: give a file in a folder that exists, such as plant.toml")
    if file.exists() and not force:
        raise InputError(f"{file} exists. Choose another name, or add --force to replace it")
    if any(path.exists() and file.exists() and path.samefile(file) for path in data):
        raise InputError(f"{file} is the data file; give the plant file another name, such as plant.toml")
    found = survey(data, UTC, file_flags.over())
    offers = _offers(source, found) if data or servers else []
    text = starter_file(file.stem, us, offers, servers, shape).rstrip("\n") + "\n" + sources_tables(found.sources)
    with file.open("w" if force else "x", encoding="utf-8") as output:
        output.write(text)
    print(f"Wrote {file}. Its figures are those of an example plant: open it, and put in your own.")
    for each in found.sources:
        print(described(each))
    if offers:
        print(f"Found {len(offers):,} tag(s). Check the {text.count(GUESS_MARK)} line(s) marked GUESS.")
    for table in (table for table, server in servers.items() if server.password):
        print(f"The password is not in the file: set the environment variable {table.upper()}_PASSWORD.")
    print(check_next(file, data))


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


def _offers(source: _Source, files: "Survey") -> list["Offer"]:
    from twin.onboarding import offers

    data, _, servers, wait = source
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
