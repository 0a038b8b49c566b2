"""Text from a file or a server, made safe to stand in a plant file."""

import re

GUESS_MARK = "# GUESS"


def has_placeholder(text: str) -> bool:
    """`${NAME}` would be taken from the environment."""
    return re.search(r"\$\{\w+\}", text) is not None


def toml_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return toml_string(value) if isinstance(value, str) else str(value).lower()


def toml_string(text: str) -> str:
    return '"' + printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def printable(text: str) -> str:
    """Escaped so that it can neither end a line nor steer a terminal. Half a surrogate pair has no place in TOML."""
    text = re.sub("[\ud800-\udfff]", "\ufffd", text)
    return "".join(c if c.isprintable() else f"\\u{ord(c):04X}" if c <= "\uffff" else f"\\U{ord(c):08X}" for c in text)
