"""The `twin` command.

Each command is a module with a `command` function, or a `typer.Typer` of that name when it has subcommands.
Only the module that is asked for is imported, and it imports what is heavy inside its function.
"""

import atexit
import gc
import os
import sys
from importlib import import_module, metadata
from importlib.util import find_spec

import typer

from connectors.errors import InputError
from twin.cli.help import with_plain_help
from twin.cli.lists import with_flags_repeated
from twin.cli.streams import tolerate_any_console

GROUPS = {
    "Set up": ("init", "check", "calibrate", "certificate"),
    "Run": ("demo", "replay", "view", "run", "backfill", "backup", "restore"),
    "Ask": ("audit", "advise", "whatif", "savings", "report"),
    "Study": ("simulate", "sweep", "compare", "evaluate", "replays", "plant", "bsm1", "papers"),
    "Calculate": ("bod", "size"),
}
"""The commands as `twin --help` shows them. Those without a module here come from the entry points."""
_GROUP_OF = {name: group for group, names in GROUPS.items() for name in names}
OWN_COMMANDS = tuple(name for name in _GROUP_OF if find_spec(f"{__name__}.{name}"))
INPUT_IS_WRONG = 2


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit: with 0 when done, 2 when the input is wrong, 1 for anything else."""
    arguments = sys.argv[1:] if arguments is None else arguments
    tolerate_any_console(prints_json="--json" in arguments)
    # The matrices are small, so more threads gain nothing, and their number would change the results' last digits.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    atexit.register(gc.freeze)  # a last search for garbage would only delay the exit
    try:
        _application(arguments[0] if arguments else None)(list(with_flags_repeated(arguments)), prog_name="twin")
    except InputError as error:
        print(f"twin: {error}", file=sys.stderr)
        sys.exit(INPUT_IS_WRONG)
    except OSError as error:
        print(f"twin: {error}", file=sys.stderr)
        sys.exit(1)


def _application(wanted: str | None) -> typer.Typer:
    modules = {name: f"twin.cli.{name}" for name in OWN_COMMANDS}
    if wanted not in modules:
        modules |= {entry.name: entry.module for entry in metadata.entry_points(group="aerotwin.commands")}
    if wanted in modules:
        modules = {wanted: modules[wanted]}

    application = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    application.callback()(_root)
    for name in (name for name in _GROUP_OF | modules if name in modules):
        command, group = import_module(modules[name]).command, _GROUP_OF.get(name, "Other")
        if isinstance(command, typer.Typer):
            application.add_typer(command, name=name, rich_help_panel=group)
        else:
            application.command(name, rich_help_panel=group)(command)
    return with_plain_help(application)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"aerotwin {metadata.version('aerotwin')}")
        raise typer.Exit


def _root(version: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version.")) -> None:
    """aerotwin: a digital twin for the aeration of activated-sludge plants.

    To see it work, run `twin demo`. For your own plant, begin with `twin init`.
    Each command explains itself, as in `twin init --help`.
    """
