"""From a TOML file to a checked `Plant`, or to one message that says what is wrong."""

import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from connectors.errors import InputError
from twin.plant.layout import with_lanes_written_out
from twin.plant.schema import Plant
from twin.plant.variables import suggestion

MAX_BYTES = 1_000_000
MAX_KEY_PARTS = 32  # tomllib's time and memory grow with the square of this
_MOST_PROBLEMS_SHOWN = 8
_TEXT_OR_COMMENT = re.compile(
    r'"{3}(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|' r"'{3}(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_SLIPS = {
    "[“”„‘’]": 'use straight quotes ("), not the curly ones of a word processor',
    "[\u00a0\u202f\u200b\ufeff]": "the line holds a no-break space or another invisible character; type it again",
    r"=\s*-?[\d.]+\s*[A-Za-z%°]": 'put a quantity in quotes, such as "4.2 m"',
    r'"[^"]*\\': "put a text with backslashes in single quotes",
}


def load_plant(path: str | PathLike[str]) -> Plant:
    """Read and check a plant file. Raises `InputError` that names the key, the cause and the likely fix."""
    path = Path(path)
    return build_plant(read_document(path), source=str(path), folder=path.absolute().parent)


def read_text(path: Path) -> str:
    """A plant file's text, with plain line ends."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the plant file: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: a plant file may have at most {MAX_BYTES:,} bytes; is this a data file?")
    try:
        lines = re.split(r"\r{0,2}\n|\r", content.decode(json.detect_encoding(content)))  # any Unicode encoding
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    return "\n".join(lines)


def read_document(path: Path) -> dict[str, Any]:
    """A plant file's tables as they are written, unchecked."""
    text = read_text(path)
    if any(key.count(".") >= MAX_KEY_PARTS for key in re.split(r"[=,\n]", _TEXT_OR_COMMENT.sub("", text))):
        raise InputError(f"{path}: its tables are nested too deeply; a key may have {MAX_KEY_PARTS} parts")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_likely_fix(str(error), text)}") from None
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: it is nested too deeply") from None


def _likely_fix(message: str, text: str) -> str:
    """For the slips that the parser's own message does not explain. The line is not shown: it may hold a password."""
    place, lines = re.search(r"at line (\d+)", message), text.split("\n")
    line = lines[int(place[1]) - 1] if place else lines[-1]
    return next((f"; {fix}" for pattern, fix in _SLIPS.items() if re.search(pattern, line)), "")


def build_plant(document: Mapping[str, Any], source: str = "plant", folder: Path = Path()) -> Plant:
    """Check a plant file's tables. Relative paths start at `folder`, and messages start with `source`."""
    try:
        document = with_lanes_written_out(document, source)
        return Plant.model_validate(_with_environment(document, source, document), context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{source}: {describe_problems(error, Plant, document)}") from None
    except RecursionError:
        raise InputError(f"{source}: its tables are nested too deeply") from None


def describe_problems(error: ValidationError, model: type[BaseModel], document: Any) -> str:
    """Each problem as `key: cause`, in the words of the document that `model` refused."""
    found = error.errors(include_input=False)
    # A list whose entries are all wrong is also reported as too short.
    found = [problem for problem in found if problem["type"] != "too_short"] or found
    lines = [_describe(problem, model, document) for problem in found[:_MOST_PROBLEMS_SHOWN]]
    return lines[0] if len(lines) == 1 else "\n  ".join([f"{len(found)} problems:", *lines])


def _with_environment(value: Any, source: str, document: Any, location: tuple[int | str, ...] = ()) -> Any:
    def look_up(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            key = ".".join(_key_parts(location, document))
            raise InputError(f"{source}: {key}: the environment variable {match[1]} is not set")
        return os.environ[match[1]]

    if isinstance(value, Mapping):
        return {name: _with_environment(item, source, document, (*location, name)) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_environment(item, source, document, (*location, place)) for place, item in enumerate(value)]
    return re.sub(r"\$\{(\w+)\}", look_up, value) if isinstance(value, str) else value


def _describe(problem: ErrorDetails, model: type[BaseModel], document: Any) -> str:
    location, context = problem["loc"], problem.get("ctx", {})
    match problem["type"]:
        case "extra_forbidden" if len(location) == 3 and location[0] == "signals" and "." not in str(location[1]):
            cause = f'put the name in quotes: "{location[1]}.{location[2]}"'
        case "extra_forbidden":
            cause = f"unknown key; {suggestion(str(location[-1]), _keys_at(model, location[:-1]))}"
        case "missing":
            cause = "missing; add it"
        case "union_tag_not_found":
            cause = 'it needs a kind, such as kind = "do"'
        case "union_tag_invalid":
            cause = f"there is no kind {context['tag']!r}; choose from {context['expected_tags']}"
        case "tuple_type":
            cause = f"expected a list, such as tables headed [[{location[-1]}]]"
        case "model_type" | "model_attributes_type" | "dict_type":
            cause = "expected a table, such as { key = value }"
        case "too_long":
            cause = f"at most {context['max_length']} are allowed"
        case "too_short":
            cause = f"at least {context['min_length']} must be given"
        case _:
            cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    key = ".".join(_key_parts(location, document))
    return f"{key}: {cause}" if key else cause


def _key_parts(location: tuple[int | str, ...], value: Any) -> Iterator[str]:
    """The location as the user wrote it: entries of a list by their names, and without pydantic's union tags."""
    for part in location:
        if isinstance(part, int):
            value = value[part]
            yield str(value["name"]) if isinstance(value, dict) and "name" in value else f"#{part + 1}"
        elif not (isinstance(value, dict) and part not in value and value.get("kind") == part):
            value = value.get(part) if isinstance(value, Mapping) else None
            yield part


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    models = [model]
    for part in location:
        fields = [each.model_fields[part] for each in models if part in each.model_fields]
        kinds = [each for each in models if "kind" in each.model_fields]
        tagged = [each for each in kinds if part in get_args(each.model_fields["kind"].annotation)]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or tagged or models
    return [field.alias or name for each in models for name, field in each.model_fields.items()]


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]
