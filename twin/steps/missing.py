"""Tags of the plant file that the files lack. A column that is there but empty is a silent sensor, and no error."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from connectors.errors import InputError
from connectors.files.names import Wanted
from connectors.files.places import could_mean
from connectors.files.recording import Recording
from twin.plant.schema import Plant
from twin.plant.variables import suggestion
from twin.steps.making import tags_by_channel, variable_of

MISSPELT = 0.8  # how like a tag a name must be


def refuse_missing(plant: Plant, recording: Recording, paths: Sequence[Path], allow_missing: bool) -> None:
    names = {name: tag for file in recording.names for name, tag in file.items()}
    present, unused = set(names.values()), [name for name, tag in names.items() if not tag]
    place = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    probes = tags_by_channel(plant.signals)
    for channel, tag in probes.items():
        if variable_of(channel) == plant.flow_meter and tag not in recording.series:
            fix = "its column is empty" if tag in present else suggestion(tag, unused or names)
            raise InputError(f"{place}: no readings of {tag!r} for {plant.flow_meter}, which the twin needs; {fix}")
    # A result that has only a live address is not looked for in files.
    filed = {name: one for name, one in plant.lab.items() if one.tag or one.tags or not (one.topic or one.node)}
    analyses = {channel: tag for channel, tag in tags_by_channel(filed).items() if tag not in probes.values()}
    if not _has_laboratory_sheet(recording, analyses, unused):
        analyses = {}
    for table, tags in (("signals", probes), ("lab", analyses)):
        if (absent := {channel: tag for channel, tag in tags.items() if tag not in present}) and not allow_missing:
            named = ", ".join(f"{tag!r} for {variable_of(channel)}" for channel, tag in absent.items())
            first = next(iter(absent.values()))
            others = could_mean(first, unused or names)
            fix = suggestion(first, others) if others else "the other tags are not of that side of the works"
            raise InputError(
                f"{place}: no column or tag {named}. Correct the tag in [{table}] ({fix}), "
                "or give --allow-missing to run without"
            )


def _has_laboratory_sheet(recording: Recording, analyses: dict[str, str], unused: list[str]) -> bool:
    """A plant with a laboratory may be run on its sensors alone. Then no file has its tags, or is there in vain."""
    if not (tags := list(analyses.values())):
        return False
    is_file_a_tag = any(len(file) == 1 and any(file.values()) for file in recording.names)
    is_in_vain = any(not any(file.values()) and not (is_file_a_tag and len(file) == 1) for file in recording.names)
    lower, wanted = (
        [name.lower() for name in unused[:5000]],
        Wanted(tag for tag in tags if tag not in analyses and "." in tag),
    )
    return (
        is_in_vain
        or any(tag in file.values() for file in recording.names for tag in tags)
        or any(map(wanted.ending_in, unused))
        or any(get_close_matches(tag.lower(), lower, 1, MISSPELT) for tag in tags)
    )
