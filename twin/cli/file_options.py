"""The flags of every command that reads a data file, declared once.

A command takes them all through one parameter, `file_flags`, and lays them over the plant file's `[files]`:

    @reads_recordings
    def command(plant_file: Path, data: list[Path], *, file_flags: FileFlags) -> None:
        settings = file_flags.over(plant.files)
"""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any, NamedTuple

import typer
from pydantic import ValidationError

from connectors.errors import InputError
from connectors.files.settings import DateOrder, DecimalMark, FileSettings

Command = Callable[..., None]
FILE_PANEL = "When a file is unclear"


def _flag(kind: Any, metavar: str, help_text: str) -> Any:
    return Annotated[kind | None, typer.Option(help=help_text, metavar=metavar, rich_help_panel=FILE_PANEL)]


# By their keys in [files].
_OF_RECORDINGS = {
    "date_order": _flag(DateOrder, "dmy|mdy|ymd", "03/04/2025 is 3 April in dmy, and March 4 in mdy."),
    "timezone": _flag(str, "ZONE", "The zone of times without an offset, if it is not the plant's."),
    "time_column": _flag(str, "COLUMN", "The column of times, by name or number."),
    "tag_column": _flag(str, "COLUMN", "In a table with one reading a row, the column of tags."),
    "value_column": _flag(str, "COLUMN", "In a table with one reading a row, the column of values."),
    "unit_column": _flag(str, "COLUMN", "The column that gives each row's unit."),
    "place_column": _flag(list[str], "COLUMN|none", "A column that says where each row was measured."),
    "quality_column": _flag(list[str], "COLUMN|none", "A column that says whether a reading is good."),
    "good_quality": _flag(list[str], "CODE", "A code that means good; repeat it for each. Other codes mean bad."),
}
_OF_ALL_FILES = {
    "decimal": _flag(DecimalMark, "point|comma", "The decimal mark."),
    "thousands": _flag(list[str], "COLUMN", "A column, by name or number, in which 21.477 means 21477."),
    "encoding": _flag(str, "NAME", "The text encoding, such as cp1250."),
    "sheet": _flag(str, "SHEET", "The sheet of a workbook, by name or number."),
}


class FileFlags(NamedTuple):
    """The flags that the user gave."""

    given: dict[str, str | list[str]]

    def over(self, base: FileSettings | None = None) -> FileSettings:
        """`base`, with each flag in place of the setting of its name, also in each source."""
        stated = (base or FileSettings()).model_dump()
        sources = [source | self.given for source in stated["sources"]]
        try:
            return FileSettings.model_validate(stated | self.given | {"sources": sources})
        except ValidationError as error:
            problem = error.errors()[0]
            flag = "--" + str(problem["loc"][0]).replace("_", "-")
            raise InputError(f"{flag}: {problem['msg'].removeprefix('Value error, ')}") from None


def reads_recordings(command: Command) -> Command:
    """Give a command the flags for files of times and tags."""
    return _with_flags(command, (_OF_RECORDINGS | _OF_ALL_FILES).items())


def reads_tables(command: Command) -> Command:
    """Give a command the flags for plain tables of numbers."""
    return _with_flags(command, _OF_ALL_FILES.items())


def _with_flags(command: Command, flags: Iterable[tuple[str, Any]]) -> Command:
    """Typer reads a command's flags from its signature, so there they take the place of `file_flags`."""
    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "file_flags"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in flags
    ]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        given = {flag.name: value for flag in added if (value := arguments.pop(flag.name, None))}
        command(**arguments, file_flags=FileFlags(given))

    with_flags.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
    return with_flags
