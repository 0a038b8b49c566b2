"""What a file cannot always say for itself."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Literal, Self

from pydantic import model_validator

from connectors.meaning import DateOrder
from connectors.meaning.text import key
from connectors.settings import NameOrNumber, Section, Texts, ZoneName

DecimalMark = Literal["point", "comma"]

NONE = "none"  # in place of a column


class TableSettings(Section):
    """Whatever is left out is worked out from each file, or asked for if the file is ambiguous."""

    date_order: DateOrder | None = None
    """The order of day, month and year in a date such as 03/04/2025."""
    decimal: DecimalMark | None = None
    """The decimal mark."""
    thousands: Texts = ()
    """The columns in which 21.477 and 21,477 both mean 21477."""
    encoding: str | None = None
    """The encoding of the text, such as `"cp1250"`."""
    sheet: NameOrNumber | None = None
    """The sheet of a workbook, by its name or by its number from 1."""
    time_column: NameOrNumber | None = None
    """The column of times. Like every column, give it by its name or by its number from 1."""
    tag_column: NameOrNumber | None = None
    """In a table with one reading in each row, the column of tags."""
    value_column: NameOrNumber | None = None
    """In such a table, the column of values."""
    unit_column: NameOrNumber | None = None
    """The column that gives each row's unit."""
    place_column: Texts = ()
    """The columns that say where each row was measured, or `"none"`."""
    quality_column: Texts = ()
    """The columns that say whether a reading is good, or `"none"`."""
    good_quality: Texts = ()
    """The quality codes that mean good. All other codes then mean bad."""
    timezone: ZoneName | None = None
    """The time zone of times that have no offset. Default: the plant's."""


class SourceSettings(TableSettings):
    """One of [[files.sources]]: how the files of one system are laid out."""

    files: Texts = ()
    """The names of the files. A `*` stands for any text."""
    columns: Texts = ()
    """Some names in their header. By these, a file with another name is known too."""

    @model_validator(mode="after")
    def _can_be_recognised(self) -> Self:
        if not (self.files or self.columns):
            raise ValueError('say which files it is for, as in files = "lab_*.csv"')
        return self

    def is_for(self, file: str) -> bool:
        return any(file == name or fnmatchcase(file.casefold(), name.casefold()) for name in self.files)

    def share_in(self, header: Sequence[str]) -> float:
        """Of its columns."""
        names = set(map(key, header)) if self.columns else set()
        return sum(key(column) in names for column in self.columns) / len(self.columns) if self.columns else 1.0

    def stated(self) -> dict[str, object]:
        return self.model_dump(exclude_defaults=True, exclude={"files", "columns"})


class FileSettings(TableSettings):
    """The [files] table. What a source states wins over the keys for all files."""

    sources: tuple[SourceSettings, ...] = ()
    """The layout of the files of one system. What it states wins over the keys for all files."""

    def source_of(self, file: str, header: Sequence[str] | None = None) -> SourceSettings | None:
        """By the file's name, or else by its header, if the sources with that header agree."""
        named = [source for source in self.sources if source.is_for(file)]
        if header is None:
            return next(iter(named), None)
        if fitting := [source for source in named if source.share_in(header)]:
            return max(fitting, key=lambda source: source.share_in(header))
        alike = [source for source in self.sources if source.columns and source.share_in(header) == 1]
        return alike[0] if alike and all(source.stated() == alike[0].stated() for source in alike) else None

    def of(self, file: str, header: Sequence[str] | None = None) -> Self:
        """The settings for one file, or for the table with this header in it."""
        source = self.source_of(file, header)
        return self.model_copy(update=source.stated()) if source else self
