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
    decimal: DecimalMark | None = None
    thousands: Texts = ()  # columns, by name or by number from 1, in which 21.477 and 21,477 mean 21477
    encoding: str | None = None
    sheet: NameOrNumber | None = None  # by name, or by number from 1
    time_column: NameOrNumber | None = None  # by name, or by number from 1
    tag_column: NameOrNumber | None = None  # of a long table, like the next
    value_column: NameOrNumber | None = None
    unit_column: NameOrNumber | None = None
    place_column: Texts = ()  # the columns that say where each row was measured, or "none"
    quality_column: Texts = ()  # the columns that judge the readings, or "none"
    good_quality: Texts = ()  # the codes that mean good; others then mean bad, but not words like Good
    timezone: ZoneName | None = None  # of times without an offset, where it is not the plant's


class SourceSettings(TableSettings):
    """One of [[files.sources]]: how the files of one system are laid out."""

    files: Texts = ()  # their names, in which * stands for any text
    columns: Texts = ()  # some names in their header, by which a file of another name is known too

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
