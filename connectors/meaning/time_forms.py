"""The ways to write a date and a time, each told from the cell's shape: the cell with every digit as 0."""

import re
from functools import lru_cache
from typing import NamedTuple

from connectors.meaning.calendar_names import is_weekday, month_named
from connectors.meaning.text import LONGEST_VALUE

Span = tuple[int, int]

_MORNING = "오전|上午|午前|凌晨|早上|π\\.? ?μ\\.?|ص|vorm\\.?|öö|dop\\.?|de\\.|ap\\.|a\\.?\\s?m\\.?"
_AFTERNOON = "오후|下午|午後|晚上|μ\\.? ?μ\\.?|م|nachm\\.?|ös|odp\\.?|du\\.|ip\\.|p\\.?\\s?m\\.?"
_HALF = f"{_MORNING}|{_AFTERNOON}"

_NAME = r"(?P<name>[^\W\d_]{3,13})\.?"
_ORDINAL = r"(?:st|nd|rd|th|er|\.)?"
_DATES = (
    r"(?P<y>0000)(?P<by>[-/. ]|\. )(?P<m>00?)(?P=by)(?P<d>00?)",
    r"(?P<y>0000)[年년] ?(?P<m>00?)[月월] ?(?P<d>00?)[日일]",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)(?=[-T _]0)",
    r"(?P<a>00?)(?P<by>[-/.]) ?(?P<b>00?)(?P=by) ?(?P<c>0000|00)",
    rf"(?P<d>00?){_ORDINAL}[-/ ]?(?:de )?{_NAME}[-/, ]*(?:de )?(?P<y>0000|00)",
    rf"{_NAME}[-/ ]+(?P<d>00?){_ORDINAL}[-/, ]+(?P<y>0000|00)",
    rf"(?P<y>0000)\.?[-/ ]{_NAME}[-/ ](?P<d>00?)",
)
_START = r"[\s'#]*(?:l?dt#|date_and_time#)?(?:(?P<weekday>[^\W\d_]{2,12}(?:-feira)?)\.?,? +)??"
_AFTER_DATE = r"(?:\.| ?[гr]\.| ?\([^\W\d_]{1,3}\))?"
_BETWEEN = r"(?:[-T_:]|,\s*|\s*(?:[-–@/]|at|um|à|om|kl\.?|klo)\s+|\s*)"
_CLOCK = (
    rf"(?:(?P<early_half>{_HALF})\s*)?(?<!0)(?P<hour>00?)"
    r"(?:(?:[:.h]|[時时시] ?|-(?=00-00))?(?P<minute>00)"
    r"(?:(?:[:.m]|[分분] ?|(?<=-00)-)?(?P<second>00)(?:[.,:](?P<fraction>0+))?)?)?(?:[分분秒초]|\s*(?:uhr|uur|h|s)\b)?"
    rf"(?:\s*(?P<half>{_HALF}))?"
)
_ZONE = (
    r"\s*\(?(?P<zone>[a-z]{1,5})?\s*(?:(?P<sign>[-+−])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
    r"(?: [a-z]{3,5}| \([^()]+\))?)?\)?(?:[ \[](?P<place>[a-z]+(?:/[a-z_-]+){1,2}|utc)\]?)?"
)
_END = r"[\s\0#']*"
_FORMS = [  # compiled only when a shape gets that far, since all of them take long
    _START + form + _END
    for form in (
        *(rf"{date}{_AFTER_DATE}(?:{_BETWEEN}{_CLOCK}{_ZONE})?" for date in _DATES),
        *(rf"(?=00?:00){_CLOCK}{_ZONE},?\s+{date}" for date in _DATES),
        rf"{_NAME} +(?P<d>00?) {_CLOCK}{_ZONE} +(?P<y>0000)",  # as C and Java write it
    )
]
_CLOCK_ALONE = re.compile(rf"(?=(?:(?:{_HALF})\s*)?00?:00|00? ?[ap]m){_CLOCK}{_ZONE}", re.IGNORECASE)
_PERIOD = re.compile(r"\s+(?:[-–]|to|bis)\s+(?=0)|(?<=:00)[-–](?=00?:00$)|(?<=[0Z])/(?=0000-)")
_DIGIT_FIELDS = ("y", "m", "d", "a", "b", "c", "hour", "minute", "second", "fraction", "zone_hour", "zone_minute")


class DateForm(NamedTuple):
    """Where each field's digits lie. a, b and c are the parts of a date like 03/04/25, whose order is not known."""

    spans: dict[str, Span]
    month: int | None  # if it is spelled out
    half: str  # "a" or "p" on a 12-hour clock
    zone: str  # such as Z, CEST or Europe/Berlin
    sign: int  # of the offset from UTC; 0 without one


@lru_cache(maxsize=4096)
def date_form(shape: str) -> DateForm | None:
    if len(shape) > LONGEST_VALUE or shape.count("0") < 3:
        return None
    for pattern in _FORMS:
        if match := re.fullmatch(pattern, shape, re.IGNORECASE):
            fields = match.groupdict()
            month = month_named(fields["name"]) if "name" in fields else None
            if ("name" in fields and not month) or (fields["weekday"] and not is_weekday(fields["weekday"])):
                continue
            spans = {name: match.span(name) for name in _DIGIT_FIELDS if fields.get(name)}
            sign = {None: 0, "+": 1}.get(fields["sign"], -1)
            marker = fields["half"] or fields["early_half"]
            half = "" if not marker else "a" if re.fullmatch(_MORNING, marker, re.IGNORECASE) else "p"
            zone = (fields["zone"] or "").upper() or ("" if sign else fields["place"] or "")
            return DateForm(spans, month, half, zone, sign)
    return None


@lru_cache(maxsize=4096)
def split_period(shape: str) -> tuple[str, str] | None:
    """The start and the end of a period in one cell. `02:00-03:00` may as well be a time with its offset."""
    for between in _PERIOD.finditer(shape) if len(shape) <= LONGEST_VALUE else ():
        start, end = shape[: between.start()], shape[between.end() :]
        if (date_form(start) and date_form(end)) or (
            ":" in start and is_clock(end) and (date_form(start) or is_clock(start))
        ):
            return start, end
    return None


def is_clock(shape: str) -> bool:
    return bool(_CLOCK_ALONE.fullmatch(shape))
