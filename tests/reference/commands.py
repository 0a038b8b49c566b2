"""docs/commands.md, from the commands' own help."""

import inspect

import typer
from typer.core import TyperArgument

from tests.reference.markdown import in_code, link, table
from twin import cli
from twin.cli.file_options import FILE_PANEL
from twin.cli.help import argument_name, usage_of_arguments, value_name

INTRODUCTION = """\
# Commands

`twin COMMAND --help` prints the same as this page. A command ends with status 0 when it is done, with 2 when its input
is wrong, and with 1 for any other failure. With `--json`, it prints one JSON document and nothing else."""


def page():
    commands, file_flags = typer.main.get_command(cli._application(None)).commands, {}
    yield INTRODUCTION
    rows = ([group, ", ".join(link(f"`twin {name}`") for name in names)] for group, names in cli.GROUPS.items())
    yield table(["group", "commands"], rows)
    for group, names in cli.GROUPS.items():
        yield f"## {group}"
        for name in names:
            yield from _describe(commands[name], f"twin {name}", file_flags)
    yield f"## {FILE_PANEL}"
    yield "The twin asks for one of these flags where a [data file](data-files.md) could mean two things."
    yield table(["flag", "meaning"], file_flags.values())


def _describe(command, name, file_flags):
    """Many commands share the flags for files, so those are gathered in `file_flags`, and stand once."""
    yield f"### `{name}`"
    yield inspect.cleandoc(command.help or "")
    if subcommands := getattr(command, "commands", None):
        for subcommand in subcommands:
            yield from _describe(subcommands[subcommand], f"{name} {subcommand}", file_flags)
        return
    yield f"```sh\n{' '.join([name, '[OPTIONS]', *usage_of_arguments(command.params)])}\n```"
    rows, shared = [], []
    for parameter in (each for each in command.params if not each.hidden):
        if parameter.rich_help_panel == FILE_PANEL:
            file_flags.setdefault(parameter.name, _row(parameter))
            shared.append(parameter.opts[0])
        else:
            rows.append(_row(parameter))
    if rows:
        yield table(["argument or flag", "meaning"], rows)
    if shared:
        yield f"{link(FILE_PANEL)}, it also takes {in_code(shared)}."


def _row(parameter):
    meaning = " ".join((parameter.help or "").replace("\\[", "[").split())
    if isinstance(parameter, TyperArgument):
        return [f"`{argument_name(parameter)}`", meaning]
    value = "" if parameter.is_flag else f" {value_name(parameter)}"
    if parameter.required:
        meaning += " It is required."
    elif not parameter.is_flag and parameter.default not in (None, "", [], ()):
        meaning += f" The default is `{getattr(parameter.default, 'value', parameter.default)}`."
    return [f"`{' / '.join(parameter.opts + parameter.secondary_opts)}{value}`", meaning.strip()]
