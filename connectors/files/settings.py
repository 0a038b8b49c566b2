"""What a file cannot always say for itself."""

from typing import Literal

from connectors.meaning import DateOrder
from connectors.settings import NameOrNumber, Section, Texts, ZoneName

DecimalMark = Literal["point", "comma"]


class FileSettings(Section):
    """The [files] table. Whatever is left out is worked out from each file, or asked for if the file is ambiguous."""

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    thousands: Texts = ()  # columns, by name or by number from 1, in which 21.477 and 21,477 mean 21477
    encoding: str | None = None
    sheet: NameOrNumber | None = None  # by name, or by number from 1
    time_column: NameOrNumber | None = None  # by name, or by number from 1
    tag_column: NameOrNumber | None = None  # of a long table, like the next
    value_column: NameOrNumber | None = None
    quality_column: Texts = ()  # the columns that judge the readings, or "none"
    good_quality: Texts = ()  # the codes that mean good; others then mean bad, but not words like Good
    timezone: ZoneName | None = None  # of times without an offset, where it is not the plant's
