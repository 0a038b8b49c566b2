"""`twin plant`: a simulated SCADA system at the plant file's own addresses."""

from pathlib import Path
from typing import Annotated

import typer

from simulators.scada.options import ClosedLoopOption, parse_speed
from twin.cli.file_options import FileFlags, reads_recordings

FAST = "900"  # one 15-minute step a second


@reads_recordings
def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file that `twin run` gets too.")],
    data: Annotated[
        list[Path] | None, typer.Argument(help="Recorded files to serve, in place of a simulation.")
    ] = None,
    influent: Annotated[
        str | None, typer.Option(metavar="dry|rain|FILE", help="The sewage. By default it is varied, with storms.")
    ] = None,
    speed: Annotated[
        str | None, typer.Option(metavar="N|max", help='Times faster than real time. With clock = "data", 900.')
    ] = None,
    days: Annotated[float | None, typer.Option(min=0, help="End after so many of the plant's days.")] = None,
    seed: Annotated[int, typer.Option(help="Chooses the noise, the weather and the plant's hidden truth.")] = 0,
    broker: Annotated[bool, typer.Option("--broker", help="Start an MQTT broker on the port of mqtt.url.")] = False,
    listen: Annotated[str, typer.Option(metavar="HOST", help="Where the servers listen.")] = "127.0.0.1",
    remote_broker: Annotated[
        bool, typer.Option("--remote-broker", help="Allow made-up readings onto a broker on another host.")
    ] = False,
    wait: Annotated[bool, typer.Option(help='With clock = "data", go no faster than the twin.')] = True,
    closed_loop: ClosedLoopOption = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Serve a simulated plant, or recorded files, over OPC UA and MQTT."""
    import logging

    from connectors.errors import InputError
    from simulators.influent.reading import load_influent
    from simulators.scada.closed_loop import require_setpoints
    from simulators.scada.feeds import read_signals
    from simulators.scada.serving import serve, stay_up
    from simulators.scada.system import scada
    from twin.cli.stopping import run_until_stopped
    from twin.plant.loading import load_plant
    from twin.plant.web import is_loopback

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    plant = load_plant(plant_file)
    in_real_time = plant.service.clock == "wall"
    pace = parse_speed(speed or ("1" if in_real_time else FAST))
    if in_real_time and pace != 1:
        raise InputError(
            f'--speed: the twin follows the real clock; set clock = "data" under [service] in {plant_file}'
        )
    if data and influent:
        raise InputError("--influent feeds a simulation, and recorded files replace it; give one of the two")
    if closed_loop and data:
        raise InputError("--closed-loop steers a simulation, and recorded files replace it; give one of the two")
    if closed_loop:
        require_setpoints(plant)
    publishes = any(signal.topic for signal in plant.signals.values())
    if plant.mqtt and publishes and not (remote_broker or is_loopback(plant.mqtt.host)):
        raise InputError(
            f"mqtt.url: {plant.mqtt.host} may be a real plant's broker, and these readings are made up; "
            "if it is only for tests, add --remote-broker"
        )

    settings = file_flags.over(plant.files)
    recording = read_signals(plant, data, settings) if data else None
    source = recording or (load_influent(influent, plant, settings) if influent else None)
    if source:
        typer.echo(source.summary, err=True)

    async def work() -> None:
        async with scada(plant, listen=listen, broker=broker, wait=wait) as system:
            await serve(system, source, seed, pace, float("inf") if days is None else days, closed_loop)
            if broker or system.server:
                await stay_up()

    run_until_stopped(work())
