"""`twin demo`: the whole product on a simulated plant, with no files needed."""

from typing import Annotated

import typer

from simulators.scada.options import ClosedLoopOption, parse_duration, parse_speed


def command(
    port: Annotated[int, typer.Option(min=0, max=65535, help="The page's port. With 0, any free one.")] = 8080,
    speed: Annotated[str, typer.Option(metavar="N|max", help="How many times faster than real time.")] = "300",
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="End after running live for this long, such as 90s or 5min.")
    ] = None,
    closed_loop: ClosedLoopOption = False,
) -> None:
    """Run a simulated plant, its OPC UA server and MQTT broker, and the twin with its web page."""
    from simulators.demo import PLANT_FILE
    from twin.cli.stopping import exit_on_signals, run_until_stopped
    from twin.service.precompiling import compile_apart

    pace, seconds = parse_speed(speed), parse_duration(duration)
    exit_on_signals()
    compile_apart(PLANT_FILE, batches_only=True)  # the simulated plant needs the other kernel first

    from simulators.demo.show import run_demo

    run_until_stopped(run_demo(port, pace, seconds, closed_loop))
