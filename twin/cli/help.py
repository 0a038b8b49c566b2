"""Help in the notation of a manual, without Python's types."""

from collections.abc import Iterator
from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup


class _PlainCommand(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *usage_of_arguments(self.params)]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        super().format_help(ctx, formatter)


class _PlainGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        super().format_help(ctx, formatter)


def with_plain_help(application: typer.Typer) -> typer.Typer:
    """The same application. Its commands and subcommands show `PLANT DATA...`, and nothing beside a switch."""
    application.info.cls = _PlainGroup
    for command in application.registered_commands:
        command.cls = _PlainCommand
    for group in application.registered_groups:
        if group.typer_instance:
            with_plain_help(group.typer_instance)
    return application


def usage_of_arguments(parameters: list[Any]) -> Iterator[str]:
    for argument in parameters:
        if isinstance(argument, TyperArgument):
            yield argument_name(argument) if argument.required else f"[{argument_name(argument)}]"


def argument_name(argument: TyperArgument) -> str:
    return (argument.metavar or argument.name.upper()).strip("[]").removesuffix("...") + "..." * (argument.nargs != 1)


def value_name(option: Any) -> str:
    """What stands for an option's value: the name that it is given, its choices, or else its own name."""
    shown = option.display_type_rich(None)
    return option.metavar or (shown.strip("<>") if "|" in shown else option.name.upper())


def _hide_types(parameters: list[Any]) -> None:
    for parameter in parameters:
        if isinstance(parameter, TyperArgument):
            parameter.metavar = argument_name(parameter)
        if isinstance(parameter, TyperArgument) or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None  # Typer has no setting for this
        else:
            parameter.metavar = value_name(parameter)
