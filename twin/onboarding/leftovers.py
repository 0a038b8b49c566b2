"""What `twin init` wrote and nobody has replaced. An example can be plausible and still not be this plant."""

from collections.abc import Iterator
from pathlib import Path

from twin.onboarding.findings import Finding
from twin.onboarding.toml_text import GUESS_MARK
from twin.plant.example import examples_left
from twin.plant.schema import Plant


def check_leftovers(plant: Plant, path: Path, has_record: bool) -> Iterator[Finding]:
    if left := examples_left(plant):
        said = f"the figures of `twin init` are still there. Put in your plant's own for {left}"
        yield Finding("warning" if has_record else "note", "example", said)
    if guesses := path.read_bytes().count(GUESS_MARK.encode()):
        yield Finding("note", "guesses", f"{guesses} line(s) are marked GUESS; confirm each, and remove its mark")
