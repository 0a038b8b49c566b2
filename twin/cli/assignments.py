"""The values of flags such as `--set NAME=VALUE`."""

import json
import tomllib
from typing import Any

from connectors.errors import InputError


def assignments(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """From NAME=VALUE. A value in braces is a table, in JSON or as in the plant file."""
    found: dict[str, Any] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{flag} {text!r}: write it as NAME=VALUE")
        if name in found:
            raise InputError(f"{flag}: {name} is given twice")
        found[name] = _table(f"{flag} {name}", value) if value.startswith("{") else value
    return found


def _table(place: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        try:
            return tomllib.loads(f"table = {text}")["table"]
        except (ValueError, RecursionError):
            raise InputError(f'{place}: expected a table such as {{"06:00": 2, "22:00": 1}}') from None
