"""How each data file was read, for the plant file and for the user."""

from collections.abc import Sequence

from connectors.files.cells import listed
from connectors.files.survey import FoundSource
from twin.onboarding.toml_text import GUESS_MARK, has_placeholder, printable, toml_value


def sources_tables(sources: Sequence[FoundSource]) -> str:
    """`[[files.sources]]`, to follow any other table."""
    lines = []
    for settings, kind, doubts in sources:
        keys = {"files": settings.files, "columns": settings.columns} | settings.stated()
        if not has_placeholder(str(keys)):
            lines += ["", f"[[files.sources]]  # {kind.capitalize()}. What is stated here is not guessed again."]
            lines += [f"{name} = {toml_value(value)}" for name, value in keys.items() if value]
            lines += [f"{GUESS_MARK} needed; state the option here as a key: {printable(doubt)}" for doubt in doubts]
    return "".join(f"{line}\n" for line in lines)


def described(source: FoundSource) -> str:
    """A line for the user, and one for each doubt."""
    stated = ", ".join(f"{name} = {toml_value(value)}" for name, value in source.settings.stated().items())
    first = f"{listed(source.settings.files, 3)}: {source.kind}" + (f", with {stated}" if stated else "")
    return "\n".join([f"{first}.", *(f"  Left open: {printable(doubt)}." for doubt in source.doubts)])
